using System.Text.Json.Serialization;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Optimization;
using KnnGradient.Optimization.Linear;
using Microsoft.ML;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML;

/// <summary>
/// Trains a linear model from loss values alone, so the loss can be any function of the scores and labels, such as F1
/// or a business cost. It adds Score for regression, and Score, Probability and PredictedLabel for a Boolean label.
/// </summary>
public sealed class ZerothOrderTrainer : Trainer<LinearModel>
{
    private readonly Options _options;
    private readonly bool _isClassifier;

    internal ZerothOrderTrainer(IHostEnvironment environment, Options options, bool isClassifier)
        : base(
            environment,
            new TrainingColumns(
                options.FeatureColumnName,
                options.LabelColumnName,
                options.ExampleWeightColumnName,
                isClassifier ? LabelKinds.Boolean : LabelKinds.Number | LabelKinds.Boolean
            )
            {
                Budget = SlotBudget.ForPrediction,
                SamplingKey = options.SamplingKeyColumnName,
                Loss = options.RowLoss is null ? null : new LossColumns(options.RowLoss, options.LossColumnNames),
            },
            options
        )
    {
        options.LossFor(isClassifier);
        _options = options;
        _isClassifier = isClassifier;
    }

    internal override RowFunction Fit(FitContext context)
    {
        if (_options.Quantile != new Options().Quantile && _options.Loss != LinearLoss.Quantile)
            context.Log.Warning(
                $"Quantile is {_options.Quantile}, but has no effect. Set Loss to LinearLoss.Quantile."
            );
        LinearModel model = LinearTraining.Run(context.Data, context.Complete(_options), _isClassifier, context.Loss);
        return new LinearFunction(model.Over(context.Slots), _isClassifier);
    }

    private protected override IEnumerable<OutputColumn> DeclareOutputs(
        SchemaShape.Column features,
        SchemaShape.Column label
    ) => LinearFunction.Describe(_isClassifier);

    /// <summary>The columns, the loss and the search.</summary>
    public sealed record Options : LinearModelOptions
    {
        /// <summary>The label: Single for regression, Boolean for classification.</summary>
        public string LabelColumnName { get; init; } = "Label";

        /// <summary>The features: a fixed-size vector of Single.</summary>
        public string FeatureColumnName { get; init; } = "Features";

        /// <summary>A Single column of row weights, or null.</summary>
        public string? ExampleWeightColumnName { get; init; }

        /// <summary>
        /// A loss that may read other columns, lower being better: one of <see cref="RowLosses"/>, or your own. Only what held-out rows
        /// confirm is kept. It is called from one thread at a time, and is not saved.
        /// </summary>
        [JsonIgnore]
        public Func<LossRows, double>? RowLoss { get; init; }

        /// <summary>The Single columns that <see cref="RowLoss"/> reads. Scoring does not need them.</summary>
        public IReadOnlyList<string>? LossColumnNames { get; init; }

        /// <summary>A column whose equal values are held out together under <see cref="RowLoss"/>, or null.</summary>
        public string? SamplingKeyColumnName { get; init; }

        internal override void Validate()
        {
            base.Validate();
            Require(RowLoss is null || CustomLoss is null, nameof(CustomLoss), "set", "null beside a RowLoss");
            Require(
                RowLoss is not null || LossColumnNames is not { Count: > 0 },
                nameof(RowLoss),
                "null",
                "set, to read LossColumnNames"
            );
        }
    }
}
