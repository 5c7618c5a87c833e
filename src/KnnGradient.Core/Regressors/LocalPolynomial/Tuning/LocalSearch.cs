using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>
/// Tunes the local regressor. It tries the paper's Lasso, and a polynomial in the terms that the screen found, and
/// <see cref="Stacking"/> chooses between them.
/// </summary>
internal static class LocalSearch
{
    /// <summary>With fewer rows than this, none can be left out.</summary>
    public const int FewestRows = 4;

    // A feature survives a fit when its slope is at least this share of the largest.
    private const double SurvivingShare = 0.12;

    private const int FewestLassoNeighbors = 6; // The smallest neighbourhood with rows to spare for a slope.
    private const int UntunedNeighbors = 8; // The neighbourhood when there is nothing to choose by.

    public static bool HasChoice(TuningContext context) =>
        context.Data.RowCount >= FewestRows && context.LabelDeviation > 0;

    /// <summary>The best hyperparameters, with the smoothing of the slopes still that of the values.</summary>
    public static TunedLocalFit Run(TuningContext context, Screening screening)
    {
        var builder = new PolynomialBuilder(context, screening);
        LocalCandidate lasso = TuneLasso(context, screening, builder);
        LocalCandidate best = lasso;
        bool hasPolynomial =
            context.Options.Lambda is null && screening.Features.Length is > 0 and <= PolynomialBuilder.MostCoordinates;
        if (hasPolynomial && builder.Challenge(lasso) is { } polynomial)
        {
            double[] weights = Stacking.Weigh([lasso.HeldOut, polynomial.HeldOut], context.Validation.IndependentCount);
            best = weights[1] > weights[0] ? polynomial : lasso;
        }

        return new TunedLocalFit(best.Hyperparameters, lasso.Hyperparameters.ForSlope.Penalty, best.HeldOut, context);
    }

    /// <summary>A plain Lasso, for too few rows or a constant label.</summary>
    public static TunedLocalFit Untuned(TuningContext context)
    {
        int count = Math.Min(context.Data.RowCount, context.Options.NumberOfNeighbors ?? UntunedNeighbors);
        double lambda = context.Lambdas()[^1];
        return new TunedLocalFit(context.PlainLasso().With(new Smoothing(count, lambda, 0)), lambda, null, context);
    }

    /// <summary>The hyperparameters for when no feature matters: the mean of many rows, and no slope.</summary>
    public static TunedLocalFit Flat(TuningContext context)
    {
        LocalCandidate flat = ValueSmoothing.Tune(
            context,
            context.PlainLasso(),
            new SmoothingGrid(LassoLadder(context)[..1], [double.PositiveInfinity], [0])
        );
        return new TunedLocalFit(flat.Hyperparameters, double.PositiveInfinity, flat.HeldOut, context);
    }

    /// <summary>The features whose slope, by these sizes, is not small beside the largest.</summary>
    public static int[] Survivors(double[] sizes, Screening screening)
    {
        double[] shares = Shares.OfLargest([.. sizes.Zip(screening.Size, Math.Max)]);
        return [.. Enumerable.Range(0, sizes.Length).Where(j => shares[j] >= SurvivingShare || screening.Size[j] > 0)];
    }

    private static int[] LassoLadder(TuningContext context) =>
        context.Ladder(FewestLassoNeighbors, RowBudget.NeighborLimit(context, context.PlainLasso()));

    private static LocalCandidate TuneLasso(TuningContext context, Screening screening, PolynomialBuilder builder)
    {
        IEnumerable<int> all = Enumerable.Range(0, context.Data.FeatureCount);
        LocalHyperparameters plain = context.PlainLasso() with
        {
            Levels = [.. all.Select(j => screening.Size[j] > 0 ? builder.LevelsOf(j) : [])],
            PointMasses = [.. all.Select(j => screening.Size[j] > 0 ? builder.PointMassOf(j) : [])],
            ClampsValues = true,
        };
        return ValueSmoothing.Tune(context, plain, new SmoothingGrid(LassoLadder(context), context.Lambdas(), [0]));
    }
}
