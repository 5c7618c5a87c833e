using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Regressors;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// Follows paths between rows through a sum of trees. Each time that a path crosses a split it enters another leaf, and the
/// change goes to the input that the split reads. Eight paths go side by side, one in each lane of a vector, and only the
/// nodes that one of them passes are visited.
/// </summary>
/// <remarks>
/// Without oblique splits, each tree moves the features one at a time in a random order of its own. The mean over such orders
/// is the Shapley value (Castro, Gómez and Tejada, 2009). With them the path is straight, which gives Aumann and Shapley's
/// value (1974) and lets a direction's change be shared exactly among its features. Time runs from 0 to 1 along a path.
/// </remarks>
internal sealed class TreePaths(TreeEnsemble trees, InputMap map)
{
    // A straight path moves each crossing by up to this share of its length, so that ties fall either way.
    private const float Jitter = 1e-4f;

    // A crossing stays this far from the path's ends, whatever the rounding.
    private const float Margin = 1e-6f;

    private const int Lanes = Predictor.MostPaths;

    private readonly bool _isStraight = map.Sets.Count > 0;
    private readonly uint[] _featureKeys =
    [
        .. map.Inputs.Select(input => (uint)SeededRandom.Mix((ulong)input.Index + 1)),
    ];
    private readonly RecentRows<End> _ends = new(() => new End(trees, map), (row, end) => end.Describe(row));
    private readonly Dense _moves = Dense.Create(Lanes, map.OffsetCount);
    private readonly Dense _slopes = Dense.Create(trees.Outputs, map.OffsetCount);

    // For each input, its value at either end of each path.
    private readonly float[] _from = new float[map.Count * Lanes];
    private readonly float[] _to = new float[map.Count * Lanes];

    // For each path and input, the change in each output.
    private readonly double[] _changes = new double[Lanes * map.Count * trees.Outputs];

    // The nodes of the current tree that some path passes, level by level.
    private Visit[] _visits = new Visit[Lanes];

    // What the random order of each path through the current tree is drawn from.
    private Vector256<uint> _orders;

