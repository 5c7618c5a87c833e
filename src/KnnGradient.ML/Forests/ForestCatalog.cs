using KnnGradient.Forests;
using KnnGradient.ML;
using KnnGradient.ML.Interop;

namespace Microsoft.ML;

/// <summary>Adds the gradient-guided forest to ML.NET's catalogs.</summary>
public static class ForestCatalog
{
    /// <summary>Predicts a number with a gradient-guided forest.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="labelColumnName">The label: Single or Boolean.</param>
    /// <param name="featureColumnName">The features: a fixed-size vector of Single.</param>
    /// <param name="exampleWeightColumnName">A Single column of row weights, or null.</param>
    /// <param name="numberOfTrees">The number of averaged trees.</param>
    public static GradientGuidedForestTrainer GradientGuidedForest(
        this RegressionCatalog.RegressionTrainers catalog,
        string labelColumnName = "Label",
        string featureColumnName = "Features",
        string? exampleWeightColumnName = null,
        int numberOfTrees = 100
    ) =>
        catalog.GradientGuidedForest(
            Options(labelColumnName, featureColumnName, exampleWeightColumnName, numberOfTrees)
        );

    /// <summary>Predicts a number with a gradient-guided forest.</summary>
    public static GradientGuidedForestTrainer GradientGuidedForest(
        this RegressionCatalog.RegressionTrainers catalog,
        GradientGuidedForestTrainer.Options options
    ) => Create(catalog, options, ForestTask.Regression);

    /// <summary>Predicts one of two classes with a gradient-guided forest.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="labelColumnName">The label: Boolean.</param>
    /// <param name="featureColumnName">The features: a fixed-size vector of Single.</param>
    /// <param name="exampleWeightColumnName">A Single column of row weights, or null.</param>
    /// <param name="numberOfTrees">The number of averaged trees.</param>
    public static GradientGuidedForestTrainer GradientGuidedForest(
        this BinaryClassificationCatalog.BinaryClassificationTrainers catalog,
        string labelColumnName = "Label",
        string featureColumnName = "Features",
        string? exampleWeightColumnName = null,
        int numberOfTrees = 100
    ) =>
        catalog.GradientGuidedForest(
            Options(labelColumnName, featureColumnName, exampleWeightColumnName, numberOfTrees)
        );

    /// <summary>Predicts one of two classes with a gradient-guided forest.</summary>
    public static GradientGuidedForestTrainer GradientGuidedForest(
        this BinaryClassificationCatalog.BinaryClassificationTrainers catalog,
        GradientGuidedForestTrainer.Options options
    ) => Create(catalog, options, ForestTask.BinaryClassification);

    /// <summary>Predicts one of several classes with a gradient-guided forest.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="labelColumnName">The label: a key, as <c>MapValueToKey</c> makes.</param>
    /// <param name="featureColumnName">The features: a fixed-size vector of Single.</param>
    /// <param name="exampleWeightColumnName">A Single column of row weights, or null.</param>
    /// <param name="numberOfTrees">The number of averaged trees.</param>
    public static GradientGuidedForestTrainer GradientGuidedForest(
        this MulticlassClassificationCatalog.MulticlassClassificationTrainers catalog,
        string labelColumnName = "Label",
        string featureColumnName = "Features",
        string? exampleWeightColumnName = null,
        int numberOfTrees = 100
    ) =>
        catalog.GradientGuidedForest(
            Options(labelColumnName, featureColumnName, exampleWeightColumnName, numberOfTrees)
        );

    /// <summary>Predicts one of several classes with a gradient-guided forest.</summary>
    public static GradientGuidedForestTrainer GradientGuidedForest(
        this MulticlassClassificationCatalog.MulticlassClassificationTrainers catalog,
        GradientGuidedForestTrainer.Options options
    ) => Create(catalog, options, ForestTask.MulticlassClassification);

    /// <summary>The same regression forest, adding a "Quantiles" column at these levels. It needs no retraining.</summary>
    /// <param name="predictor">A trained or loaded forest.</param>
    /// <param name="levels">Each between 0 and 1; 0.05 and 0.95 give a 90% prediction interval.</param>
    /// <exception cref="ArgumentException">A level is out of range, or the forest is a classifier.</exception>
    public static PredictionTransformer<Forest> WithQuantiles(
        this PredictionTransformer<Forest> predictor,
        params double[] levels
    )
    {
        ArgumentNullException.ThrowIfNull(predictor);
        ArgumentNullException.ThrowIfNull(levels);
        ForestEngine.CheckLevels(predictor.Model.Task, levels);
        return predictor.Model.Task == ForestTask.Regression
            ? (PredictionTransformer<Forest>)
                new ForestFunction(predictor.Model, null, [.. levels]).ToTransformer(predictor.Settings)
            : predictor;
    }

    private static GradientGuidedForestTrainer.Options Options(
        string label,
        string features,
        string? weight,
        int numberOfTrees
    ) =>
        new()
        {
            LabelColumnName = label,
            FeatureColumnName = features,
            ExampleWeightColumnName = weight,
            NumberOfTrees = numberOfTrees,
        };

    private static GradientGuidedForestTrainer Create(
        object catalog,
        GradientGuidedForestTrainer.Options options,
        ForestTask task
    ) => new(MLNetInternals.EnvironmentOf(catalog), options ?? throw new ArgumentNullException(nameof(options)), task);
}
