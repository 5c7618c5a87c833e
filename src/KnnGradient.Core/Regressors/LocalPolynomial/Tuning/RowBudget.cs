namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>
/// Decides how many rows the local regressor keeps. A fit takes a bounded number of neighbours, which bounds the time
/// per query. Once that many span the neighbourhood that the slope wants, more rows would only narrow it and make the
/// slope noisier, so a random sample is kept instead.
/// </summary>
internal static class RowBudget
{
    /// <summary>Choices are made on this many rows, if there are half as many again.</summary>
    public const int TuningRows = 20_000;

    // Neighbours times features in a Lasso fit of about a millisecond.
    private const double LassoCells = 1e5;

    // Even wide data may take this many.
    private const int FewestLassoNeighbors = 512;

    // Beyond this the search takes longer than the fit.
    private const int MostLassoNeighbors = 2048;

    // Neighbours times squared terms in a polynomial fit of about a millisecond.
    private const double PolynomialProducts = 1.6e7;

    // Even many terms may take this many.
    private const int FewestPolynomialNeighbors = 1024;

    // Beyond this the search takes longer than the fit.
    private const int MostPolynomialNeighbors = 4096;

    // With no more terms than this a fit is so cheap that it may take twice as many.
    private const int FewTerms = 8;

    // Fewer extra rows than this are not worth another search.
    private const double SmallestGrowth = 1.2;

    public static double NeighborLimit(TuningContext context, LocalHyperparameters hyperparameters)
    {
        if (!hyperparameters.IsPolynomial)
            return context.Effort
                * Math.Clamp(LassoCells / context.Data.FeatureCount, FewestLassoNeighbors, MostLassoNeighbors);
        if (hyperparameters.Terms.Length <= FewTerms)
            return context.Effort * 2 * MostPolynomialNeighbors;
        return context.Effort
            * Math.Clamp(
                PolynomialProducts / Math.Pow(hyperparameters.Terms.Length, 2),
                FewestPolynomialNeighbors,
                MostPolynomialNeighbors
            );
    }

    /// <summary>The rows to choose on. A given k is meant among all the rows, and a rare label can leave a sample constant.</summary>
    public static TuningContext Sample(TuningContext whole)
    {
        if (whole.Options.NumberOfNeighbors is not null || whole.Data.RowCount <= 1.5 * TuningRows)
            return whole;
        return whole.Thin(TuningRows) is { LabelDeviation: > 0 } sample ? sample : whole;
    }

    /// <summary>Moves a selection from a sample to as many of the rows as it can use.</summary>
    public static TunedLocalFit Enlarge(TuningContext whole, TunedLocalFit onSample)
    {
        LocalHyperparameters hyperparameters = onSample.Hyperparameters;
        double sampled = onSample.Context.Data.RowCount;
        double useful = sampled * NeighborLimit(whole, hyperparameters) / hyperparameters.ForValue.Neighbors;
        if (onSample.Context == whole || useful < SmallestGrowth * sampled)
            return onSample;
        TuningContext kept = whole.Thin((int)Math.Min(whole.Data.RowCount, useful));
        double growth = kept.Data.RowCount / sampled;
        int[] counts = kept.NeighborCounts(
            new[] { growth, growth / 2, growth / 4 }.Select(factor =>
                Math.Max(1, factor) * hyperparameters.ForValue.Neighbors
            ),
            1
        );
        LocalCandidate best = ValueSmoothing.Tune(
            kept,
            hyperparameters,
            new SmoothingGrid(counts, [hyperparameters.ForValue.Penalty], [hyperparameters.ForValue.TermCount])
        );
        return new TunedLocalFit(best.Hyperparameters, onSample.Lambda, best.HeldOut, kept);
    }
}
