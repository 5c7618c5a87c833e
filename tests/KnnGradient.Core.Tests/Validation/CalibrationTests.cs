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

        // Only Platt's targets keep these from 0. The true line would leave about 0.005 in the first, by chance.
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

        // Three standard errors, each of 0.035.
        Assert.Equal(2, Calibration.Fit(scores, classes, Ones).Slope, 0.1);
    }

    [Fact]
    public void Scores_that_part_the_classes_get_Platts_targets_and_not_certainty() =>
        // Platt's target for two positive rows is (2 + 1) / (2 + 2), or odds of 3.
        Assert.Equal(Math.Log(3), Calibration.Fit([0, 0, 1, 1], [0, 0, 1, 1], [1, 1, 1, 1]).LogOdds(1), 0.01);
}
