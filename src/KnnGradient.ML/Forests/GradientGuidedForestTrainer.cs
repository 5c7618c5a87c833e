using KnnGradient.Data.Sparse;
using KnnGradient.Forests;
using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML;

/// <summary>
/// Trains a forest that uses estimated gradients wherever held-out error says they help. It adds Score for regression;
/// Score, Probability and PredictedLabel for a Boolean label; and Score and PredictedLabel for a key label.
/// </summary>
public sealed class GradientGuidedForestTrainer : Trainer<Forest>
{
    private readonly Options _options;
    private readonly ForestTask _task;
    private readonly double[] _levels;

    internal GradientGuidedForestTrainer(IHostEnvironment environment, Options options, ForestTask task)
        : base(
            environment,
            new TrainingColumns(
                options.FeatureColumnName,
                options.LabelColumnName,
                options.ExampleWeightColumnName,
                LabelKindsFor(task)
            )
            {
                SamplingKey = options.SamplingKeyColumnName,
                Budget = SlotBudget.ForPrediction,
                Time = options.TimeColumnName,
                KnowsKinds = options.Method == Method.Auto && options.UseGradients,
                FindsUnmarked = !options.KeepSlotsApart,
            },
            options
        )
    {
        _options = options;
        _task = task;
        _levels = [.. options.Quantiles ?? []];
        ForestEngine.CheckLevels(task, _levels);
    }

    /// <summary>
    /// Trains on some rows, and uses others to weigh the members, calibrate, size the intervals and report the errors.
    /// No member learns from those, so they suit data that drifts: pass the latest rows.
    /// </summary>
    /// <exception cref="ArgumentException">A column is missing, of the wrong type or not the same in both, or the rows cannot be learnt from.</exception>
    public PredictionTransformer<Forest> Fit(IDataView trainData, IDataView validationData)
    {
        ArgumentNullException.ThrowIfNull(validationData);
        return FitAndValidate(trainData, validationData);
    }

    internal override RowFunction Fit(FitContext context)
    {
        int classCount = _task == ForestTask.MulticlassClassification ? context.ClassCount : 0;
        Options options = context.Complete(_options) with { TimeLimit = _options.TimeLimit * context.TimeShare };
        Forest forest = Forest.Fit(context.Data, _task, options, classCount, context.Validation);
        context.Log.Warnings(forest.Warnings);
        return new ForestFunction(
            forest.Over(context.Slots),
            classCount > 0 ? ClassValues.Of(context.Label) : null,
            _levels,
            hasOneClass: classCount == 1
        );
    }

    private protected override IEnumerable<OutputColumn> DeclareOutputs(
        SchemaShape.Column features,
        SchemaShape.Column label
    ) => ForestFunction.Describe(_task, 2, ClassValues.Of(label), _levels);

    private static LabelKinds LabelKindsFor(ForestTask task) =>
        task switch
        {
            ForestTask.BinaryClassification => LabelKinds.Boolean,
            ForestTask.MulticlassClassification => LabelKinds.Key,
            _ => LabelKinds.Number | LabelKinds.Boolean,
        };

    /// <summary>The columns, and how the forest is grown.</summary>
    public sealed record Options : ForestOptions
    {
        /// <summary>The label: Single for regression, Boolean for binary and a key for multiclass classification.</summary>
        public string LabelColumnName { get; init; } = "Label";

        /// <summary>The features: a fixed-size vector of Single.</summary>
        public string FeatureColumnName { get; init; } = "Features";

        /// <summary>A Single column of row weights, or null.</summary>
        public string? ExampleWeightColumnName { get; init; }

        /// <summary>A column that names each row's subject, or null. Rows of one subject are never split between a fit and its test.</summary>
        public string? SamplingKeyColumnName { get; init; }

        /// <summary>Whether slots that have no marks are always read as numbers. By default, one-hot slots named "column.level" are one category, even after a normaliser.</summary>
        public bool KeepSlotsApart { get; init; }

        /// <summary>
        /// A DateTime or number that tells when each row happened, or null. The intervals and the reported error then come from
        /// the latest fifth of the rows, as a forest of the earlier ones predicts them. The final forest learns from all.
        /// </summary>
        public string? TimeColumnName { get; init; }

        /// <summary>For regression, the levels of a "Quantiles" column to add; 0.05 and 0.95 give a 90% prediction interval.</summary>
        public IReadOnlyList<double>? Quantiles { get; init; }
    }
}
