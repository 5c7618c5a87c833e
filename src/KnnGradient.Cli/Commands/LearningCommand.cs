using System.CommandLine;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Commands;

/// <summary>A command that learns from a table with a label.</summary>
internal abstract class LearningCommand(string name, string description, Streams streams)
    : ToolCommand(name, description, streams)
{
    private readonly Argument<string> _data = new("DATA")
    {
        Description = "The table: CSV or the like, gzipped or not, with a header.",
    };
    private readonly Option<string> _label = new("--label")
    {
        Description = "The column to explain or predict.",
        HelpName = "COL",
        Required = true,
    };
    private readonly Option<Method?> _method = Choice<Method>(
        "--method",
        "The best we can do (auto, the default), or the paper's algorithm as published."
    );
    private readonly Option<string[]> _ignore = new("--ignore")
    {
        Description = "Columns to leave out. Separate them with commas, or repeat the flag.",
        HelpName = "COLS",
    };
    private readonly Option<string[]> _text = new("--text")
    {
        Description = "Columns to read as categories although they hold numbers or dates.",
        HelpName = "COLS",
    };

    private readonly Option<string> _group = new("--group")
    {
        Description =
            "The column that names each row's subject. A subject's rows are never split between a fit and its test.",
        HelpName = "COL",
    };

    protected static Option<string> ReportOption() =>
        new("--report") { Description = "Also writes a self-contained page of charts.", HelpName = "FILE.html" };

    protected void Declare(params Option[] options) =>
        Declare([_data], [_label, .. options, _method, _ignore, _text, _group]);

    protected string DataPath(ParseResult parsed) => parsed.GetRequiredValue(_data);

    protected Method MethodOf(ParseResult parsed) => parsed.GetValue(_method) ?? Method.Auto;

    protected Dataset Load(ParseResult parsed, Terminal terminal)
    {
        Dataset data = Dataset.Load(
            DataPath(parsed),
            parsed.GetRequiredValue(_label),
            Reading(parsed) with
            {
                Ignored = parsed.GetValue(_ignore) ?? [],
                Text = parsed.GetValue(_text) ?? [],
                Group = parsed.GetValue(_group),
            },
            terminal
        );
        terminal.Say($"Read {data.RowCount:N0} rows with {data.Features.Length:N0} feature columns from {data.Path}.");
        return data;
    }
}
