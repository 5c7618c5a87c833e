using System.Runtime.CompilerServices;
using KnnGradient.Numerics;

namespace KnnGradient.Neighbors;

/// <summary>Sorts by (cost, row) in about linear time: spread into buckets by cost, then fix the order within each.</summary>
internal sealed class NeighborSorter
{
    // Insertion sort is quadratic, so a fuller bucket gets a general sort.
    private const int CrowdedBucket = 32;

    private Entry[] _entries = [];
    private int[] _ends = [];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Sort(Span<double> costs, Span<int> rows)
    {
        double low = double.MaxValue,
            high = 0;
        foreach (double cost in costs)
            (low, high) = (double.MinNative(low, cost), double.MaxNative(high, cost));

        // Costs crowd towards the largest, so it takes several buckets per row to keep them apart.
        int buckets = 4 * costs.Length;
        double scale = (buckets - 1) / (high - low);
        scale = double.IsFinite(scale) ? scale : 0;
        Span<int> ends = Buffers.Reserve(ref _ends, buckets);
        Span<Entry> entries = Buffers.Reserve(ref _entries, costs.Length);
        ends.Clear();
        int fullest = 0;
        foreach (double cost in costs)
            fullest = Math.Max(fullest, ++ends[double.ConvertToIntegerNative<int>((cost - low) * scale)]);
        for (int bucket = 0, total = 0; bucket < ends.Length; bucket++)
            (ends[bucket], total) = (total, total + ends[bucket]);
        for (int i = 0; i < costs.Length; i++)
            entries[ends[double.ConvertToIntegerNative<int>((costs[i] - low) * scale)]++] = new Entry(
                costs[i],
                rows[i]
            );

        for (int bucket = 0, start = 0; fullest > CrowdedBucket && bucket < ends.Length; start = ends[bucket++])
        {
            if (ends[bucket] - start > CrowdedBucket)
                SortCrowded(entries[start..ends[bucket]], rows);
        }

        for (int i = 0; i < entries.Length; i++)
        {
            Entry entry = entries[i];
            int at = i;
            for (
                ;
                at > 0 && (costs[at - 1] > entry.Cost || (costs[at - 1] == entry.Cost && rows[at - 1] > entry.Row));
                at--
            )
                (costs[at], rows[at]) = (costs[at - 1], rows[at - 1]);
            (costs[at], rows[at]) = (entry.Cost, entry.Row);
        }
    }

    // Features with few values crowd a bucket with one cost. Its rows are then sorted as plain numbers, which is faster.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void SortCrowded(Span<Entry> bucket, Span<int> scratch)
    {
        double cost = bucket[0].Cost;
        int tied = 0;
        for (; tied < bucket.Length && bucket[tied].Cost == cost; tied++)
            scratch[tied] = bucket[tied].Row;
        if (tied < bucket.Length)
        {
            bucket.Sort();
            return;
        }

        scratch[..tied].Sort();
        for (int i = 0; i < tied; i++)
            bucket[i] = new Entry(cost, scratch[i]);
    }

    private readonly record struct Entry(double Cost, int Row) : IComparable<Entry>
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public int CompareTo(Entry other) =>
            Cost < other.Cost ? -1
            : Cost > other.Cost ? 1
            : Row - other.Row;
    }
}
