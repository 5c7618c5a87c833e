using System.Runtime.CompilerServices;
using KnnGradient.Data;
using KnnGradient.Numerics;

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

    private readonly bool _isStraight = map.Sets.Count > 0;
    private readonly int[] _sources = [.. map.Inputs.Select(input => input.Index)];
    private ulong _order;
    private int _leaf;
    private int _crossed;

    /// <summary>The inputs at the start of the path.</summary>
    public float[] From { get; } = new float[map.Count];

    /// <summary>Those at its end.</summary>
    public float[] To { get; } = new float[map.Count];

    /// <summary>The last path's changes: a row per output, and a column per input.</summary>
    public Dense Changes { get; } = Dense.Create(trees.Outputs, map.Count);

    /// <summary>Fills <see cref="Changes"/>, and adds the outputs at the start to <paramref name="baseline"/>.</summary>
    public void Follow(Span<double> baseline)
    {
        Changes.Clear();
        _order = RowLookup.KeyOf(From);
        foreach (int root in trees.Roots)
        {
            (_order, _leaf) = (SeededRandom.Mix(_order + 1), -1);
            Visit(root, 0, 1, baseline);
        }

        if (trees.Slopes.Count > 0)
            AddSlopes(baseline);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Visit(int index, double start, double end, Span<double> baseline)
    {
        ReadOnlySpan<TreeEnsemble.Node> nodes = trees.Nodes;
        (float[] from, float[] to) = (From, To);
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
            RuntimeHelpers.EnsureSufficientExecutionStack();
            Visit(index, start, time, baseline);
            (index, start, _crossed) = (node.Left + after, time, node.Input);
        }

        ReadOnlySpan<float> values = trees.Values;
        for (int o = 0, outputs = baseline.Length; o < outputs; o++)
        {
            if (_leaf < 0)
                baseline[o] += values[node.Leaf * outputs + o];
            else
                Changes[o, _crossed] += (double)values[node.Leaf * outputs + o] - values[_leaf * outputs + o];
        }

        _leaf = node.Leaf;
    }

    // When the path crosses a split: strictly between 0 and 1. A missing value is infinite, and comes or goes in one jump.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double Crossing(TreeEnsemble.Node node)
    {
        double random = ((uint)SeededRandom.Mix(_order + (ulong)_sources[node.Input]) + 0.5) / (1UL << 32);
        double move = (double)To[node.Input] - From[node.Input];
        return _isStraight && double.IsFinite(move)
            ? (1 - Jitter) * (node.Threshold - (double)From[node.Input]) / move + Jitter * random
            : random;
    }

    // What a sloping leaf adds at either end goes to the input that it slopes along.
    private void AddSlopes(Span<double> baseline)
    {
        foreach (int root in trees.Roots)
        {
            (LeafSlope first, LeafSlope last) = (
                trees.Slopes[trees.LeafOf(root, From)],
                trees.Slopes[trees.LeafOf(root, To)]
            );
            baseline[0] += first.At(From[first.Input]);
            Changes[0, first.Input] -= first.At(From[first.Input]);
            Changes[0, last.Input] += last.At(To[last.Input]);
        }
    }
}
