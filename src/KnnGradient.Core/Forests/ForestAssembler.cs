using System.Numerics.Tensors;
using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Forests.Ensemble;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Numerics;

namespace KnnGradient.Forests;

/// <summary>Builds the finished forest from weighed candidates.</summary>
internal static class ForestAssembler
{
    // A straight effect rises by this many of its standard deviations across an evenly filled range.
    private static readonly double RangeInDeviations = Math.Sqrt(12);

    /// <param name="rows">The training rows.</param>
    /// <param name="problem">The rows that errors are measured on.</param>
    /// <param name="candidates">The candidates, with their weights.</param>
    /// <param name="heldOut">The predictions of its validation rows that set the intervals and the reported error.</param>
    /// <param name="twins">The rows that a query may equal.</param>
    public static Forest Assemble(
        ForestRows rows,
        ForestProblem problem,
        Candidate[] candidates,
        double[] heldOut,
        Twins twins
    )
    {
        var members = new List<WeightedMember>();
        var byInput = new double[problem.Data.FeatureCount];
        foreach (Candidate candidate in candidates.Where(candidate => candidate.Weight > 0))
        {
            Finished finished = candidate.Finish();
            members.AddRange(
                finished.Members.Select(member => new WeightedMember(
                    member,
                    candidate.Weight / finished.Members.Length
                ))
            );
            ShortVectors.AddScaled(Shares.OfSum(finished.Importances), candidate.Weight, byInput);
        }

        var importances = new double[rows.Features.FeatureCount];
        rows.Encoded.Encoding.AddByFeature(Shares.OfSum(byInput), importances);
        ResidualQuantiles? quantiles = problem.Task == ForestTask.Regression ? IntervalFit.Run(problem, heldOut) : null;
        if (quantiles is not null && problem.Options.Method == Method.Auto)
            quantiles = quantiles with { Extent = ExtentOf(rows, problem.Scale, importances) };
        Background background = BackgroundFit.Run(rows.Features, rows.Encoded.Categories, importances);
        var parts = new ForestParts(rows.Encoded.Encoding, [.. members], problem.Scale, background, quantiles)
        {
            Placeholders = rows.Placeholders,
            Twins = twins,
            Trend = rows.Series.Trend,
            IsNonNegative = rows.IsNonNegative,
        };
        if (!members.All(member => member.Member is TreeMember))
            parts = WithLimits(parts, rows, problem);
        ForestComponent[] components = Array.ConvertAll(candidates, candidate => new ForestComponent(
            candidate.Description,
            candidate.Weight,
            problem.ReportedLoss(candidate.HeldOut)
        ));
        if (problem.Options.IsMonotone)
            components = [.. components, new ForestComponent(MonotoneForest.LeftOut, 0, double.NaN)];
        return new Forest(
            problem.Task,
            SlotMap.Whole(rows.Features.FeatureNames),
            WithTrend(rows, importances),
            components,
            problem.ReportedLoss(heldOut),
            parts
        )
        {
            Warnings = [.. rows.Warnings],
            HeldOutScores = [.. HeldOutScores(rows, problem, heldOut)],
        };
    }

    // There are none for several classes, for the user's own validation rows, or if merged copies have changed the mix of rows.
    private static IEnumerable<(long, float)> HeldOutScores(ForestRows rows, ForestProblem problem, double[] heldOut)
    {
        const double SmallestUnmergedShare = 0.95;
        TrainingData data = rows.Features;
        if (
            problem.Outputs > 1
            || problem.Data != rows.Encoded.Data
            || data.RowCount < SmallestUnmergedShare * rows.Observed.RowCount
        )
            yield break;
        foreach (
            (int row, double output) in problem
                .ValidationRows.Zip(heldOut)
                .Where(scored => double.IsFinite(scored.Second))
        )
        {
            double score =
                problem.Task == ForestTask.Regression
                    ? problem.Scale.ToLabel(output) + rows.Series.Trend.At(data.Row(row))
                    : OutputScale.LogOdds((float)output);
            yield return (data.SourceRow(row), (float)(rows.IsNonNegative ? Math.Max(0, score) : score));
        }
    }

    // Trees level off by themselves. The other members need to be told where.
    private static ForestParts WithLimits(ForestParts parts, ForestRows rows, ForestProblem problem)
    {
        Reach reach = Reach.Of(rows.Encoded.Data);

        // A time may lie any way ahead, and a constraint holds at every value.
        int[] exempt = Constraints.OfInputs(
            [
                .. Enumerable
                    .Range(0, rows.Features.FeatureCount)
                    .Select(j => rows.Features.KindOf(j) != default ? 1 : rows.Signs.ElementAtOrDefault(j)),
            ],
            parts.Encoding
        );
        TypoLimits typos = problem.Options.KeepOutliers
            ? TypoLimits.None
            : TypoLimits.Of(rows.Encoded.Data, reach, input => exempt[input] == 0, problem.Workers.Silent);

        // A ridge regression's large slopes cancel, as along a spectrum. Holding only some inputs would undo that, so it is held later.
        bool hasRidge = parts.Members.Any(member => member.Member is LinearMember);
        return parts with { Reach = hasRidge ? reach.Tripled() : reach, Typos = typos };
    }

    // Beyond its range, a feature's effect may go on as it did across it, or stop. The members' guess may be off by that much.
    private static Extent ExtentOf(ForestRows rows, OutputScale scale, double[] importances)
    {
        TrainingData data = rows.Features;
        float[] lows = [.. data.Row(0)];
        float[] highs = [.. data.Row(0)];
        for (int row = 1; row < data.RowCount; row++)
        {
            TensorPrimitives.MinNumber(lows, data.Row(row), lows);
            TensorPrimitives.MaxNumber(highs, data.Row(row), highs);
        }

        double variance = data.LabelMoments().Variance;
        double RateOf(int j) =>
            data.KindOf(j).IsCategory || !(lows[j] < highs[j]) ? 0
            : j == rows.Series.Trend.Feature && rows.Series.SlopeError >= 0 ? rows.Series.SlopeError
            : RangeInDeviations * Math.Sqrt(importances[j] * variance) / ((double)highs[j] - lows[j]);
        static float[] Finite(IEnumerable<float> values) =>
            [.. values.Select(value => float.IsFinite(value) ? value : 0)];
        return new Extent(
            Finite(lows),
            Finite(highs),
            Finite(Enumerable.Range(0, lows.Length).Select(j => (float)(RateOf(j) / scale.Scale)))
        );
    }

    // The members never saw the trend, so its share of the label's variance is added to its date's importance.
    private static double[] WithTrend(ForestRows rows, double[] importances)
    {
        TrainingData data = rows.Features;
        Trend trend = rows.Series.Trend;
        if (trend.Slope == 0)
            return importances;
        double ofTrend = Enumerable.Range(0, data.RowCount).Average(row => Math.Pow(trend.At(data.Row(row)), 2));
        double ofRest = data.LabelMoments().Variance;
        return Shares.OfSum([.. importances.Select((share, j) => share * ofRest + (j == trend.Feature ? ofTrend : 0))]);
    }
}
