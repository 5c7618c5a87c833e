using KnnGradient.Numerics;

namespace KnnGradient.Forests.Trees;

/// <summary>Places the edges of a column's bins at equal counts in a sample of some rows.</summary>
/// <param name="rows">The rows that may be looked at.</param>
/// <param name="sampleSize">The most rows to look at.</param>
internal sealed class BinEdges(int[] rows, int sampleSize = 16_384)
{
    private readonly int[] _sample =
    [
        .. new SeededRandom(0).Sample(rows.Length, sampleSize).Select(i => rows[i]).Order(),
    ];

    /// <summary>An edge that parts two values, as near midway as rounding allows.</summary>
    public static float Between(float low, float high)
    {
        float middle = (float)(((double)low + high) / 2);
        return middle < high ? middle : low;
    }

    /// <summary>Bins a column, with <paramref name="required"/> among the edges.</summary>
    public BinnedColumn Bin(ReadOnlySpan<float> values, params float[] required)
    {
        float[] sorted = new float[_sample.Length];
        int count = 0;
        foreach (int row in _sample)
        {
            sorted[count] = values[row];
            count += float.IsNaN(values[row]) ? 0 : 1;
        }

        Array.Sort(sorted, 0, count);
        int distinct = 0;
        for (int i = 0; i < count; i++)
            distinct += i == 0 || sorted[i] != sorted[i - 1] ? 1 : 0;

        List<float> edges = [.. required];
        for (int i = 1, binStart = 0; i < count && edges.Count < BinnedColumn.BinCount - 2; i++)
        {
            int binsLeft = BinnedColumn.BinCount - 1 - edges.Count;
            if (
                sorted[i] == sorted[i - 1]
                || (distinct-- > binsLeft && (long)(i - binStart) * binsLeft < count - binStart)
            )
                continue;
            edges.Add(Between(sorted[i - 1], sorted[i]));
            binStart = i;
        }

        return new BinnedColumn(values, [.. edges.Distinct().Order()]);
    }
}
