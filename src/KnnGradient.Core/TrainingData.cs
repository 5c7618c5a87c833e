using System.Numerics.Tensors;

namespace KnnGradient;

/// <summary>
/// Checked, immutable rows to learn from. A NaN feature is a missing value and its row is kept. A row whose label is
/// NaN, or whose weight is 0 or NaN, is skipped. An infinity is an error.
/// </summary>
public sealed class TrainingData
{
    /// <summary>Copies and checks the rows.</summary>
    /// <param name="features">Row after row, <paramref name="featureCount"/> values each.</param>
    /// <param name="featureCount">The number of features in a row.</param>
    /// <param name="labels">One label per row.</param>
    /// <param name="weights">One non-negative weight per row, or empty for equal weights.</param>
    /// <param name="featureNames">One name per feature, or null for <c>f0</c>, <c>f1</c> and so on.</param>
    /// <exception cref="ArgumentException">The lengths disagree, a value is infinite, no row has a label, or the data is past <see cref="Limits"/>.</exception>
    public TrainingData(
        ReadOnlySpan<float> features,
        int featureCount,
        ReadOnlySpan<float> labels,
        ReadOnlySpan<float> weights = default,
        IReadOnlyList<string>? featureNames = null
    )
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(featureCount);
        Limits.Check(labels.Length, featureCount);
        if (features.Length != (long)labels.Length * featureCount)
            throw new ArgumentException(
                $"{labels.Length} labels and {featureCount} features need {(long)labels.Length * featureCount} feature values, but there are {features.Length}.",
                nameof(features)
            );
        if (!weights.IsEmpty && weights.Length != labels.Length)
            throw new ArgumentException(
                $"There are {weights.Length} weights for {labels.Length} rows. Pass one per row, or none.",
                nameof(weights)
            );
        if (featureNames is not null && featureNames.Count != featureCount)
            throw new ArgumentException(
                $"There are {featureNames.Count} names for {featureCount} features. Pass one per feature, or null.",
                nameof(featureNames)
            );

        var builder = new TrainingDataBuilder(featureNames ?? DefaultNames(featureCount), labels.Length);
        for (int row = 0; row < labels.Length; row++)
            builder.Add(
                features.Slice(row * featureCount, featureCount),
                labels[row],
                weights.IsEmpty ? 1 : weights[row]
            );
        TrainingData built = builder.Build();
        (Features, FeatureNames, Labels, Weights, SkippedRowCount) = (
            built.Features,
            built.FeatureNames,
            built.Labels,
            built.Weights,
            built.SkippedRowCount
        );
    }

    /// <summary>Wraps arrays that are already checked, without copying them.</summary>
    internal TrainingData(
        float[] features,
        IReadOnlyList<string> featureNames,
        float[] labels,
        float[]? weights,
        long skippedRowCount = 0
    ) =>
        (Features, FeatureNames, Labels, Weights, SkippedRowCount) = (
            features,
            featureNames,
            labels,
            weights,
            skippedRowCount
        );

    /// <summary>The number of rows kept.</summary>
    public int RowCount => Labels.Length;

    /// <summary>The number of features in a row.</summary>
    public int FeatureCount => FeatureNames.Count;

    /// <summary>The name of each feature.</summary>
    public IReadOnlyList<string> FeatureNames { get; }

    /// <summary>The number of rows left out for having no label or no weight.</summary>
    public long SkippedRowCount { get; }

    /// <summary>Row-major; finite or NaN.</summary>
    internal float[] Features { get; }

    internal float[] Labels { get; }

    /// <summary>Positive weights, or null when all are 1.</summary>
    internal float[]? Weights { get; }

    internal bool HasMissingFeatures => TensorPrimitives.IsNaNAny<float>(Features);

    internal static string[] DefaultNames(int count) => [.. Enumerable.Range(0, count).Select(slot => $"f{slot}")];

    internal ReadOnlySpan<float> Row(int row) => Features.AsSpan(row * FeatureCount, FeatureCount);

    internal float Weight(int row) => Weights is null ? 1 : Weights[row];

    internal TrainingData WithLabels(float[] labels) => new(Features, FeatureNames, labels, Weights);

    internal TrainingData Subset(int[] rows)
    {
        if (rows.Length == RowCount && rows.AsSpan().SequenceEqual([.. Enumerable.Range(0, RowCount)]))
            return this;
        var features = new float[rows.Length * FeatureCount];
        for (int i = 0; i < rows.Length; i++)
            Row(rows[i]).CopyTo(features.AsSpan(i * FeatureCount));
        return new(
            features,
            FeatureNames,
            Array.ConvertAll(rows, row => Labels[row]),
            Weights is null ? null : Array.ConvertAll(rows, row => Weights[row])
        );
    }
}
