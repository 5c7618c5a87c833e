using KnnGradient.Optimization;

namespace KnnGradient.Tests.Optimization;

public class EarlierEvaluationTests
{
    private static ZerothOrderOptions Boxed(int count, int budget) =>
        new()
        {
            MaximumEvaluations = budget,
            LowerBounds = Objectives.All(count, -2),
            UpperBounds = Objectives.All(count, 3),
        };

    [Fact]
    public void A_search_that_is_given_its_own_first_half_makes_the_same_second_half()
    {
        ZerothOrderResult whole = ZerothOrderOptimizer.Minimize(Objectives.Rosenbrock, [0, 0, 0], Boxed(3, 40));
        var optimizer = new ZerothOrderOptimizer([0, 0, 0], Boxed(3, 20));
        Assert.All(whole.History.Take(20), trial => Assert.True(optimizer.Add(trial.Point.Span, trial.Value)));

        ZerothOrderResult rest = optimizer.Run(Objectives.Rosenbrock);

        Assert.Equal(20, rest.Evaluations);
        Assert.Equal(whole.History.Skip(20).Select(trial => trial.Value), rest.History.Select(trial => trial.Value));
    }

    [Fact]
    public void A_point_outside_the_bounds_guides_the_search_and_is_never_its_result()
    {
        double[] FirstChoice(double slope)
        {
            var optimizer = new ZerothOrderOptimizer([0.5], Boxed(1, 2));
            Assert.All((double[])[-5, -4, -3, 4, 5, 6, 1e300], x => Assert.False(optimizer.Add([x], slope * x)));
            return optimizer.Run(x => slope * x[0]).Point;
        }

        // The lowest fifth of the box. A first point that was not guided would be the same for both slopes.
        Assert.InRange(FirstChoice(slope: 1)[0], -2, -1);
        Assert.InRange(FirstChoice(slope: -1)[0], 2, 3);
    }

    [Fact]
    public void The_local_search_goes_on_from_the_best_earlier_point()
    {
        static double TwoWells(ReadOnlySpan<double> x) => Math.Min(x[0] * x[0], Math.Pow(x[0] - 500, 2) - 10);
        var optimizer = new ZerothOrderOptimizer([1], new() { MaximumEvaluations = 30 });
        optimizer.Add([497], TwoWells([497]));

        Assert.Equal(-10, optimizer.Run(TwoWells).Value, 1e-6);
    }

    [Fact]
    public void A_grid_that_earlier_points_nearly_cover_costs_only_the_rest()
    {
        var optimizer = new ZerothOrderOptimizer([0], Boxed(1, 30) with { Kinds = [VariableKind.Integer] });
        foreach (double x in (double[])[-2, -1, 0, 2, 3])
            optimizer.Add([x], Objectives.Bowl([x]));

        Assert.True(optimizer.Run(Objectives.Bowl) is { Evaluations: 1, Value: 0, StopReason: StopReason.Converged });
    }

    [Fact]
    public void Whole_numbers_on_a_logarithmic_scale_are_found_at_the_low_end_of_six_decades()
    {
        ZerothOrderResult result = ZerothOrderOptimizer.Minimize(
            x => Math.Pow(Math.Log(x[0] / 12), 2),
            [1000],
            new()
            {
                MaximumEvaluations = 15,
                Kinds = [VariableKind.LogarithmicInteger],
                LowerBounds = [1],
                UpperBounds = [1e6],
            }
        );

        Assert.Equal(12, result.Point[0]);
        Assert.All(result.History, trial => Assert.True(double.IsInteger(trial.Point.Span[0])));
    }
}
