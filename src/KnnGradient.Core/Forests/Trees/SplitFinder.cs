using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using KnnGradient.Numerics;

namespace KnnGradient.Forests.Trees;

/// <summary>
/// Histogram split search (Ke and others, 2017). Finds the split of a node that most raises <c>Σ sum² / (weight +
/// ridge)</c> over its two sides and all outputs. That is the squared error of a regression tree, the Gini index on
/// class indicators, and a Newton step in boosting.
/// </summary>
/// <remarks>A row's statistics are its count, its weight and a weighted target per output, padded to whole vectors.</remarks>
internal sealed unsafe class SplitFinder(int outputs)
{
    /// <summary>The columns that share one pass over the rows.</summary>
    public const int GroupSize = 4;

    // Below this many rows it is faster to list the bins they touch than to look at every bin.
    private const int FewRows = 96;

    private readonly AlignedArray<float> _histograms = new(
        GroupSize * BinnedColumn.BinCount * StatisticsWidth(outputs)
    );
    private readonly float[] _totals = new float[StatisticsWidth(outputs)];
    private int _minimumLeaf;
    private int[]? _signs;
    private double _ridge;
    private double _parentScore;
    private double _bestScore;

    private interface IWidth
    {
        static abstract bool IsOneVector { get; }
    }

    /// <summary>The best split so far; its <c>Left</c> is 0 while there is none.</summary>
    public GrownTree.Node Best { get; private set; }

    public static int StatisticsWidth(int outputs) => (outputs + 2 + 3) & ~3;

    /// <summary>Begins a node, given the sum of its rows' statistics.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Begin(ReadOnlySpan<double> totals, TreeLimits limits)
    {
        (_minimumLeaf, _, _ridge, _signs) = limits;
        _parentScore = 0;
        Best = default;
        for (int i = 0; i < totals.Length; i++)
        {
            _totals[i] = (float)totals[i];
            _parentScore += i < 2 ? 0 : (double)_totals[i] * _totals[i] / (_totals[1] + _ridge);
        }

        // A gain within the rounding of single-precision sums is no gain.
        _bestScore = _parentScore * (1 + 1e-10) + 1e-30;
    }

    /// <summary>Tries up to <see cref="GroupSize"/> columns, and returns how many of them vary in the node.</summary>
    public int Try(BinnedColumn[] columns, ReadOnlySpan<int> group, ReadOnlySpan<int> rows, float[] statistics) =>
        outputs == 1 ? Try<Narrow>(columns, group, rows, statistics) : Try<Wide>(columns, group, rows, statistics);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    [SkipLocalsInit]
    private int Try<TWidth>(BinnedColumn[] columns, ReadOnlySpan<int> group, ReadOnlySpan<int> rows, float[] statistics)
        where TWidth : struct, IWidth
    {
        int vectors = TWidth.IsOneVector ? 1 : _totals.Length / 4;
        int varying = 0;
        byte* occupied = stackalloc byte[BinnedColumn.BinCount + 1];
        fixed (
            float* histogramStart = _histograms.Span,
                statisticsStart = statistics
        )
        {
            var histograms = (Vector128<float>*)histogramStart;
            Accumulate<TWidth>(columns, group, rows, (Vector128<float>*)statisticsStart, histograms, vectors);
            for (int g = 0; g < group.Length; g++)
            {
                Vector128<float>* histogram = histograms + g * BinnedColumn.BinCount * vectors;
                int count = ListOccupied(columns[group[g]], rows, histogram, vectors, occupied);
                if (count > 1)
                {
                    varying++;
                    Scan<TWidth>(group[g], histogram, vectors, occupied, count, missingGoesLeft: false);
                    if (occupied[0] == 0)
                        Scan<TWidth>(group[g], histogram, vectors, occupied, count, missingGoesLeft: true);
                }

                for (int i = 0; i < count; i++)
                {
                    for (int v = 0; v < (TWidth.IsOneVector ? 1 : vectors); v++)
                        histogram[occupied[i] * vectors + v] = default;
                }
            }
        }

        return varying;
    }

