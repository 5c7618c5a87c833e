using KnnGradient.Forests.Scoring;

namespace KnnGradient.ML.Onnx;

/// <summary>The ONNX form of a <see cref="TreeMember"/>.</summary>
internal static class TreeExport
{
    // GatherElements, which sloping leaves need, came with this version of the standard.
    private const int SlopeOpSet = 11;

    public static Tensor Outputs(TreeMember member, Tensor rows)
    {
        TreeEnsemble trees = member.Trees;
        if (trees.NodeCount == 0)
            return rows.Zeros(trees.Outputs);

        Tensor inputs = Inputs(member.Inputs, rows);
        float[] values = [.. trees.Values];
        if (trees.Slopes.Count == 0)
            return Walk(trees, inputs, trees.Outputs, (_, leaf) =>
                Enumerable.Range(0, trees.Outputs).Select(output => (output, values[leaf * trees.Outputs + output]))
            );

        // ONNX's leaves are constants. So each tree gives the number of its leaf, and the leaf's line is looked up.
        rows.Graph.RequireOpSet(SlopeOpSet);
        Tensor leaves = Walk(trees, inputs, trees.Roots.Length, (tree, leaf) => [(tree, leaf)]).Cast<long>();
        Tensor OfLeaf(Func<LeafSlope, double> part) => rows.Row(trees.Slopes, part).Apply("Gather", leaves);
        Tensor along = inputs
            .Cast<double>()
            .Apply("GatherElements", [("axis", 1L)], OfLeaf(slope => slope.Input).Cast<long>());
        Tensor corrections =
            OfLeaf(slope => slope.Slope) * along.Clamp(OfLeaf(slope => slope.Low), OfLeaf(slope => slope.High));
        return (
            rows.Row(values, value => value).Apply("Gather", leaves) + corrections.Cast<float>().Cast<double>()
        ).Sum();
    }

    // As InputMap.Apply: the features come first and then each set's directions, and the columns are put in order at the end.
    private static Tensor Inputs(InputMap map, Tensor rows)
    {
        if (map.Inputs.Count == 0)
            return rows.Zeros(1).Cast<float>();

        InputMap.Input[] features = [.. map.Inputs.Where(input => input.Set < 0)];
        List<Tensor> blocks = [];
        List<(int Set, int Index)> sources = [.. features.Select(input => (input.Set, input.Index))];
        if (features.Length > 0)
            blocks.Add(
                rows.Columns(features.Select(input => input.Index)).FiniteOr(rows.Row(features, input => input.Missing))
            );

        foreach ((int s, DirectionSet set) in map.Sets.Index())
        {
            Tensor origins = rows.Row(set.Origins, origin => origin);
            Tensor offsets = rows.Columns(set.Features).FiniteOr(origins) - origins;
            blocks.Add(
                offsets
                    .Times(set.Features.Length, set.Factors.Length, (j, d) => set.Factors[d][j])
                    .Clamp(-DirectionSet.Farthest, DirectionSet.Farthest)
            );
            sources.AddRange(set.Factors.Select((_, direction) => (s, direction)));
        }

        Dictionary<(int, int), int> columns = sources
            .Index()
            .ToDictionary(source => source.Item, source => source.Index);
        return Tensor.Join(blocks).Columns(map.Inputs.Select(input => columns[(input.Set, input.Index)])).Cast<float>();
    }

    // Sums what each tree's leaf gives to each of some targets.
    private static Tensor Walk(
        TreeEnsemble trees,
        Tensor inputs,
        int targetCount,
        Func<int, int, IEnumerable<(int Target, float Value)>> ofLeaf
    )
    {
        int[] roots = [.. trees.Roots, trees.NodeCount];
        TreeEnsemble.Node[] all = [.. trees.Nodes];
        var nodes = Enumerable
            .Range(0, roots.Length - 1)
            .SelectMany(tree =>
                Enumerable
                    .Range(0, roots[tree + 1] - roots[tree])
                    .Select(id => (Tree: tree, Id: id, Node: all[roots[tree] + id]))
            )
            .ToArray();
        var gifts = nodes
            .Where(entry => entry.Node.Leaf >= 0)
            .SelectMany(entry =>
                ofLeaf(entry.Tree, entry.Node.Leaf).Select(gift => (entry.Tree, entry.Id, gift.Target, gift.Value))
            )
            .ToArray();
        long[] Children(int side) =>
            Array.ConvertAll(nodes, entry => entry.Node.Leaf >= 0 ? 0L : entry.Node.Left - roots[entry.Tree] + side);
        (string, object)[] attributes =
        [
            ("n_targets", (long)targetCount),
            ("nodes_treeids", Array.ConvertAll(nodes, entry => (long)entry.Tree)),
            ("nodes_nodeids", Array.ConvertAll(nodes, entry => (long)entry.Id)),
            ("nodes_modes", Array.ConvertAll(nodes, entry => entry.Node.Leaf >= 0 ? "LEAF" : "BRANCH_LEQ")),
            ("nodes_featureids", Array.ConvertAll(nodes, entry => (long)entry.Node.Input)),
            ("nodes_values", Array.ConvertAll(nodes, entry => entry.Node.Leaf >= 0 ? 0 : entry.Node.Threshold)),
            ("nodes_truenodeids", Children(0)),
            ("nodes_falsenodeids", Children(1)),
            ("target_treeids", Array.ConvertAll(gifts, gift => (long)gift.Tree)),
            ("target_nodeids", Array.ConvertAll(gifts, gift => (long)gift.Id)),
            ("target_ids", Array.ConvertAll(gifts, gift => (long)gift.Target)),
            ("target_weights", Array.ConvertAll(gifts, gift => gift.Value)),
        ];
        return inputs.Apply("TreeEnsembleRegressor", attributes).Cast<double>();
    }
}
