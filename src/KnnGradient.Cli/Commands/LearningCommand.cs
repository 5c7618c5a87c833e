using System.CommandLine;
using KnnGradient.Analysis;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Commands;

/// <summary>A command that learns from a table with a label.</summary>
internal abstract class LearningCommand(string name, string description, Streams streams)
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
        Required = true,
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
            ]
        );

    protected bool KeepsOutliers(ParseResult parsed) => parsed.GetValue(_keepOutliers);

    protected bool KeepsDerived(ParseResult parsed) => parsed.GetValue(_keepDerived);

    protected int? MostLevels(ParseResult parsed) => parsed.GetValue(_levels);

    protected Target TargetOf(ParseResult parsed, Dataset data, LearningTask? task) =>
        parsed.GetValue(_positive) is { } positive
            ? Target.YesOrNo(data.Label, task, positive)
            : Target.Of(data.Label, task);

    protected void CheckColumns(ParseResult parsed, Dataset data, Target target, Terminal terminal) =>
        data.CheckColumns(target.Values, target.Task == LearningTask.Multiclass, Threads(parsed), terminal);

    protected string DataPath(ParseResult parsed) => parsed.GetRequiredValue(_data);

    protected Method MethodOf(ParseResult parsed) => parsed.GetValue(_method) ?? Method.Auto;

    protected AnalysisOptions Analysis(ParseResult parsed) =>
        new()
        {
            Method = MethodOf(parsed),
            Seed = Seed(parsed),
            NumberOfThreads = Threads(parsed),
            NumberOfBootstraps = 0,
            KeepOutliers = KeepsOutliers(parsed),
            KeepDerivedColumns = KeepsDerived(parsed),
        };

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
