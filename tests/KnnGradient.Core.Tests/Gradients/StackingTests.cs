using KnnGradient.Gradients;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Testing;
using KnnGradient.Validation;

namespace KnnGradient.Tests.Gradients;

/// <summary>The parts that choose: the stacking and the screen.</summary>
public class StackingTests
{
    private const int Rows = 2000;

    [Fact]
    public void Equally_good_models_share_the_weight_and_a_far_worse_one_gets_none()
    {
        double[] weights = Stacking.Weigh([Model(1, 0.3), Model(2, 0.3), Model(3, 3)], Rows);

        // Two standard errors of a weight, which is 1 / (0.3 √2 √2,000) = 0.05.
        Assert.Equal([0.5, 0.5, 0], weights, (a, b) => Math.Abs(a - b) < 0.1);
    }

    [Fact]
    public void Of_two_that_predict_alike_the_one_with_steadier_slopes_or_less_optimism_wins()
    {
        Assert.Equal([1, 0], Stacking.Weigh([Model(1, 0.01), Model(2, 0.01) with { SlopeVariance = 1e4 }], Rows));
        Assert.Equal([0, 1], Stacking.Weigh([Model(1, 0.01) with { Optimism = 1.2 }, Model(2, 0.01)], Rows));
    }

    [Fact]
    public void A_model_that_failed_gets_no_weight() =>
        Assert.Equal(
            [0, 1],
            Stacking.Weigh(
                [new HeldOutResiduals([.. Enumerable.Repeat(double.NaN, Rows)], [], 1, 1), Model(1, 1)],
                Rows
            )
        );

    [Fact]
    public void The_screen_finds_exactly_the_terms_of_a_sparse_polynomial()
    {
        TrainingData data = Samples.Of(
            Synthetic.Gaussian(1500, 30, 1),
            30,
            x => x[2] + x[7] * x[7] + x[11] * x[20],
            noise: 0.5
        );
        Screening screening = GlobalScreen.Run(new TuningContext(data, new GradientOptions(), new Workers()));
        Assert.Equal([2, 7, 11, 20], screening.Features);

        // Three standard errors of a variance from 1,500 rows.
        Assert.Equal(0.25, screening.NoiseVariance, 0.03);
        Assert.Equal(0, screening.Variation[2]);
    }

    [Fact]
    public void The_blend_finds_a_symmetric_ridge()
    {
        double[] direction = [.. Enumerable.Range(0, 12).Select(j => Math.Cos(2 * j) / Math.Sqrt(6))];
        TrainingData data = Samples.Of(
            Synthetic.Gaussian(1200, 12, 1),
            12,
            x => Math.Cos(2 * x.ToArray().Zip(direction, (a, b) => a * b).Sum()),
            noise: 0.1
        );
        float[] found = GradientModel
            .Fit(data)
            .GradientsAt(Array.ConvertAll(direction, value => (float)(-0.7 * value)));

        // This is an angle of 6 degrees.
        // A plane finds no direction in a symmetric ridge, and a random one is at about 1.
        Assert.InRange(
            MathNet.Numerics.Distance.Cosine(direction, Array.ConvertAll(found, value => (double)value)),
            0,
            0.005
        );
    }

    [Fact]
    public void The_reported_error_is_that_of_the_values_with_each_row_left_out()
    {
        TrainingData data = Samples.Friedman(300, 40);
        GradientModel model = GradientModel.Fit(data, new() { NumberOfNeighbors = 150 });
        var estimates = new LocalEstimate[300];
        model.Estimate(data.Features, [], estimates, excludeMatchingRows: true);
        Assert.Equal(
            estimates.Zip(data.Labels, (estimate, label) => Math.Pow(estimate.Value - label, 2)).Average(),
            model.LeaveOneOutError,
            1e-4
        );
    }

    [Fact]
    public void No_label_reaches_its_own_estimate_through_a_kernel()
    {
        TrainingData clean = Samples.Of(Synthetic.Gaussian(400, 3, 1), 3, x =>
            Math.Sin(3 * x[0] * x[1]) + Math.Abs(x[2])
        );
        TrainingData noisy = Samples.Of(clean.Features, 3, x => Math.Sin(3 * x[0] * x[1]) + Math.Abs(x[2]), noise: 0.3);
        GradientModel model = GradientModel.Fit(noisy);
        double Leak(bool exclude)
        {
            var estimates = new LocalEstimate[400];
            model.Estimate(noisy.Features, [], estimates, exclude);
            return MathNet.Numerics.Statistics.Correlation.Pearson(
                estimates.Zip(clean.Labels, (e, truth) => (double)e.Value - truth),
                noisy.Labels.Zip(clean.Labels, (y, truth) => (double)y - truth)
            );
        }

        Assert.Contains("kernel", model.ToString());

        // A correlation of 0 over 400 rows has a standard error of 0.05. These are three of them, and six.
        Assert.InRange(Leak(exclude: true), -0.15, 0.15);
        Assert.InRange(Leak(exclude: false), 0.3, 1);
    }

    // Shared noise of deviation 1, plus an error of the model's own.
    private static HeldOutResiduals Model(int seed, double ownError) =>
        new(
            [
                .. Synthetic
                    .Gaussian(Rows, 1, 100)
                    .Zip(Synthetic.Gaussian(Rows, 1, seed), (noise, error) => noise + ownError * error),
            ],
            [],
            1,
            1
        );
}
