using KnnGradient.Numerics;

namespace KnnGradient.Data;

/// <summary>A few rows that span each feature's quantiles. Trying them in place of a missing value shows how much it could matter.</summary>
internal static class ImputedValues
{
    /// <summary>Enough quantiles for a variance. Saved files hold this many rows.</summary>
    public const int Count = 8;

    /// <summary>The imputed values, row after row.</summary>
    /// <param name="data">The training rows.</param>
    /// <param name="workers">The threads.</param>
    public static float[] Of(TrainingData data, Workers workers)
    {
        int width = data.FeatureCount;
        var rows = new float[Count * width];
        var sample = new ColumnSample(data);
        sample.ForEachFeature(workers, (feature, sorted) =>
        {
            for (int i = 0; i < Count; i++)
                rows[i * width + feature] = !sorted.IsEmpty
                    ? Quantiles.OfSorted<float>(sorted, Level(i, feature))
                    : float.NaN;
        });
        return rows;
    }

    /// <summary>The quantile that an imputed value takes. Each feature starts at another, so that several missing ones do not all rise together.</summary>
    public static double Level(int imputation, int feature) => ((imputation + 3 * feature) % Count + 0.5) / Count;

    /// <summary>Writes a copy of a row for each imputed value, with its gaps filled. Returns false, and writes nothing, if none can be.</summary>
    public static bool Complete(ReadOnlySpan<float> row, ReadOnlySpan<float> imputed, Span<float> completed)
    {
        bool hasGap = false;
        for (int j = 0; j < row.Length && !imputed.IsEmpty; j++)
            hasGap |= !float.IsFinite(row[j]) && !float.IsNaN(imputed[j]);
        for (int cell = 0; hasGap && cell < imputed.Length; cell++)
            completed[cell] = float.IsFinite(row[cell % row.Length]) ? row[cell % row.Length] : imputed[cell];
        return hasGap;
    }
}
