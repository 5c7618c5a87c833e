using KnnGradient.Gradients.Local;

namespace KnnGradient.Gradients.Selection;

/// <summary>What a model tells its users about the selection behind it.</summary>
internal sealed record SelectionSummary(
    double Lambda,
    double Error,
    double[] FeatureWeights,
    double[] FeatureDeviations
);

/// <summary>The outcome of a selection.</summary>
/// <param name="Recipe">How to fit.</param>
/// <param name="Summary">What to tell the user.</param>
/// <param name="Context">The rows to fit to, which may be fewer than the selection was given.</param>
internal sealed record Selected(LocalRecipe Recipe, SelectionSummary Summary, SelectionContext Context)
{
    /// <summary>The noise in the slopes as a share of their size; 0 if it was not measured.</summary>
    public double SlopeNoise { get; init; }
}
