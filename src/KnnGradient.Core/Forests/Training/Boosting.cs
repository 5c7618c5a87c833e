using System.Runtime.CompilerServices;
using KnnGradient.Forests.Trees;

namespace KnnGradient.Forests.Training;

/// <summary>Fits small trees to one fold's residuals, round after round, until its held-out error stops falling.</summary>
internal sealed class Boosting
{
    private const double LeafRidge = 1,
        LargestLogOddsStep = 3;

    private readonly Problem _problem;
    private readonly Fold _fold;
    private readonly Plan _plan;
    private readonly int _outputs;
    private readonly double[] _sums;
    private readonly float[] _residuals,
        _curvatures;
    private readonly byte[] _leaves;
    private readonly List<GrownTree> _trees = [];
    private readonly List<double> _losses = [];

    private Boosting(Problem problem, Fold fold, Plan plan)
    {
        (_problem, _fold, _plan, _outputs) = (problem, fold, plan, problem.Outputs);
        int cells = problem.RowCount * _outputs;
        (_sums, _residuals, _curvatures, _leaves) = (
            new double[cells],
            new float[cells],
            new float[cells],
            new byte[problem.RowCount]
        );
    }

    /// <summary>Boosts each fold under each plan. A plan's folds all stop at the round where their summed held-out error is least.</summary>
    public static Member[] Train(Problem problem, Fold[] folds, Plan[] plans, Workers workers)
    {
        var runs = new (GrownTree[] Trees, double[] Losses)[plans.Length * folds.Length];
        workers.For(runs.Length, run =>
            runs[run] = new Boosting(problem, folds[run % folds.Length], plans[run / folds.Length]).Run(
                problem.Random(Problem.Stage.Boosting, 0, run)
            )
        );
        return
        [
            .. plans.Select(
                (plan, p) =>
                {
                    var own = runs[(p * folds.Length)..((p + 1) * folds.Length)];
                    int rounds =
                        1
                        + Enumerable
                            .Range(0, own.Max(run => run.Losses.Length))
                            .MinBy(round => own.Sum(run => run.Losses[Math.Min(round, run.Losses.Length - 1)]));
                    var heldOut = new double[problem.ValidationRows.Length * problem.Outputs];
                    workers.Silent.For(folds.Length, f =>
                        Predict(problem, folds[f], own[f].Trees.Take(rounds), heldOut)
                    );
                    return new Member(
                        $"{plan.Description} ({rounds - 1} rounds of depth {plan.Limits.MaximumDepth})",
                        heldOut
                    )
                    {
                        IsBoosted = true,
                        Trees =
                        [
                            .. own.SelectMany(
                                (run, f) =>
                                    run
                                        .Trees.Take(rounds)
                                        .Select(tree => new MemberTree(tree, folds[f], 1.0 / folds.Length))
                            ),
                        ],
                    };
                }
            ),
        ];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Predict(Problem problem, Fold fold, IEnumerable<GrownTree> trees, double[] heldOut)
    {
        int outputs = problem.Outputs;
        foreach (GrownTree tree in trees)
        {
            foreach (int position in fold.HeldOut)
            {
                ReadOnlySpan<float> values = tree.ValuesOf(tree.Descend(problem.ValidationRows[position]));
                for (int o = 0; o < outputs; o++)
                    heldOut[position * outputs + o] += values[o];
            }
        }

        foreach (int position in fold.HeldOut)
            problem.Scale.Link(heldOut.AsSpan(position * outputs, outputs));
    }

    private (GrownTree[], double[]) Run(SeededRandom random)
    {
        var grower = new TreeGrower(_problem.RowCount, _outputs);
        SplitProposal proposal = _plan.Propose(_fold);
        Apply(Start());
        for (int round = 1, best = 0; round <= _plan.MostRounds && round <= best + 40 + best / 4; round++)
        {
            Differentiate();
            Sample(grower, random);
            GrownTree tree = grower.Grow(_fold.Columns, proposal, _plan.Limits, random, _problem.Workers.Cancellation);
            tree.DescendAll(_leaves);
            SetLeaves(tree);
            Apply(tree);
            best = _losses[round] < _losses[best] ? round : best;
        }

        return ([.. _trees], [.. _losses]);
    }

    // A tree of one leaf: the mean, or the log of each class's share.
    private GrownTree Start()
    {
        double total = _fold.TrainingRows.Sum(row => (double)_problem.Weights[row]);
        return new GrownTree(
            _fold.Columns,
            [new(_fold.TrainingRows.Length)],
            [
                .. Enumerable
                    .Range(0, _outputs)
                    .Select(o =>
                    {
                        double sum = _fold.TrainingRows.Sum(row =>
                            (double)_problem.Weights[row] * _problem.Target(row, o)
                        );
                        return (float)(
                            _problem.Scale.IsProbability
                                ? Math.Log((sum + 0.5) / (_outputs == 1 ? total - sum + 0.5 : total))
                                : sum / total
                        );
                    }),
            ]
        );
    }

    // Each row's weighted residual and curvature.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Differentiate()
    {
        (Problem problem, float[] weights, double[] sums, float[] residuals, float[] curvatures) = (
            _problem,
            _problem.Weights,
            _sums,
            _residuals,
            _curvatures
        );
        if (!problem.Scale.IsProbability)
        {
            foreach (int row in _fold.TrainingRows)
                (residuals[row], curvatures[row]) = (
                    weights[row] * (float)(problem.Target(row, 0) - sums[row]),
                    weights[row]
                );
            return;
        }

        Span<double> prediction = stackalloc double[_outputs];
        foreach (int row in _fold.TrainingRows)
        {
            int at = row * prediction.Length;
            for (int o = 0; o < prediction.Length; o++)
                prediction[o] = sums[at + o];
            problem.Scale.Link(prediction);
            for (int o = 0; o < prediction.Length; o++)
            {
                residuals[at + o] = weights[row] * (float)(problem.Target(row, o) - prediction[o]);
                curvatures[at + o] = weights[row] * (float)double.MaxNative(prediction[o] * (1 - prediction[o]), 1e-6);
            }
        }
    }

    // Gives the grower a share of the rows, at random gaps, to shape the next tree.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Sample(TreeGrower grower, SeededRandom random)
    {
        (int[] rows, int outputs, double gapRange) = (_fold.TrainingRows, _outputs, 2 / _plan.RowShare - 2);
        for (
            double next = Math.Min(rows.Length - 1, random.NextDouble() * gapRange);
            next < rows.Length;
            next += 1 + random.NextDouble() * gapRange
        )
        {
            int row = rows[(int)next];
            float curvature = 0;
            for (int o = 0; o < outputs; o++)
                curvature += _curvatures[row * outputs + o];
            Span<float> targets = grower.Add(row, 1, curvature / outputs);
            for (int o = 0; o < targets.Length; o++)
                targets[o] = _residuals[row * outputs + o];
        }
    }

    // A Newton step per leaf and output, from all the fold's rows.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SetLeaves(GrownTree tree)
    {
        (double[] residuals, double[] curvatures) = (new double[tree.Values.Length], new double[tree.Values.Length]);
        (byte[] leaves, float[] rowResiduals, float[] rowCurvatures, int outputs) = (
            _leaves,
            _residuals,
            _curvatures,
            _outputs
        );
        for (int o = 0; o < outputs; o++)
        {
            foreach (int row in _fold.TrainingRows)
            {
                residuals[leaves[row] * outputs + o] += rowResiduals[row * outputs + o];
                curvatures[leaves[row] * outputs + o] += rowCurvatures[row * outputs + o];
            }
        }

        double largest = _problem.Scale.IsProbability ? LargestLogOddsStep : double.MaxValue;
        for (int i = 0; i < residuals.Length; i++)
            tree.Values[i] = (float)(
                _plan.LearningRate * Math.Clamp(residuals[i] / (curvatures[i] + LeafRidge), -largest, largest)
            );
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Apply(GrownTree tree)
    {
        (float[] values, double[] sums, byte[] leaves, int outputs) = (tree.Values, _sums, _leaves, _outputs);
        for (int o = 0; o < outputs; o++)
        {
            for (int row = 0; row < leaves.Length; row++)
                sums[row * outputs + o] += values[leaves[row] * outputs + o];
        }

        Span<double> prediction = stackalloc double[outputs];
        double loss = 0;
        foreach (int position in _fold.HeldOut)
        {
            int row = _problem.ValidationRows[position];
            sums.AsSpan(row * outputs, outputs).CopyTo(prediction);
            _problem.Scale.Link(prediction);
            loss += _problem.Weights[row] * _problem.Loss(prediction, row);
        }

        _trees.Add(tree);
        _losses.Add(loss);
    }

    /// <param name="Description">What the model will say of it.</param>
    /// <param name="MostRounds">The most trees per fold.</param>
    /// <param name="LearningRate">The share of each tree's step that is taken.</param>
    /// <param name="RowShare">The share of the rows that shapes a tree, below 1.</param>
    /// <param name="Limits">When a tree stops. The depth must be at most 7.</param>
    /// <param name="Propose">Makes a fold's split proposals.</param>
    public sealed record Plan(
        string Description,
        int MostRounds,
        double LearningRate,
        double RowShare,
        TreeLimits Limits,
        Func<Fold, SplitProposal> Propose
    );
}
