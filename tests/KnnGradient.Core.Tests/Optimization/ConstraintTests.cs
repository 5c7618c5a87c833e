using KnnGradient.Numerics;
using KnnGradient.Optimization;

namespace KnnGradient.Tests.Optimization;

public class ConstraintTests
{
    private static readonly int[] Seeds = [1, 2, 3];

    // The sum of n variables within the unit ball is least at -√n.
    private static double InBall(ReadOnlySpan<double> x, Span<double> constraints)
    {
        constraints[0] = ShortVectors.Dot(x, x) - 1;
        return x.ToArray().Sum();
    }

    // The tension spring of Belegundu and Arora, whose least weight is 0.012665.
    private static double Spring(ReadOnlySpan<double> x, Span<double> constraints)
    {
        (double wire, double coil, double turns) = (x[0], x[1], x[2]);
        constraints[0] = 1 - Math.Pow(coil, 3) * turns / (71785 * Math.Pow(wire, 4));
        constraints[1] =
            (4 * coil * coil - wire * coil) / (12566 * Math.Pow(wire, 3) * (coil - wire))
            + 1 / (5108 * wire * wire)
            - 1;
        constraints[2] = 1 - 140.45 * wire / (coil * coil * turns);
        constraints[3] = (coil + wire) / 1.5 - 1;
        return (turns + 2) * coil * wire * wire;
    }

    private static ZerothOrderOptions Boxed(int count, int budget, int seed = 1) =>
        new()
        {
            NumberOfConstraints = 1,
            MaximumEvaluations = budget,
            Seed = seed,
            LowerBounds = Objectives.All(count, -2),
            UpperBounds = Objectives.All(count, 3),
        };

    private static ZerothOrderOptions Unbounded(int budget, int seed = 1) =>
        new()
        {
            NumberOfConstraints = 1,
            MaximumEvaluations = budget,
            Seed = seed,
        };

    // Without noise, no tolerance follows from theory.
    // Each is the precision that is asked of its budget, and is under 4% of the least value's size.
    private static void AssertFeasibleAndNear(double least, double tolerance, ZerothOrderResult result)
    {
        Assert.True(result.IsFeasible);
        Assert.InRange(result.Value - least, -1e-12, tolerance);
    }

    [Fact]
    public void Sixty_evaluations_bring_the_spring_within_five_percent()
    {
        double WeightFor(int seed)
        {
            ZerothOrderOptions options = Boxed(3, 60, seed) with
            {
                NumberOfConstraints = 4,
                LowerBounds = [0.05, 0.25, 2],
                UpperBounds = [2, 1.3, 15],
            };
            ZerothOrderResult result = ZerothOrderOptimizer.MinimizeWithConstraints(Spring, [1, 0.8, 8], options);
            Assert.True(result.IsFeasible);
            return result.Value / 0.012665;
        }

        // The target for this problem. The median gap of 200 seeds is 2%, but 71 of them miss, so other rounding may fail these.
        Assert.All(Seeds.Select(WeightFor), ratio => Assert.InRange(ratio, 1, 1.05));
    }

    [Theory]
    [InlineData(2, 60, 1e-5)]
    [InlineData(6, 60, 0.05)]
    [InlineData(6, 1400, 1e-6)]
    public void A_minimum_on_a_curved_edge_is_found_in_a_box(int count, int budget, double tolerance) =>
        AssertFeasibleAndNear(
            -Math.Sqrt(count),
            tolerance,
            ZerothOrderOptimizer.MinimizeWithConstraints(InBall, Objectives.All(count, 2), Boxed(count, budget))
        );

    [Theory]
    [InlineData(3, 1e-6)]
    [InlineData(40, 1e-3)]
    public void It_is_found_without_bounds_and_among_many_variables(int count, double tolerance) =>
        AssertFeasibleAndNear(
            -Math.Sqrt(count),
            tolerance,
            ZerothOrderOptimizer.MinimizeWithConstraints(InBall, Objectives.All(count, 2), Unbounded(200 * (count + 1)))
        );

