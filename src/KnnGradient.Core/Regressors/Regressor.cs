using KnnGradient.Storage;
using KnnGradient.Validation;

namespace KnnGradient.Regressors;

/// <summary>
/// A fitted model of the label's mean, with slopes. The gradient blend and the effects read it through an engine.
/// To add a kind, derive from this and give it a tag in <c>RegressorFile</c>.
/// </summary>
internal abstract class Regressor
{
    public abstract RegressorEngine CreateEngine();

    /// <summary>An engine for one model among several, which may take short cuts.</summary>
    /// <param name="isEarlier">Whether the model was fitted before format version 5. It then takes only those that it took then.</param>
    public virtual RegressorEngine CreateEngineForBlend(bool isEarlier = false) => CreateEngine();

    /// <summary>How much one standard deviation of each feature counts in its distance, in any common unit.</summary>
    public abstract double[] FeatureWeights(double[] deviations);

    public abstract void Write(ModelWriter writer);
}

/// <summary>A regressor that may also be a member of a forest, which reads it through a predictor.</summary>
internal abstract class ForestRegressor : Regressor
{
    public abstract Predictor CreatePredictor();
}

/// <summary>One thread's scratch space for reading a <see cref="Regressor"/>.</summary>
internal abstract class RegressorEngine
{
    /// <summary>Estimates a point per exclusion. <paramref name="results"/> has been reset for them.</summary>
    public abstract void Estimate(
        ReadOnlySpan<float> points,
        ReadOnlySpan<Exclusion> exclusions,
        Wanted wanted,
        RegressorResults results,
        CancellationToken cancellation
    );
}

/// <summary>A regressor that may join a blend, and how it did on the held-out rows.</summary>
internal record BlendCandidate(Regressor Regressor, HeldOutResiduals HeldOut)
{
    /// <summary>Makes the form that is quick to read, which is worth the time only once it has a weight. Null if it has no other.</summary>
    public Func<Regressor>? Prepare { get; init; }
}

/// <summary>A model in a blend.</summary>
/// <param name="Model">The model.</param>
/// <param name="Weight">Its share.</param>
/// <param name="Optimism">The optimism of its held-out residuals. Its own standard errors, which take its settings as known, are widened by this.</param>
internal readonly record struct WeightedRegressor(Regressor Model, double Weight, double Optimism = 1);
