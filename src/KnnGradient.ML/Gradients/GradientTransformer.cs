using KnnGradient.Gradients;
using KnnGradient.ML.Data;

namespace KnnGradient.ML;

/// <summary>The fitted form of <see cref="GradientEstimator"/>.</summary>
public sealed class GradientTransformer : FeatureTransformer
{
    internal GradientTransformer(TransformerSettings settings, GradientFunction function)
        : base(settings, function) => Model = function.Model;

    /// <summary>The model, with the k, lambda and feature weights that were chosen.</summary>
    public GradientModel Model { get; }
}
