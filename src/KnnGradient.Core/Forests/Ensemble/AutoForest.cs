using KnnGradient.Forests.Guidance;
using KnnGradient.Forests.Training;
using KnnGradient.Numerics;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// The default forest. No kind of model wins everywhere, so it races kernels and several kinds of trees, and blends them by
/// held-out error. Whatever predicts a validation row, its gradients and settings included, has not seen that row's label.
/// </summary>
internal sealed class AutoForest
{
    /// <summary>With fewer rows, a fold could not hold out enough to compare members.</summary>
    public const int FewestRows = 12;

    // Each fold trains on three quarters of the rows.
    private const int FoldCount = 4;

    // Up to this many rows, a quarter is too much for a member to do without, so there are twice the folds.
    private const int EightFoldRows = 600;

    // Costly trees are not refitted, so their two folds each hold out only one share in this many.
    private const int CostlyShares = 10;

    // With a tuner of its own, a forest uses only two folds, until it has this many rows and more are worth averaging.
    private const int FourFoldRows = 7000;

    // The fewest tuners that can take turns: each learns from the rows that the other answers for.
    private const int TunerCount = 2;

    // Up to this many rows cannot tell the best two kernels apart, so both are kept. Half are too few to tune on, so each fold has a tuner.
    private const int FewRows = 1000;

    // A tuner learns from at most this many rows.
    private const int TunerRows = 1300;

    // Above this, one tuner has rows of its own that are never held out, which is faster.
    private const int OneTunerRows = 3000;

    // With fewer groups, none can be spared for that.
    private const int FewestGroups = 40;

    // Most rows must still be left to validate on.
    private const double LargestReservedShare = 0.4;

    private readonly ForestProblem _problem;
    private readonly List<Candidate> _candidates = [];

    // Those that lost the race. They predict only the first fold, and are listed with no weight.
    private readonly List<Candidate> _dropped = [];

    private AutoForest(ForestProblem problem) => _problem = problem;

    /// <summary>Rows for the tuner alone, in random order: whole groups, or none if tuners must take turns.</summary>
    public static int[] Reserve(TrainingData data, SeededRandom random)
    {
        if (data.RowCount <= OneTunerRows || data.Groups?.Distinct().Count() < FewestGroups)
            return [];
        int count = Math.Min(TunerRows, (int)(LargestReservedShare * data.RowCount));
        int[] sample = random.Sample(data.RowCount, data.RowCount);
        if (data.Groups is null)
            return sample[..count];

        // Large groups would give few subjects, so the rows are drawn from a share of all the groups.
        int share = (int)(LargestReservedShare * data.Groups.Distinct().Count());
        int groupCount = Math.Max((int)(LargestReservedShare * FewestGroups), Math.Min(count, share));
        return [.. RowSplitter.OfFirstGroups(sample, data.Group, groupCount).Take(count)];
    }

    public static Candidate[] Train(ForestProblem problem)
    {
        var forest = new AutoForest(problem);
        Fold[] folds = PlanFolds(problem);

        // Under a time limit, there must be a model before anything slow begins.
        if (problem.Options.TimeLimit is not null)
            forest._candidates.Add(FastForest.Fallback(problem, folds));
        problem.Clock.TryWithin(problem.Workers, workers => forest.Search(folds, workers));
        return [.. BlendWeights.Weigh(problem, forest._candidates), .. forest._dropped];
    }

    /// <summary>The folds.</summary>
    public static Fold[] PlanFolds(ForestProblem problem) =>
        problem.ReservedRows.Length > 0 && TreePlans.IsCostly(problem) ? Fold.Split(problem, CostlyShares, taken: 2)
        : problem.ReservedRows.Length > 0 && problem.RowCount < FourFoldRows ? Fold.Split(problem, FoldCount, taken: 2)
        : Fold.Split(problem, problem.RowCount <= EightFoldRows ? 2 * FoldCount : FoldCount);

    /// <summary>The tuners, with the folds that each serves.</summary>
    public static (int[] Rows, int[] Folds)[] PlanTuners(ForestProblem problem, Fold[] folds)
    {
        int[] all = [.. Enumerable.Range(0, folds.Length)];
        if (problem.ReservedRows.Length > 0)
            return [(problem.ReservedRows, all)];
        int count = problem.RowCount <= FewRows ? folds.Length : Math.Min(folds.Length, TunerCount);
        int[] order = problem.Random(ForestProblem.Stage.Landmarks, 1).Sample(problem.RowCount, problem.RowCount);
        return
        [
            .. from served in all.GroupBy(fold => fold % count)
            let rows = served.Aggregate(order.AsEnumerable(), (kept, fold) => kept.Intersect(folds[fold].TrainingRows))
            select (rows.Take(TunerRows).ToArray(), served.ToArray()),
        ];
    }

    private void Search(Fold[] folds, Workers workers)
    {
        _candidates.AddRange(AdditiveTrial.Run(_problem, workers.Silent));
        if (AdditiveTrial.IsTooWide(_problem))
            _candidates.Add(LinearTrial.Run(_problem, folds, workers.Silent));
        (int[] Rows, int[] Folds)[] plans = PlanTuners(_problem, folds);
        Workers each = plans.Length > 1 ? workers.Single : workers.Silent;
        var tuners = new FoldTuner[plans.Length];
        workers
            .Stage(0, 0.25)
            .For(plans.Length, g =>
                tuners[g] = new FoldTuner(
                    KernelTuner.Run(_problem, plans[g].Rows, each),
                    [.. plans[g].Folds.SelectMany(fold => folds[fold].HeldOut)]
                )
            );

        int stages = tuners.Min(serving => serving.KernelTuner.Kernels.Length);
        KernelTrial[] kernels =
        [
            .. Enumerable
                .Range(0, stages)
                .Select(stage => KernelTrial.RunPilots(_problem, tuners, stage, workers))
                .OrderBy(trial => trial.PilotLoss),
        ];
        IEnumerable<KernelTrial> kept = kernels.Take(_problem.RowCount <= FewRows ? 2 : 1);
        if (_problem.Options.AllowLocalModel)
            _candidates.AddRange(kept.Select(trial => trial.FitToAllRows(workers.Silent)).OfType<Candidate>());
        workers.Report(0.4);

        Fold Guided(int f, Workers threads)
        {
            KernelModel? kernel = kernels
                .FirstOrDefault()
                ?.PilotOf(Array.FindIndex(plans, plan => plan.Folds.Contains(f)));

            return new FoldGradients(_problem, folds[f].TrainingRows, stream: 2 + f).AddTo(folds[f], kernel, threads);
        }

        workers.Silent.For(folds.Length, f =>
            folds[f] = folds[f] with { Columns = StepEdges.Refine(_problem, folds[f]) }
        );
        new TreeRace(_problem, folds, Guided, _candidates, _dropped).Run(workers.Stage(0.4, 0.9));
    }
}
