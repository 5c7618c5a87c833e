using System.CommandLine;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Commands;

/// <summary>Where a run's results and messages go.</summary>
internal sealed record Streams(Stream Output, TextWriter Error, bool IsInteractive);

/// <summary>A command of the tool, with the flags that all of them take.</summary>
internal abstract class ToolCommand : Command
{
    private readonly Streams _streams;
    private readonly Option<int> _seed = new("--seed")
    {
        Description = "Seeds every random choice. The default is 0.",
        HelpName = "N",
    };
    private readonly Option<int?> _threads = AtLeast(
        1,
        "--threads",
        "The most threads to use. It never changes the result."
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
    }.AcceptOnlyFromAmong("comma", "semicolon", "tab", "pipe", ",", ";", "|");
    private readonly Option<DecimalMark?> _decimal = Choice<DecimalMark>(
        "--decimal",
        "The decimal mark, if a number such as 1,234 leaves it open."
    );
    private readonly Option<DateOrder?> _dates = Choice<DateOrder>(
        "--dates",
        "The order of day and month, if a date such as 01/02/2024 leaves it open."
    );

    protected ToolCommand(string name, string description, Streams streams)
        : base(name, description)
    {
        _streams = streams;
        _separator.HelpName = "comma|semicolon|tab|pipe";
        SetAction(parsed => Run(parsed, new Terminal(streams.Error, streams.IsInteractive, parsed.GetValue(_quiet))));
    }

    protected Stream StandardOutput => _streams.Output;

    protected static Option<int?> AtLeast(int least, string name, string description, string helpName = "N")
    {
        var option = new Option<int?>(name) { Description = description, HelpName = helpName };
        option.Validators.Add(result =>
        {
            if (result.Tokens is [var token] && int.TryParse(token.Value, out int value) && value < least)
                result.AddError($"{name} must be at least {least}.");
        });
        return option;
    }

    /// <summary>A flag that takes one of an enumeration's names, in any case.</summary>
    protected static Option<T?> Choice<T>(string name, string description)
        where T : struct, Enum
    {
        string choices = string.Join('|', Enum.GetNames<T>()).ToLowerInvariant();
        return new Option<T?>(name)
        {
            Description = description,
            HelpName = choices,
            CustomParser = result =>
            {
                if (Enum.GetNames<T>().Contains(result.Tokens[0].Value, StringComparer.OrdinalIgnoreCase))
                    return Enum.Parse<T>(result.Tokens[0].Value, ignoreCase: true);
                result.AddError($"{name} must be one of {choices}.");
                return null;
            },
        };
    }

    protected static Option<string> OutOption() =>
        new("--out") { Description = "The CSV file to write. The default is standard output.", HelpName = "FILE" };

    /// <summary>Adds the command's own arguments and flags, and after them the shared flags.</summary>
    protected void Declare(IEnumerable<Argument> arguments, IEnumerable<Option> options)
    {
        foreach (Argument argument in arguments)
            Arguments.Add(argument);
        foreach (Option option in options.Concat([_seed, _threads, _quiet, _encoding, _separator, _decimal, _dates]))
            Options.Add(option);
    }

    protected int Seed(ParseResult parsed) => parsed.GetValue(_seed);

    protected int? Threads(ParseResult parsed) => parsed.GetValue(_threads);

    protected ReadOptions Reading(ParseResult parsed) =>
        new()
        {
            Encoding = parsed.GetValue(_encoding),
            Separator = parsed.GetValue(_separator) switch
            {
                null => null,
                "tab" => '\t',
                "semicolon" or ";" => ';',
                "pipe" or "|" => '|',
                _ => ',',
            },
            Decimal = parsed.GetValue(_decimal),
            Dates = parsed.GetValue(_dates),
        };

    protected OutputFile Open(string? path, params string?[] others) =>
        path is null ? new OutputFile(StandardOutput) : new OutputFile(path, others);

    protected abstract void Run(ParseResult parsed, Terminal terminal);
}
