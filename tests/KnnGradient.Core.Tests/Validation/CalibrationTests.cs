using KnnGradient.Numerics;
using KnnGradient.Testing;
using KnnGradient.Validation;

namespace KnnGradient.Tests.Validation;

public class CalibrationTests
{
    private const int Rows = 8000;
    private static readonly double[] Ones = [.. Enumerable.Repeat(1.0, Rows)];

    [Fact]
    public void One_score_gets_the_line_that_solves_the_likelihood_equations()
    {
        var random = new SeededRandom(1);
        double[] scores = [.. Synthetic.Gaussian(Rows, 1, 1).Select(z => 0.3 + 0.2 * z)];
        int[] classes = Array.ConvertAll(scores, score =>
            random.NextDouble() < 1 / (1 + Math.Exp(4 - 9 * score)) ? 1 : 0
        );
        Calibration line = Calibration.Fit(scores, classes, Ones);
        double[] excess = [.. scores.Zip(classes, (score, label) => 1 / (1 + Math.Exp(-line.LogOdds(score))) - label)];
        Assert.Equal(0, excess.Average(), 1e-4);
        Assert.Equal(0, excess.Zip(scores, (residual, score) => residual * score).Average(), 1e-4);
    }

    [Fact]
    public void A_score_per_class_gets_the_temperature_that_made_the_labels()
    {
        // The largest of some log-odds plus Gumbel noise is a draw from their softmax.
        var random = new SeededRandom(2);
        double[] scores = [.. Synthetic.Gaussian(Rows, 3, 2).Select(z => (double)z)];
        int[] classes =
        [
            .. scores
                .Chunk(3)
                .Select(row =>
                    Enumerable.Range(0, 3).MaxBy(c => 2 * row[c] - Math.Log(-Math.Log(random.NextDouble())))
                ),
        ];
        Assert.Equal(2, Calibration.Fit(scores, classes, Ones).Slope, 0.1);
    }

    [Fact]
    public void Scores_that_part_the_classes_get_Platts_targets_and_not_certainty() =>
        Assert.Equal(Math.Log(3), Calibration.Fit([0, 0, 1, 1], [0, 0, 1, 1], [1, 1, 1, 1]).LogOdds(1), 0.01);
}
