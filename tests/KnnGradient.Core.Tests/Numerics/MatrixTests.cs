using CsCheck;
using KnnGradient.Numerics;
using KnnGradient.Regressors.GaussianProcess;
using MathNet.Numerics;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Tests.Numerics;

/// <summary>The dense and exponential kernels, against MathNet.</summary>
public class MatrixTests
{
    [Fact]
    public void Products_of_blocks_match_at_every_width_and_touch_nothing_else() =>
        Gen.Select(Gen.Int[1, 150], Gen.Int[1, 60], Gen.Int[1, 220], Gen.Enum<LaneWidth>())
            .Holds(40, shape =>
            {
                (int rows, int columns, int depth, LaneWidth width) = shape;
                (Dense a, Dense b, Dense whole) = (
                    Random(depth, rows + 3, 1).ColumnRange(3, rows),
                    Random(depth, columns, 2),
                    Random(rows + 2, columns + 2, 3)
                );
                Matrix<double> expected = Of(whole);
                expected.SetSubMatrix(
                    1,
                    1,
                    Of(whole.Block(1, rows, 1, columns)) - 0.5 * Of(a).TransposeThisAndMultiply(Of(b))
                );
                MatrixProduct.Run(
                    width,
                    new(whole.Block(1, rows, 1, columns), -0.5, a, b, IsUpperOnly: false),
                    workers: null
                );
                Assert.InRange((Of(whole) - expected).InfinityNorm(), 0, 1e-10);
            });

    [Theory]
    [InlineData(1)]
    [InlineData(13)]
    [InlineData(97)]
    [InlineData(330)]
    public void The_factor_the_inverse_and_solves_match_at_any_thread_count(int size)
    {
        Dense root = Random(size + 5, size, 1);
        Matrix<double> matrix = Of(root).TransposeThisAndMultiply(Of(root));
        Dense[] inverses = Array.ConvertAll([1, 3], threads =>
        {
            var workers = new Workers(threads);
            Dense factor = Dense.Create(size, size);
            MatrixProduct.AddUpper(factor, 1, root, workers);
            Assert.True(DenseCholesky.Factor(factor, workers));
            Assert.InRange((Of(factor).UpperTriangle() - matrix.Cholesky().Factor.Transpose()).InfinityNorm(), 0, 1e-8);
            Assert.Equal(matrix.Cholesky().DeterminantLn, DenseCholesky.LogDeterminant(factor), 1e-7);

            double[] solution = root.Row(0).ToArray();
            DenseCholesky.SolveBoth(factor, solution);
            Assert.Equal(root.Row(0).ToArray(), matrix * Vector<double>.Build.Dense(solution), (a, b) =>
                Math.Abs(a - b) < 1e-8
            );
            DenseCholesky.Invert(factor, Random(size, size, 2), workers);
            return factor;
        });
        Assert.InRange((Of(inverses[0]) - matrix.Inverse()).InfinityNorm(), 0, 1e-7);
        Assert.Equal(Of(inverses[0]), Of(inverses[1]));
    }

    [Fact]
    public void A_matrix_that_is_not_positive_definite_has_no_factor()
    {
        Dense matrix = Dense.Create(30, 30);
        for (int i = 0; i < 30; i++)
            matrix[i, i] = i == 25 ? -1 : 1;
        Assert.False(DenseCholesky.Factor(matrix));
    }

    [Fact]
    public void The_exponential_is_good_to_a_few_units_in_the_last_place() =>
        Assert.All(Generate.LinearSpaced(5000, 0, 700).Concat(Generate.LogSpaced(200, -18, 0)), r =>
            Assert.Equal(1, Exponential.Decay(new System.Numerics.Vector<double>(r))[0] / Math.Exp(-r), 2e-15)
        );

    [Theory]
    [InlineData(0, 1.5)]
    [InlineData(1, 2.5)]
    [InlineData(2, 5.5)]
    public void Each_order_is_the_Matern_correlation_with_its_slope(int order, double smoothness)
    {
        double Bessel(double r) =>
            Math.Pow(2, 1 - smoothness)
            / SpecialFunctions.Gamma(smoothness)
            * Math.Pow(r, smoothness)
            * SpecialFunctions.BesselK(smoothness, r);
        var shape = new Matern([.. Enumerable.Range(0, Matern.Orders).Select(index => index == order ? 1.0 : 0)]);
        double[] distances = Generate.LinearSpaced(16, 0.1, 12);
        (double[] values, double[] slopes) = (new double[16], new double[16]);
        shape.Correlations(Array.ConvertAll(distances, r => r * r), values);
        shape.Slopes(Array.ConvertAll(distances, r => r * r), slopes);
        Assert.Equal(distances.Select(Bessel), values, (a, b) => Math.Abs(a - b) < 1e-11);
        Assert.Equal(distances.Select(r => (Bessel(r - 1e-5) - Bessel(r + 1e-5)) / 2e-5 / r), slopes, (a, b) =>
            Math.Abs(a - b) < 1e-7
        );
    }

    internal static Matrix<double> Of(Dense matrix) =>
        Matrix<double>.Build.Dense(matrix.Rows, matrix.Columns, (row, column) => matrix[row, column]);

    private static Dense Random(int rows, int columns, int seed)
    {
        Dense matrix = Dense.Create(rows, columns);
        var random = new SeededRandom(seed);
        for (int row = 0; row < rows; row++)
        {
            foreach (ref double cell in matrix.Row(row))
                cell = random.NextGaussian();
        }

        return matrix;
    }
}
