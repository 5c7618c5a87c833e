using System.CommandLine;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using KnnGradient.ML;

namespace KnnGradient.Cli.Commands;

/// <summary>A command that learns from a table with a label.</summary>
internal abstract class LearningCommand(string name, string description, Streams streams, bool needsLabel = true)
    : TableCommand(name, description, streams)
{
    private readonly Argument<string> _data = new("DATA")
    {
        Description = "The table: CSV or the like or JSON, gzipped or not, a workbook, or Parquet.",
    };
    private readonly Option<string> _label = new("--label")
    {
        Description = "The column to explain or predict.",
        HelpName = "COL",
        Required = needsLabel,
    };
    private readonly Option<Method?> _method = Flags.Choice<Method>(
        "--method",
        "The best we can do (auto, the default), or the paper's algorithm as published."
    );
    private readonly Option<string[]> _ignore = Flags.Columns(
        "--ignore",
        "Columns to leave out. Separate them with commas, or repeat the flag."
    );
    private readonly Option<string[]> _text = Flags.Columns(
        "--text",
        "Columns to read as categories although they hold numbers or dates."
    );

    private readonly Option<string> _group = new("--group")
    {
        Description =
            "The column that names each row's subject. A subject's rows are never split between a fit and its test.",
        HelpName = "COL",
    };

    private readonly Option<string[]> _number = Flags.Columns(
        "--number",
        "Columns to keep as numbers although they look like row counters, codes or dates."
    );

    private readonly Option<string> _weight = new("--weight")
    {
        Description = "The column that says how much each row counts: a number of at least 0.",
        HelpName = "COL",
    };

    private readonly Option<string> _positive = new("--positive")
    {
        Description = "The label's class that counts as yes. Every other class counts as no.",
        HelpName = "VALUE",
    };

    private readonly Option<bool> _keepOutliers = new("--keep-outliers")
    {
        Description = "Fits every cell and label as it is, however far from the rest.",
    };

    private readonly Option<bool> _keepDerived = new("--keep-derived")
    {
        Description = "Gives a column that others determine exactly, such as a total, an effect of its own.",
    };
    private readonly Option<int?> _levels = Flags.Whole(
        "--levels",
        "How many of a category's commonest levels are reported.",
        least: 2
    );

    private readonly Option<string[]> _reference = new("--reference")
    {
        Description = "The level of a category that its others are compared with. The default is the commonest.",
        HelpName = "COL=VALUE",
    };

    protected void Declare(params Option[] options) =>
        Declare(
            [_data],
            [
                _label,
                .. options,
                _method,
                _ignore,
                _text,
                _number,
                _group,
                _weight,
                _positive,
                _keepOutliers,
                _keepDerived,
                _levels,
                _reference,
            ]
        );

    protected bool KeepsOutliers(ParseResult parsed) => parsed.GetValue(_keepOutliers);

    protected bool HasLabel(ParseResult parsed) => parsed.GetValue(_label) is not null;

    /// <summary>The first flag that was given of those which only a table with a label takes; or null.</summary>
    protected string? FindTableFlag(ParseResult parsed)
    {
        Option[] flags = [_label, _ignore, _text, _number, _group, _weight, _keepOutliers, _keepDerived];
        return Array.Find(flags, flag => parsed.GetResult(flag) is { Implicit: false })?.Name;
    }

    protected string? Positive(ParseResult parsed) => parsed.GetValue(_positive);

    protected int? MostLevels(ParseResult parsed) => parsed.GetValue(_levels);

    protected Target TargetOf(ParseResult parsed, Dataset data, LearningTask? task) =>
        parsed.GetValue(_positive) is { } positive
            ? Target.YesOrNo(data.Label, task, positive)
            : Target.Of(data.Label, task);

    protected string DataPath(ParseResult parsed) => parsed.GetRequiredValue(_data);

    protected Method MethodOf(ParseResult parsed) => parsed.GetValue(_method) ?? Method.Auto;

    /// <summary>The flags as the library's options for a table.</summary>
    protected ExplainOptions Explaining(ParseResult parsed, ExplainedTable table)
    {
        Dictionary<string, string> references = [];
        foreach (string reference in parsed.GetValue(_reference) ?? [])
        {
            if (reference.Split('=', 2) is not [{ Length: > 0 } column, var level])
                throw new InputException(
                    $"--reference is {InputException.Quote(reference)}, but must be COL=VALUE, such as plan=basic.",
                    isUsage: true
                );
            references[table.Find(column, _reference.Name).Name] = level;
        }

        var options = new ExplainOptions
        {
            Method = MethodOf(parsed),
            Seed = Seed(parsed),
            NumberOfThreads = Threads(parsed),
            KeepOutliers = KeepsOutliers(parsed),
            KeepDerivedColumns = parsed.GetValue(_keepDerived),
            ReferenceLevels = references,
        };

        // The largest whole number is the library's default, and one less lists as many.
        return MostLevels(parsed) is { } levels
            ? options with
            {
                MaximumNumberOfContrasts = Math.Min(levels, int.MaxValue - 1),
            }
            : options;
    }

    /// <summary>Explains a table's label.</summary>
    protected Explanation Explain(ParseResult parsed, ExplainedTable table, Target target) =>
        table.Explain(table.LabelOf(target), Explaining(parsed, table), $"Explaining {target.Name}");

    protected Dataset Load(ParseResult parsed, Terminal terminal, bool usesFreeText = false, string? time = null)
    {
        Dataset data = Dataset.Load(
            DataPath(parsed),
            parsed.GetRequiredValue(_label),
            Reading(parsed) with
            {
                Ignored = parsed.GetValue(_ignore) ?? [],
                Text = parsed.GetValue(_text) ?? [],
                Group = parsed.GetValue(_group),
                Weight = parsed.GetValue(_weight),
                Numbers = parsed.GetValue(_number) ?? [],
                UsesFreeText = usesFreeText,
                Time = time,
            },
            terminal
        );
        terminal.Say($"Read {data.RowCount:N0} rows with {data.Features.Length:N0} feature columns from {data.Path}.");
        return data;
    }
}
