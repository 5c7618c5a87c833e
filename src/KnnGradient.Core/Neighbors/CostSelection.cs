using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace KnnGradient.Neighbors;

/// <summary>Finds a cutoff by counting, which vectorises and, unlike quickselect, has no branches to mispredict.</summary>
internal static class CostSelection
{
    /// <summary>A value that at least <paramref name="count"/> of the costs do not exceed, and few more unless they tie.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static float Cutoff(ReadOnlySpan<float> costs, int count)
    {
        (float low, float high) = Range(costs);
        int below = 0;
        int within = costs.Length;
        int enough = count + 1 + count / 32;
        for (int round = 0; round < 40 && within > enough; round++)
        {
            // Interpolation is fast on smooth costs; bisecting every other round bounds the worst case.
            float share = round % 2 == 0 ? (0.5f * (count + enough) - below) / (within - below) : 0.5f;
            float middle = low + (high - low) * share;
            int found = CountAtMost(costs, middle);
            if (found >= count)
                (high, within) = (middle, found);
            else
                (low, below) = (middle, found);
            if (high - low <= 1e-6f * high)
                break;
        }

        return high;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (float Low, float High) Range(ReadOnlySpan<float> costs)
    {
        Vector<float> lows = new(costs[0]),
            highs = lows;
        ReadOnlySpan<Vector<float>> vectors = MemoryMarshal.Cast<float, Vector<float>>(costs);
        foreach (Vector<float> vector in vectors)
            (lows, highs) = (Vector.MinNative(lows, vector), Vector.MaxNative(highs, vector));
        float low = costs[0];
        float high = low;
        for (int lane = 0; lane < Vector<float>.Count; lane++)
            (low, high) = (float.MinNative(low, lows[lane]), float.MaxNative(high, highs[lane]));
        foreach (float cost in costs[(vectors.Length * Vector<float>.Count)..])
            (low, high) = (float.MinNative(low, cost), float.MaxNative(high, cost));
        return (low, high);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int CountAtMost(ReadOnlySpan<float> costs, float limit)
    {
        var limits = new Vector<float>(limit);
        Vector<int> counts = default;
        ReadOnlySpan<Vector<float>> vectors = MemoryMarshal.Cast<float, Vector<float>>(costs);
        foreach (Vector<float> vector in vectors)
            counts -= Vector.LessThanOrEqual(vector, limits);
        int count = Vector.Sum(counts);
        foreach (float cost in costs[(vectors.Length * Vector<float>.Count)..])
            count += cost <= limit ? 1 : 0;
        return count;
    }
}
