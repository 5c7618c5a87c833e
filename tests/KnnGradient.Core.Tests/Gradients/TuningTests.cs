using KnnGradient.Gradients;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Regressors.GaussianProcess.Tuning;
using KnnGradient.Regressors.LocalPolynomial;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Testing;
using KnnGradient.Validation;

namespace KnnGradient.Tests.Gradients;

/// <summary>The parts that choose a regressor's hyperparameters, each alone.</summary>
public class TuningTests
{
    private static readonly Workers Workers = new();

    [Fact]
    public void A_stepwise_fit_takes_a_real_column_and_refuses_noise_and_a_repeat()
    {
        (float[] real, float[] idle) = (Synthetic.Gaussian(500, 1, 1), Synthetic.Gaussian(500, 1, 2));
        float[] target = [.. real.Zip(Synthetic.Gaussian(500, 1, 3), (x, noise) => 0.5f * x + noise)];
        var fit = new StepwiseFit([.. real.Select(_ => 1f)], target, capacity: 4, groups: []);
        Assert.Equal(
            [true, false, false],
            new[] { real, idle, real }.Select(column => fit.TryAdd(column, threshold: 10))
        );

        // The standard error is 1 / √500 = 0.045.
        Assert.Equal(0.5, fit.Coefficients[1], 0.1);
    }

    [Fact]
    public void Noisier_labels_get_more_neighbours_for_the_value_and_for_the_slope()
    {
        (Smoothing Value, Smoothing Slope) Tuned(double noise)
        {
            TuningContext context = ContextOf(
                Samples.Of(Synthetic.Uniform(1500, 1, 1), 1, x => Math.Sin(12 * x[0]), noise)
            );
            LocalCandidate best = ValueSmoothing.Tune(
                context,
                context.PlainLasso(),
                new SmoothingGrid(context.Ladder(6, 768), [0], [0])
            );
            TunedLocalFit tuned = SlopeSmoothing.Choose(
                new TunedLocalFit(best.Hyperparameters, 0, best.HeldOut, context)
            );
            return (tuned.Hyperparameters.ForValue, tuned.Hyperparameters.ForSlope);
        }

        var (quiet, loud) = (Tuned(0.01), Tuned(1));

        // For a local line, 100 times the noise makes the best k 100^(2/5) = 6 times as large for the value, and
        // 100^(2/7) = 4 times for the slope. A turn has 785 rows.
        Assert.InRange(loud.Value.Neighbors, 4 * quiet.Value.Neighbors, 400);
        Assert.InRange(loud.Slope.Neighbors, 2 * quiet.Slope.Neighbors, 800);
    }

    [Fact]
    public void Tuning_takes_a_sample_of_many_rows_unless_the_neighbours_were_given()
    {
        TrainingData data = Samples.Friedman(40_000, 5);
        Assert.Equal(RowBudget.TuningRows, RowBudget.Sample(ContextOf(data)).Data.RowCount);
        Assert.Equal(40_000, RowBudget.Sample(ContextOf(data, new() { NumberOfNeighbors = 50 })).Data.RowCount);
    }

    [Fact]
    public void A_kernel_is_warped_for_a_logarithm_and_not_for_a_wave()
    {
        bool IsWarped(Formula formula)
        {
            TrainingData data = Samples.Of(Synthetic.Uniform(300, 1, 1, 0.001, 1), 1, formula, noise: 0.05);
            return new KernelTuning(new KernelProblem(ContextOf(data).Rows), effort: 1, Workers)
                .Stages([0], _ => null)
                .Last()
                .IsWarped;
        }

        Assert.True(IsWarped(x => Math.Sin(2 * Math.Log(x[0]))));
        Assert.False(IsWarped(x => Math.Sin(9 * x[0])));
    }

    [Fact]
    public void A_kernel_drops_an_idle_feature_unless_the_screen_found_it()
    {
        TrainingData data = Samples.Of(Synthetic.Gaussian(300, 2, 1), 2, x => Math.Sin(3 * x[0]), noise: 0.1);
        var tuning = new KernelTuning(new KernelProblem(ContextOf(data).Rows), effort: 1, Workers);
        TunedKernel tuned = tuning.Stages([0, 1], _ => null).First();
        Assert.Equal([0], tuning.WithoutIdle(tuned, relevant: []).Parameters.Features);
        Assert.Equal([0, 1], tuning.WithoutIdle(tuned, relevant: [1]).Parameters.Features);
    }

    private static TuningContext ContextOf(TrainingData data, GradientOptions options = null) =>
        new(PreparedData.Of(data, Workers).Data, options ?? new(), Workers);
}
