using KnnGradient.Analysis.Results;
using KnnGradient.Gradients;
using KnnGradient.Numerics;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Validation;

namespace KnnGradient.Analysis;

/// <summary>
/// Subsampling (Politis and Romano, 1994). Refits on random halves of the rows. Drawing without replacement matters:
/// a repeated row would be its own nearest neighbour. Each refit chooses its features and directions anew, so the
/// ranges include that uncertainty.
/// </summary>
/// <param name="Samples">The gradients of each refit.</param>
/// <param name="Scale">The factor from a refit's deviation to that of the fit on all rows.</param>
internal sealed record Bootstrap(GradientSample[] Samples, double Scale)
{
    private const int MostRows = 20_000; // A refit takes half the rows, up to this many. The scale makes up for fewer.
    private const int MostCells = 250_000; // The same limit in cells, since a fit's time follows those.
    private const int RowsOnWideData = 2000; // The cell limit never cuts a refit below this.

    // With fewer rows than this, a half could not be fitted.
    private const int FewestRows = 8;

    private const double Effort = 0.3; // The share of the usual validation: only a refit's spread is wanted.
    private const int SampledRows = 200; // A refit's gradients are read at this many rows, enough for their mean.

    public static Bootstrap Run(FittedModel fitted, int count, Workers workers)
    {
        TuningContext whole = fitted.Context;
        int total = whole.Data.RowCount;
        int size = Math.Min(total / 2, Math.Clamp(MostCells / whole.Data.FeatureCount, RowsOnWideData, MostRows));
        var samples = new GradientSample[total < FewestRows ? 0 : count];
        workers.For(samples.Length, b =>
        {
            TrainingData half = fitted.Data.Subset(DrawRows(fitted.Data, size, whole.Random(100 + b)));
            FittedModel refit = GradientModel.Fit(
                half,
                fitted.Model.Slots,
                whole.Options with
                {
                    SelectPerQuery = false,
                },
                workers.Single,
                Effort
            );
            samples[b] = GradientSample
                .Take(refit, whole.Random(2000 + b).Sample(refit.Context.Data.RowCount, SampledRows), workers.Single)
                .InUnitsOf(fitted.Profile, refit.Profile);
        });
        return new Bootstrap(samples, Math.Sqrt((double)size / (total - size)));
    }

    private static int[] DrawRows(TrainingData data, int count, SeededRandom random) =>
        data.Groups is null
            ? random.Sample(data.RowCount, count)
            : [.. RowSplitter.ByGroup(Enumerable.Range(0, data.RowCount), data.Group, random.NextBits()).Take(count)];

    /// <summary>The 95% range of a non-negative estimate, from the refits' values of it.</summary>
    public RangedValue Range(double estimate, IEnumerable<double> refitted)
    {
        // Their spread is taken around their own mean, since fewer rows also mean more shrinkage.
        double[] values = [.. refitted];
        double centre = values.Length > 1 ? values.Average() : estimate;
        double reach = Reach(values.Select(value => value - centre));
        return new RangedValue(estimate, Math.Max(0, estimate - reach), estimate + reach);
    }

    /// <summary>How far the estimate may be from the truth, given the refits' deviations from it.</summary>
    public double Reach(IEnumerable<double> deviations) =>
        RangedValue.NormalQuantile
        * Scale
        * Math.Sqrt(deviations.Select(deviation => deviation * deviation).DefaultIfEmpty(double.NaN).Average());
}
