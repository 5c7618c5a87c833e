using System.Collections;
using KnnGradient.Forests.Trees;

namespace KnnGradient.Forests.Training;

/// <summary>Grows trees on random draws of each fold's rows, and averages them. A row's weight is its chance of being drawn.</summary>
internal sealed class Bagging
{
    private readonly Problem _problem;
    private readonly Fold[] _folds;
    private readonly int _treesPerFold;
    private readonly GrownTree[] _trees;
    private readonly BitArray[] _bags;

    public Bagging(Problem problem, Fold[] folds, Plan plan, Workers workers)
    {
        (_problem, _folds, _treesPerFold) = (problem, folds, plan.TreesPerFold);
        (_trees, _bags) = (new GrownTree[folds.Length * _treesPerFold], new BitArray[folds.Length * _treesPerFold]);
        double[]?[] cumulative = Array.ConvertAll(folds, fold =>
            problem.Data.Weights is null ? null : CumulativeWeights(fold)
        );
        workers.For(
            _trees.Length,
            () => (Grower: new TreeGrower(problem.RowCount, problem.Outputs), Copies: new int[problem.RowCount]),
            (tree, scratch) =>
            {
                Fold fold = folds[tree / _treesPerFold];
                SeededRandom random = problem.Random(Problem.Stage.Bagging, plan.Stream, tree);
                BitArray bag = _bags[tree] = new BitArray(problem.RowCount);
                for (
                    int draws = Math.Max(1, (int)Math.Round(plan.DrawsPerRow * fold.TrainingRows.Length));
                    draws > 0;
                    draws--
                )
                    scratch.Copies[
                        fold.TrainingRows[
                            cumulative[tree / _treesPerFold] is { } own
                                ? Draw(own, random)
                                : random.Next(fold.TrainingRows.Length)
                        ]
                    ]++;
                foreach (int row in fold.TrainingRows)
                {
                    if (scratch.Copies[row] == 0)
                        continue;
                    problem.AddTo(scratch.Grower, row, scratch.Copies[row], scratch.Copies[row]);
                    (bag[row], scratch.Copies[row]) = (true, 0);
                }

                _trees[tree] = scratch.Grower.Grow(
                    fold.Columns,
                    plan.Propose(fold),
                    plan.Limits,
                    random,
                    workers.Cancellation
                );
            }
        );
    }

    /// <summary>The trees as one member, cut back to whichever of the falling <paramref name="smallestSplits"/> has the least held-out error.</summary>
    public Member Prune(string description, params int[] smallestSplits)
    {
        double[][] heldOut = Predict(smallestSplits.Length, (tree, row, sums) =>
        {
            for (int s = 0, node = 0; s < smallestSplits.Length; s++)
            {
                ReadOnlySpan<float> values = _trees[tree]
                    .ValuesOf(node = _trees[tree].Descend(row, smallestSplits[s], node));
                for (int o = 0; o < values.Length; o++)
                    sums[s * values.Length + o] += values[o];
            }
        });
        int best = Enumerable.Range(0, heldOut.Length).MinBy(s => _problem.Loss(heldOut[s]));
        return new Member(description, heldOut[best])
        {
            Trees =
            [
                .. _trees.Select(
                    (tree, t) =>
                        new MemberTree(tree, _folds[t / _treesPerFold], 1.0 / _trees.Length, smallestSplits[best])
                ),
            ],
        };
    }

    /// <summary>The same trees, with each leaf sloping along the gradient of its rows.</summary>
    public Member WithLinearLeaves(Member pruned, string description)
    {
        var trees = new MemberTree[_trees.Length];
        _problem.Workers.Silent.For(trees.Length, t =>
            trees[t] = pruned.Trees[t] with { Corrections = LeafCorrection.Fit(_problem, pruned.Trees[t], _bags[t]) }
        );
        double[] heldOut = Predict(1, (tree, row, sums) =>
        {
            int node = _trees[tree].Descend(row, trees[tree].SmallestSplit);
            sums[0] +=
                _trees[tree].Values[node]
                + trees[tree].Corrections![node].At(trees[tree].Fold.Directions, _problem.Data.Row(row));
        })[0];
        return new Member(description, heldOut) { Trees = trees };
    }

    private static int Draw(double[] cumulative, SeededRandom random) =>
        Array.BinarySearch(cumulative, random.NextDouble() * cumulative[^1]) is var found && found < 0 ? ~found : found;

    private double[] CumulativeWeights(Fold fold)
    {
        double total = 0;
        return Array.ConvertAll(fold.TrainingRows, row => total += _problem.Weights[row]);
    }

    // For each variant, the mean over the trees that did not learn from a row.
    private double[][] Predict(int variants, Action<int, int, Span<double>> add)
    {
        const int ChunkRows = 1024;
        int outputs = _problem.Outputs;
        double[][] heldOut =
        [
            .. Enumerable.Range(0, variants).Select(_ => new double[_problem.ValidationRows.Length * outputs]),
        ];
        var chunks = _folds
            .SelectMany((fold, f) => fold.HeldOut.Chunk(ChunkRows).Select(positions => (f, positions)))
            .ToList();
        _problem.Workers.Silent.For(chunks.Count, chunk =>
        {
            (int fold, int[] positions) = chunks[chunk];
            (double[] sums, int[] counts) = (
                new double[positions.Length * variants * outputs],
                new int[positions.Length]
            );
            for (int tree = fold * _treesPerFold; tree < (fold + 1) * _treesPerFold; tree++)
            {
                for (int i = 0; i < positions.Length; i++)
                {
                    int row = _problem.ValidationRows[positions[i]];
                    if (_bags[tree][row])
                        continue;
                    add(tree, row, sums.AsSpan(i * variants * outputs, variants * outputs));
                    counts[i]++;
                }
            }

            for (int cell = 0; cell < sums.Length; cell++)
                heldOut[cell / outputs % variants][positions[cell / outputs / variants] * outputs + cell % outputs] =
                    sums[cell] / counts[cell / outputs / variants];
        });
        return heldOut;
    }

    /// <param name="Stream">Keeps this plan's random draws apart from the others'.</param>
    /// <param name="TreesPerFold">How many trees each fold grows.</param>
    /// <param name="DrawsPerRow">The size of a bag, drawn with replacement, as a share of the fold's rows.</param>
    /// <param name="Limits">When a tree stops.</param>
    /// <param name="Propose">Makes a tree's split proposals.</param>
    public sealed record Plan(
        int Stream,
        int TreesPerFold,
        double DrawsPerRow,
        TreeLimits Limits,
        Func<Fold, SplitProposal> Propose
    );
}
