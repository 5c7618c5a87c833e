using KnnGradient.Forests.Scoring;
using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML;

/// <summary>Predicts one of several classes with a binary predictor for each. It adds Score and PredictedLabel.</summary>
/// <typeparam name="TModel">The binary model. The trained model is a list of them, in the order of the label's keys.</typeparam>
public sealed class OneVersusAllTrainer<TModel> : Trainer<IReadOnlyList<TModel>>
    where TModel : class
{
    // The label of rows that belong to no class.
    private const float NoClass = -1;

    private readonly Trainer<TModel> _binary;
    private readonly bool _useProbabilities;

    internal OneVersusAllTrainer(
        IHostEnvironment environment,
        Trainer<TModel> binary,
        string labelColumnName,
        bool imputeMissingLabelsAsNegative,
        bool useProbabilities
    )
        : base(
            environment,
            binary.Columns with
            {
                Label = labelColumnName,
                LabelKinds = LabelKinds.Key,
                MissingKey = imputeMissingLabelsAsNegative ? NoClass : float.NaN,
            },
            binary.SharedOptions
        )
    {
        _binary = binary;
        _useProbabilities = useProbabilities;
    }

    internal override RowFunction Fit(FitContext context)
    {
        int count = context.ClassCount;
        if (count > OutputScale.MaximumClasses)
            throw new ArgumentException(
                $"The label has {count} classes; the limit is {OutputScale.MaximumClasses}. Merge the rare ones.",
                nameof(context)
            );

        var workers = new Workers(context.Complete(SharedOptions));
        var predictors = new PredictorFunction[count];
        for (int c = 0; c < count; c++)
        {
            float[] isOfClass = Array.ConvertAll(context.Data.Labels, label => label == c ? 1f : 0);
            FitContext ofClass = context with
            {
                Data = context.Data.WithLabels(isOfClass),
                Progress = workers.Stage((double)c / count, (c + 1.0) / count),
                TimeShare = 1.0 / count,
            };
            predictors[c] = (PredictorFunction)_binary.Fit(ofClass);
        }

        return new OneVersusAllFunction(predictors, ClassValues.Of(context.Label), _useProbabilities);
    }

    private protected override IEnumerable<OutputColumn> DeclareOutputs(
        SchemaShape.Column features,
        SchemaShape.Column label
    ) => ScoreColumns.Multiclass(2, ClassValues.Of(label));
}
