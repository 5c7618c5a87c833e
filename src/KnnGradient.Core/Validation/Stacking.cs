using System.Diagnostics;
using KnnGradient.Numerics;

namespace KnnGradient.Validation;

/// <summary>
/// Stacked regression (Breiman, 1996): the weights, at least 0 and summing to 1, that give a blend the least held-out
/// squared error. Penalties are added for what each model learnt from those labels, for the variance of its slopes,
/// and for unequal weights. It is the one blender, for gradients and for forests.
/// </summary>
/// <remarks>
/// In units of twice a log-likelihood, with n independent rows and errors relative to the best model's, it minimises
/// <c>n · error(w) + Σ wᵢ · (n · penaltyᵢ + VariancePenalty · log varianceᵢ) + WeightRidge · Σ wᵢ²</c> over weights that sum to 1.
/// </remarks>
internal static class Stacking
{
    // The lowest error in the value is not the lowest in the gradient, so the weights lean towards equal.
    // A model with errors of its own keeps some weight until it is about twice this far behind.
    private const double WeightRidge = 30;

    // Values cannot show a slope that is erratic in a direction in which the rows hardly vary, but its variance does.
    private const double VariancePenalty = 10;

    // A smaller share than this is not worth the time that the model takes at every query.
    private const double SmallestWeight = 0.05;

    // Noise alone gives a model this lead over the plain mean less than once in a hundred times.
    private const double ChanceLead = 8;

    // Weight is traded between every pair of models this many times, which settles the few that there are.
    private const int Sweeps = 100;

    /// <summary>A weight per model.</summary>
    /// <param name="models">How each did on the same rows.</param>
    /// <param name="independentRows">The number of groups among those rows.</param>
    public static double[] Weigh(IReadOnlyList<HeldOutResiduals> models, int independentRows)
    {
        double Penalty(HeldOutResiduals model) =>
            VariancePenalty * Math.Log(Math.Clamp(model.SlopeVariance, double.Epsilon, double.MaxValue));
        return Weigh(models, independentRows, WeightRidge, [.. models.Select(Penalty)]);
    }

    /// <summary>The same with other penalties, in twice the log-likelihood.</summary>
    /// <param name="models">How each did on the same rows.</param>
    /// <param name="independentRows">The number of groups among those rows.</param>
    /// <param name="ridge">The penalty on the squared weights.</param>
    /// <param name="priors">Each model's penalty per unit of its weight.</param>
    public static double[] Weigh(
        IReadOnlyList<HeldOutResiduals> models,
        int independentRows,
        double ridge,
        double[] priors
    )
    {
        int[] usable = [.. Enumerable.Range(0, models.Count).Where(m => models[m].PenalizedError < double.MaxValue)];
        int leader = usable.DefaultIfEmpty(0).MinBy(m => models[m].PenalizedError);
        var weights = new double[models.Count];
        weights[leader] = 1;
        HeldOutResiduals best = models[leader];
        if (usable.Length < 2 || best.Error == 0)
            return weights;

        double perError = Math.Min(independentRows, EffectiveRows(best)) / best.PenalizedError;
        var products = new double[models.Count][];
        var penalties = new double[models.Count];
        foreach (int a in usable)
        {
            products[a] = new double[models.Count];
            foreach (int b in usable)
                products[a][b] =
                    perError * ShortVectors.Dot(models[a].Residuals, models[b].Residuals) / best.Residuals.Length;
            products[a][a] += ridge;
            penalties[a] = perError * (models[a].PenalizedError - models[a].Error) + priors[a];
        }

        for (int sweep = 0; sweep < Sweeps; sweep++)
        {
            foreach (int a in usable)
            {
                foreach (int b in usable.Where(b => b < a))
                    Trade(weights, a, b, products, penalties);
            }
        }

        Debug.Assert(
            weights.Min() >= 0 && Math.Abs(weights.Sum() - 1) < 1e-9,
            "Trades keep the weights on the simplex."
        );
        double heaviest = weights.Max();
        return Shares.OfSum(
            Array.ConvertAll(weights, weight => weight < Math.Min(SmallestWeight, heaviest) ? 0 : weight)
        );
    }

    /// <summary>How a blend would have done.</summary>
    public static HeldOutResiduals Blend(IReadOnlyList<HeldOutResiduals> models, double[] weights)
    {
        var residuals = new double[models[0].Residuals.Length];
        var slopes = new double[models[0].Slopes.Length];
        double variance = 0;
        double optimism = 0;
        foreach ((HeldOutResiduals model, double weight) in models.Zip(weights).Where(pair => pair.Second > 0))
        {
            ShortVectors.AddScaled(model.Residuals, weight, residuals);
            ShortVectors.AddScaled(model.Slopes, weight, slopes);
            variance += weight * weight * model.SlopeVariance;
            optimism += weight * model.Optimism;
        }

        return new HeldOutResiduals(residuals, slopes, variance, optimism);
    }

    /// <summary>Whether a model has found anything at all.</summary>
    public static bool BeatsChance(HeldOutResiduals model, HeldOutResiduals mean, int independentRows) =>
        independentRows * Math.Log(mean.Error / model.PenalizedError) > ChanceLead;

    // A few large residuals say as little as a few rows. Normal residuals, whose kurtosis is 3, count in full.
    private static double EffectiveRows(HeldOutResiduals model) =>
        3
        * model.Residuals.Length
        / model.Residuals.Average(residual => Math.Pow(residual * residual / model.Error, 2));

    // Moves weight between two models to the lowest point of wᵀ products w + penalties · w along that line.
    private static void Trade(double[] weights, int a, int b, double[][] products, double[] penalties)
    {
        double slope =
            2 * (ShortVectors.Dot(products[a], weights) - ShortVectors.Dot(products[b], weights))
            + penalties[a]
            - penalties[b];
        double curvature = 2 * (products[a][a] + products[b][b] - 2 * products[a][b]);
        double moved = -slope / curvature;
        moved = double.IsFinite(moved) ? Math.Clamp(moved, -weights[a], weights[b]) : 0;
        weights[a] += moved;
        weights[b] -= moved;
    }
}
