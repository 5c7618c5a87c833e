using System.Numerics.Tensors;
using System.Runtime.CompilerServices;

namespace KnnGradient.Neighbors;

/// <summary>
/// The shape of a k-d tree: nested groups of rows, each with its tight bounding box in index coordinates. See
/// Friedman, Bentley and Finkel (1977).
/// </summary>
internal sealed class KdTree
{
    /// <summary>The most rows in a leaf, unless they all coincide.</summary>
    public const int LeafSize = 96;

    // The rows that choose a split's column and median; odd, so that one is the middle.
    private const int SampleSize = 31;

    private readonly List<Node> _nodes = [];
    private readonly float[] _sample = new float[SampleSize];
    private readonly float[] _coordinates;
    private readonly double[] _sums;
    private readonly double[] _squares;

    private KdTree(PointSpace space)
    {
        Space = space;
        _coordinates = new float[space.Dimension];
        _sums = new double[space.Dimension];
        _squares = new double[space.Dimension];
        Rows = [.. Enumerable.Range(0, space.RowCount)];
        BoxWidth = (space.Dimension + 3) & ~3;
    }

    public PointSpace Space { get; }

    /// <summary>The rows, ordered so that each node's are adjacent.</summary>
    public int[] Rows { get; }

    public Node[] Nodes { get; private set; } = [];

    /// <summary>The dimension, padded with zeros to whole vectors.</summary>
    public int BoxWidth { get; }

    /// <summary>Per node, the lower corner and then the upper.</summary>
    public float[] Boxes { get; private set; } = [];

    public static KdTree Build(PointSpace space)
    {
        var tree = new KdTree(space);
        tree._nodes.Add(new Node(0, space.RowCount, 0));
        for (int node = 0; node < tree._nodes.Count; node++)
            tree.Split(node);
        tree.Nodes = [.. tree._nodes];

        tree.Boxes = new float[tree.Nodes.Length * 2 * tree.BoxWidth];
        for (int node = tree.Nodes.Length - 1; node >= 0; node--)
            tree.Bound(node);
        return tree;
    }

    /// <summary>Estimates the share of the rows that a search would have to look at.</summary>
    public double VisitedShare(int neighborCount)
    {
        // Enough trial searches to tell whether the tree rules out most rows.
        const int Probes = 8;
        int sampled = Math.Min(Rows.Length, Math.Clamp(2 * Rows.Length / neighborCount, 256, 1 << 16));
        var costs = new double[sampled];
        long visited = 0;
        for (int probe = 0; probe < Probes; probe++)
        {
            ReadOnlySpan<float> point = Space.Row((int)((probe + 0.5) * Rows.Length / Probes));
            for (int i = 0; i < sampled; i++)
                costs[i] = Space.Cost(point, (int)((long)i * Rows.Length / sampled));
            Array.Sort(costs);
            double radius =
                Space.Distance(costs[Math.Min(sampled - 1, (long)neighborCount * sampled / Rows.Length)]) / Space.Unit;
            Space.Project(point, _coordinates);
            for (int node = 0; node < Nodes.Length; node++)
                visited +=
                    Nodes[node].IsLeaf && DistanceToBox(node) <= radius ? Math.Min(Nodes[node].Count, LeafSize) : 0;
        }

        return (double)visited / Probes / Rows.Length;
    }

    private Span<float> Corner(int node, bool upper) =>
        Boxes.AsSpan((2 * node + (upper ? 1 : 0)) * BoxWidth, Space.Dimension);

