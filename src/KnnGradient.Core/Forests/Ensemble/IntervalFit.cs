using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Forests.Trees;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// Normalised conformal prediction (Lei and others, 2018). Learns <see cref="ResidualQuantiles"/> from the blend's
/// held-out predictions.
/// </summary>
internal static class IntervalFit
{
    private const int UsualTrees = 32; // The trees that predict the spread. They come in pairs.
    private const int FastTrees = 4; // The fast forest takes fewer, to score quickly.
    private const int SubjectsPerLeaf = 20; // Enough residuals for a mean size.
    private const int MaximumDepth = 12; // Bounds the time to score on large data.

    // With fewer subjects than this, half of them could be none, so every tree sees them all.
    private const int FewestSubjects = 4;

    // A tail of 5% cannot be told from the residuals if one of them has much more than this share of the weight.
    private const double LargestWeightShare = 0.01;

    private const int RowsPerBand = 1500; // A band of predictions needs this many residuals for its tails.
    private const int TableLength = 401; // A table holds levels 0.0025 apart.

    public static ResidualQuantiles Run(ForestProblem problem, double[] heldOut)
    {
        int treeCount = problem.Options.Effort == Effort.Fast ? FastTrees : UsualTrees;

        int[] positions = [.. Enumerable.Range(0, heldOut.Length).Where(i => !double.IsNaN(heldOut[i]))];

        if (positions.Length == 0)
            return new ResidualQuantiles(
                EnsembleBuilder.Build([], 1),
                [],
                [
                    [0, 0],
                ]
            );

        int[] rows = Array.ConvertAll(positions, i => problem.ValidationRows[i]);
        float[] weights = Truncated(Array.ConvertAll(rows, row => problem.Weights[row]));
        double[] residuals = Array.ConvertAll(positions, i =>
            problem.GivenTarget(problem.ValidationRows[i]) - heldOut[i]
        );

        // The floor keeps a quiet region's residuals from being divided by almost nothing.
        double floor = 0.02 * residuals.Average(Math.Abs) + 1e-30;
        var trees = new GrownTree[treeCount];
        int[] subjects = NumberSubjects(problem.Data, rows);
        int subjectCount = subjects.Max() + 1;
        bool canHoldOut = subjectCount >= FewestSubjects;
        var limits = new TreeLimits(SubjectsPerLeaf * rows.Length / subjectCount, MaximumDepth);
        int width = problem.Data.FeatureCount;
        problem.Workers.Silent.For(
            treeCount,
            () => new TreeGrower(problem.RowCount, 1),
            (tree, grower) =>
            {
                for (int i = 0; i < rows.Length; i++)
                {
                    if (!canHoldOut || IsInBag(tree, subjects[i]))
                        grower.Add(rows[i], 1, weights[i])[0] = weights[i] * (float)(Math.Abs(residuals[i]) + floor);
                }

                var proposal = new UniformProposal(
                    width,
                    Math.Min((width + 1) / 2, 4 * problem.RootOfFeatureCount),
                    false
                );
                trees[tree] = grower.Grow(
                    problem.Columns,
                    proposal,
                    limits,
                    problem.Random(ForestProblem.Stage.Spread, 0, tree),
                    problem.Workers.Cancellation
                );
            }
        );
        var fold = new Fold(rows, [], problem.Columns);
        TreeMember spread = EnsembleBuilder.Build(trees.Select(tree => new MemberTree(tree, fold, 1.0 / treeCount)), 1);

        // Each residual is scaled by the trees that did not see it, as a new row's will be.
        float[] scaled =
        [
            .. rows.Select(
                (row, i) =>
                    (float)(
                        residuals[i]
                        / trees
                            .Where((_, tree) => !IsInBag(tree, subjects[i]))
                            .Average(tree => tree.Values[tree.Descend(row)])
                    )
            ),
        ];
        int bands = Math.Max(1, rows.Length / RowsPerBand);
        double[] predictions = [.. positions.Select(i => heldOut[i]).Order()];
        float[] edges =
        [
            .. Enumerable
                .Range(1, bands - 1)
                .Select(band => (float)Quantiles.OfSorted<double>(predictions, (double)band / bands))
                .Distinct(),
        ];
        ILookup<int, int> byBand = Enumerable
            .Range(0, rows.Length)
            .ToLookup(i => ResidualQuantiles.BandOf(edges, heldOut[positions[i]]));
        float[] TableOf(int band)
        {
            IEnumerable<int> nearRows =
                byBand[band].Count() >= RowsPerBand / 10 ? byBand[band] : Enumerable.Range(0, rows.Length);
            return Table([.. nearRows.Select(i => (scaled[i], weights[i])).Order()]);
        }

        return new ResidualQuantiles(spread, edges, [.. Enumerable.Range(0, edges.Length + 1).Select(TableOf)]);
    }

    // Cuts the largest weights until none is over a small share of all, and gives them a mean of 1.
    private static float[] Truncated(float[] weights)
    {
        double share = Math.Max(LargestWeightShare, 2.0 / weights.Length);
        double cap = weights.Max();
        double Total() => weights.Sum(weight => Math.Min(weight, cap));
        while (cap > 2 * share * Total())
            cap = share * Total();
        double mean = Total() / weights.Length;
        return Array.ConvertAll(weights, weight => (float)(Math.Min(weight, cap) / mean));
    }

    // Each row's group, renumbered from 0.
    private static int[] NumberSubjects(TrainingData data, int[] rows)
    {
        var numbers = new Dictionary<int, int>();
        foreach (int row in rows)
            numbers.TryAdd(data.Group(row), numbers.Count);
        return Array.ConvertAll(rows, row => numbers[data.Group(row)]);
    }

    // Trees come in pairs that split the subjects between them, so each subject is outside exactly half of the trees.
    private static bool IsInBag(int tree, int subject) => RowSplitter.HalfOf(subject, split: tree / 2) == tree % 2;

    // The k-th of m equal residuals sits at level k / (m + 1), which gives a new row the stated coverage.
    private static float[] Table((float Value, float Weight)[] sorted)
    {
        double total = sorted.Sum(item => (double)item.Weight);
        double margin = total / sorted.Length / 2;
        double passed = 0;
        double[] levels =
        [
            .. sorted.Select(item => ((passed += item.Weight) - item.Weight / 2.0 + margin) / (total + 2 * margin)),
        ];
        float[] values = [.. sorted.Select(item => item.Value)];
        return
        [
            .. Enumerable
                .Range(0, TableLength)
                .Select(step =>
                {
                    double level = step / (TableLength - 1.0);
                    int above = Sorted.FirstFrom(levels, level);
                    bool isInside = above > 0 && above < levels.Length;
                    return (float)
                        Quantiles.Interpolate(
                            values,
                            isInside ? above - (levels[above] - level) / (levels[above] - levels[above - 1]) : above
                        );
                }),
        ];
    }
}
