using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Forests.Trees;

namespace KnnGradient.Forests.Boosting;

/// <summary>How a boosted forest is grown.</summary>
/// <param name="Description">What the model will say of it.</param>
/// <param name="Stream">Keeps this plan's random draws apart from the others'.</param>
/// <param name="MostRounds">The most trees in one run.</param>
/// <param name="LearningRate">The share of each tree's step that is taken.</param>
/// <param name="RowShare">The share of the rows that shapes a tree, below 1.</param>
/// <param name="Limits">When a tree stops. The depth must be at most 7.</param>
/// <param name="Propose">Makes a run's split proposals.</param>
internal sealed record BoostingPlan(
    string Description,
    int Stream,
    int MostRounds,
    double LearningRate,
    double RowShare,
    TreeLimits Limits,
    Func<Fold, SplitProposal> Propose
)
{
    /// <summary>How many runs on all the rows take the place of the folds' runs in the model; 0 keeps those.</summary>
    public int Refits { get; init; }

    /// <summary>The share of the earlier trees' sum that each round keeps. Only a model of one output may keep less than all.</summary>
    public double Retention { get; init; } = 1;
}

/// <summary>
/// Stochastic gradient boosting (Friedman, 2002) with early stopping. Boosts each fold until its held-out error stops
/// falling. All folds then end at the round where their summed error is least.
/// </summary>
internal sealed class BoostedTrees(ForestProblem problem, Fold[] folds, BoostingPlan plan) : ITreeTrial
{
    private const int Patience = 25; // A run ends after this many rounds without a gain.
    private const int RoundsPerPatience = 5; // A long run gets one more round of patience for each of these.
    private const double SmallestGain = 0.006; // A smaller share of the loss is no gain.

    // From this round, the loss is extrapolated over three more doublings of the rounds.
    private const int FirstCheckpoint = 48;

    // A run ends if that leaves it this many times the loss to beat.
    private const double HopelessRatio = 1.3;

    // More rows support more rounds.
    private const double RefitGrowth = 1.15;

    private readonly Booster?[] _runs = new Booster[folds.Length];

    public void Train(int fold, double lossToBeat, Workers workers)
    {
        var run = new Booster(
            problem,
            folds[fold],
            plan,
            problem.Random(ForestProblem.Stage.Boosting, plan.Stream, fold)
        );
        double totalToBeat =
            lossToBeat * folds[fold].HeldOut.Sum(i => (double)problem.Weights[problem.ValidationRows[i]]);
        List<double> losses = run.Losses;
        for (
            int round = 1, lastGain = 0;
            round <= plan.MostRounds && round <= lastGain + Patience + lastGain / RoundsPerPatience;
            round++
        )
        {
            run.AddTree(workers.Cancellation);
            lastGain = losses[round] < (1 - SmallestGain) * losses[lastGain] ? round : lastGain;
            bool isHopeless =
                round >= FirstCheckpoint
                && losses[round] * Math.Pow(losses[round] / losses[round / 2], 3) > HopelessRatio * totalToBeat;
            if (isHopeless || problem.Clock.IsUp)
                break;
        }

        run.ReleaseRows();
        _runs[fold] = run;
    }

    public Candidate Conclude()
    {
        Booster[] runs = [.. _runs.OfType<Booster>()];
        int rounds = Enumerable
            .Range(0, runs.Max(run => run.Losses.Count))
            .MinBy(round => runs.Sum(run => run.Losses[Math.Min(round, run.Losses.Count - 1)]));
        double[] heldOut = problem.NoPredictions();
        problem.Workers.Silent.For(runs.Length, r => runs[r].PredictHeldOut(rounds, heldOut));
        Blend.Link(problem.Scale, isLogOdds: true, heldOut);
        return new Candidate($"{plan.Description} ({rounds} rounds of depth {plan.Limits.MaximumDepth})", heldOut, () =>
            Finish(runs, rounds)
        );
    }

    private Finished Finish(Booster[] runs, int rounds)
    {
        int longer = Math.Min(plan.MostRounds, (int)(RefitGrowth * rounds));
        if (Refit(runs, longer) is { } refits)
            (runs, rounds) = (refits, longer);
        MemberTree[] trees =
        [
            .. runs.SelectMany(run =>
                run.TreesAfter(rounds).Select(kept => new MemberTree(kept.Tree, run.Fold, kept.Share / runs.Length))
            ),
        ];
        return MemberTree.Finish(problem, trees, isLogOdds: true);
    }

    // Null if the plan has no refits, or time ran out before they were done.
    private Booster[]? Refit(Booster[] runs, int rounds)
    {
        var refits = new Booster[plan.Refits];
        problem.Workers.Silent.For(refits.Length, r =>
        {
            Fold all = runs[r * runs.Length / refits.Length].Fold with
            {
                TrainingRows = [.. Enumerable.Range(0, problem.RowCount)],
                HeldOut = [],
            };
            refits[r] = new Booster(
                problem,
                all,
                plan,
                problem.Random(ForestProblem.Stage.Boosting, plan.Stream, folds.Length + r)
            );
            while (refits[r].Trees.Count <= rounds && !problem.Clock.IsUp)
                refits[r].AddTree(problem.Workers.Cancellation);
        });
        return refits.Length > 0 && refits.All(refit => refit.Trees.Count > rounds) ? refits : null;
    }
}
