using System.CommandLine;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Commands;

/// <summary>A command that reads a table, with the flags that say how.</summary>
internal abstract class TableCommand(string name, string description, Streams streams)
    : ToolCommand(name, description, streams)
{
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
        Description = "One row holds the names, even if it looks like data or the next looks like units.",
    };

    private readonly Option<int?> _headerRow = Flags.Whole(
        "--header-row",
        "The row that holds the names, counting from 1. Anything above it is passed over.",
        least: 1
    );
    private readonly Option<string[]> _missing = new("--missing")
    {
        Description =
            "Cells that stand for a missing value, such as -999. Separate them with commas, or repeat the flag.",
        HelpName = "VALUES",
    };

    private readonly Option<string[]> _epochs = new("--epoch")
    {
        Description =
            "A column of dates that are written as s, ms, us or ns since 1970, such as day=ms. Repeat the flag for more.",
        HelpName = "COL=UNIT",
    };

    private readonly Option<string> _sheet = new("--sheet")
    {
        Description = "The sheet of a workbook. The default is the first.",
        HelpName = "NAME",
    };

    protected override void Declare(IEnumerable<Argument> arguments, IEnumerable<Option> options)
    {
        _separator.HelpName = "comma|semicolon|tab|pipe|space";
        base.Declare(
            arguments,
            options.Concat([
                _encoding,
                _separator,
                _decimal,
                _dates,
                _epochs,
                _noHeader,
                _header,
                _headerRow,
                _missing,
                _sheet,
            ])
        );
    }

    protected ReadOptions Reading(ParseResult parsed)
    {
        bool hasHeader = parsed.GetValue(_header);
        bool hasNone = parsed.GetValue(_noHeader);
        if (hasNone && (hasHeader || parsed.GetValue(_headerRow) is not null))
            throw new InputException(
                $"{(hasHeader ? _header.Name : _headerRow.Name)} and --no-header contradict each other. Drop one.",
                isUsage: true
            );
        string[] missing = parsed.GetValue(_missing) ?? [];
        return new()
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
            HasHeader = hasHeader || hasNone ? hasHeader : null,
            HeaderRow = parsed.GetValue(_headerRow),
            Missing = [.. missing.SelectMany(list => list.Split(',', StringSplitOptions.TrimEntries))],
            Epochs = Array.ConvertAll(parsed.GetValue(_epochs) ?? [], Epoch.ParseFlag),
            Sheet = parsed.GetValue(_sheet),
        };
    }

    protected OutputFile Open(string? path, params string?[] others) =>
        OutputFile.OpenIfNamed(path, others) ?? OutputFile.Over(StandardOutput);
}
