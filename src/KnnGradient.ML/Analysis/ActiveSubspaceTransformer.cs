using KnnGradient.Analysis;
using KnnGradient.ML.Data;

namespace KnnGradient.ML;

/// <summary>The fitted form of <see cref="ActiveSubspaceEstimator"/>.</summary>
public sealed class ActiveSubspaceTransformer : FeatureTransformer
{
    internal ActiveSubspaceTransformer(TransformerSettings settings, SubspaceFunction function)
        : base(settings, function) => Subspace = function.Subspace;

    /// <summary>The directions, their eigenvalues and the bootstrap ranges.</summary>
    public ActiveSubspace Subspace { get; }
}
