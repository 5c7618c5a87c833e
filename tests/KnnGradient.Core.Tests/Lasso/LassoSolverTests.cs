using CsCheck;
using KnnGradient.Lasso;
using KnnGradient.Numerics;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Lasso;

public class LassoSolverTests
{
    [Theory]
    [InlineData(0.0)]
    [InlineData(0.9)]
    [InlineData(0.9999)]
    public void Solutions_meet_the_optimality_conditions(double correlation) =>
        Gen.Select(Gen.Int[2, 120], Gen.Int[1, 150], Gen.Double[-5, 0], Gen.Int)
            .Holds(40, sample =>
            {
                var (rows, columns, logLambda, seed) = sample;
                var (x, y) = Problem(rows, columns, correlation, seed);
                double[] weights = [.. Synthetic.Uniform(rows, 1, seed, 0.1, 2).Select(w => seed % 2 == 0 ? 1.0 : w)];
                LassoSolver solver = Load(new LassoSolver(), x, y, weights);
                double lambda = solver.LargestLambda() * Math.Pow(10, logLambda);
                Assert.True(solver.Solve(lambda));
                Assert.InRange(solver.RelativeGap, -1e-9, LassoSolver.Precise);

                double[] beta = solver.Coefficients.ToArray();
                double[] residuals =
                [
                    .. y.Select(
                        (label, i) =>
                            weights[i]
                            * (label - solver.Intercept - x.Select((column, j) => column[i] * beta[j]).Sum())
                            / weights.Sum()
                    ),
                ];
                Assert.Equal(0, residuals.Sum(), 1e-8);
                for (int j = 0; j < columns; j++)
                {
                    double pull = x[j].Zip(residuals, (a, b) => a * b).Sum() / lambda;
                    if (beta[j] == 0)
                        Assert.InRange(pull, -1.001, 1.001);
                    else
                        Assert.Equal(Math.Sign(beta[j]), pull, 1e-3);
                }
            });

    [Fact]
    public void A_warm_path_ends_where_a_cold_solve_does()
    {
        var (x, y) = Problem(40, 90, 0.5, 1);
        LassoSolver warm = Load(new LassoSolver(), x, y),
            cold = Load(new LassoSolver(), x, y);
        foreach (double lambda in new[] { 1, 0.3, 0.1, 0.01 })
            warm.Solve(lambda);
        cold.Solve(0.01);
        Assert.Equal(cold.Coefficients.ToArray(), warm.Coefficients.ToArray(), (a, b) => Math.Abs(a - b) < 1e-5);
    }

    [Theory]
    [InlineData(30, 5)]
    [InlineData(10, 80)]
    public void Without_a_penalty_a_linear_target_is_fitted_exactly_despite_a_repeated_and_a_constant_column(
        int rows,
        int columns
    )
    {
        var (x, _) = Problem(rows, columns, 0.3, 2);
        (x[1], x[2]) = (x[0], [.. Enumerable.Repeat(0.1, rows)]);
        double[] y = [.. x[0].Zip(x[3], (a, b) => 5 + 2 * a - b)];
        LassoSolver solver = Load(new LassoSolver(), x, y);
        Assert.True(solver.Solve(0));
        Assert.Equal(0, solver.Coefficients[2]);
        Assert.All(y.Index(), row =>
            Assert.Equal(
                row.Item,
                solver.Intercept + x.Select((column, j) => column[row.Index] * solver.Coefficients[j]).Sum(),
                1e-6
            )
        );
    }

    [Fact]
    public void A_constant_target_has_no_slope()
    {
        LassoSolver solver = Load(new LassoSolver(), Problem(7, 20, 0, 3).X, [.. Enumerable.Repeat(0.1, 7)]);
        Assert.True(solver.Solve(0));
        Assert.Equal((0, 0.1), (solver.SupportSize, solver.Intercept));
    }

    [Fact]
    public void The_Gram_kernel_agrees_with_plain_sums_at_every_width() =>
        Gen.Select(Gen.Int[1, 40], Gen.Int[1, 11])
            .Holds(30, shape =>
            {
                var (rows, columns) = shape;
                double[][] x = Problem(rows, columns, 0.2, rows).X;
                var design = new Design();
                design.Reshape(rows, columns);
                for (int j = 0; j < columns; j++)
                    x[j].CopyTo(design.Column(j));
                foreach (LaneWidth width in Enum.GetValues<LaneWidth>())
                {
                    var gram = new double[columns * columns];
                    GramKernel.Run(width, design, [.. Enumerable.Range(0, columns)], 0, gram, columns);
                    Assert.All(gram.Index(), cell =>
                        Assert.Equal(
                            x[cell.Index / columns].Zip(x[cell.Index % columns], (a, b) => a * b).Sum(),
                            cell.Item,
                            1e-10
                        )
                    );
                }
            });

    private static (double[][] X, double[] Y) Problem(int rows, int columns, double correlation, int seed)
    {
        var random = new Random(seed);
        double[] shared = [.. Enumerable.Range(0, rows).Select(_ => Synthetic.Normal(random))];
        double[][] x =
        [
            .. Enumerable
                .Range(0, columns)
                .Select(_ =>
                    shared
                        .Select(s =>
                            1 + Math.Sqrt(correlation) * s + Math.Sqrt(1 - correlation) * Synthetic.Normal(random)
                        )
                        .ToArray()
                ),
        ];
        return (
            x,
            [.. Enumerable.Range(0, rows).Select(i => 3 * x[0][i] - 2 * x[columns / 2][i] + Synthetic.Normal(random))]
        );
    }

    private static LassoSolver Load(LassoSolver solver, double[][] x, double[] y, double[] weights = null)
    {
        solver.Reshape(y.Length, x.Length);
        for (int j = 0; j < x.Length; j++)
            x[j].CopyTo(solver.Column(j));
        y.CopyTo(solver.Target);
        solver.Prepare(weights);
        return solver;
    }
}
