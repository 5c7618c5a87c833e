using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Regressors.GaussianProcess.Tuning;
using KnnGradient.Testing;
using KnnGradient.Validation;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Tests.Gradients;

/// <summary>The kernel family, against a Gaussian process written out with MathNet.</summary>
public class KernelTests
{
    private const int Rows = 90;

    private static readonly Workers Workers = new(2);
    private static readonly float[] Point = [0.3f, 1, 0.6f];

    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    public void The_likelihoods_gradient_is_that_of_its_value(int outputs)
    {
        KernelProblem problem = Problem(hasGroups: true, outputs);
        var likelihood = new MarginalLikelihood(problem, Rows, 2, Workers);
        KernelParameters at = Parameters();
        double[] gradient = likelihood.Evaluate(at).Gradient.Values;
        Assert.All(Enumerable.Range(0, gradient.Length), i =>
        {
            double Loss(double step) =>
                likelihood
                    .Evaluate(at with { Values = [.. at.Values.Select((value, j) => j == i ? value + step : value)] })
                    .Loss;
            Assert.Equal((Loss(1e-5) - Loss(-1e-5)) / 2e-5, gradient[i], 2e-3 * (1 + Math.Abs(gradient[i])));
        });
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void An_exact_fit_and_each_fold_are_the_process_on_their_rows(bool hasGroups)
    {
        KernelProblem problem = Problem(hasGroups);
        KernelSettings settings = Settings(problem);
        KernelFit fit = ExactFit.Run(problem, settings, problem.Order, Workers);
        int[] subjects = problem.Data.Subjects;
        int[] outsideFold =
        [
            .. problem.Order.Where(row =>
                fit.Model.WeightsWithout(subjects[row]) != fit.Model.WeightsWithout(subjects[5])
            ),
        ];

        Assert.Equal(Oracle(problem, settings, problem.Order, Point), Value(fit.Model, Point), 1e-8);
        Assert.Equal(Oracle(problem, settings, outsideFold, Point), Value(fit.Model, Point, subjects[5]), 1e-8);
        if (hasGroups)
            Assert.Empty(fit.LeftOut);
        else
            Assert.Equal(
                Oracle(problem, settings, problem.Order[1..], problem.Data.Row(problem.Order[0]).ToArray()),
                fit.LeftOut[0][0],
                1e-8
            );
    }

    [Fact]
    public void Slopes_are_derivatives_of_the_value_or_contrasts_between_levels_with_the_posteriors_variance()
    {
        KernelProblem problem = Problem(hasGroups: false);
        KernelSettings settings = Settings(problem);
        KernelModel model = ExactFit.Run(problem, settings, problem.Order, Workers).Model;
        (double[] slopes, double[] variances) = SlopesAndVariances(model);
        Matrix<double> inverse = Covariances(problem, settings, problem.Order).Inverse();
        for (int j = 0; j < 3; j++)
        {
            float step = j == 1 ? 1 : 1 / 1024f;
            float[] low = [.. Point.Select((value, k) => k == j ? value - step : value)];
            float[] high = [.. Point.Select((value, k) => k == j ? value + step : value)];
            double run = (double)high[j] - low[j];
            Vector<double> shared =
                (Towards(problem, settings, problem.Order, high) - Towards(problem, settings, problem.Order, low))
                / run;
            double prior =
                (Between(settings, high, high) + Between(settings, low, low) - 2 * Between(settings, low, high))
                / (run * run);
            double variance =
                (prior - shared * inverse * shared) * model.Posterior.SignalVariance * problem.Unit * problem.Unit;

            // The oracle takes differences over a step. A wrong prior or unit would change the variance by a factor.
            Assert.Equal((Value(model, high) - Value(model, low)) / run, slopes[j], 1e-3);
            Assert.Equal(1, variances[j] / variance, 0.02);
        }
    }

    [Fact]
    public void Inducing_points_at_every_row_give_the_exact_fit_and_their_folds_see_no_held_out_label()
    {
        KernelProblem problem = Problem(hasGroups: false);
        KernelSettings settings = Settings(problem);
        KernelModel exact = ExactFit.Run(problem, settings, problem.Order, Workers).Model;
        KernelModel inducing = InducingFit.Run(problem, settings, Rows, Workers).Model;
        int[] subjects = problem.Data.Subjects;
        int[] outsideFold =
        [
            .. problem.Order.Where(row =>
                inducing.WeightsWithout(subjects[row]) != inducing.WeightsWithout(subjects[5])
            ),
        ];

        Assert.Equal(Value(exact, Point), Value(inducing, Point), 1e-4);
        Assert.Equal(SlopesAndVariances(exact).Variances, SlopesAndVariances(inducing).Variances, (a, b) =>
            Math.Abs(a / b - 1) < 0.01
        );
        float[] row = problem.Data.Row(5).ToArray();
        Assert.Equal(Oracle(problem, settings, outsideFold, row), Value(inducing, row, subjects[5]), 1e-4);
    }

    [Fact]
    public void Tuning_finds_the_noise_and_ignores_an_idle_feature()
    {
        TrainingData data = PreparedData
            .Of(Samples.Of(Synthetic.Uniform(400, 2, 1), 2, x => Math.Sin(8 * x[0]), noise: 0.2), Workers)
            .Data;
        var problem = new KernelProblem(
            new FitRows(data, FeatureProfile.Of(data, Workers), [.. Enumerable.Range(0, 400)])
        );
        KernelSettings tuned = new KernelTuning(problem, effort: 1, Workers).Stages([0, 1], _ => null).First().Settings;
        double signal = ExactFit.Run(problem, tuned, problem.Order, Workers).Model.Posterior.SignalVariance;

        // 400 rows give the noise to a standard error of 0.007.
        // At a twentieth of the scale, the idle feature has a 400th of the squared distance.
        Assert.Equal(0.2, Math.Sqrt(tuned.Noise * signal) * problem.Unit, 0.02);
        Assert.InRange(tuned.Embedding.Scales[1] / tuned.Embedding.Scales[0], 0, 0.05);
    }

    private static KernelProblem Problem(bool hasGroups, int outputs = 1)
    {
        float[] features = Synthetic.Uniform(Rows, 3, 1).Map(3, (j, value) => j == 1 ? MathF.Floor(3 * value) : value);
        float[] labels = Samples.Of(features, 3, x => Math.Sin(4 * x[0]) * x[1] + x[2], noise: 0.1).Labels;
        labels =
            outputs == 1 ? labels : Array.ConvertAll(labels, label => Math.Clamp(MathF.Floor(label), 0, outputs - 1));
        int[] keys = hasGroups ? [.. Enumerable.Range(0, Rows).Select(row => row % 30)] : [];
        TrainingData data = PreparedData
            .Of(
                new TrainingData(features, 3, labels, Synthetic.Uniform(Rows, 1, 2, 0.5, 2), samplingKeys: keys),
                Workers
            )
            .Data;
        return new KernelProblem(
            new FitRows(data, FeatureProfile.Of(data, Workers), new SeededRandom(1).Sample(Rows, Rows)),
            outputs
        );
    }

    private static KernelParameters Parameters()
    {
        KernelParameters parameters = KernelParameters.Zero([0, 1, 2], rank: 2);
        var random = new SeededRandom(3);
        foreach (ref double value in parameters.Values.AsSpan())
            value = 0.5 * random.NextGaussian();
        parameters.LogNoise = -3;
        return parameters;
    }

    private static KernelSettings Settings(KernelProblem problem) =>
        new MarginalLikelihood(problem, Rows, 1, Workers).SettingsOf(Parameters());

    private static double Value(KernelModel model, float[] point, int subject = -1)
    {
        var engine = new KernelEngine(model);
        var value = new double[1];
        engine.MoveTo(point);
        engine.Predict(model.WeightsWithout(subject), value);
        return value[0];
    }

    private static (double[] Slopes, double[] Variances) SlopesAndVariances(KernelModel model)
    {
        (KernelEngine engine, double[] slopes, double[] variances) = (new(model), new double[3], new double[3]);
        engine.MoveTo(Point);
        engine.Differentiate(0, slopes);
        engine.SlopeVariances(variances);
        return (slopes, variances);
    }

    private static double Between(KernelSettings settings, float[] a, float[] b)
    {
        (double[] left, double[] right) = (new double[settings.Embedding.Width], new double[settings.Embedding.Width]);
        settings.Embedding.Apply(a, left);
        settings.Embedding.Apply(b, right);
        double r = MathNet.Numerics.Distance.Euclidean(left, right);
        double shape =
            MathNet.Numerics.Polynomial.Evaluate(r, settings.Covariance.Shape.Coefficients.ToArray()) * Math.Exp(-r);
        return shape + settings.Covariance.Linear * left.Zip(right, (x, y) => x * y).Sum() + 1;
    }

    private static Vector<double> Towards(KernelProblem problem, KernelSettings settings, int[] rows, float[] point) =>
        Vector<double>.Build.Dense(rows.Length, i => Between(settings, problem.Data.Row(rows[i]).ToArray(), point));

    private static Matrix<double> Covariances(KernelProblem problem, KernelSettings settings, int[] rows) =>
        Matrix<double>.Build.Dense(rows.Length, rows.Length, (i, j) =>
            Between(settings, problem.Data.Row(rows[i]).ToArray(), problem.Data.Row(rows[j]).ToArray())
            + (i == j ? settings.Noise / problem.Weight(rows[i]) : 0)
            + (problem.Data.Groups is { } groups && groups[rows[i]] == groups[rows[j]] ? settings.GroupNoise : 0)
        );

    private static double Oracle(KernelProblem problem, KernelSettings settings, int[] rows, float[] point) =>
        problem.Offsets[0]
        + Towards(problem, settings, rows, point)
            * Covariances(problem, settings, rows)
                .Solve(Vector<double>.Build.Dense(rows.Length, i => problem.Data.Labels[rows[i]] - problem.Offsets[0]));
}
