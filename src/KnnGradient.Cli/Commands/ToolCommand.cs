using System.CommandLine;
using System.CommandLine.Parsing;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Commands;

/// <summary>Where a run's results and messages go.</summary>
internal sealed record Streams(Stream Output, TextWriter Error, bool IsInteractive);

/// <summary>A command of the tool, with the flags that all of them take.</summary>
internal abstract class ToolCommand : Command
{
    private readonly Streams _streams;
    private readonly Option<int?> _seed = Flags.Whole("--seed", "Seeds every random choice. The default is 0.");
    private readonly Option<int?> _threads = Flags.Whole(
        "--threads",
        "The most threads to use. It never changes the result.",
        least: 1
    );
    private readonly Option<bool> _quiet = new("--quiet") { Description = "Shows only warnings and errors." };
    private readonly Option<string> _encoding = new("--encoding")
    {
        Description = "The files' encoding, if not UTF-8, UTF-16 or Windows-1252.",
        HelpName = "NAME",
    };
    private readonly Option<string> _separator = new Option<string>("--separator")
    {
        Description = "What parts the cells, if it is not found by itself.",
    }.AcceptOnlyFromAmong("comma", "semicolon", "tab", "pipe", "space", ",", ";", "|");
    private readonly Option<DecimalMark?> _decimal = Flags.Choice<DecimalMark>(
        "--decimal",
        "The decimal mark, if a number such as 1,234 leaves it open."
    );
    private readonly Option<DateOrder?> _dates = Flags.Choice<DateOrder>(
        "--dates",
        "The order of day and month, if a date such as 01/02/2024 leaves it open."
    );

    private readonly Option<bool> _noHeader = new("--no-header")
    {
        Description = "The first row is data. The columns are then called 1, 2 and so on.",
    };

    private readonly Option<bool> _header = new("--header")
    {
        Description = "The first row holds the names, although it looks like data.",
    };

    private readonly Option<string[]> _missing = new("--missing")
    {
        Description =
            "Cells that stand for a missing value, such as -999. Separate them with commas, or repeat the flag.",
        HelpName = "VALUES",
    };

    private readonly Option<string> _sheet = new("--sheet")
    {
        Description = "The sheet of a workbook. The default is the first.",
        HelpName = "NAME",
    };

    protected ToolCommand(string name, string description, Streams streams)
        : base(name, description)
    {
        _streams = streams;
        _separator.HelpName = "comma|semicolon|tab|pipe|space";
        SetAction(parsed => Run(parsed, new Terminal(streams.Error, streams.IsInteractive, parsed.GetValue(_quiet))));
    }

    protected Stream StandardOutput => _streams.Output;

    /// <summary>Adds the command's own arguments and flags, and after them the shared flags.</summary>
    protected void Declare(IEnumerable<Argument> arguments, IEnumerable<Option> options)
    {
        foreach (Argument argument in arguments)
            Arguments.Add(argument);
        foreach (
            Option option in options.Concat([
                _seed,
                _threads,
                _quiet,
                _encoding,
                _separator,
                _decimal,
                _dates,
                _noHeader,
                _header,
                _missing,
                _sheet,
            ])
        )
        {
            option.Validators.Add(RefuseFlagAsValue);
            Options.Add(option);
        }
    }

    protected int Seed(ParseResult parsed) => parsed.GetValue(_seed) ?? 0;

    protected int? Threads(ParseResult parsed) => parsed.GetValue(_threads);

    protected ReadOptions Reading(ParseResult parsed) =>
        new()
        {
            Encoding = parsed.GetValue(_encoding),
            Separator = parsed.GetValue(_separator) switch
            {
                null => null,
                "tab" => '\t',
                "space" => ' ',
                "semicolon" or ";" => ';',
                "pipe" or "|" => '|',
                _ => ',',
            },
            Decimal = parsed.GetValue(_decimal),
            Dates = parsed.GetValue(_dates),
            HasHeader = (parsed.GetValue(_header), parsed.GetValue(_noHeader)) switch
            {
                (true, true) => throw new InputException(
                    "--header and --no-header contradict each other. Drop one.",
                    isUsage: true
                ),
                (false, false) => null,
                (var hasHeader, _) => hasHeader,
            },
            Missing =
            [
                .. (parsed.GetValue(_missing) ?? []).SelectMany(list =>
                    list.Split(',', StringSplitOptions.TrimEntries)
                ),
            ],
            Sheet = parsed.GetValue(_sheet),
        };

    protected OutputFile Open(string? path, params string?[] others) =>
        path is null ? new OutputFile(StandardOutput) : new OutputFile(path, others);

    protected abstract void Run(ParseResult parsed, Terminal terminal);

    private void RefuseFlagAsValue(OptionResult result)
    {
        if (
            result.Tokens.FirstOrDefault(token =>
                token.Value == "--help" || Options.Any(option => option.Name == token.Value)
            ) is
            { } flag
        )
            result.AddError($"{result.Option.Name} needs a value, but is followed by the flag {flag.Value}.");
    }
}
