using KnnGradient.ML;
using KnnGradient.ML.Interop;
using Microsoft.ML.Data;

namespace Microsoft.ML;

/// <summary>Adds gradient estimation and the local linear trainer to ML.NET's catalogs.</summary>
public static class GradientCatalog
{
    /// <summary>Adds a column that tells how the label changes with each feature at each row.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="outputColumnName">The gradient column to add.</param>
    /// <param name="inputColumnName">The features: a fixed-size vector of Single. Null means the output column, which is then replaced.</param>
    /// <param name="labelColumnName">The label: Single, Boolean or a key.</param>
    public static GradientEstimator EstimateGradients(
        this TransformsCatalog catalog,
        string outputColumnName = "Gradient",
        string? inputColumnName = "Features",
        string labelColumnName = "Label"
    ) =>
        catalog.EstimateGradients(
            new GradientEstimator.Options
            {
                OutputColumnName = outputColumnName,
                InputColumnName = inputColumnName ?? outputColumnName,
                LabelColumnName = labelColumnName,
            }
        );

    /// <summary>Adds a column that tells how the label changes with each feature at each row.</summary>
    public static GradientEstimator EstimateGradients(
        this TransformsCatalog catalog,
        GradientEstimator.Options options
    ) => new(MLNetInternals.EnvironmentOf(catalog), options ?? throw new ArgumentNullException(nameof(options)));

    /// <summary>
    /// Appends the gradient model's estimate of the label to the features, for the trainer that follows. A training
    /// row is left out of its own estimate. The columns <c>Gradient</c> and <c>LocalValue</c> are added too.
    /// </summary>
    /// <remarks>The slopes are not appended: beside the value, they do next to nothing for trees or a linear model.</remarks>
    /// <param name="catalog">The catalog.</param>
    /// <param name="featureColumnName">The features: a fixed-size vector of Single, which is replaced by a longer one.</param>
    /// <param name="labelColumnName">The label: Single, Boolean or a key. A key appends a probability for each class.</param>
    /// <param name="exampleWeightColumnName">A Single column of row weights, or null.</param>
    /// <param name="samplingKeyColumnName">A column that is equal in rows that are left out together, such as one patient's, or null.</param>
    public static EstimatorChain<ColumnConcatenatingTransformer> AppendLocalValue(
        this TransformsCatalog catalog,
        string featureColumnName = "Features",
        string labelColumnName = "Label",
        string? exampleWeightColumnName = null,
        string? samplingKeyColumnName = null
    )
    {
        const string ValueColumnName = "LocalValue";
        var options = new GradientEstimator.Options
        {
            InputColumnName = featureColumnName,
            LabelColumnName = labelColumnName,
            ExampleWeightColumnName = exampleWeightColumnName,
            SamplingKeyColumnName = samplingKeyColumnName,
            ValueColumnName = ValueColumnName,
        };

        return catalog
            .EstimateGradients(options)
            .Append(catalog.Concatenate(featureColumnName, featureColumnName, ValueColumnName));
    }

    /// <summary>Predicts a number with a local fit around each row.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="labelColumnName">The label: Single or Boolean.</param>
    /// <param name="featureColumnName">The features: a fixed-size vector of Single.</param>
    /// <param name="exampleWeightColumnName">A Single column of row weights, or null.</param>
    public static LocalLinearTrainer LocalLinear(
        this RegressionCatalog.RegressionTrainers catalog,
        string labelColumnName = "Label",
        string featureColumnName = "Features",
        string? exampleWeightColumnName = null
    ) =>
        catalog.LocalLinear(
            new LocalLinearTrainer.Options
            {
                LabelColumnName = labelColumnName,
                FeatureColumnName = featureColumnName,
                ExampleWeightColumnName = exampleWeightColumnName,
            }
        );

    /// <summary>Predicts a number with a local fit around each row.</summary>
    public static LocalLinearTrainer LocalLinear(
        this RegressionCatalog.RegressionTrainers catalog,
        LocalLinearTrainer.Options options
    ) => new(MLNetInternals.EnvironmentOf(catalog), options ?? throw new ArgumentNullException(nameof(options)));
}
