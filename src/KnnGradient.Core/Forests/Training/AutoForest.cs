using KnnGradient.Forests.Trees;

namespace KnnGradient.Forests.Training;

/// <summary>
/// The default forest. No use of gradients wins everywhere, so it trains several and blends them by held-out error.
/// The rows are split into folds, and everything that predicts a fold, gradients included, learns from the others alone.
/// </summary>
internal static class AutoForest
{
    public const int FewestRows = 12;

    // From this many rows or features, fewer folds and members are tried, so that time grows no faster than the data.
    private const int LargeRows = 20_000,
        WideFeatures = 2000;

    private static readonly int[] SmallestSplits = [400, 120, 40, 16, 8, 0];

    public static Member[] Train(Problem problem)
    {
        (ForestOptions options, Workers workers, int rows) = (problem.Options, problem.Workers, problem.RowCount);
        Fold[] plain = Fold.Split(
            problem,
            rows >= LargeRows || problem.Data.FeatureCount > WideFeatures ? 4
                : rows < 200 ? 10
                : 6
        );
        workers.Silent.For(plain.Length, f =>
            plain[f] = plain[f] with { Columns = StepEdges.Refine(problem, plain[f]) }
        );
        (Fold[] folds, Member? local) = new FoldGradients(problem).Estimate(plain, workers.Stage(0, 0.3));

        int width = problem.Data.FeatureCount,
            root = problem.RootOfFeatureCount;
        int trees = (int)
            Math.Ceiling(options.NumberOfTrees * Math.Clamp(2500.0 / Math.Max(rows, width / 4), 0.4 / folds.Length, 1));
        var limits = new TreeLimits(
            options.MinimumExampleCountPerLeaf ?? Math.Max(1 + rows * problem.Outputs / 20_000, 1),
            options.MaximumDepth
        );
        int[] splits = options.MinimumExampleCountPerLeaf is null ? SmallestSplits : [0];
        int quota = options.NumberOfFeaturesPerSplit ?? Math.Max(root, Math.Min(width / 3, 3 * root));

        var members = new List<Member>();
        var axial = new Bagging.Plan(1, trees, 1.2, limits, fold => new GuidedProposal(
            fold.Guidance!,
            new GuidedDraw(0.6, 16, 0),
            quota,
            false
        ));
        members.Add(new Bagging(problem, folds, axial, workers.Stage(0.3, 0.42)).Prune("guided forest", splits));
        if (rows < LargeRows && options.NumberOfFeaturesPerSplit is null && width > quota)
        {
            // Sharp steps with little noise want the best split at every node, not a random one.
            var greedy = new Bagging.Plan(3, (trees + 2) / 3, 1.6, limits, _ => new UniformProposal(
                width,
                Math.Min(width, 12 * root),
                false
            ));
            members.Add(new Bagging(problem, folds, greedy, workers.Silent).Prune("greedy forest", splits));
        }

        bool hasDirections = folds.Any(fold => fold.Directions.Factors.Length > 0);
        if (hasDirections)
        {
            var plan = new Bagging.Plan(2, trees, 1.2, limits, fold => new GuidedProposal(
                fold.Guidance!,
                new GuidedDraw(0.5, 16, 3),
                3 + (options.NumberOfFeaturesPerSplit ?? root),
                false
            ));
            var oblique = new Bagging(problem, folds, plan, workers.Stage(0.42, 0.55));
            members.Add(oblique.Prune("oblique forest", splits));
            if (problem.Outputs == 1)
                members.Add(oblique.WithLinearLeaves(members[^1], "oblique forest with linear leaves"));
        }

        members.AddRange(
            Boosting.Train(problem, folds, [.. BoostingPlans(problem, hasDirections)], workers.Stage(0.55, 0.92))
        );
        if (local is not null)
            members.Add(local);
        return Blend.Weigh(problem, [.. members]);
    }

    // Small data can afford to try several; large data gets the one that contains the others.
    private static IEnumerable<Boosting.Plan> BoostingPlans(Problem problem, bool hasDirections)
    {
        (ForestOptions options, int rows, int width) = (problem.Options, problem.RowCount, problem.Data.FeatureCount);
        bool isLarge = rows >= LargeRows;
        int quota = Math.Min((width + 1) / 2, 6 * problem.RootOfFeatureCount),
            rounds = (int)((isLarge ? 2.4 : 6) * options.NumberOfTrees);
        double rate = isLarge ? 0.14 : 0.07,
            share = Math.Min(0.6, 12_000.0 / rows + 0.03);
        TreeLimits Limits(int depth) =>
            new(
                options.MinimumExampleCountPerLeaf ?? Math.Clamp(rows / 100, 2, 8),
                Math.Min(depth, options.MaximumDepth),
                Ridge: 1
            );

        if (!isLarge)
            yield return new("shallow boosting", rounds, 0.1, share, Limits(2), _ => new UniformProposal(
                width,
                quota,
                false
            ));
        if (!isLarge || !hasDirections)
            yield return new("boosting", rounds, rate, share, Limits(rows < 2000 ? 4 : 6), _ => new UniformProposal(
                width,
                quota,
                false
            ));
        if (hasDirections)
            yield return new(
                "oblique boosting",
                rounds,
                rate,
                share,
                Limits(rows < 2000 ? 3 : 6),
                fold => new GuidedProposal(fold.Guidance!, new GuidedDraw(0.8, 16, 2), quota + 2, false)
            );
    }
}
