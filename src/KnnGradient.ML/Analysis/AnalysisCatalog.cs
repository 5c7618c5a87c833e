using System.Runtime.InteropServices;
using KnnGradient.Analysis;
using KnnGradient.Data;
using KnnGradient.ML;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;

namespace Microsoft.ML;

/// <summary>Adds feature selection, projection and explanation by gradients to ML.NET's catalogs.</summary>
public static class AnalysisCatalog
{
    /// <summary>Keeps the features that the label depends on.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="outputColumnName">The column of kept features to add.</param>
    /// <param name="inputColumnName">The features: a fixed-size vector of Single. Null means the output column, which is then replaced.</param>
    /// <param name="labelColumnName">The label: a number, Boolean or a key.</param>
    /// <param name="slotsInOutput">How many to keep, or null for all that stand above the noise.</param>
    public static GradientFeatureSelectingEstimator SelectFeaturesBasedOnGradients(
        this TransformsCatalog.FeatureSelectionTransforms catalog,
        string outputColumnName = "Selected",
        string? inputColumnName = "Features",
        string labelColumnName = "Label",
        int? slotsInOutput = null
    ) =>
        catalog.SelectFeaturesBasedOnGradients(
            new GradientFeatureSelectingEstimator.Options
            {
                OutputColumnName = outputColumnName,
                InputColumnName = inputColumnName ?? outputColumnName,
                LabelColumnName = labelColumnName,
                SlotsInOutput = slotsInOutput,
            }
        );

    /// <summary>Keeps the features that the label depends on.</summary>
    public static GradientFeatureSelectingEstimator SelectFeaturesBasedOnGradients(
        this TransformsCatalog.FeatureSelectionTransforms catalog,
        GradientFeatureSelectingEstimator.Options options
    ) => new(MLNetInternals.EnvironmentOf(catalog), options ?? throw new ArgumentNullException(nameof(options)));

    /// <summary>Projects the features onto the directions along which the label changes.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="outputColumnName">The column of coordinates to add.</param>
    /// <param name="inputColumnName">The features: a fixed-size vector of Single. Null means the output column, which is then replaced.</param>
    /// <param name="labelColumnName">The label: Single or Boolean.</param>
    /// <param name="rank">The number of directions, or null to choose it.</param>
    public static ActiveSubspaceEstimator ProjectToActiveSubspace(
        this TransformsCatalog catalog,
        string outputColumnName = "Projected",
        string? inputColumnName = "Features",
        string labelColumnName = "Label",
        int? rank = null
    ) =>
        catalog.ProjectToActiveSubspace(
            new ActiveSubspaceEstimator.Options
            {
                OutputColumnName = outputColumnName,
                InputColumnName = inputColumnName ?? outputColumnName,
                LabelColumnName = labelColumnName,
                Rank = rank,
            }
        );

    /// <summary>Projects the features onto the directions along which the label changes.</summary>
    public static ActiveSubspaceEstimator ProjectToActiveSubspace(
        this TransformsCatalog catalog,
        ActiveSubspaceEstimator.Options options
    ) => new(MLNetInternals.EnvironmentOf(catalog), options ?? throw new ArgumentNullException(nameof(options)));

    /// <summary>Explains a label from the data alone: importances with slot names and ranges, active directions, and disentanglement.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="data">The rows.</param>
    /// <param name="labelColumnName">The label or attribute: Single or Boolean.</param>
    /// <param name="featureColumnName">The features or latents: a fixed-size vector of Single.</param>
    /// <param name="exampleWeightColumnName">A Single column of row weights, or null.</param>
    /// <param name="options">How gradients and ranges are estimated.</param>
    /// <exception cref="ArgumentException">A column is missing or of the wrong type, or an option is out of range.</exception>
    public static GradientAnalysis AnalyzeGradients(
        this RegressionCatalog catalog,
        IDataView data,
        string labelColumnName = "Label",
        string featureColumnName = "Features",
        string? exampleWeightColumnName = null,
        AnalysisOptions? options = null
    ) =>
        catalog.AnalyzeGradients(
            data,
            labelColumnName,
            featureColumnName,
            exampleWeightColumnName,
            options,
            samplingKeyColumnName: null
        );

    /// <summary>Explains a label from rows that come in groups, such as the visits of one patient.</summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="data">The rows.</param>
    /// <param name="labelColumnName">The label or attribute: Single or Boolean.</param>
    /// <param name="featureColumnName">The features or latents: a fixed-size vector of Single.</param>
    /// <param name="exampleWeightColumnName">A Single column of row weights, or null.</param>
    /// <param name="options">How gradients and ranges are estimated.</param>
    /// <param name="samplingKeyColumnName">A column that names each row's subject. Rows of one subject are never split between a fit and its test.</param>
    /// <exception cref="ArgumentException">A column is missing or of the wrong type, or an option is out of range.</exception>
    public static GradientAnalysis AnalyzeGradients(
        this RegressionCatalog catalog,
        IDataView data,
        [Optional, DefaultParameterValue("Label")] string labelColumnName,
        [Optional, DefaultParameterValue("Features")] string featureColumnName,
        [Optional] string? exampleWeightColumnName,
        [Optional] AnalysisOptions? options,
        string? samplingKeyColumnName
    )
    {
        options ??= new AnalysisOptions();
        options.Validate();
        var columns = new TrainingColumns(featureColumnName, labelColumnName, exampleWeightColumnName)
        {
            SamplingKey = samplingKeyColumnName,
            KnowsKinds = !options.IsLocalOnly && options.Categories is null,
        };
        var host = MLNetInternals.EnvironmentOf(catalog);
        return FitContext.Run(host, nameof(GradientAnalysis), columns, options, data, validation: null, context =>
        {
            ColumnDeclaration marked = columns.KnowsKinds
                ? new()
                : ColumnDeclaration.Of(SlotAnnotations.KindsOf(data.Schema[featureColumnName]));
            GradientAnalysis analysis = GradientAnalysis.Fit(
                context.Data,
                context.Slots,
                marked,
                context.Complete(options)
            );
            context.Log.Warnings(analysis.Warnings);
            if (analysis.SurelyHardlyPredicts)
                context.Log.Warning(
                    $"The features hardly predict '{labelColumnName}' on held-out rows, so there is little to explain."
                );
            return analysis;
        });
    }
}