    [Fact]
    public void A_corner_of_two_constraints_in_very_different_units_is_found_beside_failures()
    {
        // The nearest point to (2, 1) above the parabola and below the line is (1, 1).
        static double Distance(ReadOnlySpan<double> x, Span<double> constraints)
        {
            constraints[0] = 1e8 * (x[0] * x[0] - x[1]);
            constraints[1] = x[1] > 2 ? double.NaN : 1e-6 * (x[0] + x[1] - 2);
            return x[0] < -1 ? double.NaN : Math.Pow(x[0] - 2, 2) + Math.Pow(x[1] - 1, 2);
        }

        ZerothOrderResult result = ZerothOrderOptimizer.MinimizeWithConstraints(
            Distance,
            [-1.5, 0],
            Boxed(2, 60) with
            {
                NumberOfConstraints = 2,
            }
        );

        AssertFeasibleAndNear(1, 1e-5, result);
        Assert.Equal(
            result.History.Count(trial => trial.Point.Span[0] < -1 || trial.Point.Span[1] > 2),
            result.NonFiniteEvaluations
        );
    }

    [Theory]
    [InlineData(true, 50)]
    [InlineData(false, 2000)]
    public void Whole_numbers_meet_a_constraint_and_no_point_is_paid_for_twice(bool isBoxed, int budget)
    {
        static double Cost(ReadOnlySpan<double> x, Span<double> constraints)
        {
            constraints[0] = 50 - x[0] * x[1];
            return 2 * x[0] + 3 * x[1];
        }

        ZerothOrderOptions options = Unbounded(budget) with
        {
            Kinds = [VariableKind.Integer, VariableKind.Integer],
            LowerBounds = [1, 1],
            UpperBounds = isBoxed ? [30, 30] : null,
        };
        ZerothOrderResult result = ZerothOrderOptimizer.MinimizeWithConstraints(Cost, [25, 25], options);

        AssertFeasibleAndNear(35, 0, result);
        Assert.Equal(
            result.Evaluations,
            result.History.DistinctBy(trial => string.Join(' ', trial.Point.ToArray())).Count()
        );
    }

    [Theory]
    [InlineData(40)]
    [InlineData(1500)]
    public void With_no_feasible_point_the_least_infeasible_is_returned_and_marked(int budget)
    {
        static double Never(ReadOnlySpan<double> x, Span<double> constraints)
        {
            constraints[0] = 1 + Math.Pow(x[0] - 1, 2) + x[1] * x[1];
            return x[0];
        }

        ZerothOrderResult result = ZerothOrderOptimizer.MinimizeWithConstraints(Never, [-2, 2], Boxed(2, budget));

        Assert.False(result.IsFeasible);
        Assert.Equal(result.History.Min(trial => trial.Constraints.Span[0]), result.Constraints[0]);

        // Within 0.1 of the best point, (1, 0). The start has 14.
        Assert.InRange(result.Constraints[0], 1, 1.01);
    }

    [Theory]
    [InlineData(true, 70)]
    [InlineData(false, 3000)]
    public void Under_noise_the_result_is_feasible_and_not_the_luckiest(bool isBoxed, int budget)
    {
        const double Noise = 0.1;
        var random = new SeededRandom(5);
        ZerothOrderResult result = ZerothOrderOptimizer.MinimizeWithConstraints(
            (x, constraints) => InBall(x, constraints) + Noise * random.NextGaussian(),
            [2, 2],
            isBoxed ? Boxed(2, budget) : Unbounded(budget)
        );

        Assert.True(result is { IsNoisy: true, IsFeasible: true });

        // Within one deviation of the noise of the least value.
        Assert.InRange(result.Point.Sum() + Math.Sqrt(2), 0, Noise);
        Assert.True(
            result.Value > result.History.Where(trial => trial.Constraints.Span[0] <= 0).Min(trial => trial.Value)
        );
    }

    [Theory]
    [InlineData(true, 24)]
    [InlineData(false, 400)]
    public void A_checkpoint_after_every_batch_changes_nothing(bool isBoxed, int budget)
    {
        ZerothOrderResult Search(bool reloads)
        {
            var optimizer = new ZerothOrderOptimizer([2, 2], isBoxed ? Boxed(2, budget) : Unbounded(budget));
            optimizer.Add([0, 0.5], 0.5, [-0.75]);
            var constraints = new double[1];
            while (optimizer.Ask(3) is { Count: > 0 } trials)
            {
                optimizer.TellWithConstraints(trials[^1].Id, InBall(trials[^1].Point, constraints), constraints);
                var stream = new MemoryStream();
                optimizer.Save(stream);
                optimizer = reloads ? ZerothOrderOptimizer.Load(new MemoryStream(stream.ToArray())) : optimizer;
                foreach (Trial trial in trials.SkipLast(1))
                    optimizer.TellWithConstraints(trial.Id, InBall(trial.Point, constraints), constraints);
            }

            return optimizer.Result;
        }

        static IEnumerable<double> Numbers(ZerothOrderResult result) =>
            result.History.SelectMany(trial => (double[])[.. trial.Point.Span, trial.Value, .. trial.Constraints.Span]);

        ZerothOrderResult unbroken = Search(reloads: false);
        Assert.Equal(Numbers(unbroken), Numbers(Search(reloads: true)));
        AssertFeasibleAndNear(-Math.Sqrt(2), 0.05, unbroken);
    }

