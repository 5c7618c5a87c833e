using KnnGradient.Analysis;
using KnnGradient.ML.Data;

namespace KnnGradient.ML;

/// <summary>The fitted form of <see cref="GradientFeatureSelectingEstimator"/>.</summary>
public sealed class GradientFeatureSelectingTransformer : FeatureTransformer
{
    internal GradientFeatureSelectingTransformer(TransformerSettings settings, SelectionFunction function)
        : base(settings, function)
    {
        SelectedSlots = Array.AsReadOnly(function.Slots.Used);
        Importances = function.Importances;
    }

    /// <summary>The slots kept, ascending. If nothing was found it is empty and, since ML.NET has no empty vectors, the output is a single 0.</summary>
    public IReadOnlyList<int> SelectedSlots { get; }

    /// <summary>Every input feature's importance, in slot order.</summary>
    public IReadOnlyList<FeatureImportance> Importances { get; }
}
