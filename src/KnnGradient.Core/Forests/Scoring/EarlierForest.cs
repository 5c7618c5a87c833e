using KnnGradient.Data;
using KnnGradient.Encoders;
using KnnGradient.Gradients;
using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>Reads forests of format versions 1 to 3, whose members read the features as they are, and which have no background.</summary>
internal static class EarlierForest
{
    /// <summary>Layout: scale, inputs, averaged trees, boosted trees, two weights, then the local model and the quantiles, each after a flag.</summary>
    public static ForestParts ReadVersion1(ModelReader reader, int featureCount)
    {
        OutputScale scale = OutputScale.Read(reader);
        InputMap inputs = InputMap.Read(reader, featureCount);
        TreeMember Trees(int outputs, bool isLogOdds) =>
            new(inputs, TreeEnsemble.Read(reader, inputs.Count, outputs), isLogOdds);

        // The averaged trees have their weights in their leaves.
        List<WeightedMember> members = [new(Trees(scale.Outputs, isLogOdds: false), 1)];
        TreeMember boosted = Trees(scale.Outputs, isLogOdds: true);
        double[] weights = reader.ReadFiniteArray<double>(2);
        if (weights[0] > 0)
            members.Add(new(boosted, weights[0]));
        if (reader.ReadBoolean())
            members.Add(
                new(LocalMember.Of(Version1.ReadGradientModel(reader, hasKeys: false), featureCount, scale), weights[1])
            );
        ResidualQuantiles? quantiles = reader.ReadBoolean()
            ? ResidualQuantiles.ReadTables(reader, Trees(1, isLogOdds: false))
            : null;
        return Assemble(featureCount, [.. members], scale, quantiles, imputed: []);
    }

    /// <summary>Layout: scale, the members' weights, the members, and after a flag the spread, the <see cref="ImputedValues"/> and the tables.</summary>
    public static ForestParts ReadVersion3(ModelReader reader, int featureCount)
    {
        OutputScale scale = OutputScale.Read(reader);
        WeightedMember[] members = ForestParts.ReadMembers(reader, featureCount, scale);
        if (!reader.ReadBoolean())
            return Assemble(featureCount, members, scale, quantiles: null, imputed: []);
        TreeMember spread = ResidualQuantiles.ReadSpread(reader, featureCount);
        float[] imputed = reader.ReadArray<float>();
        ModelReader.Check(
            imputed.Length == 0 || imputed.Length == ImputedValues.Count * featureCount,
            "the imputed values"
        );
        return Assemble(featureCount, members, scale, ResidualQuantiles.ReadTables(reader, spread), imputed);
    }

    private static ForestParts Assemble(
        int featureCount,
        WeightedMember[] members,
        OutputScale scale,
        ResidualQuantiles? quantiles,
        float[] imputed
    )
    {
        var background = new Background(
            imputed.Length > 0 ? imputed : RowsFromSplits(featureCount, members),
            [.. Enumerable.Range(0, featureCount).Select(j => imputed.Length > 0 && !float.IsNaN(imputed[j]))],
            [.. Enumerable.Repeat(Array.Empty<float>(), featureCount)]
        );
        return new ForestParts(new RowEncoding(featureCount, []), members, scale, background, quantiles);
    }

    // Trees split where the rows are, so their thresholds stand in for a feature's values. One without any counts as missing.
    private static float[] RowsFromSplits(int featureCount, WeightedMember[] members)
    {
        ILookup<int, float> thresholds = (
            from trees in members.Select(member => member.Member).OfType<TreeMember>()
            from node in trees.Trees.Nodes.ToArray()
            where node.Leaf < 0 && node.Input < trees.Inputs.Inputs.Count && node.Threshold < float.MaxValue
            let input = trees.Inputs.Inputs[node.Input]
            where input.Set < 0
            select (input.Index, node.Threshold)
        ).ToLookup(split => split.Index, split => split.Threshold);
        float[][] sorted =
        [
            .. Enumerable.Range(0, featureCount).Select(j => thresholds[j].DefaultIfEmpty(float.NaN).Order().ToArray()),
        ];
        return
        [
            .. Enumerable
                .Range(0, ImputedValues.Count)
                .SelectMany(i =>
                    sorted.Select((column, j) => Quantiles.OfSorted<float>(column, ImputedValues.Level(i, j)))
                ),
        ];
    }
}
