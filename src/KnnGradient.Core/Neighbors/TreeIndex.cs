using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using KnnGradient.Numerics;

namespace KnnGradient.Neighbors;

/// <summary>Searches a <see cref="KdTree"/>, nearer child first, comparing a register of rows at a time in the leaves.</summary>
internal sealed unsafe class TreeIndex<TLanes, TVector> : NeighborIndex
    where TLanes : struct, ILanes<TVector, float>
    where TVector : struct
{
    private readonly KdTree _tree;

    // Per register of a leaf's rows, each coordinate of each row. Padding rows lie at infinity.
    private readonly AlignedArray<float> _blocks;
    private readonly int[] _blockStarts;

    public TreeIndex(KdTree tree)
        : base(tree.Space)
    {
        _tree = tree;
        _blockStarts = new int[tree.Nodes.Length];
        int[] leaves =
        [
            .. Enumerable
                .Range(0, tree.Nodes.Length)
                .Where(node => tree.Nodes[node].IsLeaf && !tree.Nodes[node].IsTied)
                .OrderBy(node => tree.Nodes[node].Start),
        ];
        int length = 0;
        int blockLength = TLanes.Count * Space.Dimension;
        foreach (int leaf in leaves)
        {
            _blockStarts[leaf] = length;
            length = checked(length + (tree.Nodes[leaf].Count + TLanes.Count - 1) / TLanes.Count * blockLength);
        }

        _blocks = new AlignedArray<float>(length);
        Span<float> blocks = _blocks.Span;
        blocks.Fill(float.PositiveInfinity);
        foreach (int leaf in leaves)
        {
            for (int i = 0; i < tree.Nodes[leaf].Count; i++)
                Space.Project(
                    Space.Row(tree.Rows[tree.Nodes[leaf].Start + i]),
                    blocks[(_blockStarts[leaf] + i / TLanes.Count * blockLength + i % TLanes.Count)..],
                    TLanes.Count
                );
        }
    }

    private interface INorm
    {
        static abstract bool IsEuclidean { get; }
    }

    public override void Search(ReadOnlySpan<NeighborQuery> queries)
    {
        Span<float> padded = stackalloc float[_tree.BoxWidth];
        fixed (
            float* point = padded,
                blocks = _blocks.Span,
                boxes = _tree.Boxes
        )
        {
            foreach (NeighborQuery query in queries)
            {
                query.Reset(fromInnerProducts: false, guessing: false);
                query.Coordinates.CopyTo(padded);
                if (Space.Metric == DistanceMetric.Euclidean)
                    Visit<Euclidean>(0, 0, query, point, blocks, boxes);
                else
                    Visit<Chebyshev>(0, 0, query, point, blocks, boxes);
                query.Finish();
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Visit<TNorm>(int node, float boxCost, NeighborQuery query, float* point, float* blocks, float* boxes)
        where TNorm : struct, INorm
    {
        KdTree.Node[] nodes = _tree.Nodes;
        int width = _tree.BoxWidth;
        for (int left; (left = nodes[node].Left) != 0; )
        {
            float leftCost = BoxCost<TNorm>(point, boxes + 2 * left * width, width);
            float rightCost = BoxCost<TNorm>(point, boxes + 2 * (left + 1) * width, width);
            int near = rightCost < leftCost ? 1 : 0;
            float nearCost = float.MinNative(leftCost, rightCost);
            if (nearCost > query.Threshold)
                return;
            Visit<TNorm>(left + near, nearCost, query, point, blocks, boxes);
            node = left + 1 - near;
            boxCost = float.MaxNative(leftCost, rightCost);
            if (boxCost > query.Threshold)
                return;
        }

        ReadOnlySpan<int> rows = _tree.Rows.AsSpan(nodes[node].Start, nodes[node].Count);
        if (nodes[node].IsTied)
            query.OfferTied(rows, boxCost);
        else
            ScanLeaf<TNorm>(rows, blocks + _blockStarts[node], query, point);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static float BoxCost<TNorm>(float* point, float* box, int width)
        where TNorm : struct, INorm
    {
        Vector128<float> costs = default;
        for (int j = 0; j < width; j += 4)
        {
            Vector128<float> values = Vector128.Load(point + j);
            Vector128<float> gaps = Vector128.MaxNative(
                Vector128.MaxNative(Vector128.Load(box + j) - values, values - Vector128.Load(box + width + j)),
                default
            );
            costs = TNorm.IsEuclidean
                ? Vector128.MultiplyAddEstimate(gaps, gaps, costs)
                : Vector128.MaxNative(costs, gaps);
        }

        return TNorm.IsEuclidean
            ? Vector128.Sum(costs)
            : float.MaxNative(float.MaxNative(costs[0], costs[1]), float.MaxNative(costs[2], costs[3]));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    [SkipLocalsInit]
    private void ScanLeaf<TNorm>(ReadOnlySpan<int> rows, float* cell, NeighborQuery query, float* point)
        where TNorm : struct, INorm
    {
        // All costs first, then the few hits: one mispredicted branch per leaf instead of one per register.
        float* costs = stackalloc float[KdTree.LeafSize];
        float* lastCoordinate = point + Space.Dimension;
        TVector limit = TLanes.Broadcast(query.Threshold);
        int count = query.CandidateCount;
        for (int first = 0; first < rows.Length; first += 64)
        {
            ulong hits = 0;
            for (int i = first, end = Math.Min(rows.Length, first + 64); i < end; i += TLanes.Count)
            {
                TVector cost = default;
                for (float* coordinate = point; coordinate < lastCoordinate; coordinate++, cell += TLanes.Count)
                {
                    TVector offset = TLanes.Subtract(TLanes.Broadcast(*coordinate), TLanes.Load(cell));
                    cost = TNorm.IsEuclidean
                        ? TLanes.MultiplyAdd(offset, offset, cost)
                        : TLanes.Max(cost, TLanes.Abs(offset));
                }

                TLanes.Store(cost, costs + i);
                hits |= (ulong)TLanes.AtMost(cost, limit) << (i - first);
            }

            for (; hits != 0; hits &= hits - 1, count++)
            {
                int i = first + BitOperations.TrailingZeroCount(hits);
                query.Costs[count] = costs[i];
                query.Candidates[count] = rows[i];
            }
        }

        query.Offered(count);
    }

    private readonly struct Euclidean : INorm
    {
        public static bool IsEuclidean => true;
    }

    private readonly struct Chebyshev : INorm
    {
        public static bool IsEuclidean => false;
    }
}
