using System.CommandLine;
using KnnGradient.Analysis;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Reports;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Commands;

internal sealed class ExplainCommand : LearningCommand
{
    private static readonly string[] ColumnNames =
    [
        "feature",
        "importance",
        "importance_low",
        "importance_high",
        "share",
        "direction",
        "mean_gradient",
        "unit",
        "mean_gradient_low",
        "mean_gradient_high",
        "column",
        "column_importance",
        "group",
        "group_importance",
        "influence",
        "follows",
        "doubt",
    ];

    private readonly Option<LearningTask?> _task = Flags.Choice<LearningTask>(
        "--task",
        "Pass multiclass to explain a label of numbered classes one class at a time."
    );

    private readonly Option<string> _by = new("--by")
    {
        Description = "Also gives the mean effects within each level of this column.",
        HelpName = "COL",
    };
    private readonly Option<string> _report = Flags.Report();
    private readonly Option<string> _out = Flags.Out();

    public ExplainCommand(Streams streams)
        : base(
            "explain",
            "Ranks the columns, with the direction and size of each effect in the table's own units.",
            streams
        ) => Declare(_report, _by, _task, _out);

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        using OutputFile output = Open(parsed.GetValue(_out), DataPath(parsed), parsed.GetValue(_report));
        using OutputFile? report = parsed.GetValue(_report) is { } path ? new OutputFile(path, DataPath(parsed)) : null;
        Dataset data = Load(parsed, terminal).Labelled();
        Target target = TargetOf(parsed, data, parsed.GetValue(_task));
        string[] names = Array.ConvertAll(data.Features, column => column.Name);
        string? by = parsed.GetValue(_by) is { } asked
            ? names[Names.Find(names, [asked], data.Path, "--by flag, among the columns that are learnt from")[0]]
            : null;
        CheckColumns(parsed, data, target, terminal);
        Explanation[] explanations = Explanation.Of(data, target, Analysis(parsed), MostLevels(parsed), terminal);
        foreach (Explanation explanation in by is null ? [] : explanations)
            explanation.SplitBy(by!);

        var csv = new CsvWriter(output.Stream);
        object[] ClassCell(string? name) => target.Task == LearningTask.Multiclass ? [name!] : [];
        object[] LevelCell(string name) => by is null ? [] : [name];
        csv.WriteRow([.. ClassCell("class"), .. ColumnNames, .. LevelCell("level")]);
        foreach (Explanation explanation in explanations)
        {
            foreach (string sentence in Findings.Of(explanation))
                terminal.Say(sentence);
            foreach (FeatureImportance feature in explanation.Ranked)
                csv.WriteRow([.. ClassCell(explanation.Class), .. Cells(explanation, feature), .. LevelCell("")]);
            foreach ((string level, LevelEffect within) in explanation.By?.Levels ?? [])
            {
                foreach (
                    FeatureImportance feature in explanation.Ranked.Where(own =>
                        !double.IsNaN(within.Effects[own.Slot].Mean.Low)
                    )
                )
                    csv.WriteRow([
                        .. ClassCell(explanation.Class),
                        .. Cells(explanation, within.Effects[feature.Slot]),
                        level,
                    ]);
            }
        }

        if (report is not null)
            Report.Write(report.Stream, data, explanations, performance: null, terminal.Warnings);
        output.Commit();
        report?.Commit();
    }

    private static object[] Cells(Explanation explanation, FeatureImportance feature)
    {
        FeatureEffect effect = explanation.Analysis.Effects[feature.Slot];
        FeatureSet column = explanation.ColumnOf(feature.Slot);
        FeatureSet? group = Array.Find(explanation.Groups, own => own.Slots.Contains(feature.Slot));
        return
        [
            feature.Name,
            feature.Importance.Value,
            feature.Importance.Low,
            feature.Importance.High,
            feature.Share,
            Findings.Word(effect.Direction),
            effect.Mean.Value,
            explanation.Encoder.Features[feature.Slot].Unit,
            effect.Mean.Low,
            effect.Mean.High,
            column.Name,
            column.Importance.Value,
            group?.Name ?? "",
            group?.Importance.Value ?? double.NaN,
            feature.Influence,
            string.Join(" & ", column.Sources),
            Findings.Words(effect.Doubt),
        ];
    }

    // Within a level there is only the mean effect.
    private static object[] Cells(Explanation explanation, FeatureEffect effect) =>
        [
            effect.Name,
            "",
            "",
            "",
            "",
            Findings.Word(effect.Direction),
            effect.Mean.Value,
            explanation.Encoder.Features[effect.Slot].Unit,
            effect.Mean.Low,
            effect.Mean.High,
            explanation.ColumnOf(effect.Slot).Name,
            "",
            "",
            "",
            "",
            "",
            "",
        ];
}
