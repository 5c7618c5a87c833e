using System.Runtime.InteropServices;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Trees;

namespace KnnGradient.Forests.Training;

/// <summary>Turns grown trees into a <see cref="TreeEnsemble"/>: bins become thresholds and weights go into the leaves.</summary>
internal sealed class EnsembleBuilder
{
    private readonly InputMap _map = new();
    private readonly List<float> _counts = [];
    private readonly List<int> _inputs = [];
    private readonly List<float> _thresholds = [],
        _values = [];
    private readonly List<LeafSlope> _slopes = [];
    private readonly Dictionary<Fold, int[]> _inputsByFold = new(ReferenceEqualityComparer.Instance);

    /// <summary>The member that some trees make, with a share of their leaves' corrections.</summary>
    public static TreeMember Build(
        IEnumerable<MemberTree> trees,
        int outputs,
        bool isLogOdds = false,
        double correctionShare = 0
    )
    {
        var builder = new EnsembleBuilder();
        foreach (MemberTree tree in trees)
            builder.Add(tree, correctionShare);
        return new TreeMember(builder._map, builder.Build(outputs), isLogOdds);
    }

    private void Add(MemberTree member, double slopeWeight)
    {
        (GrownTree tree, Fold fold) = (member.Tree, member.Fold);
        if (!_inputsByFold.TryGetValue(fold, out int[]? known))
            known = _inputsByFold[fold] = [.. Enumerable.Repeat(-1, 2 * fold.Columns.Length)];

        var queue = new Queue<int>([0]);
        while (queue.TryDequeue(out int index))
        {
            GrownTree.Node node = tree.Nodes[index];
            if (node.Splits(member.SmallestSplit))
            {
                _inputs.Add(InputOf(node.Column, node.MissingGoesLeft));
                _thresholds.Add(fold.Columns[node.Column].Threshold(node.LastLeftBin));
                queue.Enqueue(node.Left);
                queue.Enqueue(node.Left + 1);
                continue;
            }

            _inputs.Add(-1);
            _counts.Add(Math.Max(1, node.Count));
            LeafCorrection correction = slopeWeight > 0 ? member.Corrections![index] : default;
            double slope = correction.IsFlat ? 0 : slopeWeight * member.Factor;
            foreach (float value in tree.ValuesOf(index))
                _values.Add((float)(member.Factor * value - slope * correction.Centre));
            if (correction.IsFlat)
                continue;
            PadSlopes(_values.Count - 1);
            _slopes.Add(
                new LeafSlope(
                    InputOf(fold.FeatureCount + correction.Direction, true),
                    (float)slope,
                    correction.Low,
                    correction.High
                )
            );
        }

        int InputOf(int column, bool missingGoesLeft)
        {
            ref int input = ref known[2 * column + (missingGoesLeft ? 0 : 1)];
            return input >= 0
                ? input
                : input =
                    column < fold.FeatureCount
                        ? _map.ForFeature(column, missingGoesLeft)
                        : _map.ForDirection(fold.Directions, column - fold.FeatureCount);
        }
    }

    private TreeEnsemble Build(int outputs)
    {
        if (_slopes.Count > 0)
            PadSlopes(_values.Count);
        return new TreeEnsemble(
            CollectionsMarshal.AsSpan(_inputs),
            CollectionsMarshal.AsSpan(_thresholds),
            [.. _values],
            [.. _slopes],
            [.. _counts],
            outputs
        );
    }

    private void PadSlopes(int count)
    {
        while (_slopes.Count < count)
            _slopes.Add(default);
    }
}
