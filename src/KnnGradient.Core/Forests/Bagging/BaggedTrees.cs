using System.Collections;
using System.Runtime.CompilerServices;
using KnnGradient.Forests.Training;
using KnnGradient.Forests.Trees;
using KnnGradient.Numerics;

namespace KnnGradient.Forests.Bagging;

/// <summary>How a bagged forest is grown.</summary>
/// <param name="Description">What the model will say of it.</param>
/// <param name="Stream">Keeps this plan's random draws apart from the others'.</param>
/// <param name="TreesPerFold">How many trees each fold grows.</param>
/// <param name="DrawsPerRow">The size of a bag, drawn with replacement, as a share of the fold's rows.</param>
/// <param name="Limits">When a tree stops.</param>
/// <param name="Propose">Makes a tree's split proposals.</param>
internal sealed record BaggingPlan(
    string Description,
    int Stream,
    int TreesPerFold,
    double DrawsPerRow,
    TreeLimits Limits,
    Func<Fold, SplitProposal> Propose
);

/// <summary>
/// A random forest (Breiman, 2001). Grows trees on random draws of each fold's rows, and averages them. A row's
/// weight is its chance of being drawn.
/// </summary>
internal sealed class BaggedTrees(ForestProblem problem, Fold[] folds, BaggingPlan plan) : ITreeTrial
{
    private readonly GrownTree?[] _trees = new GrownTree[folds.Length * plan.TreesPerFold];
    private readonly BitArray[] _bags = new BitArray[folds.Length * plan.TreesPerFold];

    public void Train(int fold, double lossToBeat, Workers workers)
    {
        int[] rows = folds[fold].TrainingRows;
        double total = 0;
        double[]? cumulative = problem.Data.Weights is null
            ? null
            : Array.ConvertAll(rows, row => total += problem.Weights[row]);
        workers.For(
            plan.TreesPerFold,
            () => (Grower: new TreeGrower(problem.RowCount, problem.Outputs), Copies: new int[problem.RowCount]),
            (item, scratch) =>
            {
                int tree = fold * plan.TreesPerFold + item;
                SeededRandom random = problem.Random(ForestProblem.Stage.Bagging, plan.Stream, tree);
                _bags[tree] = DrawBag(rows, cumulative, random, scratch.Grower, scratch.Copies);
                _trees[tree] = scratch.Grower.Grow(
                    folds[fold].Columns,
                    plan.Propose(folds[fold]),
                    plan.Limits,
                    random,
                    workers.Cancellation
                );
            }
        );
    }

    public Candidate Conclude()
    {
        int[] grown = [.. Enumerable.Range(0, _trees.Length).Where(tree => _trees[tree] is not null)];
        MemberTree[] trees = Array.ConvertAll(grown, t => new MemberTree(
            _trees[t]!,
            folds[t / plan.TreesPerFold],
            1.0 / grown.Length
        ));
        return new Candidate(plan.Description, PredictHeldOut(), () =>
            MemberTree.Finish(problem, trees, isLogOdds: false)
        );
    }

    private static int Draw(double[] cumulative, SeededRandom random) =>
        Sorted.FirstFrom(cumulative, random.NextDouble() * cumulative[^1]);

    // Gives the grower the bag, and leaves the counts at 0.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private BitArray DrawBag(int[] rows, double[]? cumulative, SeededRandom random, TreeGrower grower, int[] copies)
    {
        var bag = new BitArray(problem.RowCount);
        for (int draws = Math.Max(1, (int)Math.Round(plan.DrawsPerRow * rows.Length)); draws > 0; draws--)
            copies[rows[cumulative is null ? random.Next(rows.Length) : Draw(cumulative, random)]]++;
        foreach (int row in rows)
        {
            if (copies[row] == 0)
                continue;
            problem.AddTo(grower, row, copies[row], copies[row]);
            bag[row] = true;
            copies[row] = 0;
        }

        return bag;
    }

    // Each validation row's mean over the trees that did not learn from it.
    private double[] PredictHeldOut()
    {
        // Rows are predicted in runs that stay in cache while every tree reads them.
        const int ChunkRows = 1024;
        double[] heldOut = problem.NoPredictions();
        var chunks = Enumerable
            .Range(0, folds.Length)
            .Where(fold => _trees[fold * plan.TreesPerFold] is not null)
            .SelectMany(fold => folds[fold].HeldOut.Chunk(ChunkRows).Select(positions => (fold, positions)))
            .ToList();
        problem.Workers.Silent.For(chunks.Count, chunk =>
            Predict(chunks[chunk].fold, chunks[chunk].positions, heldOut)
        );
        return heldOut;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Predict(int fold, int[] positions, double[] heldOut)
    {
        int outputs = problem.Outputs;
        var sums = new double[positions.Length * outputs];
        var counts = new int[positions.Length];
        for (int t = fold * plan.TreesPerFold; t < (fold + 1) * plan.TreesPerFold; t++)
        {
            GrownTree tree = _trees[t]!;
            for (int i = 0; i < positions.Length; i++)
            {
                int row = problem.ValidationRows[positions[i]];
                if (_bags[t][row])
                    continue;
                ReadOnlySpan<float> values = tree.ValuesOf(tree.Descend(row));
                for (int o = 0; o < outputs; o++)
                    sums[i * outputs + o] += values[o];
                counts[i]++;
            }
        }

        for (int cell = 0; cell < sums.Length; cell++)
            heldOut[positions[cell / outputs] * outputs + cell % outputs] = sums[cell] / counts[cell / outputs];
    }
}
