using KnnGradient.Cli.Minimizing;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using KnnGradient.ML;
using KnnGradient.Numerics;
using KnnGradient.Optimization;
using KnnGradient.Reports;

namespace KnnGradient.Cli.Reports;

/// <summary>The page that <c>minimize --report</c> writes: the best point, the way there, and what each variable does.</summary>
internal static class StudyReport
{
    // Fewer values show nothing about a variable.
    private const int FewestRuns = 10;

    // A constraint is at its limit when its room is below this share of its usual distance from it.
    private const double BindingShare = 0.01;

    public static IEnumerable<string> Findings(Study study, ZerothOrderResult result)
    {
        if (double.IsNaN(result.Value))
            yield break;
        Goal goal = study.Goal;
        string point = string.Join(", ", goal.Names.Zip(goal.Texts(result.Point), (name, text) => $"{name}={text}"));
        string rank =
            !result.IsFeasible ? "No run is feasible. The least infeasible"
            : goal.Constraints.Length > 0 ? "The best feasible"
            : "The best";
        yield return $"{rank} of {study.AllRuns.Count()} runs is {goal.Signed(result.Value):G6}, at {point}.";
        if (result.IsNoisy)
            yield return goal.Constraints.Length == 0
                ? "The program's values are noisy, so this is an estimate for that point, and not the luckiest run."
                : "The values or a constraint are noisy, so this is the point that a model of them prefers. Another run there may differ.";
        foreach ((int c, Constraint constraint) in goal.Constraints.Index())
        {
            string state =
                result.Constraints[c] > 0 ? "is broken"
                : result.IsFeasible && Binds(study, result, c) ? "binds"
                : "holds";
            yield return $"{constraint.Definition} {state}: {constraint.Name} is {goal.MeasureOf(study.Measured(result), constraint.Name):G6} there.";
        }
    }

    public static void Write(
        Stream stream,
        Study study,
        ZerothOrderResult result,
        int? threads,
        IReadOnlyList<string> warnings
    )
    {
        var page = new Page(
            study.Goal.Maximizes ? "The search for the largest value" : "The search for the smallest value"
        );
        page.List(Findings(study, result), "findings");
        (double Number, double Value, bool Counts)[] values =
        [
            .. study
                .AllRuns.Select(
                    (run, i) => (Number: i + 1.0, Value: run.Value ?? double.NaN, study.Goal.CanBeResult(run))
                )
                .Where(run => !double.IsNaN(run.Value)),
        ];
        int infeasible = values.Count(run => !run.Counts);
        (string, string)[] crosses = infeasible > 0 ? [("lowers", $"{infeasible} infeasible runs")] : [];
        page.Add($"""<h2>The best value so far</h2><div class="charts">""");
        page.Figure(
            "value",
            "by run; the worst quarter may lie off the chart",
            Chart.Progress(values, study.Goal.Maximizes),
            [("raises", "best so far"), ("", "each run"), .. crosses]
        );
        page.Add($"</div>");

        Dataset runs = TableOf(study);
        if (
            runs.Label.Values.Length < FewestRuns
            || runs.Features.Length == 0
            || runs.Label.Values.Distinct().Count() == 1
        )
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

    // It binds if a better run broke it and no other, or if the result lies at its limit.
    private static bool Binds(Study study, ZerothOrderResult result, int c)
    {
        Goal goal = study.Goal;
        bool isInTheWay = study
            .AllRuns.Where(run => goal.Signed(run.Value) < result.Value && goal.Admits(run.Point))
            .Any(run =>
                goal.Excesses(run).Index().All(excess => excess.Index == c ? excess.Item > 0 : excess.Item <= 0)
            );
        double usual = Quantiles.LowerMedian(
            study.AllRuns.Select(run => Math.Abs(goal.Excesses(run)[c])).Where(double.IsNormal)
        );
        return isInTheWay || -result.Constraints[c] <= BindingShare * usual;
    }

    private static Dataset TableOf(Study study)
    {
        Run[] runs = [.. study.AllRuns.Where(run => run.Value is not null && study.Goal.Admits(run.Point))];
        Column ColumnOf(Variable variable, int j)
        {
            double[] cells = Array.ConvertAll(runs, run => run.Point[j]);
            if (variable.IsLogarithmic)
                return new Column(
                    $"log10({variable.Name})",
                    ColumnKind.Number,
                    Array.ConvertAll(cells, Math.Log10),
                    []
                );
            ColumnKind kind = variable.Kind == VariableKind.Categorical ? ColumnKind.Text : ColumnKind.Number;
            return new Column(variable.Name, kind, cells, variable.Choices);
        }

        // The analysis works in single precision.
        double[] values = Array.ConvertAll(runs, run =>
            Math.Clamp(run.Value!.Value, float.MinValue / 4, float.MaxValue / 4)
        );
        return new Dataset(
            "",
            new Column("the value", ColumnKind.Number, values, []),
            [.. study.Goal.Variables.Select(ColumnOf).Where(column => column.Values.Distinct().Skip(1).Any())]
        );
    }
}
