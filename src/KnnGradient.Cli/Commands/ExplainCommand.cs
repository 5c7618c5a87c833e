using System.CommandLine;
using KnnGradient.Analysis;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Reports;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Commands;

internal sealed class ExplainCommand : LearningCommand
{
    private readonly Option<LearningTask?> _task = Choice<LearningTask>(
        "--task",
        "Pass multiclass to explain a label of numbered classes one class at a time."
    );
    private readonly Option<string> _report = ReportOption();
    private readonly Option<string> _out = OutOption();

    public ExplainCommand(Streams streams)
        : base(
            "explain",
            "Ranks the features, with the direction and size of each effect in the table's own units.",
            streams
        ) => Declare(_report, _task, _out);

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        using OutputFile output = Open(parsed.GetValue(_out), DataPath(parsed), parsed.GetValue(_report));
        using OutputFile? report = parsed.GetValue(_report) is { } path ? new OutputFile(path, DataPath(parsed)) : null;
        Dataset data = Load(parsed, terminal).Labelled();
        Target target = Target.Of(data.Label, parsed.GetValue(_task));
        Explanation[] explanations = Explanation.Of(
            data,
            target,
            new AnalysisOptions
            {
                Method = MethodOf(parsed),
                Seed = Seed(parsed),
                NumberOfThreads = Threads(parsed),
            },
            terminal
        );

        var csv = new CsvWriter(output.Stream);
        object[] ClassCell(string? name) => target.Task == LearningTask.Multiclass ? [name!] : [];
        csv.WriteRow([
            .. ClassCell("class"),
            "feature",
            "importance",
            "importance_low",
            "importance_high",
            "share",
            "direction",
            "mean_gradient",
            "unit",
        ]);
        foreach (Explanation explanation in explanations)
        {
            if (explanation.Ranked[0].Share == 0)
                terminal.Warn($"No feature changes {explanation.Subject} by more than the noise.");
            foreach (FeatureImportance feature in explanation.Ranked)
            {
                (double importance, double low, double high) = feature.Importance;
                csv.WriteRow([
                    .. ClassCell(explanation.Class),
                    feature.Name,
                    importance,
                    low,
                    high,
                    feature.Share,
                    Explanation.Direction(feature),
                    feature.MeanGradient,
                    explanation.Encoder.Features[feature.Slot].Unit,
                ]);
            }
        }

        if (report is not null)
            Report.Write(report.Stream, data, explanations, null);
        output.Commit();
        report?.Commit();
    }
}
