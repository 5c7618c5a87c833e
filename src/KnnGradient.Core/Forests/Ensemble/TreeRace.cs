using KnnGradient.Forests.Training;
using KnnGradient.Numerics;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// A race among models (Maron and Moore, 1993). Trains every kind of trees in a first heat, drops those that will not
/// matter, and trains the rest on the other folds. A fold gets its gradients only when some trees are about to need
/// them.
/// </summary>
/// <param name="problem">The rows.</param>
/// <param name="folds">The folds, which are replaced by guided ones.</param>
/// <param name="guide">Makes the guided form of the fold at a position.</param>
/// <param name="candidates">The rivals so far. Kinds that finish are added.</param>
/// <param name="dropped">Receives the others.</param>
internal sealed class TreeRace(
    ForestProblem problem,
    Fold[] folds,
    Func<int, Workers, Fold> guide,
    List<Candidate> candidates,
    List<Candidate> dropped
)
{
    // The heat is one fold if that holds out this many rows. Fewer cannot tell close kinds apart, and it is then two.
    private const int FewestRacingRows = 160;

    // A kind with no weight is dropped if it trails the best by this many standard errors.
    private const double ClearLead = 3;

    // On enough rows it is also dropped if its loss is this many times the best.
    private const double CloseRatio = 1.03;

    // Gradients are a poor guide to a label on which every smooth member has this many times the loss of plain boosting.
    private const double RoughRatio = 1.5;

    private readonly Candidate[] _rivals = [.. candidates];

    private bool HasEnoughRows => folds[0].HeldOut.Length >= FewestRacingRows;

    public void Run(Workers workers)
    {
        var plans = new TreePlans(problem, folds);
        bool isCostly = TreePlans.IsCostly(problem);
        if (isCostly)
        {
            // Plain boosting goes first, since its loss says whether gradients are worth their time.
            Finish([plans.AxialBoosting()], 0, LossToBeat, workers.Stage(0, 0.5));
            if (
                _rivals.Length > 0
                && LossToBeat(0) > RoughRatio * problem.Loss(candidates[^1].HeldOut, folds[0].HeldOut)
            )
                return;
            workers = workers.Stage(0.5, 1);
        }

        // With two folds and slow trees, a heat of one would only leave a thread idle.
        int heatFolds = Math.Min(HasEnoughRows && (folds.Length > 2 || !isCostly) ? 1 : 2, folds.Length);
        AddGuidance(0, heatFolds, workers);
        ITreeTrial[] trials = [.. plans.All(folds[..heatFolds])];
        if (heatFolds == folds.Length)
        {
            Finish(trials, 0, LossToBeat, workers);
            return;
        }

        workers
            .Stage(0, 0.3)
            .For(trials.Length * heatFolds, item =>
                trials[item / heatFolds].Train(item % heatFolds, LossToBeat(item % heatFolds), workers.Single)
            );
        trials = Survivors(trials, [.. folds.Take(heatFolds).SelectMany(fold => fold.HeldOut)]);
        if (trials.Length == 0)
            return;
        AddGuidance(heatFolds, folds.Length - heatFolds, workers);
        Finish(trials, heatFolds, _ => double.PositiveInfinity, workers.Stage(0.3, 1));
    }

    private void AddGuidance(int first, int count, Workers workers) =>
        workers.Silent.For(count, f =>
            folds[first + f] = guide(first + f, count > 1 ? workers.Single : workers.Silent)
        );

    private double LossToBeat(int fold) =>
        _rivals
            .Select(candidate => problem.Loss(candidate.HeldOut, folds[fold].HeldOut))
            .Append(double.PositiveInfinity)
            .Min();

    private ITreeTrial[] Survivors(ITreeTrial[] trials, int[] positions)
    {
        Candidate[] heat = Array.ConvertAll(trials, trial => trial.Conclude());
        Candidate[] weighed = BlendWeights.Weigh(problem, [.. heat, .. _rivals]);
        double[] losses = Array.ConvertAll(weighed, candidate => problem.Loss(candidate.HeldOut, positions));
        Candidate best = weighed[Array.IndexOf(losses, losses.Min())];

        bool IsBehind(int t) =>
            (HasEnoughRows && !(losses[t] < CloseRatio * losses.Min())) || Lead(best, heat[t], positions) > ClearLead;

        bool[] goesOn = [.. heat.Select((_, t) => weighed[t].Weight > 0 || !IsBehind(t))];
        dropped.AddRange(heat.Where((_, t) => !goesOn[t]));
        return [.. trials.Where((_, t) => goesOn[t])];
    }

    // By how many standard errors one candidate's loss is below another's, on the same rows.
    private double Lead(Candidate leader, Candidate other, int[] positions)
    {
        double[] gaps = Array.ConvertAll(positions, position =>
        {
            int row = problem.ValidationRows[position];
            int cell = position * problem.Outputs + problem.DecisiveOutput(row);
            return problem.Weights[row]
                * (problem.Loss(other.HeldOut[cell], row) - problem.Loss(leader.HeldOut[cell], row));
        });
        Standardizer moments = Standardizer.Of(gaps);
        return moments.Mean / Math.Sqrt(moments.Variance / gaps.Length);
    }

    private void Finish(ITreeTrial[] trials, int firstFold, Func<int, double> lossToBeat, Workers workers)
    {
        int remaining = folds.Length - firstFold;
        var left = new int[trials.Length];
        Array.Fill(left, remaining);
        try
        {
            workers.For(trials.Length * remaining, item =>
            {
                int fold = firstFold + item % remaining;
                trials[item / remaining].Train(fold, lossToBeat(fold), workers.Single);
                Interlocked.Decrement(ref left[item / remaining]);
            });
        }
        finally
        {
            // Those that finished count, even if time then ran out.
            candidates.AddRange(trials.Where((_, t) => left[t] == 0).Select(trial => trial.Conclude()));
        }
    }
}
