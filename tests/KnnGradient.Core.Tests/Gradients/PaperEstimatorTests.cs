using KnnGradient.Gradients;
using KnnGradient.Neighbors;
using KnnGradient.Testing;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Tests.Gradients;

public class PaperEstimatorTests
{
    private static readonly GradientOptions Raw = new() { Method = Method.Paper, Standardize = false };

    [Theory]
    [InlineData(DistanceMetric.Chebyshev, 6, 40)]
    [InlineData(DistanceMetric.Euclidean, 6, 40)]
    [InlineData(DistanceMetric.Chebyshev, 90, 25)]
    public void A_given_k_and_lambda_give_the_minimiser_over_the_true_neighbours(
        DistanceMetric metric,
        int columns,
        int k
    )
    {
        const double Lambda = 0.03;
        TrainingData data = Samples.Friedman(400, columns);
        GradientEngine engine = GradientModel
            .Fit(data, Raw with { NumberOfNeighbors = k, Lambda = Lambda, Metric = metric })
            .CreateEngine();
        foreach (float[] point in Synthetic.Uniform(5, columns, 9).Chunk(columns))
        {
            var beta = new float[columns];
            LocalEstimate estimate = engine.Estimate(point, beta);
            int[] near = Nearest(data, point, metric)[..k];
            double[] residuals =
            [
                .. near.Select(row =>
                    data.Labels[row]
                    - estimate.Value
                    - beta.Select((slope, j) => (double)slope * (data.Row(row)[j] - point[j])).Sum()
                ),
            ];
            Assert.Equal(0, residuals.Average(), 1e-4);
            Assert.Equal(Distance(data, near[^1], point, metric), estimate.Radius, 1e-5);
            for (int j = 0; j < columns; j++)
            {
                double pull =
                    near.Zip(residuals, (row, residual) => residual * (data.Row(row)[j] - point[j])).Average() / Lambda;
                Assert.True(
                    beta[j] == 0 ? Math.Abs(pull) <= 1.001 : Math.Abs(pull - Math.Sign(beta[j])) < 1e-3,
                    $"Feature {j} pulls with {pull}."
                );
            }
        }
    }

    [Fact]
    public void No_penalty_is_least_squares_and_an_infinite_one_is_the_neighbours_mean()
    {
        TrainingData data = Samples.Friedman(300, 5);
        float[] point = [0.4f, 0.5f, 0.6f, 0.3f, 0.7f],
            gradient = new float[5];
        int[] near = Nearest(data, point, DistanceMetric.Chebyshev)[..30];
        Vector<double> expected = Matrix<double>
            .Build.Dense(30, 6, (i, j) => j == 5 ? 1 : data.Row(near[i])[j] - point[j])
            .QR()
            .Solve(Vector<double>.Build.Dense(30, i => data.Labels[near[i]]));

        float value = GradientModel
            .Fit(data, Raw with { NumberOfNeighbors = 30, Lambda = 0 })
            .CreateEngine()
            .Estimate(point, gradient)
            .Value;
        Assert.InRange(Synthetic.RelativeError([.. gradient, value], [.. expected]), 0, 1e-6);
        value = GradientModel
            .Fit(data, Raw with { NumberOfNeighbors = 30, Lambda = double.PositiveInfinity })
            .CreateEngine()
            .Estimate(point, gradient)
            .Value;
        Assert.Equal(near.Average(row => data.Labels[row]), value, 1e-5);
        Assert.Equal(new float[5], gradient);
    }

