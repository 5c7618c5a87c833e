using System.Runtime.CompilerServices;
using KnnGradient.Numerics;

namespace KnnGradient.Data;

/// <summary>What each column looks like. Missing values count as the column's median, here and in every fit.</summary>
internal sealed class FeatureProfile
{
    /// <summary>A column with at most this many values has contrasts between them, not a slope.</summary>
    public const int MostDiscreteLevels = 8;

    private const int MostLevels = 512; // A column with more distinct values than this is continuous.
    private const int RowsPerLevel = 8; // Values are levels only if they repeat this often on average.

    // A value that this share of the rows have can fill a whole neighbourhood.
    private const double PointMassShare = 0.15;

    // The step off a point mass passes this share of the rows on that side: enough for a fit, and still close by.
    private const double StepShare = 0.2;

    private readonly Fence[] _fences;

    private FeatureProfile(int width)
    {
        Medians = new float[width];
        Means = new double[width];
        Deviations = new double[width];
        Lowest = new float[width];
        Highest = new float[width];
        Levels = new float[width][];
        PointMasses = new float[width][];
        _fences = new Fence[width];
    }

    public float[] Medians { get; }

    public double[] Means { get; }

    /// <summary>Population standard deviations; exactly 0 for a constant column.</summary>
    public double[] Deviations { get; }

    public float[] Lowest { get; }

    public float[] Highest { get; }

    /// <summary>The ascending values of a column that repeats a few of them; otherwise empty.</summary>
    public float[][] Levels { get; }

    /// <summary>For a column with a point mass at one value: a value a step below it, the point mass, and a value a step above. Otherwise empty.</summary>
    public float[][] PointMasses { get; }

    /// <param name="data">The rows.</param>
    /// <param name="workers">The threads.</param>
    /// <param name="isRobust">Whether cells beyond their column's <see cref="Fence"/> are kept out of its range and moments.</param>
    public static FeatureProfile Of(TrainingData data, Workers workers, bool isRobust = false)
    {
        var profile = new FeatureProfile(data.FeatureCount);
        new ColumnSample(data).ForEachFeature(workers, (feature, sorted) =>
        {
            profile.Medians[feature] = sorted.IsEmpty ? 0 : Quantiles.OfSorted<float>(sorted, 0.5);
            profile._fences[feature] = isRobust ? Fence.Around(sorted) : Fence.None;
            profile.PointMasses[feature] = FindPointMass(sorted);
            profile.Levels[feature] = FindLevels(sorted);
        });
        profile.MeasureRangesAndMoments(data);
        return profile;
    }

    /// <summary>The values that a column repeats, if they are few; otherwise none. It overwrites <paramref name="sorted"/>.</summary>
    public static float[] FindLevels(Span<float> sorted)
    {
        int distinct = 0;
        foreach (float value in sorted)
        {
            if (distinct == 0 || value != sorted[distinct - 1])
                sorted[distinct++] = value;
        }

        return distinct <= Math.Clamp(sorted.Length / RowsPerLevel, 2, MostLevels) ? sorted[..distinct].ToArray() : [];
    }

    /// <summary>Whether a column takes so few values that only contrasts between them have meaning.</summary>
    public bool IsDiscrete(int column) => Levels[column].Length is > 0 and <= MostDiscreteLevels;

    /// <summary>The columns that are not constant.</summary>
    public int[] Varying() => [.. Enumerable.Range(0, Deviations.Length).Where(column => Deviations[column] > 0)];

    /// <summary>The factor that turns a column's differences into standard deviations; 0 for a constant column.</summary>
    public double InverseDeviation(int column) => Deviations[column] > 0 ? 1 / Deviations[column] : 0;

    /// <summary>The value, or its column's median if it is missing.</summary>
    public float Present(float value, int column) => float.IsFinite(value) ? value : Medians[column];

    /// <summary>A value in standard deviations from its column's mean.</summary>
    public double Standardize(double value, int column) =>
        ((double.IsFinite(value) ? value : Medians[column]) - Means[column]) * InverseDeviation(column);

    /// <summary>The same, with a far value taken to the end of the column's range.</summary>
    public double StandardizeWithinRange(float value, int column) =>
        Standardize(Math.Clamp(Present(value, column), Lowest[column], Highest[column]), column);

    private static float[] FindPointMass(ReadOnlySpan<float> sorted)
    {
        int massStart = 0;
        int massLength = 0;
        for (int start = 0, end = 1; end <= sorted.Length; end++)
        {
            if (end < sorted.Length && sorted[end] == sorted[start])
                continue;
            if (end - start > massLength)
                (massStart, massLength) = (start, end - start);
            start = end;
        }

        if (massLength < Math.Max(RowsPerLevel, PointMassShare * sorted.Length))
            return [];
        int massEnd = massStart + massLength - 1;
        int stepDown = (int)Math.Ceiling(StepShare * massStart);
        int stepUp = (int)Math.Ceiling(StepShare * (sorted.Length - 1 - massEnd));
        return [sorted[massStart - stepDown], sorted[massStart], sorted[massEnd + stepUp]];
    }

    // Sums are taken around the median, which avoids cancellation wherever the origin is. A far cell counts as the median.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void MeasureRangesAndMoments(TrainingData data)
    {
        double[] sums = Means;
        double[] squares = Deviations;
        Medians.CopyTo(Lowest, 0);
        Medians.CopyTo(Highest, 0);
        for (int row = 0; row < data.RowCount; row++)
        {
            ReadOnlySpan<float> values = data.Row(row);
            for (int column = 0; column < values.Length; column++)
            {
                float value = values[column];
                if (float.IsNaN(value) || _fences[column].Excludes(value))
                    continue;
                double offset = (double)value - Medians[column];
                sums[column] += offset;
                squares[column] += offset * offset;
                Lowest[column] = value < Lowest[column] ? value : Lowest[column];
                Highest[column] = value > Highest[column] ? value : Highest[column];
            }
        }

        for (int column = 0; column < data.FeatureCount; column++)
        {
            double shift = sums[column] / data.RowCount;
            Deviations[column] = Math.Sqrt(Math.Max(0, squares[column] / data.RowCount - shift * shift));
            Means[column] = Medians[column] + shift;
        }
    }
}
