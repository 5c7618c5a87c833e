using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Trees;
using KnnGradient.Gradients;
using KnnGradient.Preprocessing;

namespace KnnGradient.Forests.Training;

/// <summary>Builds the finished forest from weighed members.</summary>
internal static class ForestAssembler
{
    public static Forest Assemble(Problem problem, Member[] members)
    {
        Member[] kept = [.. members.Where(member => member.Weight > 0)];
        var map = new InputMap();
        (EnsembleBuilder averaged, EnsembleBuilder boosted) = (new(map, problem.Outputs), new(map, problem.Outputs));
        double boostedWeight = kept.Where(member => member.IsBoosted).Sum(member => member.Weight);

        // Members that differ only in their leaves' corrections share their trees.
        foreach (
            var sharing in kept.Where(member => member.Trees.Length > 0)
                .GroupBy(member => member.Trees[0].Tree, ReferenceEqualityComparer.Instance)
        )
        {
            Member last = sharing.Last();
            double weight = sharing.Sum(member => member.Weight);
            foreach (MemberTree tree in last.Trees)
                (last.IsBoosted ? boosted : averaged).Add(
                    tree,
                    last.IsBoosted ? weight / boostedWeight : weight,
                    tree.Corrections is null ? 0 : last.Weight
                );
        }

        Member? localMember = Array.Find(kept, member => member.FitLocal is not null);
        (GradientModel Model, double[] Importances)? local = localMember?.FitLocal!();
        var importances = new double[problem.Data.FeatureCount];
        var deviations = new Lazy<double[]>(() => new FeatureProfile(problem.Data, problem.Workers).Deviations);
        foreach (Member member in kept)
            ShortVectors.AddScaled(
                Shares(member.FitLocal is null ? Gains(member, deviations) : local!.Value.Importances),
                member.Weight,
                importances
            );

        double[] blend = Blend.HeldOut(members);
        OutputScale scale = members.Length > 1 ? Calibrate(problem, blend) : problem.Scale;
        double[] heldOut = Calibrated(scale, blend);
        ResidualQuantiles? quantiles =
            problem.Task == ForestTask.Regression ? IntervalFit.Run(problem, heldOut, map) : null;
        return new Forest(
            problem.Task,
            problem.Data.FeatureNames,
            Shares(importances),
            [
                .. members.Select(member => new ForestComponent(
                    member.Description,
                    member.Weight,
                    problem.ReportedLoss(member.HeldOut)
                )),
            ],
            problem.ReportedLoss(heldOut),
            new ForestParts(
                scale,
                map,
                averaged.Build(),
                boosted.Build(),
                boostedWeight,
                local?.Model,
                localMember?.Weight ?? 0,
                quantiles
            )
        );
    }

    // Averaging makes probabilities timid. The penalty holds the sharpness at 1 unless the rows say otherwise.
    private static OutputScale Calibrate(Problem problem, double[] blend) =>
        !problem.Scale.IsProbability
            ? problem.Scale
            : Enumerable
                .Range(-6, 19)
                .Select(step => problem.Scale with { Sharpness = Math.Pow(2, step / 12.0) })
                .MinBy(scale =>
                    problem.Loss(Calibrated(scale, blend))
                    * (1 + 30 * Math.Pow(Math.Log(scale.Sharpness), 2) / problem.ValidationRows.Length)
                )!;

    private static double[] Calibrated(OutputScale scale, double[] blend)
    {
        double[] calibrated = [.. blend];
        for (int at = 0; at < calibrated.Length; at += scale.Outputs)
            scale.Calibrate(calibrated.AsSpan(at, scale.Outputs));
        return calibrated;
    }

    // The error that each feature's splits removed. An oblique split's is shared by the squares of its standardised factors.
    private static double[] Gains(Member member, Lazy<double[]> deviations)
    {
        var gains = new double[member.Trees[0].Fold.FeatureCount];
        foreach (var trees in member.Trees.GroupBy(tree => (object)tree.Fold, ReferenceEqualityComparer.Instance))
        {
            Fold fold = trees.First().Fold;
            var byColumn = new double[fold.Columns.Length];
            foreach (MemberTree tree in trees)
            {
                foreach (GrownTree.Node node in tree.Tree.Nodes)
                    byColumn[node.Column] += node.Splits(tree.SmallestSplit) ? node.Gain : 0;
            }

            ShortVectors.AddScaled(byColumn.AsSpan(0, gains.Length), 1, gains);
            (int[] features, _, double[][] directions) = fold.Directions;
            for (int d = 0; d < directions.Length; d++)
            {
                foreach (
                    (int i, double share) in Shares([
                            .. directions[d].Select((factor, i) => Math.Pow(factor * deviations.Value[features[i]], 2)),
                        ])
                        .Index()
                )
                    gains[features[i]] += share * byColumn[gains.Length + d];
            }
        }

        return gains;
    }

    private static double[] Shares(double[] values) =>
        values.Sum() is var total and > 0 ? Array.ConvertAll(values, value => value / total) : values;
}