    // The bins are pinned, and the caller's array keeps them alive.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static byte* BinsOf(BinnedColumn column) =>
        (byte*)Unsafe.AsPointer(ref MemoryMarshal.GetArrayDataReference(column.Bins));

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void Accumulate<TWidth>(
        BinnedColumn[] columns,
        ReadOnlySpan<int> group,
        ReadOnlySpan<int> rows,
        Vector128<float>* statistics,
        Vector128<float>* histograms,
        int vectors
    )
        where TWidth : struct, IWidth
    {
        // The vectors in one column's histogram.
        const int Size = BinnedColumn.BinCount;
        if (TWidth.IsOneVector && group.Length == GroupSize)
        {
            // Four histograms at once hide the wait when successive rows fall in the same bin.
            byte* a = BinsOf(columns[group[0]]),
                b = BinsOf(columns[group[1]]),
                c = BinsOf(columns[group[2]]),
                d = BinsOf(columns[group[3]]);
            foreach (int row in rows)
            {
                Vector128<float> ofRow = statistics[row];
                histograms[a[row]] += ofRow;
                histograms[Size + b[row]] += ofRow;
                histograms[2 * Size + c[row]] += ofRow;
                histograms[3 * Size + d[row]] += ofRow;
            }

            return;
        }

        for (int g = 0; g < group.Length; g++, histograms += Size * vectors)
        {
            byte* bins = BinsOf(columns[group[g]]);
            foreach (int row in rows)
            {
                if (TWidth.IsOneVector)
                    histograms[bins[row]] += statistics[row];
                for (int v = 0; !TWidth.IsOneVector && v < vectors; v++)
                    histograms[bins[row] * vectors + v] += statistics[(nint)row * vectors + v];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int ListOccupied(
        BinnedColumn column,
        ReadOnlySpan<int> rows,
        Vector128<float>* histogram,
        int vectors,
        byte* occupied
    )
    {
        int count = 0;
        int last = column.LastBin;
        if (rows.Length >= FewRows || last <= rows.Length)
        {
            for (int bin = 0; bin <= last; bin++)
            {
                occupied[count] = (byte)bin;
                count += *(int*)(histogram + bin * vectors) != 0 ? 1 : 0;
            }

            return count;
        }

        InlineArray4<ulong> masks = default;
        byte* bins = BinsOf(column);
        foreach (int row in rows)
            masks[bins[row] >> 6] |= 1UL << bins[row];
        for (int word = 0; word < 4; word++)
        {
            for (ulong mask = masks[word]; mask != 0; mask &= mask - 1)
                occupied[count++] = (byte)(word * 64 + BitOperations.TrailingZeroCount(mask));
        }

        return count;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Scan<TWidth>(
        int column,
        Vector128<float>* histogram,
        int vectors,
        byte* occupied,
        int count,
        bool missingGoesLeft
    )
        where TWidth : struct, IWidth
    {
        bool hasMissing = occupied[0] == 0;
        int sign = _signs?[column] ?? 0;
        float[] totals = _totals;
        float mostLeft = totals[0] - _minimumLeaf;
        double totalWeight = totals[1];
        double totalSum = totals[2];
        double ridge = _ridge;
        double best = _bestScore;
        Span<Vector128<float>> others = TWidth.IsOneVector ? default : stackalloc Vector128<float>[vectors];
        Vector128<float> left = default;
        int bestAt = -1;
        float bestCount = 0;

        // With the missing rows on the right, everything present may go left.
        for (int i = hasMissing && !missingGoesLeft ? 1 : 0; i < count; i++)
        {
            left += histogram[occupied[i] * vectors];
            for (int v = 0; !TWidth.IsOneVector && v < vectors; v++)
                others[v] += histogram[occupied[i] * vectors + v];
            float leftCount = left.ToScalar();
            if (leftCount > mostLeft)
                break;
            if (leftCount < _minimumLeaf || occupied[i] == 0)
                continue;

            double leftWeight = left[1] + ridge;
            double rightWeight = totalWeight - left[1] + ridge;
            double leftSquares = 0;
            double rightSquares = 0;
            if (TWidth.IsOneVector)
                (leftSquares, rightSquares) = ((double)left[2] * left[2], (totalSum - left[2]) * (totalSum - left[2]));
            for (int o = 2; !TWidth.IsOneVector && o < totals.Length; o++)
            {
                double sum = MemoryMarshal.Cast<Vector128<float>, float>(others)[o];
                leftSquares = leftSquares + sum * sum;
                rightSquares = rightSquares + (totals[o] - sum) * (totals[o] - sum);
            }

            double score = (leftSquares * rightWeight + rightSquares * leftWeight) / (leftWeight * rightWeight);
            if (!(score > best && rightWeight > 1e-6 * totalWeight))
                continue;

            // The last cut only parts the missing rows from the others, so it has no direction.
            double rise = (totalSum - left[2]) * leftWeight - left[2] * rightWeight;
            if (sign * rise >= 0 || i == count - 1)
                (best, bestAt, bestCount) = (score, i, leftCount);
        }

        if (bestAt < 0)
            return;

        // The cut goes midway through any empty bins. A missing value that training never saw follows the majority.
        int lastLeft =
            bestAt + 1 < count ? (occupied[bestAt] + occupied[bestAt + 1] - 1) / 2 : BinnedColumn.BinCount - 1;
        _bestScore = best;
        Best = new GrownTree.Node(
            0,
            -1,
            column,
            (byte)lastLeft,
            hasMissing ? missingGoesLeft : 2 * bestCount >= totals[0],
            (float)(best - _parentScore)
        );
    }

    private readonly struct Narrow : IWidth
    {
        public static bool IsOneVector => true;
    }

    private readonly struct Wide : IWidth
    {
        public static bool IsOneVector => false;
    }
}
