using KnnGradient.ML;
using KnnGradient.ML.Interop;
using KnnGradient.Optimization;

namespace Microsoft.ML;

/// <summary>Adds the trainers for any loss to ML.NET's catalogs.</summary>
public static class ZerothOrderCatalog
{
    /// <summary>Predicts a number with a linear model trained from loss values alone.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="labelColumnName">The label: Single or Boolean.</param>
    /// <param name="featureColumnName">The features: a fixed-size vector of Single.</param>
    /// <param name="exampleWeightColumnName">A Single column of row weights, or null.</param>
    /// <param name="lossFunction">Your own function of all the scores, labels and weights, or null for squared error.</param>
    public static ZerothOrderTrainer ZerothOrder(
        this RegressionCatalog.RegressionTrainers catalog,
        string labelColumnName = "Label",
        string featureColumnName = "Features",
        string? exampleWeightColumnName = null,
        LossFunction? lossFunction = null
    ) => catalog.ZerothOrder(Options(labelColumnName, featureColumnName, exampleWeightColumnName, lossFunction));

    /// <summary>Predicts a number with a linear model trained from loss values alone.</summary>
    public static ZerothOrderTrainer ZerothOrder(
        this RegressionCatalog.RegressionTrainers catalog,
        ZerothOrderTrainer.Options options
    ) =>
        new(
            MLNetInternals.EnvironmentOf(catalog),
            options ?? throw new ArgumentNullException(nameof(options)),
            isClassifier: false
        );

    /// <summary>Predicts one of two classes with a linear model trained from loss values alone.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="labelColumnName">The label: Boolean.</param>
    /// <param name="featureColumnName">The features: a fixed-size vector of Single.</param>
    /// <param name="exampleWeightColumnName">A Single column of row weights, or null.</param>
    /// <param name="lossFunction">Your own function of all the scores, labels and weights, or null for log-loss.</param>
    public static ZerothOrderTrainer ZerothOrder(
        this BinaryClassificationCatalog.BinaryClassificationTrainers catalog,
        string labelColumnName = "Label",
        string featureColumnName = "Features",
        string? exampleWeightColumnName = null,
        LossFunction? lossFunction = null
    ) => catalog.ZerothOrder(Options(labelColumnName, featureColumnName, exampleWeightColumnName, lossFunction));

    /// <summary>Predicts one of two classes with a linear model trained from loss values alone.</summary>
    public static ZerothOrderTrainer ZerothOrder(
        this BinaryClassificationCatalog.BinaryClassificationTrainers catalog,
        ZerothOrderTrainer.Options options
    ) =>
        new(
            MLNetInternals.EnvironmentOf(catalog),
            options ?? throw new ArgumentNullException(nameof(options)),
            isClassifier: true
        );

    /// <summary>Fits any regression trainer, and corrects its score to lower a loss of your own.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="trainer">A trainer, or a chain that gives a Score column.</param>
    /// <param name="options">The loss and the columns.</param>
    public static FineTuneTrainer FineTune(
        this RegressionCatalog.RegressionTrainers catalog,
        IEstimator<ITransformer> trainer,
        FineTuneTrainer.Options options
    ) => new(MLNetInternals.EnvironmentOf(catalog), trainer, options, isClassifier: false);

    /// <summary>Fits any binary trainer, and corrects its score to lower a loss of your own.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="trainer">A trainer, or a chain that gives a Score column.</param>
    /// <param name="options">The loss and the columns.</param>
    public static FineTuneTrainer FineTune(
        this BinaryClassificationCatalog.BinaryClassificationTrainers catalog,
        IEstimator<ITransformer> trainer,
        FineTuneTrainer.Options options
    ) => new(MLNetInternals.EnvironmentOf(catalog), trainer, options, isClassifier: true);

    private static ZerothOrderTrainer.Options Options(
        string label,
        string features,
        string? weight,
        LossFunction? loss
    ) =>
        new()
        {
            LabelColumnName = label,
            FeatureColumnName = features,
            ExampleWeightColumnName = weight,
            CustomLoss = loss,
        };
}
