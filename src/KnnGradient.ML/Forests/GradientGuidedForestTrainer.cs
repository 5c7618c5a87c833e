using KnnGradient.Forests;
using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Data;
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
            },
            options
        )
    {
        (_options, _task, _levels) = (options, task, [.. options.Quantiles ?? []]);
        ForestEngine.CheckLevels(task, _levels);
    }

    private protected override RowFunction Fit(FitContext context)
    {
        int classCount = (int)Math.Min(int.MaxValue, (context.Label.Type as KeyDataViewType)?.Count ?? 0);
        if (_task == ForestTask.MulticlassClassification && classCount < 2)
            throw new ArgumentException(
                $"The label column '{context.Label.Name}' has only one class. Classification needs rows of at least two."
            );
        Forest forest = Forest.Fit(context.Data, _task, _options with { Seed = context.Seed }, classCount);
        context.Log.Warnings(forest.Warnings);
        return new ForestFunction(forest, classCount > 0 ? ClassValues.Of(context.Label) : null, _levels);
    }

    private protected override IEnumerable<OutputColumn> DeclareOutputs(SchemaShape.Column label) =>
        ForestFunction.Describe(_task, 2, ClassValues.Of(label), _levels);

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

        /// <summary>For regression, the levels of a "Quantiles" column to add; 0.05 and 0.95 give a 90% prediction interval.</summary>
        public IReadOnlyList<double>? Quantiles { get; init; }
    }
}