    [Fact]
    public void Algorithm_1_picks_the_k_that_best_predicts_the_twenty_nearest_rows_each_left_out()
    {
        TrainingData data = Samples.Of(
            Synthetic.Uniform(300, 2, 1),
            2,
            x => x[0] > 0.5 ? Math.Sin(25 * x[0]) : 0,
            noise: 0.2
        );
        GradientEngine engine = GradientModel.Fit(data, Raw with { Lambda = double.PositiveInfinity }).CreateEngine();
        int[] grid =
        [
            .. new[] { 100, 20, 10, 5, 1, 0.5, 0.2, 0.1, 0.01 }
                .Select(multiple => (int)Math.Clamp(Math.Round(multiple * Math.Pow(300, 4.0 / 6)), 5, 299))
                .Distinct(),
        ];
        var chosen = new HashSet<int>();
        foreach (float[] point in Synthetic.Uniform(12, 2, 2).Chunk(2))
        {
            int expected = grid.MinBy(k =>
                Nearest(data, point, DistanceMetric.Chebyshev)[..20]
                    .Sum(row =>
                        Math.Pow(
                            Nearest(data, data.Row(row).ToArray(), DistanceMetric.Chebyshev)
                                .Where(other => other != row)
                                .Take(k)
                                .Average(other => (double)data.Labels[other]) - data.Labels[row],
                            2
                        )
                    )
            );
            Assert.Equal(expected, engine.Estimate(point, new float[2]).NumberOfNeighbors);
            chosen.Add(expected);
        }

        Assert.True(chosen.Count > 1);
    }

    [Fact]
    public void One_selection_is_readable_and_does_not_fall_for_the_smallest_k()
    {
        GradientModel model = GradientModel.Fit(
            Samples.Of(Synthetic.Uniform(600, 3, 1), 3, x => x[0], noise: 1),
            Raw with
            {
                SelectPerQuery = false,
            }
        );

        // The noise gives 1, which 600 rows measure to 0.06.
        // A mean of k labels adds 1 / k: 0.2 for 5, and 0.01 for 100.
        Assert.InRange(model.NumberOfNeighbors.Value, 100, 599);
        Assert.True(model.Lambda > 0);
        Assert.InRange(model.LeaveOneOutError, 0.85, 1.2);
        Assert.Null(GradientModel.Fit(Samples.Friedman(50, 5), Raw).NumberOfNeighbors);
    }

    [Fact]
    public void An_excluded_row_and_its_copies_cannot_affect_their_own_estimate()
    {
        TrainingData data = Samples.Friedman(200, 5).Subset([7, .. Enumerable.Range(0, 200)]);
        float[] point = data.Row(0).ToArray(),
            spoilt = [.. data.Labels];
        spoilt[0] = spoilt[8] = 1e6f;
        GradientOptions options = Raw with { NumberOfNeighbors = 30, Lambda = 0.01 };
        (GradientModel clean, GradientModel leaky) = (
            GradientModel.Fit(data, options),
            GradientModel.Fit(data.WithLabels(spoilt), options)
        );
        Assert.Equal(clean.GradientsAt(point, exclude: true), leaky.GradientsAt(point, exclude: true));
        Assert.NotEqual(clean.GradientsAt(point), leaky.GradientsAt(point));
    }

    [Fact]
    public void A_weight_of_two_is_the_same_as_a_repeated_row()
    {
        TrainingData data = Samples.Friedman(40, 5);
        GradientOptions options = Raw with { NumberOfNeighbors = 1000, Lambda = 0.05 };
        float[] point = Synthetic.Uniform(1, 5, 3);
        float[] weighted = GradientModel
            .Fit(
                new TrainingData(data.Features, 5, data.Labels, [.. data.Labels.Select((_, row) => row < 10 ? 2f : 1)]),
                options
            )
            .GradientsAt(point);
        float[] repeated = GradientModel
            .Fit(data.Subset([.. Enumerable.Range(0, 40), .. Enumerable.Range(0, 10)]), options)
            .GradientsAt(point);
        Assert.Equal(repeated, weighted, (a, b) => Math.Abs(a - b) < 1e-4);
    }

    private static int[] Nearest(TrainingData data, float[] point, DistanceMetric metric) =>
        [.. Enumerable.Range(0, data.RowCount).OrderBy(row => Distance(data, row, point, metric))];

    private static double Distance(TrainingData data, int row, float[] point, DistanceMetric metric)
    {
        var offsets = data.Row(row).ToArray().Zip(point, (a, b) => Math.Abs((double)a - b));
        return metric == DistanceMetric.Chebyshev ? offsets.Max() : Math.Sqrt(offsets.Sum(offset => offset * offset));
    }
}