    /// <summary>See <see cref="Predictor.ExplainEach"/>.</summary>
    public void Explain(ReadOnlySpan<float> references, ReadOnlySpan<float> rows, ReadOnlySpan<Attribution> results)
    {
        int width = references.Length / results.Length;
        Vector256<uint> keys = default;
        Vector256<float> stop = default;
        Array.Clear(_changes);
        for (int path = 0; path < results.Length; path++)
        {
            End from = _ends.Of(references.Slice(path * width, width));
            End to = _ends.Of(rows.Slice(path * width % rows.Length, width));
            SetPath(path, from, to);
            keys = keys.WithElement(path, (uint)from.Key);
            stop = stop.WithElement(path, 1);
            from.Outputs.CopyTo(results[path].Baseline, 0);
            if (trees.Slopes.Count > 0)
                AddSlopes(from.Inputs, to.Inputs, ChangesOf(path));
        }

        foreach (int root in trees.Roots)
        {
            _orders = keys + Vector256.Create((uint)SeededRandom.Mix((ulong)root + 1));
            Ascend(Descend(root, stop));
        }

        for (int path = 0; path < results.Length; path++)
            map.ShareAmongFeatures(ChangesOf(path), _moves.Row(path), _slopes, results[path].Parts);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<float> Clamp(Vector256<float> value, Vector256<float> low, Vector256<float> high) =>
        Choose(Vector256.GreaterThan(value, low), Choose(Vector256.LessThan(value, high), value, high), low);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<T> Choose<T>(Vector256<float> condition, Vector256<T> yes, Vector256<T> no) =>
        Vector256.ConditionalSelect(condition.As<float, T>(), yes, no);

    private Dense ChangesOf(int path) =>
        new(_changes, path * map.Count * trees.Outputs, map.Count, trees.Outputs, Stride: trees.Outputs);

    private void SetPath(int path, End from, End to)
    {
        for (int input = 0; input < from.Inputs.Length; input++)
            (_from[input * Lanes + path], _to[input * Lanes + path]) = (from.Inputs[input], to.Inputs[input]);
        to.Offsets.CopyTo(_moves.Row(path));
        ShortVectors.AddScaled(from.Offsets, -1, _moves.Row(path));
    }

    // Lists the nodes that the paths pass, with when each does. Returns their number.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int Descend(int root, Vector256<float> rootStop)
    {
        ReadOnlySpan<TreeEnsemble.Node> nodes = trees.Nodes;
        _visits[0].Begin(root, Vector256<float>.Zero, rootStop);
        int count = 1;
        for (int v = 0; v < count; v++)
        {
            if (count + 2 > _visits.Length)
                Array.Resize(ref _visits, 2 * count + 2);
            Visit[] visits = _visits;
            ref Visit visit = ref visits[v];
            TreeEnsemble.Node node = nodes[visit.Node];
            if (node.Leaf >= 0)
                continue;

            // A path is on the near side of the split until the cut, and then on the far side.
            Vector256<float> start = visit.Start;
            Vector256<float> stop = visit.Stop;
            Vector256<float> cut = Clamp(Crossing(node, out Vector256<float> nearIsRight), start, stop);
            visit.NearIsRight = nearIsRight;
            visit.HasNear = Vector256.LessThan(start, cut);
            visit.HasFar = Vector256.LessThan(cut, stop);

            // A child that no path enters is written too, and then written over, which spares a branch.
            visit.Left = count;
            count += visits[count].Begin(node.Left, Choose(nearIsRight, cut, start), Choose(nearIsRight, stop, cut));
            visit.Right = count;
            count += visits[count]
                .Begin(node.Left + 1, Choose(nearIsRight, start, cut), Choose(nearIsRight, cut, stop));
        }

        return count;
    }

    // From the leaves up, finds each path's first and last leaf below a node, and so the jump where it crosses the split.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Ascend(int count)
    {
        ReadOnlySpan<TreeEnsemble.Node> nodes = trees.Nodes;
        Visit[] visits = _visits;
        for (int v = count - 1; v >= 0; v--)
        {
            ref Visit visit = ref visits[v];
            TreeEnsemble.Node node = nodes[visit.Node];
            if (node.Leaf >= 0)
            {
                visit.FirstLeaf = visit.LastLeaf = Vector256.Create(node.Leaf);
                continue;
            }

            ref Visit left = ref visits[visit.Left];
            ref Visit right = ref visits[visit.Right];
            Vector256<int> nearFirst = Choose(visit.NearIsRight, right.FirstLeaf, left.FirstLeaf);
            Vector256<int> nearLast = Choose(visit.NearIsRight, right.LastLeaf, left.LastLeaf);
            Vector256<int> farFirst = Choose(visit.NearIsRight, left.FirstLeaf, right.FirstLeaf);
            Vector256<int> farLast = Choose(visit.NearIsRight, left.LastLeaf, right.LastLeaf);
            visit.FirstLeaf = Choose(visit.HasNear, nearFirst, farFirst);
            visit.LastLeaf = Choose(visit.HasFar, farLast, nearLast);
            AddChanges(node.Input, (visit.HasNear & visit.HasFar).ExtractMostSignificantBits(), nearLast, farFirst);
        }
    }

    // When each path crosses a split, or 1 if it never does. A missing value is infinite, and comes or goes in one jump.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Vector256<float> Crossing(TreeEnsemble.Node node, out Vector256<float> startsRight)
    {
        var from = Vector256.Create(_from, node.Input * Lanes);
        var to = Vector256.Create(_to, node.Input * Lanes);
        var threshold = Vector256.Create(node.Threshold);
        startsRight = Vector256.GreaterThan(from, threshold);
        Vector256<float> time = RandomTime(node.Input);
        if (_isStraight)
        {
            Vector256<float> straight = (threshold - from) / (to - from) * (1 - Jitter) + time * Jitter;
            Vector256<float> isFinite = Vector256.LessThan(Vector256.Abs(to - from), Vector256.Create(float.MaxValue));
            time = Choose(isFinite, straight, time);
        }

        return Choose(
            startsRight ^ Vector256.GreaterThan(to, threshold),
            time * (1 - 2 * Margin) + Vector256.Create(Margin),
            Vector256<float>.One
        );
    }

    // A hash of the path, the tree and the feature, between 0 and 1. The factors are those of MurmurHash3's last step.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Vector256<float> RandomTime(int input)
    {
        Vector256<uint> hash = (_orders ^ Vector256.Create(_featureKeys[input])) * 0x85EBCA6B;
        hash = (hash ^ (hash >> 13)) * 0xC2B2AE35;
        return Vector256.ConvertToSingle((hash >> 8).AsInt32()) * (1f / (1 << 24));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AddChanges(int input, uint paths, Vector256<int> left, Vector256<int> entered)
    {
        ReadOnlySpan<float> values = trees.Values;
        double[] changes = _changes;
        int outputs = trees.Outputs;
        for (; paths != 0; paths &= paths - 1)
        {
            int path = BitOperations.TrailingZeroCount(paths);
            int at = path * (changes.Length / Lanes) + input * outputs;
            int before = left[path] * outputs;
            int after = entered[path] * outputs;
            int o = 0;
            for (; o + Vector128<float>.Count <= outputs; o += Vector128<float>.Count)
            {
                Vector128<float> jump =
                    Vector128.Create(values[(after + o)..]) - Vector128.Create(values[(before + o)..]);
                (Vector256.Create(changes, at + o) + Vector256.WidenLower(jump.ToVector256Unsafe())).CopyTo(
                    changes,
                    at + o
                );
            }

            for (; o < outputs; o++)
                changes[at + o] += values[after + o] - values[before + o];
        }
    }

    // What a sloping leaf adds at either end goes to the input that it slopes along.
    private void AddSlopes(float[] from, float[] to, Dense changes)
    {
        foreach (int root in trees.Roots)
        {
            LeafSlope first = trees.Slopes[trees.LeafOf(root, from)];
            LeafSlope last = trees.Slopes[trees.LeafOf(root, to)];
            changes[first.Input, 0] -= first.At(from[first.Input]);
            changes[last.Input, 0] += last.At(to[last.Input]);
        }
    }

    /// <summary>The paths' ways through one node, with a lane for each.</summary>
    private struct Visit
    {
        // A path is below the node from its start to its stop. They are equal if it never is.
        public Vector256<float> Start;
        public Vector256<float> Stop;

        public Vector256<float> NearIsRight;
        public Vector256<float> HasNear;
        public Vector256<float> HasFar;
        public Vector256<int> FirstLeaf;
        public Vector256<int> LastLeaf;
        public int Node;

        // The positions of its children's visits.
        public int Left;
        public int Right;

        /// <summary>Returns 1 if a path passes the node, and otherwise 0.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public int Begin(int node, Vector256<float> start, Vector256<float> stop)
        {
            Node = node;
            Start = start;
            Stop = stop;
            return Vector256.LessThanAny(start, stop) ? 1 : 0;
        }
    }

    /// <summary>One end of a path, as the trees see it.</summary>
    private sealed class End(TreeEnsemble trees, InputMap map)
    {
        public float[] Inputs { get; } = new float[map.Count];

        public double[] Offsets { get; } = new double[map.OffsetCount];

        public double[] Outputs { get; } = new double[trees.Outputs];

        public ulong Key { get; private set; }

        public void Describe(float[] row)
        {
            map.Apply(row, Offsets, Inputs);
            Array.Clear(Outputs);
            trees.AddTo(Inputs, Inputs.Length, Outputs);
            Key = RowLookup.KeyOf(Inputs);
        }
    }
}
