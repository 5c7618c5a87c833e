using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML;

/// <summary>A trained predictor, with ML.NET's standard output columns for its task.</summary>
/// <typeparam name="TModel">The model that it scores with.</typeparam>
public abstract class PredictionTransformer<TModel> : FeatureTransformer, ISingleFeaturePredictionTransformer<TModel>
    where TModel : class
{
    private protected PredictionTransformer(TransformerSettings settings, RowFunction function, TModel model)
        : base(settings, function) => Model = model;

    /// <summary>The trained model.</summary>
    public TModel Model { get; }

    /// <inheritdoc/>
    public DataViewType FeatureColumnType => new VectorDataViewType(NumberDataViewType.Single, Function.Slots.Count);

    /// <summary>A binary predictor's PredictedLabel is true where its Score is above this. <c>ChangeModelThreshold</c> sets it.</summary>
    public float Threshold => Settings.Threshold;
}
