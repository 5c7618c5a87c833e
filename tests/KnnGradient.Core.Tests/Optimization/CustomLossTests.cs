using KnnGradient.Optimization;
using KnnGradient.Testing;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Tests.Optimization;

/// <summary>Ordinary losses that the squared fit is a bad start for.</summary>
public class CustomLossTests
{
    private const int Rows = 600;

    [Theory]
    [InlineData(1, 0.001, 3)]
    [InlineData(1, 1e6, 12)]
    [InlineData(1.5, 0.001, 12)]
    [InlineData(1.5, 1e4, 3)]
    [InlineData(2, 1, 12)]
    [InlineData(2, 1e6, 3)]
    public void Poisson_Tweedie_and_Gamma_deviances_come_within_a_hundredth_of_Newtons(
        double power,
        double unit,
        int width
    )
    {
        var random = new Random(1);
        float[] features = Synthetic.Gaussian(Rows, width, seed: 2);
        double Label(float[] x) =>
            power < 2 && random.NextDouble() < 0.6
                ? 0
                : unit * Math.Exp(x[0] - 0.5 * x[1]) * -Math.Log(random.NextDouble());
        double[] labels = [.. features.Chunk(width).Select(x => (double)(float)Label(x))];
        double Deviance(IEnumerable<double> scores) =>
            scores.Zip(labels, (score, y) => UnitDeviance(power, y, Math.Exp(score))).Average();

        LinearModel model = LinearModel.FitRegression(
            new TrainingData(features, width, [.. labels.Select(label => (float)label)]),
            new() { CustomLoss = (scores, _, _) => Deviance(scores.ToArray()) }
        );

        double least = Deviance(Newton(features, width, labels, power));
        Assert.InRange(
            Deviance(features.Chunk(width).Select(x => (double)model.Score(x))),
            0.9999 * least,
            1.01 * least
        );
    }

    [Fact]
    public void A_percentage_error_of_the_scores_exponential_finds_the_logarithms_line()
    {
        TrainingData logs = Samples.Of(Synthetic.Gaussian(Rows, 2, 3), 2, x => 4 + 2.5 * x[0] - 1.5 * x[1], noise: 0.2);

        LinearModel model = LinearModel.FitRegression(
            new TrainingData(logs.Features, 2, Array.ConvertAll(logs.Labels, MathF.Exp)),
            new()
            {
                CustomLoss = (scores, labels, _) =>
                    scores.ToArray().Zip(labels.ToArray(), (s, y) => Math.Abs(Math.Exp(s) / y - 1)).Average(),
            }
        );

        // Noise of 0.2 leaves 0.2 √(2/π), and the weights' standard errors are 0.01.
        Assert.Equal(0.16, model.TrainingLoss, 0.015);
        Assert.Equal([2.5, -1.5], model.Weights, (a, b) => Math.Abs(a - b) < 0.05);
    }

    [Fact]
    public void One_mistyped_label_does_not_ruin_a_loss_that_ignores_it()
    {
        TrainingData data = Samples.Of(Synthetic.Gaussian(Rows, 3, 4), 3, x => 30 + 8 * x[0] - 5 * x[2], noise: 1);

        LinearModel model = LinearModel.FitRegression(
            new TrainingData(data.Features, 3, [8_888_888, .. data.Labels[1..]]),
            new()
            {
                CustomLoss = (scores, labels, _) =>
                    scores.ToArray().Zip(labels.ToArray(), (s, y) => Math.Abs(s - y) > 2 ? 1 : 0).Average(),
            }
        );

        // The true line misses 4.6% by over two deviations, give or take 0.9%.
        Assert.InRange(model.TrainingLoss, 0, 0.07);
    }

    [Fact]
    public void A_loss_of_ranks_cuts_where_the_probability_is_a_half()
    {
        TrainingData scores = Samples.Of(Synthetic.Gaussian(Rows, 3, 5), 3, x => x[0] + x[1], noise: 1.5);
        static double MinusArea(
            ReadOnlySpan<double> scores,
            ReadOnlySpan<double> labels,
            ReadOnlySpan<double> weights
        ) =>
            -scores
                .ToArray()
                .Zip(labels.ToArray())
                .OrderBy(row => row.First)
                .Select((row, rank) => row.Second * rank)
                .Sum();

        LinearModel model = LinearModel.FitClassifier(
            new TrainingData(scores.Features, 3, Array.ConvertAll(scores.Labels, score => score > 3 ? 1f : 0)),
            new() { CustomLoss = MinusArea }
        );

        Assert.Equal(0.5, model.Probability(0), 1e-3);
    }

    [Fact]
    public void The_ready_made_losses_match_sums_by_hand()
    {
        var amounts = new Dictionary<string, double[]> { ["Amount"] = [10, 20, 30, 40] };
        var decisions = new LossRows([1, 1, -1, 0], [1, 0, 1, 0], [1, 2, 3, 4], amounts);
        var numbers = new LossRows([1, 6], [2, 4], [1, 3]);

        Assert.Equal(1 - 2.0 / 7, RowLosses.FScore()(decisions), 1e-12);
        Assert.Equal(1 - 5.0 / 19, RowLosses.FScore(beta: 2)(decisions), 1e-12);
        Assert.Equal(
            (2 * 7 + 3 * 0.5 * 30) / 10,
            RowLosses.Cost(7, 0.5, falseNegativeColumnName: "Amount")(decisions),
            1e-12
        );
        Assert.Equal((0.9 + 3 * 0.2) / 4, RowLosses.Pinball(0.9)(numbers), 1e-12);
        Assert.Equal(0.5, RowLosses.PercentageError()(numbers), 1e-12);
    }

    private static double UnitDeviance(double power, double y, double mean) =>
        2
        * power switch
        {
            1 => (y > 0 ? y * Math.Log(y / mean) : 0) - y + mean,
            2 => Math.Log(mean / y) + y / mean - 1,
            _ => Math.Pow(y, 2 - power) / (1 - power) / (2 - power)
                - y * Math.Pow(mean, 1 - power) / (1 - power)
                + Math.Pow(mean, 2 - power) / (2 - power),
        };

    // The scores of the least deviance under a log link, by half steps of Newton's method.
    private static Vector<double> Newton(float[] features, int width, double[] labels, double power)
    {
        Matrix<double> design = Matrix<double>.Build.Dense(Rows, width + 1, (i, j) =>
            j == width ? 1 : features[i * width + j]
        );
        Vector<double> scores = Vector<double>.Build.Dense(Rows, Math.Log(labels.Average()));
        for (int step = 0; step < 80; step++)
        {
            Vector<double> ofLabel = scores.MapIndexed((i, score) => labels[i] * Math.Exp((1 - power) * score));
            Vector<double> ofMean = scores.Map(score => Math.Exp((2 - power) * score));
            Vector<double> curvatures = (power - 1) * ofLabel + (2 - power) * ofMean;
            Matrix<double> hessian = design.TransposeThisAndMultiply(
                design.MapIndexed((i, _, cell) => curvatures[i] * cell)
            );
            scores += design * hessian.Solve(design.TransposeThisAndMultiply(ofLabel - ofMean)) / 2;
        }
        return scores;
    }
}
