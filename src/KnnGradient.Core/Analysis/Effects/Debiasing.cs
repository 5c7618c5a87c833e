using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// One-step debiasing (Chernozhukov and others, 2018). A Newton step from the additive model, with its lines set free, gives back
/// what tuning shrank. The step's variance comes from the rows' scores, summed by group.
/// </summary>
internal sealed class Debiasing
{
    // A curve or a product is allowed this share of what is usual for its kind, on top of what tuning left it.
    private const double CurveAllowance = 0.5;

    // A yes-or-no label says little in a row, so tuning shrinks its curves further, and there is more to give back.
    private const double YesOrNoAllowance = 1;

    private const double SmallestNoise = 1e-6; // As a share of the fit's own. It keeps the priors finite when labels are exact.

    private readonly double[] _step;
    private readonly double[] _priors;
    private readonly double _noise;
    private readonly NormalEquations _sums;
    private readonly Dense _modelled;
    private readonly Dense _sandwich;

    private Debiasing(
        double[] step,
        double[] priors,
        double noise,
        NormalEquations sums,
        Dense modelled,
        Dense sandwich,
        double degreesOfFreedom
    )
    {
        _step = step;
        _priors = priors;
        _noise = noise;
        _sums = sums;
        _modelled = modelled;
        _sandwich = sandwich;
        DegreesOfFreedom = degreesOfFreedom;
    }

    /// <param name="fit">The additive model.</param>
    /// <param name="data">Rows with its columns, and with the labels that it is to explain.</param>
    /// <param name="workers">The threads.</param>
    public static Debiasing Run(PenalizedFit fit, TrainingData data, Workers workers)
    {
        int[] rows = [.. Enumerable.Range(0, data.RowCount).OrderBy(data.Group)];
        double spareShare = Math.Max(1, fit.Data.RowCount - fit.Priors.DegreesOfFreedom) / fit.Data.RowCount;
        double degreesOfFreedom = Math.Max(1, Math.Min(spareShare * rows.Length, EffectiveGroups(data) - 1));

        // These labels may be noisier or quieter than those that the fit was tuned on. Its equations are in units of its own noise.
        double MisfitOf(WorkingRows chunk) =>
            chunk.Misfit(
                fit.Coefficients,
                chunk.Scales(chunk.Means(fit.Coefficients), fit.Noise.Dispersion),
                fit.Noise.Correlation
            );
        double noise =
            fit.Likelihood.Kind == LikelihoodKind.Bernoulli
                ? 1
                : Math.Max(
                    SmallestNoise,
                    fit.Chunks(data, rows, new WorkingRows.Scratch()).Sum(MisfitOf) / (spareShare * rows.Length)
                );
        double allowance = fit.Likelihood.Kind == LikelihoodKind.Bernoulli ? YesOrNoAllowance : CurveAllowance;
        double[] priors = Array.ConvertAll(fit.Priors.Freed(allowance), variance => variance / noise);
        NormalEquations sums = FoldFit.Prepare(fit, data, rows, priors, workers).Sum();
        (double[] freed, RidgeSystem system) = sums.Solve(fit.Coefficients, priors);
        double[] step = [.. freed.Zip(fit.Coefficients, (to, from) => to - from)];

        Dense scores = Dense.Create(fit.Basis.DenseCount, fit.Basis.DenseCount);
        scores.AddScaled(sums.ScoreProducts, 1 / (spareShare * noise));
        Dense sandwich = sums.Sandwich(scores, system, priors, workers);
        Dense modelled = system.Inverse(workers);
        return new Debiasing(step, priors, noise, sums, modelled, sandwich, degreesOfFreedom);
    }

    /// <summary>Those of Student's t for a range: what the fit leaves of the rows, and at most the effective number of groups less one.</summary>
    public double DegreesOfFreedom { get; }

    /// <summary>What the step adds to something that has these derivatives.</summary>
    public double CorrectionOf(Derivatives derivatives) =>
        ShortVectors.Dot(derivatives.Dense, _step)
        + derivatives.Sparse.Sum(entry => entry.Value * _step[derivatives.Dense.Length + entry.Key]);

    /// <summary>Its variance. Few scores understate that, and uneven noise may misstate the model's, so it is the larger of the two.</summary>
    public double VarianceOf(Derivatives derivatives)
    {
        double Form(Dense covariance) =>
            derivatives
                .Dense.Select(
                    (derivative, t) =>
                        derivative == 0 ? 0 : derivative * ShortVectors.Dot(covariance.Row(t), derivatives.Dense)
                )
                .Sum();
        double sparse = derivatives.Sparse.Sum(entry =>
            entry.Value * entry.Value * _sums.SparseVariance(entry.Key, _priors)
        );
        return _noise * (Math.Max(0, Math.Max(Form(_sandwich), Form(_modelled))) + sparse);
    }

    // Kish's effective number, from the groups' total weights.
    private static double EffectiveGroups(TrainingData data)
    {
        var totals = new double[(data.Groups?.Max() ?? data.RowCount) + 1];
        for (int row = 0; row < data.RowCount; row++)
            totals[data.Group(row)] += data.Weight(row);
        return Math.Pow(ShortVectors.Sum(totals), 2) / ShortVectors.Dot(totals, totals);
    }
}
