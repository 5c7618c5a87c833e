using System.CommandLine;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Reports;
using KnnGradient.Cli.Tables;
using Microsoft.ML;

namespace KnnGradient.Cli.Commands;

internal sealed class EvaluateCommand : TableCommand
{
    private readonly Argument<string> _model = new("MODEL") { Description = "The .zip file from 'train'." };

    private readonly Argument<string> _data = new("DATA")
    {
        Description = "A table with the label. Columns are matched by name.",
    };

    private readonly Option<string> _label = new("--label")
    {
        Description = "The label's column, if it is not called what it was in training.",
        HelpName = "COL",
    };

    private readonly Option<string> _report = Flags.Report();
    private readonly Option<string> _out = Flags.Out();

    public EvaluateCommand(Streams streams)
        : base("evaluate", "Writes ML.NET's metrics for a saved model on a labelled table.", streams) =>
        Declare([_model, _data], [_label, _report, _out]);

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        string modelPath = parsed.GetRequiredValue(_model);
        string dataPath = parsed.GetRequiredValue(_data);
        using OutputFile output = Open(parsed.GetValue(_out), modelPath, dataPath, parsed.GetValue(_report));
        using OutputFile? report = OutputFile.OpenIfNamed(parsed.GetValue(_report), modelPath, dataPath);
        using var model = SavedModel.Load(modelPath, interval: null, Threads(parsed), explains: false);
        using TableFile file = model.Inputs.OpenTable(dataPath, Reading(parsed), terminal);
        Limits.Check(file.RowCount, file.Required.Length);

        int label = FindLabel(parsed.GetValue(_label) ?? model.Inputs.Notes?.Label, file);
        ColumnKind numeric = file.KindOf(label) == ColumnKind.Date ? ColumnKind.Date : ColumnKind.Number;
        ColumnKind kind = model.Classes.Length > 0 ? ColumnKind.Text : numeric;
        Column[] columns = file.ReadAll([.. model.Inputs.Specs(file), file.Spec(label, kind)]);
        Target all = Target.Known(columns[^1], model.Task, model.Classes);
        int[] rows = [.. Enumerable.Range(0, all.Values.Length).Where(row => !double.IsNaN(all.Values[row]))];
        if (rows.Length == 0)
            throw new InputException(
                $"{dataPath} has no row with a label that the model knows. Check the column {InputException.Quote(all.Name)}, or name another with --label."
            );
        if (rows.Length < all.Values.Length)
            terminal.Warn(
                $"{all.Values.Length - rows.Length:N0} rows have no label, or a class that the model does not know, and are left out."
            );

        Target target = all.Take(rows);
        IDataView scored = model.Transform(Array.ConvertAll(columns, column => column.Take(rows)));
        Assessment assessment = Assessment.Of(
            Path.GetFileName(modelPath),
            target,
            [.. Assessment.Read(scored, model.Task)]
        );
        foreach (string warning in model.Warnings)
            terminal.Warn(warning);
        Assessment.Write(output.Stream, [assessment]);
        if (report is not null)
            Report.Write(
                report.Stream,
                dataPath,
                new Performance(target, Folds: null, [assessment]),
                terminal.Warnings
            );
        output.Commit();
        report?.Commit();
    }

    // An older model does not name its label, which is then the one column that it does not take.
    private static int FindLabel(string? name, TableFile file)
    {
        if (name is not null)
            return file.FindOne(name, "label");
        int[] others = [.. Enumerable.Range(0, file.Header.Length).Except(file.Required)];
        if (others.Length != 1)
            throw new InputException(
                "The model does not say which column is its label. Name it with --label.",
                isUsage: true
            );
        return others[0];
    }
}
