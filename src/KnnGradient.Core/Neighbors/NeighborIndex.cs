using System.Runtime.Intrinsics;
using KnnGradient.Numerics;

namespace KnnGradient.Neighbors;

/// <summary>Exact nearest neighbours. An index is immutable; the scratch space of a search lives in its query.</summary>
internal abstract class NeighborIndex(PointSpace space)
{
    /// <summary>How many queries to search together, so that a scan reads each row from memory once for all of them.</summary>
    public const int BatchSize = 96;

    public PointSpace Space { get; } = space;

    /// <summary>Builds whichever index is faster on these rows. The choice never changes a result.</summary>
    /// <param name="space">The rows and their distance.</param>
    /// <param name="neighborCount">The usual number of neighbours asked for.</param>
    /// <param name="expectedQueries">Roughly how many searches will follow.</param>
    public static NeighborIndex Build(PointSpace space, int neighborCount, int expectedQueries = int.MaxValue)
    {
        const int TreeBuildInScans = 1500; // Building a tree costs about as much as this many scans.
        const int AlwaysTree = 4; // Up to this many dimensions a tree always rules out most rows.
        const int NeverTree = 32; // Past this many it rules out almost none.

        if (expectedQueries < TreeBuildInScans || space.Dimension > NeverTree || space.RowCount < 8 * neighborCount)
            return Scan(space, Lanes.Widest);

        // In between, it is the data's own dimension that decides: see how much of it the tree would rule out.
        var tree = KdTree.Build(space);
        bool prunes =
            space.Dimension <= AlwaysTree
            || tree.VisitedShare(neighborCount) < (space.Metric == DistanceMetric.Euclidean ? 0.2 : 0.4);
        return prunes ? Tree(tree, Lanes.Widest) : Scan(space, Lanes.Widest);
    }

    public static NeighborIndex Scan(PointSpace space, LaneWidth width) =>
        width switch
        {
            LaneWidth.Bits512 => new ScanIndex<Lanes512<float>, Vector512<float>>(space),
            LaneWidth.Bits256 => new ScanIndex<Lanes256<float>, Vector256<float>>(space),
            LaneWidth.Bits128 => new ScanIndex<Lanes128<float>, Vector128<float>>(space),
            _ => new ScanIndex<ScalarLane<float>, float>(space),
        };

    public static NeighborIndex Tree(KdTree tree, LaneWidth width) =>
        width switch
        {
            LaneWidth.Bits512 => new TreeIndex<Lanes512<float>, Vector512<float>>(tree),
            LaneWidth.Bits256 => new TreeIndex<Lanes256<float>, Vector256<float>>(tree),
            LaneWidth.Bits128 => new TreeIndex<Lanes128<float>, Vector128<float>>(tree),
            _ => new TreeIndex<ScalarLane<float>, float>(tree),
        };

    /// <summary>Finishes queries that have been started.</summary>
    public abstract void Search(ReadOnlySpan<NeighborQuery> queries);

    public void Search(NeighborQuery query) => Search(new ReadOnlySpan<NeighborQuery>(in query));
}
