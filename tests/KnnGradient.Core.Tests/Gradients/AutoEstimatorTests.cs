using KnnGradient.Gradients;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Gradients;

public class AutoEstimatorTests
{
    [Fact]
    public void Friedman_gradients_are_accurate_among_many_idle_features_and_the_symmetric_one_survives()
    {
        GradientModel model = GradientModel.Fit(Samples.Friedman(1000, 80));
        float[] points = Synthetic.Uniform(100, 80, 2, 0.1, 0.9);

        // Losing the symmetric feature alone would give an error of 0.44.
        Assert.InRange(
            Synthetic.RelativeError(model.GradientsAt(points), Synthetic.Gradients(Synthetic.Friedman1, points, 80)),
            0,
            0.14
        );

        // The largest weight is 1, so the 75 idle features together count for under a fifth of one real one.
        Assert.True(
            model.IsRefitted && model.FeatureWeights[2] > 0.1 && model.FeatureWeights.Skip(5).Sum() < 0.2,
            model.ToString()
        );
    }

    [Fact]
    public void A_ridge_along_a_dense_direction_is_followed()
    {
        static double Ridge(ReadOnlySpan<float> x, Span<double> gradient)
        {
            double index = x.ToArray().Select((value, j) => value * Math.Cos(j)).Sum() / 2;
            for (int j = 0; j < x.Length; j++)
                gradient[j] = Math.Cos(index) * Math.Cos(j) / 2;
            return Math.Sin(index);
        }

        float[] features = Synthetic.Gaussian(800, 10, 1),
            points = Synthetic.Gaussian(100, 10, 2);
        GradientModel model = GradientModel.Fit(
            new TrainingData(features, 10, Synthetic.Labels(Ridge, features, 10, 0.1, 1))
        );

        // The best plane has an error of 0.7.
        Assert.InRange(
            Synthetic.RelativeError(model.GradientsAt(points), Synthetic.Gradients(Ridge, points, 10)),
            0,
            0.2
        );
    }

    [Fact]
    public void Very_many_noisy_rows_do_not_shrink_the_neighbourhood_until_the_slope_is_noise()
    {
        GradientModel model = GradientModel.Fit(
            Samples.Of(Synthetic.Uniform(100_000, 1, 1), 1, x => 5 * x[0], noise: 1)
        );

        // A line through the nearest 8,000 rows is off by a tenth of the slope, and one through 800 by three times it.
        Assert.InRange(
            Synthetic.RelativeError(model.GradientsAt(Synthetic.Uniform(50, 1, 2)), [.. Enumerable.Repeat(5.0, 50)]),
            0,
            0.1
        );
    }

    [Fact]
    public void Pure_noise_has_no_slope() =>
        Assert.All(
            GradientModel
                .Fit(Samples.Of(Synthetic.Uniform(500, 8, 1), 8, _ => 0, noise: 1))
                .GradientsAt(Synthetic.Uniform(20, 8, 2)),
            slope => Assert.Equal(0, slope)
        );

    [Theory]
    [InlineData(null)]
    [InlineData(1e-4)]
    public void A_two_valued_feature_gets_its_local_contrast_even_where_all_neighbours_share_its_value(double? lambda)
    {
        float[] features = Synthetic.Uniform(1500, 3, 1).Map(3, (j, value) => j == 0 ? MathF.Round(value) : value);
        GradientModel model = GradientModel.Fit(
            Samples.Of(features, 3, x => Math.Sin(9 * x[1]) + x[0] * (x[1] > 0.5 ? 6 : -6), noise: 0.05),
            new() { Lambda = lambda }
        );
        float[] gradients = model.GradientsAt([0, 0.2f, 0.5f, 1, 0.2f, 0.5f, 0, 0.8f, 0.5f, 1, 0.8f, 0.5f]);

        // A tenth of the contrast. One contrast for all the rows, or none, would be off by 6.
        Assert.Equal([-6f, -6, 6, 6], gradients.Where((_, i) => i % 3 == 0), (a, b) => Math.Abs(a - b) < 0.6);
    }

    [Fact]
    public void Slopes_are_found_on_a_grid_of_repeated_rows_with_matches_excluded()
    {
        float[] features = Synthetic.Uniform(900, 3, 1).Map(3, (_, value) => MathF.Floor(3 * value));
        GradientModel model = GradientModel.Fit(Samples.Of(features, 3, x => 2 * x[0] - x[1], noise: 0.1));

        // A plane is off by under 0.01, and neighbours that all share one point of the grid would give an error of 1.
        Assert.InRange(
            Synthetic.RelativeError(
                model.GradientsAt(features[..60], exclude: true),
                [.. Enumerable.Range(0, 60).Select(i => i % 3 == 0 ? 2.0 : i % 3 - 2)]
            ),
            0,
            0.1
        );
    }

    [Fact]
    public void Values_at_training_rows_do_not_know_their_own_noise()
    {
        TrainingData clean = Samples.Friedman(400, 6, noise: 0),
            noisy = Samples.Friedman(400, 6, noise: 2);
        var estimates = new LocalEstimate[400];
        GradientModel
            .Fit(noisy, new() { NumberOfNeighbors = 30 })
            .Estimate(noisy.Features, [], estimates, excludeMatchingRows: true);
        double leak = MathNet.Numerics.Statistics.Correlation.Pearson(
            estimates.Zip(clean.Labels, (e, truth) => (double)e.Value - truth),
            noisy.Labels.Zip(clean.Labels, (y, truth) => (double)y - truth)
        );

        // The standard error is 0.05. A label among its own 30 neighbours would give 1 / √30 = 0.18 or more.
        Assert.InRange(leak, -0.2, 0.12);
    }
}
