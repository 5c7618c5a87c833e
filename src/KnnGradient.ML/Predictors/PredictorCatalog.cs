using KnnGradient.ML;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using Microsoft.ML.Calibrators;

namespace Microsoft.ML;

/// <summary>ML.NET's methods on trainers and predictors, for this library's. They have the same parameters and add the same columns.</summary>
public static class PredictorCatalog
{
    /// <summary>Adds a FeatureContributions column: how much each feature moved the row's score. Of several classes, the predicted one is explained.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="predictionTransformer">A trained or loaded predictor.</param>
    /// <param name="numberOfPositiveContributions">How many of the largest positive contributions to keep.</param>
    /// <param name="numberOfNegativeContributions">How many of the largest negative ones.</param>
    /// <param name="normalize">Whether each row's are divided by the largest in size.</param>
    /// <exception cref="NotSupportedException">The predictor is a forest from format version 1.</exception>
    public static FeatureContributionEstimator CalculateFeatureContribution<TModel>(
        this TransformsCatalog catalog,
        PredictionTransformer<TModel> predictionTransformer,
        int numberOfPositiveContributions = 10,
        int numberOfNegativeContributions = 10,
        bool normalize = true
    )
        where TModel : class
    {
        ArgumentNullException.ThrowIfNull(catalog);
        ArgumentNullException.ThrowIfNull(predictionTransformer);
        ArgumentOutOfRangeException.ThrowIfNegative(numberOfPositiveContributions);
        ArgumentOutOfRangeException.ThrowIfNegative(numberOfNegativeContributions);
        var predictor = (PredictorFunction)predictionTransformer.Function;

        // A predictor that cannot explain itself says so now, and not at the first row.
        predictor.CreateExplainer(predictionTransformer.Settings.Log);
        var function = new ContributionFunction(
            predictor,
            numberOfPositiveContributions,
            numberOfNegativeContributions,
            normalize
        );
        return new FeatureContributionEstimator(
            new FeatureContributionTransformer(predictionTransformer.Settings, function)
        );
    }

    /// <summary>The same binary predictor, with PredictedLabel true where Score is above another threshold.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="model">A trained or loaded binary predictor, which is not changed.</param>
    /// <param name="threshold">The threshold. As in ML.NET, it is on Score and not on Probability.</param>
    /// <exception cref="ArgumentException">The predictor is not binary, or the threshold is NaN.</exception>
    public static PredictionTransformer<TModel> ChangeModelThreshold<TModel>(
        this BinaryClassificationCatalog catalog,
        PredictionTransformer<TModel> model,
        float threshold
    )
        where TModel : class
    {
        ArgumentNullException.ThrowIfNull(catalog);
        ArgumentNullException.ThrowIfNull(model);
        KnnGradient.FitOptions.Require(!float.IsNaN(threshold), nameof(threshold), threshold, "a number");
        if (model.Function is not PredictorFunction { IsBinary: true })
            throw new ArgumentException(
                "Only a binary predictor has a threshold. Train it from BinaryClassification.Trainers.",
                nameof(model)
            );
        return (PredictionTransformer<TModel>)
            model.Function.ToTransformer(model.Settings with { Threshold = threshold });
    }

    /// <summary>Predicts one of several classes, by training a binary predictor to tell each from the rest.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="binaryEstimator">A trainer from <c>BinaryClassification.Trainers</c>. Its own label column is not read.</param>
    /// <param name="labelColumnName">The label: a key, as <c>MapValueToKey</c> makes.</param>
    /// <param name="imputeMissingLabelsAsNegative">Whether a row with no label is a no for every class, or is skipped.</param>
    /// <param name="calibrator">Not used. As in ML.NET, a predictor that gives probabilities is not calibrated again.</param>
    /// <param name="maximumCalibrationExampleCount">Not used, for the same reason.</param>
    /// <param name="useProbabilities">Whether Score holds probabilities that sum to 1, or each predictor's own score.</param>
    /// <exception cref="ArgumentException">The trainer is not a binary one.</exception>
    public static OneVersusAllTrainer<TModel> OneVersusAll<TModel>(
        this MulticlassClassificationCatalog.MulticlassClassificationTrainers catalog,
        Trainer<TModel> binaryEstimator,
        string labelColumnName = "Label",
        bool imputeMissingLabelsAsNegative = false,
        IEstimator<ISingleFeaturePredictionTransformer<ICalibrator>>? calibrator = null,
        int maximumCalibrationExampleCount = 1_000_000_000,
        bool useProbabilities = true
    )
        where TModel : class
    {
        ArgumentNullException.ThrowIfNull(binaryEstimator);
        ArgumentException.ThrowIfNullOrEmpty(labelColumnName);
        if (binaryEstimator.Columns.LabelKinds != LabelKinds.Boolean)
            throw new ArgumentException(
                "OneVersusAll needs a binary trainer. Take it from BinaryClassification.Trainers.",
                nameof(binaryEstimator)
            );
        return new OneVersusAllTrainer<TModel>(
            MLNetInternals.EnvironmentOf(catalog),
            binaryEstimator,
            labelColumnName,
            imputeMissingLabelsAsNegative,
            useProbabilities
        );
    }
}
