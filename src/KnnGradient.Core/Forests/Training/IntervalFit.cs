using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Trees;

namespace KnnGradient.Forests.Training;

/// <summary>Learns <see cref="ResidualQuantiles"/> from the blend's held-out predictions.</summary>
internal static class IntervalFit
{
    private const int Trees = 32,
        MinimumLeaf = 20,
        RowsPerBand = 1500,
        TableLength = 401;

    public static ResidualQuantiles Run(Problem problem, double[] heldOut, InputMap map)
    {
        int[] positions = [.. Enumerable.Range(0, heldOut.Length).Where(i => !double.IsNaN(heldOut[i]))];
        var builder = new EnsembleBuilder(map, 1);
        if (positions.Length == 0)
            return new ResidualQuantiles(
                builder.Build(),
                [],
                [
                    [0, 0],
                ]
            );

        int[] rows = Array.ConvertAll(positions, i => problem.ValidationRows[i]);
        double[] residuals = Array.ConvertAll(positions, i =>
            problem.Target(problem.ValidationRows[i], 0) - heldOut[i]
        );

        // The floor keeps a quiet region's residuals from being divided by almost nothing.
        double floor = 0.02 * residuals.Average(Math.Abs) + 1e-30;
        var trees = new GrownTree[Trees];
        int width = problem.Data.FeatureCount;
        problem.Workers.Silent.For(
            Trees,
            () => new TreeGrower(problem.RowCount, 1),
            (tree, grower) =>
            {
                for (int i = 0; i < rows.Length; i++)
                {
                    if (rows.Length < 4 || IsInBag(tree, i))
                        grower.Add(rows[i], 1, problem.Weights[rows[i]])[0] =
                            problem.Weights[rows[i]] * (float)(Math.Abs(residuals[i]) + floor);
                }

                var proposal = new UniformProposal(
                    width,
                    Math.Min((width + 1) / 2, 4 * problem.RootOfFeatureCount),
                    false
                );
                trees[tree] = grower.Grow(
                    problem.Columns,
                    proposal,
                    new TreeLimits(MinimumLeaf, 12),
                    problem.Random(Problem.Stage.Spread, 0, tree),
                    problem.Workers.Cancellation
                );
            }
        );
        var fold = new Fold(rows, [], problem.Columns);
        foreach (GrownTree tree in trees)
            builder.Add(new MemberTree(tree, fold, 1.0 / Trees), 1);

        // Each residual is scaled by the trees that did not see it, as a new row's will be.
        float[] scaled =
        [
            .. rows.Select(
                (row, i) =>
                    (float)(
                        residuals[i]
                        / trees.Where((_, tree) => !IsInBag(tree, i)).Average(tree => tree.Values[tree.Descend(row)])
                    )
            ),
        ];
        int bands = Math.Max(1, rows.Length / RowsPerBand);
        double[] predictions = [.. positions.Select(i => heldOut[i]).Order()];
        float[] edges =
        [
            .. Enumerable.Range(1, bands - 1).Select(band => (float)predictions[band * rows.Length / bands]).Distinct(),
        ];
        ILookup<int, int> byBand = Enumerable
            .Range(0, rows.Length)
            .ToLookup(i => ResidualQuantiles.BandOf(edges, heldOut[positions[i]]));
        return new ResidualQuantiles(
            builder.Build(),
            edges,
            [
                .. Enumerable
                    .Range(0, edges.Length + 1)
                    .Select(band =>
                        Table([
                            .. (
                                byBand[band].Count() >= RowsPerBand / 10
                                    ? byBand[band]
                                    : Enumerable.Range(0, rows.Length)
                            )
                                .Select(i => (scaled[i], problem.Weights[rows[i]]))
                                .Order(),
                        ])
                    ),
            ]
        );
    }

    // Trees come in pairs that split the rows between them, so every row is outside exactly half. The first two rows are always parted.
    private static bool IsInBag(int tree, int i) =>
        (((i < 2 ? (ulong)i : SeededRandom.Mix((ulong)i) >> (tree / 2)) ^ (ulong)tree) & 1) == 0;

    // The k-th of m equal residuals sits at level k / (m + 1), which gives a new row the stated coverage.
    private static float[] Table((float Value, float Weight)[] sorted)
    {
        double total = sorted.Sum(item => (double)item.Weight),
            margin = total / sorted.Length / 2,
            passed = 0;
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
                    int above = Array.BinarySearch(levels, level) is var found && found < 0 ? ~found : found;
                    bool isInside = above > 0 && above < levels.Length;
                    return (float)
                        ResidualQuantiles.Interpolate(
                            values,
                            isInside ? above - (levels[above] - level) / (levels[above] - levels[above - 1]) : above
                        );
                }),
        ];
    }
}
