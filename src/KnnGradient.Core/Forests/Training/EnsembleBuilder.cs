using System.Runtime.InteropServices;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Trees;

namespace KnnGradient.Forests.Training;

/// <summary>Turns grown trees into a <see cref="TreeEnsemble"/>: bins become thresholds and weights go into the leaves.</summary>
internal sealed class EnsembleBuilder
{
    private readonly InputMap _map = new();

    private readonly List<int> _inputs = [];
    private readonly List<float> _thresholds = [];
    private readonly List<float> _values = [];

    private readonly Dictionary<Fold, int[]> _inputsByFold = new(ReferenceEqualityComparer.Instance);

    /// <summary>The member that some trees make.</summary>
    public static TreeMember Build(IEnumerable<MemberTree> trees, int outputs, bool isLogOdds = false)
    {
        var builder = new EnsembleBuilder();
        foreach (MemberTree tree in trees)
            builder.Add(tree);
        return new TreeMember(builder._map, builder.Build(outputs), isLogOdds);
    }

    private void Add(MemberTree member)
    {
        GrownTree tree = member.Tree;
        Fold fold = member.Fold;
        if (!_inputsByFold.TryGetValue(fold, out int[]? known))
            known = _inputsByFold[fold] = [.. Enumerable.Repeat(-1, 2 * fold.Columns.Length)];

        var queue = new Queue<int>([0]);
        while (queue.TryDequeue(out int index))
        {
            GrownTree.Node node = tree.Nodes[index];
            if (!node.IsLeaf)
            {
                _inputs.Add(InputOf(node.Column, node.MissingGoesLeft));
                _thresholds.Add(fold.Columns[node.Column].Threshold(node.LastLeftBin));
                queue.Enqueue(node.Left);
                queue.Enqueue(node.Left + 1);
                continue;
            }

            _inputs.Add(-1);

            foreach (float value in tree.ValuesOf(index))
                _values.Add((float)(member.Factor * value));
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

    private TreeEnsemble Build(int outputs) =>
        new(
            CollectionsMarshal.AsSpan(_inputs),
            CollectionsMarshal.AsSpan(_thresholds),
            [.. _values],
            slopes: [],
            outputs
        );
}
