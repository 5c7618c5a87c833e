namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>
/// The factor rule for a derivative's bandwidth (Müller, Stadtmüller and Schmitt, 1987). The smoothing that predicts held-out
/// values best is widened by a fixed factor, so the slopes follow whatever detail the values do.
/// </summary>
internal static class SlopeSmoothing
{
    // A slope's variance falls faster with the neighbours than a value's, so it wants a few more.
    private const double Widening = 1.2;

    // They are refused if they raise the held-out error by this factor, as when they reach across a gap in the rows.
    private const double LargestErrorRatio = 1.5;

    // The best penalty for values shrinks the slopes, since the local mean makes up for them. So slopes get this share of it.
    private const double PenaltyShare = 0.4;

    public static TunedLocalFit Choose(TunedLocalFit fit)
    {
        LocalHyperparameters hyperparameters = fit.Hyperparameters;
        var forSlope = new Smoothing(
            hyperparameters.IsPolynomial ? WidenedCount(fit) : hyperparameters.ForValue.Neighbors,
            fit.Context.Options.Lambda ?? PenaltyShare * hyperparameters.ForValue.Penalty,
            hyperparameters.IsPolynomial ? TermsToOddDegree(hyperparameters) : 0
        );
        return fit with { Hyperparameters = hyperparameters with { ForSlope = forSlope } };
    }

    private static int WidenedCount(TunedLocalFit fit)
    {
        Smoothing forValue = fit.Hyperparameters.ForValue;
        double limit = RowBudget.NeighborLimit(fit.Context, fit.Hyperparameters);
        int[] wider = fit.Context.NeighborCounts([Math.Min(Widening * forValue.Neighbors, limit)], forValue.Neighbors);
        if (wider[0] == forValue.Neighbors)
            return forValue.Neighbors;
        var grid = new SmoothingGrid(wider, [forValue.Penalty], [forValue.TermCount]);
        double error = ValueSmoothing.Tune(fit.Context, fit.Hyperparameters, grid).HeldOut.Error;
        return error <= LargestErrorRatio * fit.HeldOut!.Error ? wider[0] : forValue.Neighbors;
    }

    // The odd degree after an even one leaves the value as it is, and takes the bias out of the slope (Fan and Gijbels, 1996, 3.3).
    private static int TermsToOddDegree(LocalHyperparameters hyperparameters)
    {
        int degree = hyperparameters.Degree(hyperparameters.ForValue.TermCount - 1);
        int odd = int.IsOddInteger(degree) ? degree : degree + 1;
        return PolynomialBuilder.TermCounts(hyperparameters).Last(count => hyperparameters.Degree(count - 1) <= odd);
    }
}
