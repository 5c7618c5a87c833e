using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using KnnGradient.Numerics;

namespace KnnGradient.Forests.Trees;

/// <summary>When a tree stops growing.</summary>
/// <param name="MinimumLeaf">The fewest rows in a leaf.</param>
/// <param name="MaximumDepth">The most splits on a path.</param>
/// <param name="Ridge">The weight of a prior that pulls each node's value to 0.</param>
/// <param name="Signs">For each column, the only direction in which a split may move one output, or 0; null if all are free.</param>
internal readonly record struct TreeLimits(int MinimumLeaf, int MaximumDepth, double Ridge = 0, int[]? Signs = null);

/// <summary>Grows every kind of tree in the library; only the split proposals differ. One per thread.</summary>
internal sealed class TreeGrower
{
    private readonly int _outputs;
    private readonly int _width;
    private readonly SplitFinder _finder;
    private readonly float[] _statistics;
    private readonly int[] _rows,
        _spare;
    private readonly double[] _totals;
    private readonly List<GrownTree.Node> _nodes = [];
    private readonly List<float> _values = [];
    private readonly Stack<(int Node, int Start, int Count, int Depth)> _pending = new();
    private int _rowCount;

    public TreeGrower(int rowCount, int outputs)
    {
        _outputs = outputs;
        _width = SplitFinder.StatisticsWidth(outputs);
        _finder = new SplitFinder(outputs);
        _statistics = new float[checked(rowCount * _width)];
        _rows = new int[rowCount];
        _spare = new int[rowCount];
        _totals = new double[_width];
    }

    /// <summary>Adds a row to the next tree, in ascending order. The caller fills the span with its weighted targets.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<float> Add(int row, int copies, float weight)
    {
        Debug.Assert(_rowCount == 0 || _rows[_rowCount - 1] < row, "Rows come once each, ascending.");
        _rows[_rowCount++] = row;
        (_statistics[row * _width], _statistics[row * _width + 1]) = (copies, weight);
        return _statistics.AsSpan(row * _width + 2, _outputs);
    }

    /// <summary>Grows a tree on the rows added since the last one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public GrownTree Grow(
        BinnedColumn[] columns,
        SplitProposal proposal,
        TreeLimits limits,
        SeededRandom random,
        CancellationToken cancellation
    )
    {
        _nodes.Clear();
        proposal.BeginTree();
        _pending.Push((AddNodes(1), 0, _rowCount, 0));
        _rowCount = 0;
        while (_pending.TryPop(out var next))
        {
            cancellation.ThrowIfCancellationRequested();
            Span<int> rows = _rows.AsSpan(next.Start, next.Count);
            bool isPure = Sum(rows);
            for (int o = 0; o < _outputs; o++)
                _values[next.Node * _outputs + o] = (float)(_totals[o + 2] / (_totals[1] + limits.Ridge));
            _nodes[next.Node] = new GrownTree.Node((int)_totals[0]);
            if (isPure || next.Depth >= limits.MaximumDepth || _totals[0] < 2.0 * limits.MinimumLeaf)
                continue;

            _finder.Begin(_totals, limits);
            Search(columns, proposal, rows, random);
            if (_finder.Best.IsLeaf)
                continue;
            GrownTree.Node node = _finder.Best with { Count = (int)_totals[0], Left = AddNodes(2) };
            _nodes[next.Node] = node;
            int left = Partition(rows, columns[node.Column].Bins, node);
            _pending.Push((node.Left + 1, next.Start + left, next.Count - left, next.Depth + 1));
            _pending.Push((node.Left, next.Start, left, next.Depth + 1));
        }

        return new GrownTree(columns, [.. _nodes], [.. _values]);
    }

    private int AddNodes(int count)
    {
        CollectionsMarshal.SetCount(_nodes, _nodes.Count + count);
        CollectionsMarshal.SetCount(_values, _nodes.Count * _outputs);
        return _nodes.Count - count;
    }

    // Draws until enough columns have been tried and one of them has split the node, or the proposal has no more.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Search(BinnedColumn[] columns, SplitProposal proposal, ReadOnlySpan<int> rows, SeededRandom random)
    {
        InlineArray4<int> group = default;
        proposal.BeginNode(rows, random);
        for (int drawn = 0, varying = 0; ; )
        {
            int owed = proposal.Quota - (proposal.CountsConstantColumns ? drawn : varying);
            int size = 0;
            if (owed <= 0 && (!_finder.Best.IsLeaf || varying >= 2 * proposal.Quota))
                return;
            for (
                int wanted = Math.Clamp(owed, 1, SplitFinder.GroupSize);
                size < wanted && (group[size] = proposal.Next(random)) >= 0;

            )
                size++;
            if (size == 0)
                return;
            varying += _finder.Try(columns, group[..size], rows, _statistics);
            drawn += size;
        }
    }

    // Totals the rows' statistics, and returns whether they all have the same targets.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Sum(ReadOnlySpan<int> rows)
    {
        float[] statistics = _statistics;
        int width = _width;
        double count = 0;
        double weight = 0;
        double first = 0;
        foreach (int row in rows)
            (count, weight, first) = (
                count + statistics[row * width],
                weight + statistics[row * width + 1],
                first + statistics[row * width + 2]
            );
        (_totals[0], _totals[1], _totals[2]) = (count, weight, first);
        if (_outputs > 1)
        {
            Array.Clear(_totals, 3, _outputs - 1);
            foreach (int row in rows)
            {
                for (int i = 3; i < _outputs + 2; i++)
                    _totals[i] += statistics[row * width + i];
            }
        }

        foreach (int row in rows)
        {
            for (int i = 2; i < _outputs + 2; i++)
            {
                double expected = statistics[row * width + 1] * _totals[i];
                if (Math.Abs(statistics[row * width + i] * weight - expected) > 4e-7 * Math.Abs(expected))
                    return false;
            }
        }

        return true;
    }

    // Stable, so that a node's rows stay in memory order.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int Partition(Span<int> rows, byte[] bins, GrownTree.Node node)
    {
        int left = 0;
        int right = 0;
        int[] spare = _spare;
        byte shift = node.Shift;
        byte limit = node.Limit;
        foreach (int row in rows)
        {
            int side = (byte)(bins[row] - shift) > limit ? 1 : 0;
            rows[left] = spare[right] = row;
            left = left + 1 - side;
            right = right + side;
        }

        spare.AsSpan(0, right).CopyTo(rows[left..]);
        return left;
    }
}
