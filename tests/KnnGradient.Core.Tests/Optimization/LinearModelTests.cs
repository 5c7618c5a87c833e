using KnnGradient.Optimization;
using KnnGradient.Testing;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Tests.Optimization;

public class LinearModelTests
{
    private static readonly float[] Features = Synthetic
        .Gaussian(1500, 4, 1)
        .Map(4, (j, value) => j == 0 ? 500 + 20 * value
            : j == 1 ? value / 1000
            : value);

    [Fact]
    public void Squared_loss_reaches_weighted_least_squares_in_the_features_own_units()
    {
        float[] labels = Samples.Of(Features, 4, x => 0.1 * x[0] + 2000 * x[1] - x[2], noise: 1).Labels,
            weights = Synthetic.Uniform(1500, 1, 5, 0.1, 3);
        Vector<double> expected = Matrix<double>
            .Build.Dense(1500, 5, (i, j) => Math.Sqrt(weights[i]) * (j == 4 ? 1 : Features[4 * i + j]))
            .QR()
            .Solve(Vector<double>.Build.Dense(1500, i => Math.Sqrt(weights[i]) * labels[i]));
        LinearModel model = LinearModel.FitRegression(new TrainingData(Features, 4, labels, weights));

        // A tenth of the real weights' standard errors, which are 1 to 3% of them.
        Assert.Equal(expected, [.. model.Weights, model.Bias], (a, b) =>
            Math.Abs(a - b) < 1e-3 * Math.Max(Math.Abs(a), 0.1)
        );
    }

    [Theory]
    [InlineData(LinearLoss.Absolute, 0.5)]
    [InlineData(LinearLoss.Quantile, 0.9)]
    public void A_quantile_fit_has_that_share_of_the_labels_below_it(LinearLoss loss, double level)
    {
        TrainingData data = Samples.Of(Features, 4, x => x[2] + Math.Exp(x[3] * x[3] / 4), noise: 1);
        LinearModel model = LinearModel.FitRegression(data, new() { Loss = loss, Quantile = level });

        // The exact fit passes through five rows, which are 0.003 of them. The rest is left for the search.
        Assert.Equal(
            level,
            Enumerable.Range(0, 1500).Count(row => data.Labels[row] < model.Score(data.Row(row))) / 1500.0,
            0.01
        );
    }

    [Fact]
    public void Logistic_loss_is_stationary_at_the_result()
    {
        TrainingData data = Classes(0);
        LinearModel model = LinearModel.FitClassifier(data, new() { L2Regularization = 0 });
        for (int j = 2; j < 4; j++)
            Assert.Equal(
                0,
                Enumerable
                    .Range(0, 1500)
                    .Average(row =>
                        (data.Labels[row] - 1 / (1 + Math.Exp(-model.Score(data.Row(row))))) * data.Row(row)[j]
                    ),
                1e-5
            );
    }

    [Fact]
    public void A_stepped_cost_is_lowered_beyond_any_threshold_on_the_logistic_fit_and_probabilities_stay_calibrated()
    {
        static double Cost(ReadOnlySpan<double> scores, ReadOnlySpan<double> labels, ReadOnlySpan<double> weights) =>
            scores.ToArray().Zip(labels.ToArray(), (score, label) => score > 0 ? 1 - label : 8 * label).Sum();

        TrainingData data = Classes(2);
        (LinearModel plain, LinearModel tuned) = (
            LinearModel.FitClassifier(data),
            LinearModel.FitClassifier(data, new() { CustomLoss = Cost })
        );
        double CostOf(LinearModel model, double shift) =>
            Cost(
                [.. Enumerable.Range(0, 1500).Select(row => model.Score(data.Row(row)) + shift)],
                [.. data.Labels.Select(label => (double)label)],
                []
            );

        // Scores in single precision may move one row across the threshold.
        Assert.Equal(CostOf(tuned, 0), tuned.TrainingLoss, 1.0);
        Assert.True(tuned.TrainingLoss < Enumerable.Range(0, 60).Min(step => CostOf(plain, step / 10.0)));

        // Half the standard error of the share itself, which is 0.011.
        Assert.Equal(
            data.Labels.Average(),
            Enumerable.Range(0, 1500).Average(row => tuned.Probability(tuned.Score(data.Row(row)))),
            0.005
        );
    }

    [Fact]
    public void The_thread_count_changes_nothing()
    {
        TrainingData data = Samples.Friedman(20_000, 5);
        Assert.Equal(
            LinearModel.FitRegression(data, new() { NumberOfThreads = 1, MaximumEvaluations = 80 }).Weights,
            LinearModel.FitRegression(data, new() { NumberOfThreads = 3, MaximumEvaluations = 80 }).Weights
        );
    }

    [Fact]
    public void One_class_a_constant_column_and_missing_values_give_finite_scores()
    {
        LinearModel model = LinearModel.FitClassifier(new TrainingData([1, 5, float.NaN, 5, 3, 5], 2, [1, 1, 1]));

        // The probability must lean towards the only class.
        Assert.InRange(model.Probability(model.Score([float.NaN, float.PositiveInfinity])), 0.6, 1);
        Assert.Equal(0, model.Weights[1]);
    }

    [Fact]
    public void A_custom_loss_that_fails_says_so_in_its_own_words()
    {
        Assert.Throws<DivideByZeroException>(() =>
            LinearModel.FitClassifier(Classes(0), new() { CustomLoss = (_, _, _) => throw new DivideByZeroException() })
        );
        Assert.Contains(
            "NaN",
            Assert
                .Throws<ArgumentException>(() =>
                    LinearModel.FitClassifier(
                        Classes(0),
                        new() { CustomLoss = (_, _, _) => double.NaN, MaximumEvaluations = 50 }
                    )
                )
                .Message
        );
    }

    private static TrainingData Classes(double threshold)
    {
        TrainingData scores = Samples.Of(Features, 4, x => 2 * x[2] + Math.Abs(x[3]) * x[3], noise: 1.5);
        return scores.WithLabels(scores.Labels.Map(1, (_, score) => score > threshold ? 1 : 0));
    }
}
