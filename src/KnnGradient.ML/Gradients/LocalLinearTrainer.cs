using KnnGradient.Gradients;
using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML;

/// <summary>
/// A regression trainer that predicts with a local fit around each row: the estimator of <see cref="GradientEstimator"/>,
/// read for its value. It suits smooth labels, and its model holds the training rows.
/// </summary>
public sealed class LocalLinearTrainer : Trainer<GradientModel>
{
    private readonly Options _options;

    internal LocalLinearTrainer(IHostEnvironment environment, Options options)
        : base(
            environment,
            new TrainingColumns(options.FeatureColumnName, options.LabelColumnName, options.ExampleWeightColumnName)
            {
                SamplingKey = options.SamplingKeyColumnName,
                KnowsKinds = !options.IsLocalOnly,
                FindsUnmarked = !options.KeepSlotsApart,
            },
            options
        ) => _options = options;

    internal override RowFunction Fit(FitContext context) =>
        new LocalLinearFunction(GradientFunction.FitModel(context, _options));

    private protected override IEnumerable<OutputColumn> DeclareOutputs(
        SchemaShape.Column features,
        SchemaShape.Column label
    ) => [ScoreColumns.Regression];

    /// <summary>The columns, and how local fits are made.</summary>
    public sealed record Options : GradientOptions
    {
        /// <summary>The label: Single or Boolean.</summary>
        public string LabelColumnName { get; init; } = "Label";

        /// <summary>The features: a fixed-size vector of Single.</summary>
        public string FeatureColumnName { get; init; } = "Features";

        /// <summary>A Single column of row weights, or null.</summary>
        public string? ExampleWeightColumnName { get; init; }

        /// <summary>A column that names each row's subject, or null. Rows of one subject are never split between a fit and its test.</summary>
        public string? SamplingKeyColumnName { get; init; }

        /// <summary>Whether slots that have no marks are always read as numbers. By default, one-hot slots named "column.level" are one category, even after a normaliser.</summary>
        public bool KeepSlotsApart { get; init; }
    }
}
