using KnnGradient.Numerics;
using KnnGradient.Optimization;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Optimization;

/// <summary>Penalties, rounding inside the objective, and noise beside bounds or in a narrow valley.</summary>
public class AwkwardObjectiveTests
{
    private static double Rounding(ReadOnlySpan<double> x) =>
        x.ToArray().Select((value, j) => Math.Pow(Math.Round(value) / 10 - (j + 1), 2)).Sum();

    [Theory]
    [InlineData(3)]
    [InlineData(1e6)]
    [InlineData(3e30)]
    public void The_size_of_a_penalty_does_not_matter(double penalty)
    {
        double Penalised(ReadOnlySpan<double> x) =>
            x[0] + x[1] < 1.2 ? penalty : Math.Pow(x[0] - 0.8, 2) + Math.Pow(x[1] - 0.7, 2) + Math.Pow(x[2] - 0.2, 2);
        double Least(int seed) =>
            ZerothOrderOptimizer
                .Minimize(
                    Penalised,
                    [0.5, 0.5, 0.5],
                    new()
                    {
                        MaximumEvaluations = 40,
                        Seed = seed,
                        LowerBounds = [0, 0, 0],
                        UpperBounds = [1, 1, 1],
                    }
                )
                .Value;

        // Forty random points come no nearer than about 0.03.
        Assert.InRange(Quantiles.Of(Enumerable.Range(1, 3).Select(Least), 0.5), 0, 0.015);
    }

    [Fact]
    public void An_objective_that_rounds_its_variables_is_followed_to_the_bottom()
    {
        Assert.All(Enumerable.Range(0, 10), seed =>
            Assert.Equal(0, ZerothOrderOptimizer.Minimize(Rounding, [1, 1, 1, 1], new() { Seed = seed }).Value)
        );
    }

    [Fact]
    public void A_checkpoint_from_within_an_earlier_survey_keeps_each_value_at_its_own_point()
    {
        using FileStream file = File.OpenRead(
            Path.Combine(Repository.Root, "tests", "KnnGradient.Core.Tests", "Fixtures", "v5", "checkpoint-survey.bin")
        );
        ZerothOrderOptimizer optimizer = ZerothOrderOptimizer.Load(file);
        int saved = optimizer.Result.Evaluations;

        ZerothOrderResult result = optimizer.Run(Rounding);

        Assert.InRange(saved, 1, result.Evaluations - 1);
        Assert.Equal(Enumerable.Range(0, result.Evaluations), result.History.Select(trial => trial.Id));
        Assert.All(result.History, trial => Assert.Equal(Rounding(trial.Point.Span), trial.Value));
        Assert.Equal(0, result.Value);
    }

    [Fact]
    public void Noise_does_not_drive_a_search_into_a_corner()
    {
        static double Truth(ReadOnlySpan<double> x) => x.ToArray().Sum(value => Math.Pow(value - 6, 2)) / 20;
        static double End(int seed)
        {
            var random = new SeededRandom(seed, stream: 1);
            var options = new ZerothOrderOptions
            {
                MaximumEvaluations = 1000,
                Seed = seed,
                LowerBounds = [0, 0, 0],
                UpperBounds = [20, 20, 20],
            };
            return Truth(
                ZerothOrderOptimizer.Minimize(x => Truth(x) + 0.5 * random.NextGaussian(), [15, 15, 15], options).Point
            );
        }

        // A value of 1 is two deviations of the noise above the least. The nearest corner has 5.4, and the start 12.
        Assert.InRange(Enumerable.Range(0, 100).Count(seed => End(seed) > 1), 0, 2);
    }

    [Fact]
    public void A_noisy_narrow_valley_is_followed_to_within_the_noise()
    {
        const int Count = 7;
        static double End(int seed)
        {
            var random = new SeededRandom(seed, stream: 1);
            var axes = new GramSchmidt<double>(Count);
            while (axes.Vectors.Count < Count)
                axes.Add([.. Enumerable.Range(0, Count).Select(_ => random.NextGaussian())]);
            double Truth(double[] x) =>
                axes.Vectors.Select((axis, i) => Math.Pow(10, i) * Math.Pow(ShortVectors.Dot(axis, x), 2)).Sum();
            double[] start = [.. Enumerable.Range(0, Count).Select(_ => 2 * random.NextGaussian())];
            return Truth(
                ZerothOrderOptimizer
                    .Minimize(
                        x => Truth(x.ToArray()) + random.NextGaussian(),
                        start,
                        new() { MaximumEvaluations = 3000, Seed = seed }
                    )
                    .Point
            );
        }

        // The noise has a deviation of 1, and a typical start is in the millions.
        Assert.InRange(Quantiles.Of(Enumerable.Range(0, 9).Select(End), 0.5), 0, 1);
    }
}
