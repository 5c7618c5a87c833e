using System.CommandLine;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using KnnGradient.ML;
using Microsoft.ML;

namespace KnnGradient.Cli.Commands;

internal sealed class ExplainCommand : LearningCommand
{
    private readonly Option<LearningTask?> _task = Flags.Choice<LearningTask>(
        "--task",
        "Pass multiclass to explain a label of numbered classes one class at a time."
    );
    private readonly Option<string> _by = new("--by")
    {
        Description = "Also gives the mean effects within each level of this column.",
        HelpName = "COL",
    };
    private readonly Option<string> _model = new("--model")
    {
        Description =
            "Explains what this ML.NET model has learnt, over the table's rows. It takes the place of --label.",
        HelpName = "MODEL.zip",
    };
    private readonly Option<string> _curves = new("--curves")
    {
        Description = "Also writes each column's effect curve, with its 95% band, as CSV.",
        HelpName = "FILE",
    };
    private readonly Option<string> _report = Flags.Report();
    private readonly Option<string> _out = Flags.Out();

    public ExplainCommand(Streams streams)
        : base(
            "explain",
            "Ranks the columns, with the direction and size of each effect in the table's own units.",
            streams,
            needsLabel: false
        ) => Declare(_model, _report, _curves, _by, _task, _out);

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        string? modelPath = parsed.GetValue(_model);
        if (modelPath is null && !HasLabel(parsed))
            throw new InputException(
                "Option '--label' is required, unless --model is given. See 'knngradient explain --help'.",
                isUsage: true
            );
        string? flag = FindTableFlag(parsed) ?? (parsed.GetValue(_task) is null ? null : _task.Name);
        if (modelPath is not null && flag is not null)
            throw new InputException(
                $"--model explains the model's own output, by the columns that it reads. Drop {flag}.",
                isUsage: true
            );

        string? reportPath = parsed.GetValue(_report);
        string? curvesPath = parsed.GetValue(_curves);
        using OutputFile output = Open(parsed.GetValue(_out), DataPath(parsed), modelPath, reportPath, curvesPath);
        using OutputFile? report = OutputFile.OpenIfNamed(reportPath, DataPath(parsed), modelPath, curvesPath);
        using OutputFile? curves = OutputFile.OpenIfNamed(curvesPath, DataPath(parsed), modelPath);
        (Explanation explanation, ExplainedTable table, Column? by, string[] classes) = modelPath is null
            ? ExplainTable(parsed, terminal)
            : ExplainModel(modelPath, parsed, terminal);

        Explanation[] parts = classes.Length == 0 ? [explanation] : Array.ConvertAll(classes, explanation.For);
        foreach (Explanation part in parts)
        {
            if (part.HardlyPredicts && !part.Notes.Any(note => note.Kind == DataNoteKind.HardlyPredicts))
                terminal.Warn(
                    $"These columns hardly predict {part.Subject} on held-out rows. Trust only the effects whose range is well clear of 0."
                );
            foreach (string sentence in part.Findings)
                terminal.Say(sentence);
        }

        var writer = new EffectWriter(parts, hasClasses: classes.Length > 0);
        writer.WriteEffects(new CsvWriter(output.Stream), by?.Name, level => ExplainedTable.Spell(by!, level));
        if (curves is not null)
            writer.WriteCurves(new CsvWriter(curves.Stream));
        if (report is not null)
            explanation.WriteReport(report.Stream, table.ForReport() with { ByColumnName = by?.Name });
        output.Commit();
        curves?.Commit();
        report?.Commit();
    }

    private Explained ExplainTable(ParseResult parsed, Terminal terminal)
    {
        Dataset data = Load(parsed, terminal).Labelled();
        Target target = TargetOf(parsed, data, parsed.GetValue(_task));
        var table = new ExplainedTable(data, terminal);
        Column? by = parsed.GetValue(_by) is { } name ? table.Find(name, "--by") : null;
        Explanation explanation = Explain(parsed, table, target);
        string[] classes =
            target.Task != LearningTask.Multiclass ? []
            : target.Classes.Length == 2 ? target.Classes
            : [.. explanation.ClassNames];
        return new Explained(explanation, table, by, classes);
    }

    private Explained ExplainModel(string path, ParseResult parsed, Terminal terminal)
    {
        (ITransformer model, ModelInputs inputs) = ModelArchive.Load(path);
        using TableFile file = inputs.OpenTable(DataPath(parsed), Reading(parsed), terminal);
        Column[] columns = file.ReadAll(inputs.Specs(file));

        var table = new ExplainedTable(new Dataset(DataPath(parsed), columns[0], columns), terminal);
        Column? by = parsed.GetValue(_by) is { } name ? table.Find(name, "--by") : null;
        ExplainOptions options = Explaining(parsed, table) with { PositiveClass = Positive(parsed) };
        Explanation explanation = terminal.Run("Explaining the model", progress =>
            new MLContext().Explain(model, inputs.View(columns), options with { Progress = progress })
        );
        table.Warn(explanation.Notes);
        string[] classes = explanation.ClassNames.Count > 1 ? [.. explanation.ClassNames] : [];
        return new Explained(explanation, table, by, classes);
    }

    /// <summary>An explanation, the column to split it by, and the classes that each get rows of their own.</summary>
    private sealed record Explained(Explanation Explanation, ExplainedTable Table, Column? By, string[] Classes);
}
