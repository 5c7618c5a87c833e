using KnnGradient.Forests.Boosting;
using KnnGradient.Forests.Training;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// The forest under monotone constraints. It blends only members that keep them exactly: boosted trees of two depths, and the
/// plain regression if its slopes have the right signs.
/// </summary>
internal static class MonotoneForest
{
    /// <summary>What the model says of the others.</summary>
    public const string LeftOut =
        "kernels, bagged trees, oblique splits and the additive model are left out, since they cannot be kept monotone";

    public static Candidate[] Train(ForestProblem problem)
    {
        Fold[] folds = AutoForest.PlanFolds(problem);
        var plans = new TreePlans(problem, folds);
        BoostedTrees[] trials = [plans.AxialBoosting(), plans.ShallowBoosting()];
        problem
            .Workers.Stage(0, 0.9)
            .For(trials.Length * folds.Length, item =>
                trials[item / folds.Length].Train(item % folds.Length, double.PositiveInfinity, problem.Workers.Single)
            );
        Candidate[] smooth = problem.Clock.IsUp ? [] : AdditiveTrial.Run(problem, problem.Workers.Silent);
        return BlendWeights.Weigh(problem, [.. trials.Select(trial => trial.Conclude()), .. smooth]);
    }
}
