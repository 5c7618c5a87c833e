using KnnGradient.Optimization;
using static KnnGradient.Optimization.VariableKind;
using static KnnGradient.Tests.Optimization.Objectives;

namespace KnnGradient.Tests.Optimization;

public class TuningTests
{
    private static readonly ZerothOrderOptions Mixed = new()
    {
        Kinds = [Integer, Logarithmic, Continuous],
        LowerBounds = [2, 1e-7, 0],
        UpperBounds = [200.5, 10, 1],
        MaximumEvaluations = 400,
    };

    private static double MixedLoss(ReadOnlySpan<double> x) =>
        Math.Pow((x[0] - 37.2) / 30, 2) + Math.Pow(Math.Log10(x[1] / 3e-5), 2) + Math.Pow(x[2] - 0.25, 2);

    [Theory]
    [InlineData(false, 3)]
    [InlineData(true, 3)]
    [InlineData(false, 10)]
    public void Whole_numbers_reach_the_minimum_and_no_point_is_evaluated_twice(bool restarts, int count)
    {
        for (int seed = 0; seed < 5; seed++)
        {
            var seen = new HashSet<string>();
            double Objective(ReadOnlySpan<double> x)
            {
                Assert.True(seen.Add(string.Join(' ', x.ToArray())));
                Assert.All(x.ToArray(), value => Assert.Equal(Math.Round(value), value));
                return x.ToArray().Select((value, j) => Math.Pow(value - 7 * j - 0.25, 2)).Sum();
            }

            var options = new ZerothOrderOptions
            {
                Kinds = [.. Enumerable.Repeat(Integer, count)],
                Restarts = restarts,
                Seed = seed,
            };
            Assert.Equal(
                Enumerable.Range(0, count).Select(j => 7.0 * j),
                ZerothOrderOptimizer.Minimize(Objective, All(count, 3.4), options).Point
            );
        }
    }

    [Fact]
    public void A_search_with_restarts_ends_when_it_has_run_out_of_whole_numbers()
    {
        var result = ZerothOrderOptimizer.Minimize(
            x => x[0] - x[1],
            [1, 1],
            new()
            {
                Kinds = [Integer, Integer],
                LowerBounds = [0, 0],
                UpperBounds = [2, 2],
                Restarts = true,
            }
        );
        Assert.Equal((-2, StopReason.Converged), (result.Value, result.StopReason));
        Assert.InRange(result.Evaluations, 1, 9);
    }

    [Fact]
    public void Mixed_kinds_are_searched_each_in_its_own_way_and_reported_in_their_own_units()
    {
        var result = ZerothOrderOptimizer.Minimize(MixedLoss, [100, 0.1, 0.9], Mixed);
        Assert.Equal([100, 0.1, 0.9], result.History[0].Point.ToArray());
        Assert.Equal(37, result.Point[0]);

        // There is no noise. Each bound is under half a percent of the best value.
        Assert.Equal(3e-5, result.Point[1], 1e-7);
        Assert.Equal(0.25, result.Point[2], 1e-3);
    }

    [Fact]
    public void Restarts_leave_a_basin_that_a_plain_search_ends_in()
    {
        static double TwoBasins(ReadOnlySpan<double> x) =>
            Math.Min(
                1 + Math.Pow(x[0] + 3, 2) + Math.Pow(x[1] + 3, 2),
                3 * (Math.Pow(x[0] - 3, 2) + Math.Pow(x[1] - 3, 2))
            );
        var options = new ZerothOrderOptions { LowerBounds = [-5, -5], UpperBounds = [5, 5] };
        Assert.Equal(1, ZerothOrderOptimizer.Minimize(TwoBasins, [-2.5, -3.5], options).Value, 1e-8);
        var restarted = ZerothOrderOptimizer.Minimize(TwoBasins, [-2.5, -3.5], options with { Restarts = true });
        Assert.Equal(0, restarted.Value, 1e-8);
        Assert.Equal(StopReason.BudgetReached, restarted.StopReason);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(0.1)]
    public void Kinds_restarts_and_evolution_resume_bit_for_bit(double noise)
    {
        double Objective(Trial trial) => MixedLoss(trial.Point) * (1 + noise * Noise(trial.Id));
        ZerothOrderOptimizer Begin() =>
            new([100, 0.1, 0.9], Mixed with { Restarts = true, MaximumEvaluations = 900, HistoryLength = 5 });
        ZerothOrderOptimizer resumed = Begin();
        while (!resumed.IsFinished)
            resumed = ZerothOrderOptimizer.Load(new MemoryStream(Samples.Bytes(resumed.Advance(Objective, 7).Save)));
        Assert.Equal(Samples.Bytes(Begin().Advance(Objective).Save), Samples.Bytes(resumed.Save));
    }

    [Theory]
    [InlineData(Logarithmic, -1, 5, "positive")]
    [InlineData(Integer, 0.2, 0.8, "whole number")]
    [InlineData((VariableKind)7, 0, 1, "Kinds[0]")]
    public void A_kind_that_cannot_hold_is_refused(VariableKind kind, double lower, double upper, string cause) =>
        Assert.Contains(
            cause,
            Assert
                .ThrowsAny<ArgumentException>(() =>
                    new ZerothOrderOptimizer(
                        [0],
                        new()
                        {
                            Kinds = [kind],
                            LowerBounds = [lower],
                            UpperBounds = [upper],
                        }
                    )
                )
                .Message
        );
}
