using KnnGradient.Data.Sparse;
using KnnGradient.Gradients;
using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML;

/// <summary>
/// Adds a column with the gradient of the label at each row, in label units per unit of each feature and with the
/// features' slot names. The label is Single, Boolean or a key, and is needed only to fit. For a key, each vector has the
/// slopes of each class's probability in turn, in slots named "class.feature".
/// </summary>
public sealed class GradientEstimator : FeatureEstimator<GradientTransformer>
{
    private readonly Options _options;
    private readonly GradientColumns _outputs;

    internal GradientEstimator(IHostEnvironment environment, Options options)
        : base(
            environment,
            new TrainingColumns(
                options.InputColumnName,
                options.LabelColumnName,
                options.ExampleWeightColumnName,
                LabelKinds.Number | LabelKinds.Boolean | LabelKinds.Key
            )
            {
                SamplingKey = options.SamplingKeyColumnName,
                KnowsKinds = !options.IsLocalOnly,
                FindsUnmarked = !options.KeepSlotsApart,
            },
            options
        )
    {
        ArgumentException.ThrowIfNullOrEmpty(options.OutputColumnName);
        _options = options;
        _outputs = new GradientColumns(
            options.OutputColumnName,
            options.ImportanceColumnName ?? "",
            options.ValueColumnName ?? "",
            options.RadiusColumnName ?? "",
            options.StandardErrorColumnName ?? ""
        );
        if (_outputs.Names.Where(name => name != "").CountBy(name => name).Any(name => name.Value > 1))
            throw new ArgumentException(
                "The gradient, importance, value, radius and standard error columns need different names.",
                nameof(options)
            );
    }

    internal override RowFunction Fit(FitContext context) =>
        context.ClassCount > 0
            ? ClassGradientFunction.Fit(context, _options, _outputs)
            : new GradientFunction(
                GradientFunction.FitModel(context, _options),
                _outputs,
                _options.ExcludeMatchingRows
            );

    private protected override IEnumerable<OutputColumn> DeclareOutputs(
        SchemaShape.Column features,
        SchemaShape.Column label
    ) => _outputs.Describe(SlotMap.Whole([""]), classes: label.IsKey ? [""] : null);

    /// <summary>The columns, and how gradients are estimated.</summary>
    public sealed record Options : GradientOptions
    {
        /// <summary>The gradient column to add.</summary>
        public string OutputColumnName { get; init; } = "Gradient";

        /// <summary>The features: a fixed-size vector of Single.</summary>
        public string InputColumnName { get; init; } = "Features";

        /// <summary>The label: Single, Boolean or a key.</summary>
        public string LabelColumnName { get; init; } = "Label";

        /// <summary>A Single column of row weights, or null.</summary>
        public string? ExampleWeightColumnName { get; init; }

        /// <summary>A column that names each row's subject, or null. Rows of one subject are never split between a fit and its test.</summary>
        public string? SamplingKeyColumnName { get; init; }

        /// <summary>Whether slots that have no marks are always read as numbers. By default, one-hot slots named "column.level" are one category, even after a normaliser.</summary>
        public bool KeepSlotsApart { get; init; }

        /// <summary>A column to add with each row's own importances, or null: the gradient per standard deviation of each feature, with its sign.</summary>
        public string? ImportanceColumnName { get; init; }

        /// <summary>A column to add with each slope's standard error, or null. A 90% interval reaches 1.645 of them to either side.</summary>
        public string? StandardErrorColumnName { get; init; }

        /// <summary>A column to add with the estimated label, or for a key each class's probability; or null.</summary>
        public string? ValueColumnName { get; init; }

        /// <summary>A column to add with the distance to the farthest neighbour used, or null. It is large where training rows are scarce.</summary>
        public string? RadiusColumnName { get; init; }

        /// <summary>
        /// Whether training rows whose features equal a query's are left out of its fit. They are by default, because a
        /// trainer further down the pipeline would otherwise learn from each training row's own label.
        /// </summary>
        public bool ExcludeMatchingRows { get; init; } = true;
    }
}
