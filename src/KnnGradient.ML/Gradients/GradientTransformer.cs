using KnnGradient.Gradients;
using KnnGradient.ML.Data;

namespace KnnGradient.ML;

/// <summary>The fitted form of <see cref="GradientEstimator"/>.</summary>
public sealed class GradientTransformer : FeatureTransformer
{
    internal GradientTransformer(TransformerSettings settings, RowFunction function, GradientModel[] models)
        : base(settings, function) => Models = Array.AsReadOnly(models);

    /// <summary>The model, with the k, lambda and feature weights that were chosen. For a key label, that of the last class.</summary>
    public GradientModel Model => Models[^1];

    /// <summary>For a key label, the model of each class against the rest, in the keys' order; otherwise the one model.</summary>
    public IReadOnlyList<GradientModel> Models { get; }
}
