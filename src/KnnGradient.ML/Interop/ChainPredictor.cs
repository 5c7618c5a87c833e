extern alias DataShim;

using KnnGradient.ML.Data;

namespace KnnGradient.ML.Interop;

/// <summary>
/// The predictor that trainers really return. Permutation importance finds it in a chain by an internal interface,
/// which would break every consumer's build if a public type implemented it.
/// </summary>
internal sealed class ChainPredictor<TModel>(TransformerSettings settings, RowFunction function, TModel model)
    : PredictionTransformer<TModel>(settings, function, model),
        DataShim::Microsoft.ML.ISingleFeaturePredictionTransformer
    where TModel : class
{
    string DataShim::Microsoft.ML.ISingleFeaturePredictionTransformer.FeatureColumnName => FeatureColumnName;
}
