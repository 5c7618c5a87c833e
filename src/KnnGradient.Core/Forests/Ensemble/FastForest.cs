using KnnGradient.Forests.Boosting;
using KnnGradient.Forests.Guidance;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Forests.Trees;
using KnnGradient.Regressors;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// <see cref="Effort.Fast"/>: one kind of boosted trees, few enough to score quickly. Their only guide is the label's mean
/// gradient, from a ridge regression, which they may split along.
/// </summary>
internal static class FastForest
{
    // The trees in the model, per tree asked for. In a batch, this many score as fast as ML.NET's FastTree.
    private const int RoundsPerTree = 3;

    // Below this, four folds choose the rounds and a run on all the rows is the model.
    private const int ManyRows = 4000;

    // From there, the model is two runs that each hold out one share in this many.
    private const int Shares = 16;

    // The share of the rows that shapes a tree; subsampling makes trees differ.
    private const double BoostingShare = 0.6;

    // A tree's shape gains little from more rows than this.
    private const double BoostingRows = 16_000;

    // This share is added, so that very large data still shows rare cases.
    private const double SmallestBoostingShare = 0.02;

    // Below this, trees try few features, so that they differ more.
    private const int SmallRows = 600;

    // Few rows support only shallow trees.
    private static readonly (int Depth, double Rate) SmallTrees = (4, 0.08);

    // More rows support deeper ones.
    private static readonly (int Depth, double Rate) MiddlingTrees = (6, 0.08);

    // Many rows need longer steps to finish within the rounds.
    private static readonly (int Depth, double Rate) LargeTrees = (7, 0.16);

    private const int RegressionRows = 4000; // Enough rows for the direction of the mean gradient.
    private const int RegressionRowsPerFeature = 20; // With many features, it reads this many rows for each.
    private const int MostRegressionFeatures = 512; // Its time grows with the square of the features.

    // Past this many features, it needs enough rows not to fit their noise.
    private const int FewRegressionFeatures = 128;

    // A direction's bins are placed on this many rows, eight for each.
    private const int DirectionSample = 2048;

    public static Candidate[] Train(ForestProblem problem)
    {
        bool hasManyRows = problem.RowCount >= ManyRows;
        Fold[] folds = hasManyRows ? Fold.Split(problem, Shares, taken: 2) : Fold.Split(problem, 4);
        return [Boost(problem, folds, refits: hasManyRows ? 0 : 1, problem.Workers.Stage(0, 0.9)) with { Weight = 1 }];
    }

    /// <summary>The same trees on the default forest's folds, for it to fall back on when time runs out.</summary>
    public static Candidate Fallback(ForestProblem problem, Fold[] folds) =>
        Boost(problem, [.. folds], refits: 0, problem.Workers.Silent);

    private static Candidate Boost(ForestProblem problem, Fold[] folds, int refits, Workers workers)
    {
        int rows = problem.RowCount;
        int width = problem.Data.FeatureCount;
        int rounds = Math.Max(1, RoundsPerTree * problem.Options.NumberOfTrees / (refits > 0 ? refits : 2));
        bool isSmall = rows < SmallRows;
        int quota = Math.Min((width + 1) / 2, (isSmall ? 1 : 6) * problem.RootOfFeatureCount);
        (int depth, double rate) =
            isSmall ? SmallTrees
            : rows < ManyRows ? MiddlingTrees
            : LargeTrees;
        var plan = new BoostingPlan(
            "fast boosting",
            Stream: 4,
            rounds,
            TreePlans.RateFor(problem, rate),
            Math.Min(BoostingShare, BoostingRows / rows + SmallestBoostingShare),
            TreePlans.BoostedLimits(problem, depth),
            fold => new UniformProposal(
                fold.Columns.Length,
                quota + (fold.Directions.Factors.Length + 1) / 2,
                countsConstantColumns: false
            )
        )
        {
            Refits = refits,
        };
        var boosting = new BoostedTrees(problem, folds, plan);
        workers.For(folds.Length, f =>
        {
            folds[f] = WithMeanGradients(problem, folds[f], workers.Single);
            boosting.Train(f, double.PositiveInfinity, workers.Single);
        });
        return boosting.Conclude();
    }

    private static Fold WithMeanGradients(ForestProblem problem, Fold fold, Workers workers)
    {
        int[] features = problem.Profile.Varying();
        if (
            features.Length < 2
            || problem.Signs.Length > 0
            || features.Length
                > Math.Clamp(
                    2 * problem.RowCount / RegressionRowsPerFeature,
                    FewRegressionFeatures,
                    MostRegressionFeatures
                )
        )
            return fold;
        int[] rows =
        [
            .. problem
                .Random(ForestProblem.Stage.Directions)
                .Sample(fold.TrainingRows.Length, Math.Max(RegressionRows, RegressionRowsPerFeature * features.Length))
                .Select(i => fold.TrainingRows[i]),
        ];

        var lines = new LinearFit(problem.Data, problem.Profile, features, rows);
        double[][] factors = Array.ConvertAll(GradientField.GuidingOutputs(problem), output =>
        {
            double[] slopes = lines.Solve(row => problem.Target(row, output));
            return features.Select((feature, j) => slopes[j] * problem.Profile.InverseDeviation(feature)).ToArray();
        });
        var directions = new DirectionSet(
            features,
            Array.ConvertAll(features, feature => problem.Profile.Medians[feature]),
            factors
        );
        return fold.With(
            directions,
            DirectionPool.Bin(directions, problem.Data, new BinEdges(fold.TrainingRows, DirectionSample), workers),
            guidance: null
        );
    }
}
