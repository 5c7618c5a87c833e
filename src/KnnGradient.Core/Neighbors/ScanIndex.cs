using System.Buffers;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;
using KnnGradient.Numerics;

namespace KnnGradient.Neighbors;

/// <summary>
/// Compares every row with every query, as a blocked matrix product does: a block of two registers of rows meets six
/// queries at a time, and stays in cache until the whole batch of queries has seen it.
/// </summary>
internal sealed unsafe class ScanIndex<TLanes, TVector> : NeighborIndex
    where TLanes : struct, ILanes<TVector, float>
    where TVector : struct
{
    // Six queries by two registers of rows make twelve sums, which fit in registers.
    private const int GroupSize = 6;

    // Per block: the starting cost of each row, then each coordinate of each row. Padding rows start at infinity.
    private readonly AlignedArray<float> _blocks;

    // Rows are stored scattered, so that those seen so far are always a fair sample.
    private readonly int[] _rows;

    public ScanIndex(PointSpace space)
        : base(space)
    {
        int count = space.RowCount;
        int blocks = (count + BlockRows - 1) / BlockRows;
        _blocks = new AlignedArray<float>(blocks * BlockLength);
        _rows = new int[blocks * BlockRows];
        long step = (long)(count * 0.6180339887) | 1;
        while (BigInteger.GreatestCommonDivisor(step, count) != 1)
            step++;

        for (int slot = 0; slot < _rows.Length; slot++)
        {
            Span<float> cells = _blocks.Span[(slot / BlockRows * BlockLength + slot % BlockRows)..];
            _rows[slot] = (int)(slot * step % count);
            double squaredLength = space.Project(space.Row(_rows[slot]), cells[BlockRows..], BlockRows);
            cells[0] =
                slot >= count ? float.PositiveInfinity
                : IsEuclidean ? (float)squaredLength
                : 0;
        }
    }

    private interface IAccumulation
    {
        static abstract TVector Add(TVector cost, TVector rows, TVector query);
    }

    private static int BlockRows => 2 * TLanes.Count;

    private int BlockLength => BlockRows * (Space.Dimension + 1);

    private bool IsEuclidean => Space.Metric == DistanceMetric.Euclidean;

    public override void Search(ReadOnlySpan<NeighborQuery> queries)
    {
        for (int start = 0; start < queries.Length; start += BatchSize)
        {
            ReadOnlySpan<NeighborQuery> batch = queries.Slice(start, Math.Min(BatchSize, queries.Length - start));
            Scan(batch, guessing: true);
            for (int i = 0; i < batch.Length; i++)
            {
                if (batch[i].Finish())
                    continue;
                Scan(batch.Slice(i, 1), guessing: false);
                batch[i].Finish();
            }
        }
    }

    private void Scan(ReadOnlySpan<NeighborQuery> queries, bool guessing)
    {
        // Per group: a limit for each of its queries, then each coordinate of each. An absent query's limit admits nothing.
        int dimension = Space.Dimension;
        int groupLength = GroupSize * (dimension + 1);
        int groups = (queries.Length + GroupSize - 1) / GroupSize;
        float[] packed = ArrayPool<float>.Shared.Rent(groups * groupLength);
        for (int i = 0; i < groups * GroupSize; i++)
        {
            NeighborQuery query = queries[Math.Min(i, queries.Length - 1)];
            query.Reset(fromInnerProducts: true, guessing);
            int at = i / GroupSize * groupLength + i % GroupSize;
            packed[at] = i < queries.Length ? float.MaxValue : float.NegativeInfinity;
            for (int j = 0; j < dimension; j++)
                packed[at + (j + 1) * GroupSize] = IsEuclidean ? -2 * query.Coordinates[j] : query.Coordinates[j];
        }

        fixed (
            float* blocks = _blocks.Span,
                groupStart = packed
        )
        {
            if (IsEuclidean)
                Scan<InnerProduct>(queries, blocks, groupStart, groups, guessing);
            else
                Scan<LargestDifference>(queries, blocks, groupStart, groups, guessing);
        }

        ArrayPool<float>.Shared.Return(packed);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Scan<TAccumulation>(
        ReadOnlySpan<NeighborQuery> queries,
        float* blocks,
        float* packed,
        int groups,
        bool guessing
    )
        where TAccumulation : struct, IAccumulation
    {
        const int ChunkFloats = 4096; // A chunk of rows stays in the first-level cache.
        const int LineFloats = 16; // The floats in a cache line.
        int dimension = Space.Dimension;
        int blockLength = BlockLength;
        int blockCount = _rows.Length / BlockRows;
        int chunk = Math.Max(1, ChunkFloats / blockLength);
        int linesPerGroup = chunk * blockLength / LineFloats / groups + 1;
        float* costs = stackalloc float[GroupSize * BlockRows];
        for (int first = 0; first < blockCount; first += chunk)
        {
            float* end = blocks + (nint)Math.Min(first + chunk, blockCount) * blockLength,
                ahead = end;
            for (int group = 0; group < groups; group++)
            {
                // Fetch a slice of the next chunk under each group, so that no group waits for memory.
                for (int line = 0; Sse.IsSupported && groups > 1 && line < linesPerGroup; line++, ahead += LineFloats)
                    Sse.Prefetch1(ahead);

                float* limits = packed + group * GroupSize * (dimension + 1);
                for (
                    float* block = blocks + (nint)first * blockLength;
                    (block = NextHit<TAccumulation>(block, end, limits, dimension, costs)) < end;
                    block += blockLength
                )
                    Collect(
                        queries[(group * GroupSize)..],
                        (int)((block - blocks) / blockLength) * BlockRows,
                        costs,
                        limits,
                        guessing
                    );
            }
        }
    }

    // Returns the first block with a row inside a query's limit, having stored that block's costs; or the end.
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static float* NextHit<TAccumulation>(float* block, float* end, float* limits, nint dimension, float* costs)
        where TAccumulation : struct, IAccumulation
    {
        float* lastQuery = limits + GroupSize * dimension;
        for (float* cell = block; cell < end; block = cell)
        {
            TVector a0 = TLanes.Load(cell),
                a1 = a0,
                a2 = a0,
                a3 = a0,
                a4 = a0,
                a5 = a0;
            TVector b0 = TLanes.Load(cell + TLanes.Count),
                b1 = b0,
                b2 = b0,
                b3 = b0,
                b4 = b0,
                b5 = b0;
            cell += 2 * TLanes.Count;
            for (float* query = limits + GroupSize; query <= lastQuery; query += GroupSize, cell += 2 * TLanes.Count)
            {
                TVector left = TLanes.Load(cell),
                    right = TLanes.Load(cell + TLanes.Count),
                    value;
                value = TLanes.Broadcast(query[0]);
                a0 = TAccumulation.Add(a0, left, value);
                b0 = TAccumulation.Add(b0, right, value);
                value = TLanes.Broadcast(query[1]);
                a1 = TAccumulation.Add(a1, left, value);
                b1 = TAccumulation.Add(b1, right, value);
                value = TLanes.Broadcast(query[2]);
                a2 = TAccumulation.Add(a2, left, value);
                b2 = TAccumulation.Add(b2, right, value);
                value = TLanes.Broadcast(query[3]);
                a3 = TAccumulation.Add(a3, left, value);
                b3 = TAccumulation.Add(b3, right, value);
                value = TLanes.Broadcast(query[4]);
                a4 = TAccumulation.Add(a4, left, value);
                b4 = TAccumulation.Add(b4, right, value);
                value = TLanes.Broadcast(query[5]);
                a5 = TAccumulation.Add(a5, left, value);
                b5 = TAccumulation.Add(b5, right, value);
            }

            if (
                (
                    Hits(a0, b0, limits)
                    | Hits(a1, b1, limits + 1)
                    | Hits(a2, b2, limits + 2)
                    | Hits(a3, b3, limits + 3)
                    | Hits(a4, b4, limits + 4)
                    | Hits(a5, b5, limits + 5)
                ) == 0
            )
                continue;
            Store(a0, b0, costs, 0);
            Store(a1, b1, costs, 1);
            Store(a2, b2, costs, 2);
            Store(a3, b3, costs, 3);
            Store(a4, b4, costs, 4);
            Store(a5, b5, costs, 5);
            return block;
        }

        return end;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static uint Hits(TVector left, TVector right, float* limit) =>
        TLanes.AtMost(TLanes.Min(left, right), TLanes.Broadcast(*limit));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store(TVector left, TVector right, float* costs, int query)
    {
        TLanes.Store(left, costs + 2 * query * TLanes.Count);
        TLanes.Store(right, costs + (2 * query + 1) * TLanes.Count);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Collect(ReadOnlySpan<NeighborQuery> queries, int firstSlot, float* costs, float* limits, bool guessing)
    {
        uint hitQueries = 0;
        for (int i = 0; i < GroupSize; i++)
            hitQueries |=
                (
                    Hits(
                        TLanes.Load(costs + i * BlockRows),
                        TLanes.Load(costs + i * BlockRows + TLanes.Count),
                        limits + i
                    ) != 0
                        ? 1u
                        : 0u
                ) << i;

        float share = guessing ? (float)(firstSlot + BlockRows) / _rows.Length : 1;
        for (; hitQueries != 0; hitQueries &= hitQueries - 1)
        {
            int i = BitOperations.TrailingZeroCount(hitQueries);
            NeighborQuery query = queries[i];
            float* ofQuery = costs + i * BlockRows;
            TVector limit = TLanes.Broadcast(limits[i]);
            float offset = IsEuclidean ? (float)query.SquaredLength : 0;
            int count = query.CandidateCount;
            for (
                uint lanes =
                    TLanes.AtMost(TLanes.Load(ofQuery), limit)
                    | TLanes.AtMost(TLanes.Load(ofQuery + TLanes.Count), limit) << TLanes.Count;
                lanes != 0;
                lanes &= lanes - 1
            )
            {
                int lane = BitOperations.TrailingZeroCount(lanes);
                query.Costs[count] = ofQuery[lane] + offset;
                query.Candidates[count] = _rows[firstSlot + lane];
                count++;
            }

            query.Offered(count, share);
            limits[i] = query.Threshold - offset;
        }
    }

    // |x|² - 2 x·q: the squared distance less |q|², for one multiply-add per coordinate.
    private readonly struct InnerProduct : IAccumulation
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static TVector Add(TVector cost, TVector rows, TVector query) => TLanes.MultiplyAdd(rows, query, cost);
    }

    private readonly struct LargestDifference : IAccumulation
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static TVector Add(TVector cost, TVector rows, TVector query) =>
            TLanes.Max(cost, TLanes.Abs(TLanes.Subtract(rows, query)));
    }
}
