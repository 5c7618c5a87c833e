using KnnGradient.Numerics;
using KnnGradient.Regressors;

namespace KnnGradient.Optimization.Linear;

/// <summary>
/// Starts for a regression under a loss that nothing is known of. It may ignore far labels, read the score as a logarithm, or be
/// finite only for positive scores.
/// </summary>
internal static class CheapFits
{
    private const int MostRows = 5000; // Enough for a start.
    private const int RobustRounds = 20; // Each round takes off about half of what is left to gain.

    // Huber's (1964) bound on a residual, in median absolute residuals, which loses 5% of efficiency under normal noise.
    private const double HuberBound = 2;

    public static IEnumerable<LinearStart> Of(LinearRows rows)
    {
        TrainingData data = rows.Data;
        int[] sample = new SeededRandom(rows.Options.Seed ?? 0).Sample(data.RowCount, MostRows);
        var lines = new LinearFit(data, rows.Profile, [.. Enumerable.Range(0, data.FeatureCount)], sample);
        LinearStart Robust(Func<int, double> targetOf)
        {
            double[] fit = [.. new double[data.FeatureCount], Quantiles.Of(sample.Select(targetOf), 0.5)];
            double bound = 0;
            for (int round = 0; round < RobustRounds; round++)
            {
                Dictionary<int, double> residuals = sample.ToDictionary(
                    row => row,
                    row => targetOf(row) - lines.ValueAt(row, fit)
                );
                bound =
                    HuberBound
                    * Quantiles.Of(residuals.Values.Select(Math.Abs).Where(size => size > 0).DefaultIfEmpty(), 0.5);
                ShortVectors.AddScaled(lines.Solve(row => Math.Clamp(residuals[row], -bound, bound)), 1, fit);
            }
            return rows.StartAt(fit, bound);
        }

        yield return Robust(row => data.Labels[row]);
        if (data.Labels.Min() < 0 || data.Labels.Max() == 0)
            yield break;
        double mean = data.LabelMoments().Mean;
        yield return rows.StartAt([.. new double[data.FeatureCount], mean], mean);

        // A 0 has no logarithm, so where there are some, every label gains a typical one.
        double added = data.Labels.Contains(0)
            ? Quantiles.Of(data.Labels.Where(label => label > 0).Select(label => (double)label), 0.5)
            : 0;
        yield return Robust(row => Math.Log(data.Labels[row] + added));
    }
}
