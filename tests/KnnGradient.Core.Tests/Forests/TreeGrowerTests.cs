using CsCheck;
using KnnGradient.Forests.Trees;
using KnnGradient.Numerics;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Forests;

public class TreeGrowerTests
{
    [Fact]
    public void The_root_split_removes_as_much_error_as_an_exhaustive_search() =>
        Gen.Select(Gen.Int[6, 200], Gen.Int[1, 6], Gen.Int[1, 4], Gen.Int)
            .Holds(40, shape =>
            {
                var (rows, width, outputs, seed) = shape;
                float[][] columns =
                [
                    .. Enumerable
                        .Range(0, width)
                        .Select(j =>
                            Synthetic
                                .Uniform(rows, 1, seed + j)
                                .Map(1, (_, value) => j % 2 == 0 && value < 0.2 ? float.NaN : value)
                        ),
                ];
                float[] targets = Synthetic.Gaussian(rows, outputs, ~seed),
                    weights = Synthetic.Uniform(rows, 1, seed - 1, 0.5, 2);
                var grower = new TreeGrower(rows, outputs);
                for (int row = 0; row < rows; row++)
                    targets[(row * outputs)..((row + 1) * outputs)]
                        .Map(1, (_, target) => target * weights[row])
                        .CopyTo(grower.Add(row, 1, weights[row]));
                var edges = new BinEdges([.. Enumerable.Range(0, rows)]);
                GrownTree tree = grower.Grow(
                    [.. columns.Select(column => edges.Bin(column))],
                    new UniformProposal(width, width, true),
                    new TreeLimits(3, 1),
                    new SeededRandom(1),
                    default
                );

                double Score(Func<int, bool> goesLeft) =>
                    Enumerable
                        .Range(0, rows)
                        .GroupBy(goesLeft)
                        .Sum(side =>
                            side.Count() < 3
                                ? double.NegativeInfinity
                                : Enumerable
                                    .Range(0, outputs)
                                    .Sum(o =>
                                        Math.Pow(side.Sum(row => (double)weights[row] * targets[row * outputs + o]), 2)
                                    ) / side.Sum(row => (double)weights[row])
                        );
                double best = columns.Max(column =>
                    column
                        .Where(float.IsFinite)
                        .Max(cut => Math.Max(Score(row => column[row] <= cut), Score(row => !(column[row] > cut))))
                );
                Assert.Equal(best, Score(row => tree.Descend(row) == 1), 1e-3);
            });

    [Fact]
    public void All_rows_at_once_reach_the_leaves_that_each_reaches_alone() =>
        Gen.Select(Gen.Int[6, 900], Gen.Int)
            .Holds(20, shape =>
            {
                var (rows, seed) = shape;
                int[] all = [.. Enumerable.Range(0, rows)];
                BinnedColumn[] columns =
                [
                    .. Enumerable
                        .Range(0, 3)
                        .Select(j =>
                            new BinEdges(all).Bin(
                                Synthetic
                                    .Uniform(rows, 1, seed + j)
                                    .Map(1, (_, value) => value < 0.1 * j ? float.NaN : value)
                            )
                        ),
                ];
                var grower = new TreeGrower(rows, 1);
                foreach (var (row, target) in Synthetic.Gaussian(rows, 1, ~seed).Index())
                    grower.Add(row, 1, 1)[0] = target;
                GrownTree tree = grower.Grow(
                    columns,
                    new UniformProposal(3, 3, true),
                    new TreeLimits(1, 7),
                    new SeededRandom(1),
                    default
                );
                var leaves = new byte[rows];
                tree.DescendAll(leaves);
                Assert.Equal(all.Select(row => tree.Descend(row)), leaves.Select(leaf => (int)leaf));
            });

    [Fact]
    public void Guided_draws_follow_the_gradient_and_never_repeat_even_when_most_of_it_is_zero()
    {
        var proposal = new GuidedProposal(
            new SplitGuidance(5, [0], [3, 1, .. new float[14]], []),
            GuidedDraw.Paper,
            2,
            true
        );
        var random = new SeededRandom(1);
        int[][] draws =
        [
            .. Enumerable
                .Range(0, 2000)
                .Select(_ =>
                {
                    proposal.BeginNode([0], random);
                    return Enumerable.Range(0, 6).Select(_ => proposal.Next(random)).ToArray();
                }),
        ];

        // The first feature has three quarters of the gradient. Three standard errors of 2,000 draws are 0.03.
        Assert.InRange(draws.Count(draw => draw[0] == 0) / 2000.0, 0.72, 0.78);
        Assert.All(draws, draw => Assert.Equal([0, 1, 2, 3, 4, -1], [.. draw[..5].Order(), draw[5]]));
    }
}
