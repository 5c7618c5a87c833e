using KnnGradient.Cli.Minimizing;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using KnnGradient.ML;
using KnnGradient.Optimization;
using KnnGradient.Reports;

namespace KnnGradient.Cli.Reports;

/// <summary>The page that <c>minimize --report</c> writes: the best point, the way there, and what each variable does.</summary>
internal static class StudyReport
{
    // Fewer values show nothing about a variable.
    private const int FewestRuns = 10;

    public static string[] Findings(Study study, ZerothOrderResult result) =>
        [
            $"The best of {result.Evaluations} runs is {study.Signed(result.Value):G6}, at {string.Join(", ", study.Variables.Zip(study.Texts(result.Point), (variable, text) => $"{variable.Name}={text}"))}.",
            .. result.IsNoisy
                ? ["The program's values are noisy, so this is an estimate for that point, and not the luckiest run."]
                : Array.Empty<string>(),
        ];

    public static void Write(
        Stream stream,
        Study study,
        ZerothOrderResult result,
        int? threads,
        IReadOnlyList<string> warnings
    )
    {
        var page = new Page(study.Maximizes ? "The search for the largest value" : "The search for the smallest value");
        page.List(Findings(study, result), "findings");
        (double Number, double Value)[] values =
        [
            .. study
                .Runs.Select((run, i) => (Number: i + 1.0, Value: run.Value ?? double.NaN))
                .Where(own => !double.IsNaN(own.Value)),
        ];
        page.Add($"""<h2>The best value so far</h2><div class="charts">""");
        page.Figure(
            "value",
            "by run; the worst quarter may lie off the chart",
            Chart.Progress(values, study.Maximizes),
            ("raises", "best so far"),
            ("", "each run")
        );
        page.Add($"</div>");

        Dataset runs = TableOf(study);
        if (values.Length < FewestRuns || runs.Features.Length == 0 || values.DistinctBy(own => own.Value).Count() == 1)
        {
            page.Add(
                $"<h2>What matters</h2><p>It takes {FewestRuns} runs with values that differ to show what each variable does.</p>"
            );
        }
        else
        {
            var options = new ExplainOptions { NumberOfThreads = threads, KeepOutliers = true };
            var silent = new Terminal(TextWriter.Null, isInteractive: false, isQuiet: true);
            var table = new ExplainedTable(runs, silent);
            Explanation explanation = table.Explain(
                table.LabelOf(Target.Of(runs.Label, LearningTask.Regression)),
                options,
                "Explaining the runs"
            );
            page.Add(
                $"<p>What follows describes the runs that were made, and most of those lie near the best point.</p>"
            );
            ImportanceSection.Add(page, explanation);
            EffectSection.Add(page, explanation);
            InteractionSection.Add(page, explanation);
            warnings = [.. warnings, .. silent.Warnings];
        }

        page.Finish(stream, warnings);
    }

    private static Dataset TableOf(Study study)
    {
        Run[] runs = [.. study.Runs.Where(run => run.Value is not null)];
        Column ColumnOf(Variable variable, int j) =>
            variable.Kind switch
            {
                VariableKind.Categorical => new(
                    variable.Name,
                    ColumnKind.Text,
                    Array.ConvertAll(runs, run => run.Point[j]),
                    variable.Choices
                ),
                VariableKind.Logarithmic => new(
                    $"log10({variable.Name})",
                    ColumnKind.Number,
                    Array.ConvertAll(runs, run => Math.Log10(run.Point[j])),
                    []
                ),
                _ => new(variable.Name, ColumnKind.Number, Array.ConvertAll(runs, run => run.Point[j]), []),
            };

        // The analysis works in single precision.
        double[] values = Array.ConvertAll(runs, run =>
            Math.Clamp(run.Value!.Value, float.MinValue / 4, float.MaxValue / 4)
        );
        return new Dataset(
            "",
            new Column("the value", ColumnKind.Number, values, []),
            [.. study.Variables.Select(ColumnOf).Where(column => column.Values.Distinct().Skip(1).Any())]
        );
    }
}
