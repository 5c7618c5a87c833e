using System.Runtime.CompilerServices;
using KnnGradient.Numerics;

namespace KnnGradient.Neighbors;

/// <summary>Sorts by (cost, row) in about linear time: spread into buckets by cost, then fix the order within each.</summary>
internal sealed class NeighborSorter
{
    // Insertion sort is quadratic, so a fuller bucket is spread again.
    private const int CrowdedBucket = 32;

    // Costs crowd towards the largest, so it takes several buckets per row to keep them apart.
    private const int BucketsPerRow = 4;

    private (double Cost, int Row)[] _entries = [];
    private int[] _ends = [];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Sort(Span<double> costs, Span<int> rows)
    {
        Spread(costs, rows);
        for (int i = 1; i < costs.Length; i++)
        {
            double cost = costs[i];
            int row = rows[i];
            int at = i;
            for (; at > 0 && (costs[at - 1] > cost || (costs[at - 1] == cost && rows[at - 1] > row)); at--)
                (costs[at], rows[at]) = (costs[at - 1], rows[at - 1]);
            costs[at] = cost;
            rows[at] = row;
        }
    }

    // Leaves each row within a bucket of its place.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Spread(Span<double> costs, Span<int> rows)
    {
        double low = double.MaxValue;
        double high = 0;
        foreach (double cost in costs)
        {
            low = double.MinNative(low, cost);
            high = double.MaxNative(high, cost);
        }
        double scale = (BucketsPerRow * costs.Length - 1) / (high - low);
        if (!(scale > 0 && double.IsFinite(scale)))
        {
            // Features with few values give many rows one cost.
            if (low == high)
                rows.Sort();
            return;
        }

        int BucketOf(double cost) => double.ConvertToIntegerNative<int>((cost - low) * scale);
        Span<int> ends = Buffers.Reserve(ref _ends, BucketsPerRow * costs.Length);
        Span<(double Cost, int Row)> entries = Buffers.Reserve(ref _entries, costs.Length);
        ends.Clear();
        int fullest = 0;
        foreach (double cost in costs)
            fullest = Math.Max(fullest, ++ends[BucketOf(cost)]);
        for (int bucket = 0, total = 0; bucket < ends.Length; bucket++)
            (ends[bucket], total) = (total, total + ends[bucket]);
        for (int i = 0; i < costs.Length; i++)
            entries[ends[BucketOf(costs[i])]++] = (costs[i], rows[i]);
        for (int i = 0; i < costs.Length; i++)
            (costs[i], rows[i]) = entries[i];

        for (int start = 0, end = 1; fullest > CrowdedBucket && end <= costs.Length; end++)
        {
            if (end < costs.Length && BucketOf(costs[end]) == BucketOf(costs[start]))
                continue;
            if (end - start > CrowdedBucket)
                Spread(costs[start..end], rows[start..end]);
            start = end;
        }
    }
}
