using System.Runtime.CompilerServices;
using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Regressors;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// Follows a path between two rows through a sum of trees. Each time that it crosses a split it enters another leaf, and the
/// change goes to the input that the split reads. Only the leaves on the way are visited.
/// </summary>
/// <remarks>
/// Without oblique splits, each tree moves the features one at a time in a random order of its own. The mean over such orders
/// is the Shapley value (Castro, Gómez and Tejada, 2009). With them the path is straight, which gives Aumann and Shapley's
/// value (1974) and lets a direction's change be shared exactly among its features.
/// </remarks>
internal sealed class TreePaths(TreeEnsemble trees, InputMap map)
{
    // A straight path moves each crossing by up to this share of its length, so that ties fall either way.
    private const double Jitter = 1e-4;

    // Among many trees, successive ones are alike, so each path follows only every fourth. The number divides that of the
    // background rows, so that every tree is followed equally often.
    private const int Turns = 4;

    // With fewer trees than this to a turn, single ones count for too much.
    private const int FewestPerTurn = 48;

    private readonly bool _isStraight = map.Sets.Count > 0;
    private readonly int[] _sources = [.. map.Inputs.Select(input => input.Index)];
    private readonly (int Root, double Weight)[][] _turns = Deal(trees);
    private readonly RecentRows<End> _ends = new(() => new End(map), (row, end) => end.Describe(row));
    private readonly double[] _moves = new double[map.OffsetCount];
    private readonly Dense _slopes = Dense.Create(trees.Outputs, map.OffsetCount);

    // A row per output, and a column per input.
    private readonly Dense _changes = Dense.Create(trees.Outputs, map.Count);

    // The far sides of the splits that the path has yet to cross, the next one last.
    private Stretch[] _pending = new Stretch[1];
    private float[] _from = [];
    private float[] _to = [];
    private ulong _order;

    /// <summary>Adds the outputs at the reference, and each feature's part of the change from there to the row.</summary>
    public void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result)
    {
        (End from, End to) = (_ends.Of(reference), _ends.Of(row));
        (_from, _to, _order) = (from.Inputs, to.Inputs, from.Key);
        _changes.Clear();
        foreach ((int root, double weight) in _turns[result.Turn % _turns.Length])
        {
            _order = SeededRandom.Mix(_order + 1);
            Follow(root, weight, result.Baseline);
        }

        if (trees.Slopes.Count > 0)
            AddSlopes(result.Baseline);
        to.Offsets.CopyTo(_moves, 0);
        ShortVectors.AddScaled(from.Offsets, -1, _moves);
        map.ShareAmongFeatures(_changes, _moves, _slopes, result.Parts);
    }

    // A tree of one leaf, such as boosting's intercept, is like no other, and belongs to every turn.
    private static (int Root, double Weight)[][] Deal(TreeEnsemble trees)
    {
        ILookup<bool, int> byIsLeaf = trees.Roots.ToArray().ToLookup(root => trees.Nodes[root].Leaf >= 0);
        int count = byIsLeaf[false].Count();
        int turns = count >= Turns * FewestPerTurn ? Turns : 1;
        return
        [
            .. from turn in Enumerable.Range(0, turns)
            let own = byIsLeaf[false].Where((_, tree) => tree % turns == turn).ToArray()
            select byIsLeaf[true]
                .Select(root => (root, 1.0))
                .Concat(own.Select(root => (root, (double)count / own.Length)))
                .ToArray(),
        ];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Follow(int root, double weight, Span<double> baseline)
    {
        ReadOnlySpan<float> values = trees.Values;
        (int outputs, int pending) = (baseline.Length, 0);
        double end = 1;
        int leaf = Descend(root, 0, ref end, ref pending);
        for (int o = 0; o < outputs; o++)
            baseline[o] += weight * values[leaf * outputs + o];
        while (pending > 0)
        {
            (int node, int input, double farEnd) = _pending[--pending];
            (int last, double start) = (leaf, end);
            end = farEnd;
            leaf = Descend(node, start, ref end, ref pending);
            for (int o = 0; o < outputs; o++)
                _changes[o, input] += weight * ((double)values[leaf * outputs + o] - values[last * outputs + o]);
        }
    }

    // The first leaf below a node on a stretch of the path. The stretch is cut short to the part that lies in that leaf.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Descend(int index, double start, ref double end, ref int pending)
    {
        ReadOnlySpan<TreeEnsemble.Node> nodes = trees.Nodes;
        (float[] from, float[] to) = (_from, _to);
        TreeEnsemble.Node node;
        while ((node = nodes[index]).Leaf < 0)
        {
            int before = from[node.Input] > node.Threshold ? 1 : 0;
            int after = to[node.Input] > node.Threshold ? 1 : 0;
            index = node.Left + after;
            if (before == after || Crossing(node) is var time && time <= start)
                continue;
            index = node.Left + before;
            if (time >= end)
                continue;
            if (pending == _pending.Length)
                Array.Resize(ref _pending, 2 * pending);
            _pending[pending++] = new Stretch(node.Left + after, node.Input, end);
            end = time;
        }

        return node.Leaf;
    }

    // When the path crosses a split: strictly between 0 and 1. A missing value is infinite, and comes or goes in one jump.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double Crossing(TreeEnsemble.Node node)
    {
        double random = ((uint)SeededRandom.Mix(_order + (ulong)_sources[node.Input]) + 0.5) / (1UL << 32);
        double move = (double)_to[node.Input] - _from[node.Input];
        return _isStraight && double.IsFinite(move)
            ? (1 - Jitter) * (node.Threshold - (double)_from[node.Input]) / move + Jitter * random
            : random;
    }

    // What a sloping leaf adds at either end goes to the input that it slopes along.
    private void AddSlopes(Span<double> baseline)
    {
        foreach (int root in trees.Roots)
        {
            (LeafSlope first, LeafSlope last) = (
                trees.Slopes[trees.LeafOf(root, _from)],
                trees.Slopes[trees.LeafOf(root, _to)]
            );
            baseline[0] += first.At(_from[first.Input]);
            _changes[0, first.Input] -= first.At(_from[first.Input]);
            _changes[0, last.Input] += last.At(_to[last.Input]);
        }
    }

    /// <param name="Node">Where it starts in the tree.</param>
    /// <param name="Input">The input whose split the path crosses to enter it.</param>
    /// <param name="End">The share of the path that lies behind at its end.</param>
    private readonly record struct Stretch(int Node, int Input, double End);

    /// <summary>One end of a path, as the trees see it.</summary>
    private sealed class End(InputMap map)
    {
        public float[] Inputs { get; } = new float[map.Count];

        public double[] Offsets { get; } = new double[map.OffsetCount];

        public ulong Key { get; private set; }

        public void Describe(float[] row)
        {
            map.Apply(row, Offsets, Inputs);
            Key = RowLookup.KeyOf(Inputs);
        }
    }
}
