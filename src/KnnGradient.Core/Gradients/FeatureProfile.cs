using System.Runtime.CompilerServices;

namespace KnnGradient.Gradients;

/// <summary>What each column looks like. Missing values count as the column's median, here and in every local fit.</summary>
internal sealed class FeatureProfile
{
    private const int SampleRows = 4096,
        MostLevels = 512,
        MostDiscreteLevels = 8;

    public FeatureProfile(TrainingData data, Workers workers)
    {
        int width = data.FeatureCount;
        (Medians, Means, Deviations, Levels) = (
            new float[width],
            new double[width],
            new double[width],
            new float[width][]
        );
        int[] sampled = new SeededRandom(0).Sample(data.RowCount, SampleRows);
        workers.Silent.For(
            width,
            () => new float[sampled.Length],
            (column, scratch) => Describe(data, column, sampled, scratch)
        );
        MeasureMoments(data);
    }

    public float[] Medians { get; }

    public double[] Means { get; }

    /// <summary>Population standard deviations; exactly 0 for a constant column.</summary>
    public double[] Deviations { get; }

    /// <summary>The ascending values of a column that repeats a few of them; otherwise empty.</summary>
    public float[][] Levels { get; }

    /// <summary>Whether a column takes so few values that only contrasts between them have meaning.</summary>
    public bool IsDiscrete(int column) => Levels[column].Length is > 0 and <= MostDiscreteLevels;

    /// <summary>The factor that turns a column's differences into standard deviations; 0 for a constant column.</summary>
    public double InverseDeviation(int column) => Deviations[column] > 0 ? 1 / Deviations[column] : 0;

    /// <summary>A value in standard deviations from its column's mean.</summary>
    public double Standardize(float value, int column) =>
        ((float.IsFinite(value) ? value : Medians[column]) - Means[column]) * InverseDeviation(column);

    /// <summary>The weighted mean and variance of the labels.</summary>
    public static (double Mean, double Variance) LabelMoments(TrainingData data)
    {
        double total = 0,
            mean = 0,
            squares = 0;
        for (int row = 0; row < data.RowCount; row++)
        {
            double weight = data.Weight(row),
                offset = data.Labels[row] - mean;
            total += weight;
            mean += offset * (weight / total);
            squares += weight * offset * (data.Labels[row] - mean);
        }

        return (mean, squares / total);
    }

    private void Describe(TrainingData data, int column, int[] sampled, float[] scratch)
    {
        int count = 0;
        foreach (int row in sampled)
        {
            scratch[count] = data.Row(row)[column];
            count += float.IsNaN(scratch[count]) ? 0 : 1;
        }

        Span<float> values = scratch.AsSpan(0, count);
        values.Sort();
        Medians[column] = count == 0 ? 0 : values[count / 2];

        int distinct = 0;
        foreach (float value in values)
        {
            if (distinct == 0 || value != values[distinct - 1])
                values[distinct++] = value;
        }

        Levels[column] = distinct <= Math.Clamp(count / 8, 2, MostLevels) ? values[..distinct].ToArray() : [];
    }

    // Sums are taken around the median, which avoids cancellation wherever the origin is.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void MeasureMoments(TrainingData data)
    {
        (float[] medians, double[] sums, double[] squares) = (Medians, Means, Deviations);
        for (int row = 0; row < data.RowCount; row++)
        {
            ReadOnlySpan<float> values = data.Row(row);
            for (int column = 0; column < values.Length; column++)
            {
                double offset = float.IsNaN(values[column]) ? 0 : (double)values[column] - medians[column];
                sums[column] += offset;
                squares[column] += offset * offset;
            }
        }

        for (int column = 0; column < data.FeatureCount; column++)
        {
            double shift = sums[column] / data.RowCount;
            Deviations[column] = Math.Sqrt(Math.Max(0, squares[column] / data.RowCount - shift * shift));
            Means[column] = medians[column] + shift;
        }
    }
}
