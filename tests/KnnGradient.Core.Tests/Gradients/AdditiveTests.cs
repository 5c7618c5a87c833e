using KnnGradient.Gradients;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Testing;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Tests.Gradients;

public class AdditiveTests
{
    private static readonly Workers One = new(1);

    [Theory]
    [InlineData("Bernoulli", new[] { 3f, 7f, 7f, 3f, 3f, 3f })]
    [InlineData("Poisson", new[] { 0f, 0f, 1f, 0f, 2f, 9f })]
    [InlineData("Poisson", new[] { 0.1f, 0.2f, 0f, 0.4f, 0.3f, 6f })]
    [InlineData("Gaussian", new[] { -0.1f, 0.2f, 0f, 0.4f, 0.3f, 6f })]
    [InlineData("Gaussian", new[] { 1f, 2f, 3f, 4f, 5f, 6f })]
    public void The_first_likelihood_follows_the_labels_range_and_skew(string kind, float[] labels)
    {
        var data = new TrainingData(new float[60], 1, [.. Enumerable.Repeat(labels, 10).SelectMany(copy => copy)]);
        Assert.Equal(kind, Likelihood.Choose(data).Kind.ToString());
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void The_plain_regression_solves_the_likelihood_equations(bool isCount)
    {
        var random = new Random(1);
        TrainingData data = Samples.Of(Synthetic.Gaussian(3000, 2, 1), 2, x =>
            isCount
                ? Poisson.Sample(random, Math.Exp(0.5 * x[0] - 0.3 * x[1]))
                : Bernoulli.Sample(random, 1 / (1 + Math.Exp(1 - x[0])))
        );
        AdditiveTuning tuning = Tuning(data);
        AdditiveEngine engine = tuning.FitPlain(tuning.FitCurves()).ForValues().CreateEngine();
        double Score(Func<int, double> input) =>
            Enumerable.Range(0, 3000).Average(row => input(row) * (data.Labels[row] - engine.ValueAt(data.Row(row))));

        // The sums are 0 but for the penalty. Even the true coefficients would leave them at 0.01 or 0.02, by chance.
        Assert.Equal(0, Score(_ => 1), 0.003);
        Assert.Equal(0, Score(row => data.Row(row)[0]), 0.003);
        Assert.Equal(0, Score(row => data.Row(row)[1]), 0.003);
    }

    [Fact]
    public void Slopes_are_the_derivatives_of_the_values_and_near_the_truth()
    {
        var random = new Random(2);
        static double Mean(ReadOnlySpan<float> x) => Math.Exp(1 + Math.Sin(x[0]) + 0.3 * x[0] * x[1]);
        TrainingData data = Samples.Of(Synthetic.Uniform(4000, 2, 1, -2, 2), 2, x => Poisson.Sample(random, Mean(x)));
        AdditiveEngine engine = Fit(data).CreateEngine();

        foreach (float[] x in Synthetic.Uniform(10, 2, 3, -1.5, 1.5).Chunk(2))
        {
            double slope = At(engine, x).Gradient(0)[0];
            (float[] above, float[] below) = ([x[0] + 0.005f, x[1]], [x[0] - 0.005f, x[1]]);

            // The true slope is up to 1.4 times the mean, and leaving out the product would miss it by up to 0.45
            // times.
            Assert.Equal((engine.ValueAt(above) - engine.ValueAt(below)) / 0.01, slope, 0.02);
            Assert.Equal((Mean(above) - Mean(below)) / 0.01, slope, 0.25 * Mean(x));
        }
    }

    [Fact]
    public void The_plain_regressions_variance_follows_noise_that_grows_with_the_feature()
    {
        // With y = x + |x| N and normal x, White's variance of the slope is E[x⁴] / n, three times the textbook one.
        var random = new Random(3);
        TrainingData data = Samples.Of(Synthetic.Gaussian(8000, 1, 1), 1, x =>
            x[0] + Math.Abs(x[0]) * Synthetic.Normal(random)
        );
        AdditiveTuning tuning = Tuning(data);
        AdditiveRegressor plain = InFolds(tuning.FitPlain(tuning.FitCurves()));

        // Its estimate from 8,000 rows has a standard error of about 0.2.
        Assert.Equal(3, 8000 * At(plain.CreateEngine(), [0]).Variances(0)[0], 0.5);
    }

    [Fact]
    public void Many_rare_levels_are_fitted_sparsely_and_shrunk()
    {
        const int Levels = 300;
        var random = new Random(4);
        double[] effects = [.. Enumerable.Range(0, Levels).Select(_ => Synthetic.Normal(random))];
        static float[] Row(int level) => [.. Enumerable.Range(0, Levels).Select(slot => slot == level ? 1f : 0)];
        int[] levels = [.. Enumerable.Range(0, 4 * Levels).Select(row => row % Levels)];
        var data = new TrainingData(
            [.. levels.SelectMany(Row)],
            Levels,
            [.. levels.Select(level => (float)(effects[level] + 2 * Synthetic.Normal(random)))]
        );
        AdditiveRegressor model = Fit(data);
        AdditiveEngine engine = model.CreateEngine();

        // A level's own mean has a squared error of 1, and the best shrinkage halves that.
        Assert.Equal(Levels, model.Basis.SparseCount);
        Assert.InRange(
            effects.Select((effect, level) => Math.Pow(engine.ValueAt(Row(level)) - effect, 2)).Average(),
            0.35,
            0.7
        );
    }

    private static AdditiveTuning Tuning(TrainingData data) =>
        AdditiveTuning.Begin(
            new TuningContext(data, new GradientOptions(), One).Rows,
            () => new double[data.FeatureCount],
            AdditiveScope.Numbers,
            effort: 1,
            One
        );

    private static AdditiveRegressor Fit(TrainingData data)
    {
        AdditiveTuning tuning = Tuning(data);
        PenalizedFit fit = tuning.FitCurves();
        tuning.Complete(fit, new double[data.FeatureCount]);
        return InFolds(fit);
    }

    private static AdditiveRegressor InFolds(PenalizedFit fit)
    {
        int[] rows = [.. Enumerable.Range(0, fit.Data.RowCount)];
        return FoldFit.Prepare(fit, rows, One).Run(Array.ConvertAll(rows, row => row % FoldFit.FoldCount));
    }

    private static RegressorResults At(AdditiveEngine engine, float[] point)
    {
        var results = new RegressorResults(point.Length);
        results.Reset(1, Wanted.Slopes | Wanted.Variance);
        engine.Estimate(point, [Exclusion.None], Wanted.Slopes | Wanted.Variance, results, default);
        return results;
    }
}