    private double DistanceToBox(int node)
    {
        ReadOnlySpan<float> lows = Corner(node, false),
            highs = Corner(node, true);
        double cost = 0;
        for (int j = 0; j < lows.Length; j++)
        {
            double gap = _coordinates[j] - float.ClampNative(_coordinates[j], lows[j], highs[j]);
            cost = Space.Metric == DistanceMetric.Euclidean ? cost + gap * gap : Math.Max(cost, Math.Abs(gap));
        }

        return Space.Distance(cost);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Split(int node)
    {
        (int start, int count, _) = _nodes[node];
        if (count <= LeafSize)
            return;

        // Equal values stay on one side, so rows that coincide end in one leaf however many they are.
        Span<int> rows = Rows.AsSpan(start, count);
        int column = WidestColumn(rows);
        if (column < 0)
        {
            rows.Sort();
            return;
        }

        for (int i = 0; i < SampleSize; i++)
            _sample[i] = Space.Row(rows[(int)((long)i * count / SampleSize)])[column];
        Array.Sort(_sample);
        float pivot = _sample[SampleSize / 2];
        int left = Partition(rows, column, pivot);
        if (left == 0)
            left = Partition(rows, column, float.BitIncrement(pivot));

        _nodes[node] = new Node(start, count, _nodes.Count);
        _nodes.Add(new Node(start, left, 0));
        _nodes.Add(new Node(start + left, count - left, 0));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int Partition(Span<int> rows, int column, float pivot)
    {
        float[] points = Space.Points;
        int width = Space.Width;
        int left = 0;
        for (int i = 0; i < rows.Length; i++)
        {
            int row = rows[i];
            (rows[i], rows[left]) = (rows[left], row);
            left += points[row * width + column] < pivot ? 1 : 0;
        }

        return left;
    }

    // The column with the most variance in a sample; failing that, any that varies; failing that, -1.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int WidestColumn(ReadOnlySpan<int> rows)
    {
        Array.Clear(_sums);
        Array.Clear(_squares);
        Span<float> origin = stackalloc float[Space.Dimension];
        Space.Project(Space.Row(rows[0]), origin);
        for (int i = 1; i < SampleSize; i++)
        {
            Space.Project(Space.Row(rows[(int)((long)i * rows.Length / SampleSize)]), _coordinates);
            for (int j = 0; j < origin.Length; j++)
            {
                double offset = _coordinates[j] - origin[j];
                _sums[j] += offset;
                _squares[j] += offset * offset;
            }
        }

        int widest = -1;
        double most = 0;
        for (int j = 0; j < origin.Length; j++)
        {
            double spread = _squares[j] - _sums[j] * _sums[j] / SampleSize;
            if (spread > most)
                (widest, most) = (Space.Columns[j], spread);
        }

        for (int i = 1; widest < 0 && i < rows.Length; i++)
        {
            foreach (int column in Space.Columns)
                widest = Space.Row(rows[i])[column] != Space.Row(rows[0])[column] ? column : widest;
        }

        return widest;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Bound(int node)
    {
        (int start, int count, int left) = Nodes[node];
        Span<float> lows = Corner(node, false),
            highs = Corner(node, true);
        if (left > 0)
        {
            TensorPrimitives.Min(Corner(left, false), Corner(left + 1, false), lows);
            TensorPrimitives.Max(Corner(left, true), Corner(left + 1, true), highs);
            return;
        }

        lows.Fill(float.MaxValue);
        highs.Fill(float.MinValue);
        foreach (int row in Rows.AsSpan(start, Math.Min(count, LeafSize)))
        {
            Space.Project(Space.Row(row), _coordinates);
            for (int j = 0; j < lows.Length; j++)
                (lows[j], highs[j]) = (
                    float.MinNative(lows[j], _coordinates[j]),
                    float.MaxNative(highs[j], _coordinates[j])
                );
        }
    }

    /// <param name="Start">The node's first position in <see cref="Rows"/>.</param>
    /// <param name="Count">The number of rows under it.</param>
    /// <param name="Left">Its first child, which the second follows; 0 for a leaf.</param>
    public readonly record struct Node(int Start, int Count, int Left)
    {
        public bool IsLeaf => Left == 0;

        /// <summary>Whether this is a leaf of rows that coincide, in ascending order.</summary>
        public bool IsTied => IsLeaf && Count > LeafSize;
    }
}
