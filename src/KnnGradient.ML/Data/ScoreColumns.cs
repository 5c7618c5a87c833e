using System.Numerics.Tensors;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>ML.NET's standard output columns for each task.</summary>
internal static class ScoreColumns
{
    public static OutputColumn Regression { get; } =
        OutputColumn.Number("Score") with
        {
            Score = ("Regression", "Score"),
        };

    /// <summary>Score, which evaluators compare with 0; Probability; and PredictedLabel.</summary>
    public static OutputColumn[] Binary { get; } =
    [
        OutputColumn.Number("Score") with
        {
            Score = ("BinaryClassification", "Score"),
        },
        OutputColumn.Number("Probability") with
        {
            Score = ("BinaryClassification", "Probability"),
            IsNormalized = true,
        },
        new("PredictedLabel", BooleanDataViewType.Instance) { Score = ("BinaryClassification", "PredictedLabel") },
    ];

    /// <summary>Score, a probability per class; and PredictedLabel, a key.</summary>
    public static OutputColumn[] Multiclass(int classCount, ClassValues? classes) =>
        [
            new("Score", new VectorDataViewType(NumberDataViewType.Single, classCount))
            {
                Score = ("MulticlassClassification", "Score"),
                SlotNames = classes?.Texts,
                Classes = classes is null ? null : ("TrainingLabelValues", classes),
            },
            new("PredictedLabel", new KeyDataViewType(typeof(uint), classCount))
            {
                Score = ("MulticlassClassification", "PredictedLabel"),
                Classes = classes is null ? null : ("KeyValues", classes),
            },
        ];

    /// <summary>Writes one row of <see cref="Multiclass"/>.</summary>
    public static void WriteMulticlass(ResultBlock results, int row, ReadOnlySpan<float> scores)
    {
        if (!results[0].IsEmpty)
            scores.CopyTo(results[0][(row * scores.Length)..]);
        results.Put(1, row, 1 + TensorPrimitives.IndexOfMax(scores));
    }

    /// <summary>Writes one row of <see cref="Binary"/>.</summary>
    public static void WriteBinary(ResultBlock results, int row, float score, float probability)
    {
        results.Put(0, row, score);
        results.Put(1, row, probability);
        results.Put(2, row, score > results.Threshold ? 1 : 0);
    }
}
