using KnnGradient.Gradients;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Gradients;

public class StandardErrorTests
{
    private const double NinetyPercent = 1.645;

    [Fact]
    public void On_a_smooth_label_the_intervals_cover_and_are_of_the_size_of_the_misses()
    {
        (double covered, double claimed, double missed) = (0, 0, 0);
        for (int seed = 1; seed <= 8; seed++)
        {
            float[] points = Synthetic.Uniform(50, 5, -seed - 50);
            double[] truth = Synthetic.Gradients(RealRowsTests.Curve, points, 5);
            GradientModel model = GradientModel.Fit(RealRowsTests.Rows(250, noise: 0.3, seed));
            covered += Coverage(model, points, truth, 0, 1) / 8;
            claimed += points.Chunk(5).SelectMany(point => ErrorsAt(model, point)[..2]).Sum(error => error * error);
            missed += model
                .GradientsAt(points)
                .Zip(truth, (a, b) => Math.Pow(a - b, 2))
                .Where((_, cell) => cell % 5 < 2)
                .Sum();
        }

        // Eight fits measure 90% to about 5 points. Twice the true error would waste three quarters of the rows.
        Assert.InRange(covered, 0.85, 1);
        Assert.InRange(Math.Sqrt(claimed / missed), 0.9, 2);
    }

    [Fact]
    public void A_least_squares_fit_has_the_textbook_standard_error()
    {
        float[] x = Synthetic.Gaussian(400, 1, 1);
        TrainingData data = Samples.Of(x, 1, row => 3 * row[0], noise: 0.5);
        (double intercept, double slope) = MathNet.Numerics.Fit.Line(
            Array.ConvertAll(x, value => (double)value),
            Array.ConvertAll(data.Labels, value => (double)value)
        );
        double noise = x.Zip(data.Labels, (value, label) => Math.Pow(label - intercept - slope * value, 2)).Sum() / 398;
        double mean = x.Average();
        GradientModel model = GradientModel.Fit(data, new() { NumberOfNeighbors = 400, Lambda = 0 });

        // The error is 0.025. The rows differ in distance but not in weight, so only the degrees of freedom, 2% of it, may differ.
        Assert.Equal(Math.Sqrt(noise / x.Sum(value => Math.Pow(value - mean, 2))), ErrorsAt(model, [0])[0], 5e-4);
    }

    [Theory]
    [InlineData(Method.Auto)]
    [InlineData(Method.Paper)]
    public void Errors_grow_where_rows_are_scarce_and_none_is_zero(Method method)
    {
        float[] features = Synthetic.Gaussian(500, 4, 1).Map(4, (j, value) => j == 3 ? 7 : value);
        GradientModel model = GradientModel.Fit(
            Samples.Of(features, 4, x => Math.Sin(1.5 * x[0]) + x[1], noise: 0.1),
            new() { Method = method }
        );
        float[] centre = ErrorsAt(model, [0, 0, 0, 7]);
        Assert.All(centre, error => Assert.InRange(error, 1e-4, 10));

        // At 2.6 deviations rows are 30 times sparser than at the centre, and at 8 there are none.
        Assert.InRange(ErrorsAt(model, [8, 0, 0, 7])[0] / centre[0], 2, 1000);
        if (method == Method.Auto)
            Assert.InRange(ErrorsAt(model, [2.6f, 0, 0, 7])[0] / centre[0], 1.5, 1000);
    }

    [Fact]
    public void Errors_are_wide_for_two_features_that_move_together()
    {
        float[] features = Synthetic.Gaussian(500, 3, 1);
        for (int cell = 1; cell < features.Length; cell += 3)
            features[cell] = features[cell - 1] + 0.002f * features[cell];
        GradientModel model = GradientModel.Fit(Samples.Of(features, 3, x => x[0] + x[1] + x[2], noise: 0.2));
        float[] errors = ErrorsAt(model, [0, 0, 0]);

        // Least squares gives a ratio of 1 / 0.002. A prior caps it at the size of a slope over 0.2 / √500, about 100.
        Assert.InRange(Math.Min(errors[0], errors[1]) / errors[2], 15, 1e4);
        Assert.Equal(1, Coverage(model, [0, 0, 0], [1, 1, 1], 0, 1));
    }

    [Fact]
    public void A_value_missing_only_when_scoring_widens_the_interval_enough()
    {
        GradientModel model = GradientModel.Fit(RealRowsTests.Rows(500, noise: 0.1));
        float[] points = Synthetic.Uniform(200, 5, 9);
        float[] missing = points.Map(5, (j, value) => j == 1 ? float.NaN : value);

        // The slope is 3 cos(3x) of an unknown x, which is not normal. The other slope does not depend on it.
        Assert.InRange(Coverage(model, missing, Synthetic.Gradients(RealRowsTests.Curve, points, 5), 1), 0.8, 1);
        Assert.InRange(ErrorsAt(model, missing[..5])[0] / ErrorsAt(model, points[..5])[0], 0.3, 3);
    }

    [Fact]
    public void A_batch_an_engine_and_a_loaded_model_agree_and_asking_for_errors_changes_no_slope()
    {
        GradientModel model = GradientModel.Fit(
            Samples.Of(Synthetic.Gaussian(300, 3, 1), 3, x => Math.Tanh(x[0] * x[1]) + Math.Abs(x[2]), noise: 0.05)
        );
        float[] points = Synthetic.Gaussian(40, 3, 2);
        (float[] gradients, float[] errors) = (new float[120], new float[120]);
        model.EstimateWithErrors(points, gradients, errors, numberOfThreads: 3);
        Assert.Contains("kernel", model.ToString());
        Assert.Equal(model.GradientsAt(points), gradients);
        Assert.Equal(
            errors[60..63],
            ErrorsAt(GradientModel.Load(new MemoryStream(Samples.Bytes(model.Save))), points[60..63])
        );

        (GradientEngine engine, float[] slopes, float[] rowErrors) = (model.CreateEngine(), new float[3], new float[3]);
        Assert.Equal(
            0,
            Samples.SteadyAllocation(() => engine.EstimateWithErrors(points.AsSpan(0, 3), slopes, rowErrors))
        );
        Assert.Contains(
            "standardErrors",
            Assert
                .Throws<ArgumentException>(() => engine.EstimateWithErrors(points.AsSpan(0, 3), slopes, new float[2]))
                .Message
        );
    }

    private static float[] ErrorsAt(GradientModel model, float[] point)
    {
        var errors = new float[point.Length];
        model.CreateEngine().EstimateWithErrors(point, new float[point.Length], errors);
        return errors;
    }

    private static double Coverage(GradientModel model, float[] points, double[] truth, params int[] features)
    {
        (float[] gradients, float[] errors) = (new float[points.Length], new float[points.Length]);
        model.EstimateWithErrors(points, gradients, errors);
        return Enumerable
            .Range(0, points.Length)
            .Where(cell => features.Contains(cell % model.FeatureCount))
            .Average(cell => Math.Abs(gradients[cell] - truth[cell]) <= NinetyPercent * errors[cell] ? 1.0 : 0);
    }
}