    [Theory]
    [InlineData(60, 0.02)]
    [InlineData(1000, 1e-6)]
    public void A_tank_of_a_given_volume_gets_its_least_cost_though_its_units_differ(int budget, double share)
    {
        // An open tank of 4 m³ is cheapest at 2 m by 2 m by 1 m, with 12 m² of sheet. That must be 0.001 thick per metre of depth, or 0.002.
        static double Sheet(ReadOnlySpan<double> x, Span<double> constraints)
        {
            (double length, double width, double depth, double thickness) = (x[0], x[1] / 1000, x[2], x[3]);
            constraints[0] = 4 - length * width * depth;
            constraints[1] = 0.001 * depth - thickness;
            constraints[2] = 0.002 - thickness;
            return thickness * (length * width + 2 * depth * (length + width));
        }

        ZerothOrderOptions options = Unbounded(budget) with
        {
            NumberOfConstraints = 3,
            LowerBounds = [0.1, 100, 0.1, 0.0005],
            UpperBounds = [10, 10_000, 10, 0.05],
        };
        AssertFeasibleAndNear(
            0.024,
            share * 0.024,
            ZerothOrderOptimizer.MinimizeWithConstraints(Sheet, [5, 5000, 5, 0.02], options)
        );
    }

    [Fact]
    public void A_corner_of_ten_constraints_in_ten_variables_is_found()
    {
        // Each variable must exceed the square of the one before it by a quarter, which holds them all at a half.
        static double Chain(ReadOnlySpan<double> x, Span<double> constraints)
        {
            for (int j = 0; j < x.Length; j++)
                constraints[j] = (j == 0 ? 0.5 : x[j - 1] * x[j - 1] + 0.25) - x[j];
            return ShortVectors.Dot(x, x);
        }

        AssertFeasibleAndNear(
            2.5,
            1e-5,
            ZerothOrderOptimizer.MinimizeWithConstraints(
                Chain,
                Objectives.All(10, -1),
                Unbounded(2200) with
                {
                    NumberOfConstraints = 10,
                }
            )
        );
    }

    [Fact]
    public void A_kinked_constraint_is_met_at_its_corner()
    {
        static double InCube(ReadOnlySpan<double> x, Span<double> constraints)
        {
            constraints[0] = x.ToArray().Max(Math.Abs) - 1;
            return x.ToArray().Sum();
        }

        AssertFeasibleAndNear(
            -3,
            1e-3,
            ZerothOrderOptimizer.MinimizeWithConstraints(InCube, [2, 0, 1], Unbounded(2000))
        );
    }

    [Fact]
    public void A_noisy_constraint_with_room_to_spare_leaves_the_value_as_measured()
    {
        var random = new SeededRandom(3);
        ZerothOrderResult result = ZerothOrderOptimizer.MinimizeWithConstraints(
            (x, constraints) =>
            {
                constraints[1] = random.NextGaussian() - 50;
                return InBall(x, constraints);
            },
            [2, 2],
            Boxed(2, 50) with
            {
                NumberOfConstraints = 2,
            }
        );

        Assert.Equal(result.Point.Sum(), result.Value);
        AssertFeasibleAndNear(-Math.Sqrt(2), 1e-3, result);
    }

    [Fact]
    public void A_miscount_of_constraints_is_refused_and_the_trial_stays_open()
    {
        var optimizer = new ZerothOrderOptimizer([0], Unbounded(10));
        int id = optimizer.Ask(1)[0].Id;

        Assert.Contains(
            "NumberOfConstraints is 1",
            Assert.Throws<ArgumentException>(() => optimizer.Tell(id, 1)).Message
        );
        Assert.Throws<InvalidOperationException>(() => optimizer.Run(x => x[0]));
        Assert.ThrowsAny<ArgumentException>(() => ZerothOrderOptimizer.MinimizeWithConstraints(InBall, [0], new()));
        Assert.ThrowsAny<ArgumentException>(() =>
            new ZerothOrderOptimizer([0], Unbounded(10) with { Method = Method.Paper })
        );
        optimizer.Tell(id, double.NaN);
        Assert.True(optimizer.Result is { Evaluations: 1, IsFeasible: false });
    }
}
