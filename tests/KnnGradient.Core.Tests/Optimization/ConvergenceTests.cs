using KnnGradient.Optimization;
using static KnnGradient.Tests.Optimization.Objectives;

namespace KnnGradient.Tests.Optimization;

/// <summary>Without noise the least value is known exactly, and a bound near it says only that the search converged.</summary>
public class ConvergenceTests
{
    [Fact]
    public void A_parabola_stops_exactly_on_its_bound()
    {
        var result = ZerothOrderOptimizer.Minimize(
            x => x[0] * x[0],
            new double[] { 3 },
            new ZerothOrderOptions
            {
                MaximumEvaluations = 500,
                Seed = 1,
                LowerBounds = [1],
                UpperBounds = [5],
            }
        );
        Assert.Equal((1, 1, StopReason.Converged), (result.Point[0], result.Value, result.StopReason));
    }

    [Theory]
    [InlineData(1, 1, 0)]
    [InlineData(1e-9, 1e30, 0)]
    [InlineData(1e9, 1e-30, 0)]
    [InlineData(1, 1, 1000)]
    public void A_curved_valley_is_solved_in_any_units(double unit, double height, double offset)
    {
        var result = ZerothOrderOptimizer.Minimize(
            x => offset + height * Rosenbrock([.. x.ToArray().Select(value => value / unit)]),
            [-1.2 * unit, unit, 0],
            new() { MaximumEvaluations = 1500 }
        );
        Assert.InRange(Rosenbrock([.. result.Point.Select(value => value / unit)]), 0, 1e-6);
    }

    [Fact]
    public void A_few_active_variables_are_found_for_less_than_it_would_cost_to_probe_them_all_twice() =>
        Assert.InRange(
            ZerothOrderOptimizer.Minimize(Hidden, All(400, 2), new() { MaximumEvaluations = 700 }).Value,
            0,
            1e-8
        );

    [Fact]
    public void A_variable_that_starts_with_no_slope_is_picked_up_later()
    {
        double[] start = new double[100];
        Assert.InRange(
            ZerothOrderOptimizer.Minimize(Hidden, start, new() { MaximumEvaluations = 1500 }).Value,
            0,
            1e-8
        );
    }

    [Theory]
    [InlineData(Method.Auto, 0.1)]
    [InlineData(Method.Paper, 2)]
    public void Under_noise_the_result_is_where_the_search_settled_and_not_the_luckiest_draw(
        Method method,
        double tolerance
    )
    {
        var options = new ZerothOrderOptions
        {
            Method = method,
            MaximumEvaluations = 2000,
            Paper = new() { StepSize = 0.02, Momentum = 0 },
        };
        ZerothOrderResult result = new ZerothOrderOptimizer(All(5, 3), options)
            .Advance(trial => Bowl(trial.Point) + Noise(trial.Id))
            .Result;
        Assert.True(result.IsNoisy);

        // The start has 60, and the noise a deviation of 1.
        // The default must average that to a tenth; the paper's fixed step keeps moving with it.
        Assert.InRange(Bowl(result.Point), 0, tolerance);
        Assert.True(result.Value > result.History.Min(evaluation => evaluation.Value));
    }

    [Fact]
    public void Steps_kinks_and_single_precision_do_not_stop_it()
    {
        Assert.Equal(
            0,
            ZerothOrderOptimizer
                .Minimize(x => x.ToArray().Sum(value => Math.Abs(Math.Round(3 * value))), All(5, 2.1))
                .Value
        );
        Assert.InRange(
            ZerothOrderOptimizer
                .Minimize(x => Math.Abs(x[0] - 1) + 3 * Math.Abs(x[0] + x[1]) + Math.Abs(x[2]), All(3, 2))
                .Value,
            0,
            1e-4
        );
        Assert.InRange(
            Rosenbrock(
                ZerothOrderOptimizer
                    .Minimize(
                        x => (float)Rosenbrock([.. x.ToArray().Select(value => (double)(float)value)]),
                        All(4, -1)
                    )
                    .Point
            ),
            0,
            1e-3
        );
    }

    [Fact]
    public void Undefined_regions_and_random_failures_are_worked_around()
    {
        int calls = 0;
        var result = ZerothOrderOptimizer.Minimize(
            x =>
                x[0] > 2.5 ? double.NaN
                : ++calls % 7 == 0 ? double.NegativeInfinity
                : Bowl(x),
            All(4, 3)
        );
        Assert.InRange(result.Value, 0, 1e-6);
        Assert.Equal(
            result.History.Count(evaluation => !double.IsFinite(evaluation.Value)),
            result.NonFiniteEvaluations
        );
    }

    [Fact]
    public void Bounds_that_bind_give_the_constrained_minimum()
    {
        var result = ZerothOrderOptimizer.Minimize(
            Bowl,
            All(4, 2),
            new()
            {
                LowerBounds = [1.5, double.NegativeInfinity, 2, -9],
                UpperBounds = [9, double.PositiveInfinity, 2, 0.25],
            }
        );
        Assert.Equal([1.5, 1, 2, 0.25], result.Point, (a, b) => Math.Abs(a - b) < 1e-5);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(0.9)]
    public void The_papers_first_step_is_the_fitted_gradient_times_the_step_size(double momentum)
    {
        var paper = new PaperDescentOptions
        {
            BatchSize = 400,
            StepSize = 1,
            Momentum = momentum,
            Lambda = 0,
            GradientClip = 2.5,
            SamplingDeviation = 0.01,
        };
        var optimizer = new ZerothOrderOptimizer([0, 0], new() { Method = Method.Paper, Paper = paper }).Advance(
            trial => 3 * trial.Point[0] - trial.Point[1],
            402
        );
        double[] best = optimizer.Result.Point;

        // The mean of 400 draws with a deviation of 0.01 has a standard error of 0.0005.
        Assert.Equal(
            [-2.5 * (1 + momentum), 1 + momentum],
            Enumerable.Range(0, 2).Select(j => optimizer.Ask().Average(trial => trial.Point[j]) - best[j]),
            (a, b) => Math.Abs(a - b) < 0.003
        );
    }
}
