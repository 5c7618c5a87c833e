using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using Microsoft.ML;
using Microsoft.ML.Runtime;
using Microsoft.ML.Trainers;

namespace KnnGradient.ML;

/// <summary>The base of this library's trainers. None needs its features normalised or its data cached.</summary>
/// <typeparam name="TModel">The model that it trains.</typeparam>
public abstract class Trainer<TModel>
    : FeatureEstimator<PredictionTransformer<TModel>>,
        ITrainerEstimator<PredictionTransformer<TModel>, TModel>
    where TModel : class
{
    private protected Trainer(IHostEnvironment environment, TrainingColumns columns, FitOptions options)
        : base(environment, columns, options) { }

    /// <inheritdoc/>
    public TrainerInfo Info => MLNetInternals.CreateTrainerInfo();
}
