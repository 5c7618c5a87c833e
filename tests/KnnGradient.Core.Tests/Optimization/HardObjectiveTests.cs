using KnnGradient.Numerics;
using KnnGradient.Optimization;
using static KnnGradient.Tests.Optimization.Objectives;

namespace KnnGradient.Tests.Optimization;

/// <summary>
/// Bad scales, plateaus, wild readings and walls, each over ten seeds and at the default budget. Under noise of a fixed
/// size, the goal is that size. Otherwise it says only that the search converged.
/// </summary>
public class HardObjectiveTests
{
    [Theory]
    [InlineData(1e-12, 1, double.NegativeInfinity)]
    [InlineData(1e-17, 0, double.NegativeInfinity)]
    [InlineData(0, 0, 1e-10)]
    [InlineData(1e-300, 1e-300, double.NegativeInfinity)]
    public void A_tiny_start_is_not_taken_for_the_scale(double first, double others, double lower) =>
        Reaches(1e-8, Offset, [first, others, others], new() { LowerBounds = All(3, lower) });

    [Theory]
    [InlineData(2e5, 3e-4)]
    [InlineData(-4e9, 1e-9)]
    public void Variables_in_very_different_units_need_no_scales(double large, double small) =>
        Reaches(1e-8, x => Square(x[0] / large - 1) + Square(x[1] / small - 1) + Square(x[2] - 1), All(3, 0));

    [Fact]
    public void A_valley_far_from_zero_is_followed() =>
        Reaches(1e-3, x => Rosenbrock([x[0] - 1.7e9, x[1] - 1.7e9]), [1.7e9 - 1.2, 1.7e9 + 1]);

    [Fact]
    public void A_plateau_is_left() => Reaches(1e-8, x => Math.Min(Offset(x), 4), All(3, 0));

    [Fact]
    public void Rare_wild_readings_among_noise_are_ignored() =>
        Reaches(0.1, Offset, All(4, 0), read: (value, random) =>
            value + 0.1 * random.NextGaussian() + (random.NextDouble() < 0.03 ? 1000 : 0)
        );

    [Fact]
    public void Heavy_tailed_noise_is_averaged_out() =>
        Reaches(0.1, Offset, All(4, 0), read: (value, random) =>
            value + 0.1 * Math.Tan(Math.PI * (random.NextDouble() - 0.5))
        );

    [Fact]
    public void Noise_that_shrinks_with_the_value_is_followed_down() =>
        Reaches(1e-13, Offset, All(4, 0), read: (value, random) => value * Math.Exp(0.2 * random.NextGaussian()));

    [Theory]
    [InlineData(2)]
    [InlineData(5)]
    public void It_slides_along_a_slanted_wall(int count)
    {
        // The nearest point of the plane lies 1 below the bowl's minimum in every variable.
        double limit = count * (count - 1) / 2.0;
        Reaches(count + 1e-3, x => x.Sum() > limit ? double.NaN : Offset(x), All(count, -1));
    }

    [Theory]
    [InlineData(2)]
    [InlineData(5)]
    public void It_slides_along_a_curved_wall(int count)
    {
        double least = Square(Math.Sqrt(Offset(All(count, 0))) - 1);
        Reaches(1.0001 * least, x => x.Sum(Square) > 1 ? double.NaN : Offset(x), [0.7, -0.5, .. All(count - 2, 0)]);
    }

    [Theory]
    [InlineData(0, 30)]
    [InlineData(0.2, 300)]
    public void Under_noise_that_drowns_all_the_result_is_never_clearly_worse_than_the_start(
        double growth,
        int budget
    ) =>
        // The goal is three deviations of the noise above the start.
        Reaches(Offset(All(4, 2)) + 3 * 10, Offset, All(4, 2), new() { MaximumEvaluations = budget }, (value, random) =>
            value + (10 + growth * value) * random.NextGaussian() + (random.NextDouble() < 0.03 ? -1000 : 0)
        );

    private static double Square(double value) => value * value;

    private static double Offset(double[] x) => x.Select((value, j) => Square(value - j - 1)).Sum();

    private static void Reaches(
        double goal,
        Func<double[], double> truth,
        double[] start,
        ZerothOrderOptions? options = null,
        Func<double, SeededRandom, double>? read = null
    )
    {
        double Run(int seed)
        {
            var random = new SeededRandom(99, seed);
            double Objective(ReadOnlySpan<double> x) => read is null ? truth([.. x]) : read(truth([.. x]), random);
            return truth([
                .. ZerothOrderOptimizer.Minimize(Objective, start, (options ?? new()) with { Seed = seed }).Point,
            ]);
        }

        double[] reached = [.. Enumerable.Range(1, 10).Select(Run)];
        Assert.True(
            reached.Count(value => value <= goal) >= 9,
            $"{goal:G6} was the goal: {string.Join(' ', reached.Select(value => $"{value:G6}"))}"
        );
    }
}
