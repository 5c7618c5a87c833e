using CsCheck;
using KnnGradient.Optimization;
using KnnGradient.Testing;
using static KnnGradient.Tests.Optimization.Objectives;

namespace KnnGradient.Tests.Optimization;

public class OptimizerContractTests
{
    public static TheoryData<Method> Methods => [Method.Auto, Method.Paper];

    // Small budgets end in the Bayesian opening, and large ones skip it. Those between take both, and far longer.
    private static Gen<int> Budgets =>
        Gen.Frequency((8, Gen.Int[1, 40]), (1, Gen.Int[101, 200]), (8, Gen.Int[501, 700]));

    [Theory]
    [MemberData(nameof(Methods))]
    public void The_budget_and_the_bounds_are_never_exceeded_and_the_best_point_has_its_own_value(Method method) =>
        Gen.Select(Budgets, Gen.Int[1, 70], Gen.Int[0, 3])
            .Holds(24, shape =>
            {
                (int budget, int size, int kind) = shape;
                double Objective(ReadOnlySpan<double> x) =>
                    kind switch
                    {
                        0 => Bowl(x),
                        1 => Math.Floor(Bowl(x)),
                        2 => x[0] < 1.7 ? double.NaN : Bowl(x),
                        _ => -Math.Exp(200 * x[0]),
                    };
                (double[] lower, double[] upper, int calls) = (
                    All(size, 1.5),
                    [.. Enumerable.Range(0, size).Select(j => 1.5 + (j + 3) % 4)],
                    0
                );
                var result = ZerothOrderOptimizer.Minimize(
                    x =>
                    {
                        calls++;
                        Assert.All(x.ToArray().Index(), variable =>
                            Assert.InRange(variable.Item, lower[variable.Index], upper[variable.Index])
                        );
                        return Objective(x);
                    },
                    All(size, 2),
                    new()
                    {
                        Method = method,
                        MaximumEvaluations = budget,
                        LowerBounds = lower,
                        UpperBounds = upper,
                    }
                );
                Assert.Equal((calls, result.Value), (result.Evaluations, Objective(result.Point)));
                Assert.True(
                    result.StopReason == StopReason.Converged
                        ? calls <= budget
                        : calls == budget && result.StopReason == StopReason.BudgetReached
                );
                Assert.Equal(
                    result.History.Select(evaluation => evaluation.Value).Where(double.IsFinite).Min(),
                    result.Value
                );
            });

    [Theory]
    [InlineData("checkpoint-auto.bin")]
    [InlineData("checkpoint-noisy.bin")]
    public void A_version_1_checkpoint_keeps_its_evaluations_and_goes_on_to_the_minimum(string name)
    {
        using FileStream file = File.OpenRead(
            Path.Combine(Repository.Root, "tests", "KnnGradient.Core.Tests", "Fixtures", "v1", name)
        );
        ZerothOrderOptimizer optimizer = ZerothOrderOptimizer.Load(file, new() { MaximumEvaluations = 3000 });
        ZerothOrderResult before = optimizer.Result;
        optimizer = ZerothOrderOptimizer.Load(new MemoryStream(Samples.Bytes(optimizer.Save)));
        Assert.Equal(before.History.Select(run => run.Value), optimizer.Result.History.Select(run => run.Value));
        Assert.Equal(before.Point, optimizer.Result.Point);

        // A new objective, lower everywhere than any that was saved.
        Assert.Equal(-1e6, optimizer.Advance(trial => Bowl(trial.Point) - 1e6).Result.Value, 1e-3);
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void Nothing_finite_is_its_own_reason(Method method)
    {
        var result = ZerothOrderOptimizer.Minimize(
            x => x[0] > 0 ? double.NaN : double.NegativeInfinity,
            [1],
            new() { Method = method, MaximumEvaluations = 77 }
        );
        Assert.Equal(
            (StopReason.NothingFinite, double.NaN, 77, 1),
            (result.StopReason, result.Value, result.NonFiniteEvaluations, result.Point[0])
        );
    }

    [Theory]
    [InlineData(Method.Auto, "smooth")]
    [InlineData(Method.Auto, "noisy")]
    [InlineData(Method.Auto, "stepped")]
    [InlineData(Method.Auto, "dense")]
    [InlineData(Method.Auto, "dense and noisy")]
    [InlineData(Method.Paper, "noisy")]
    public void Checkpoints_anywhere_resume_bit_for_bit(Method method, string regime)
    {
        double Objective(Trial trial) =>
            (
                regime == "stepped" ? Math.Floor(Hidden(trial.Point))
                : regime.StartsWith("dense", StringComparison.Ordinal) ? Bowl(trial.Point)
                : Hidden(trial.Point)
            ) + (regime.EndsWith("noisy", StringComparison.Ordinal) ? 0.1 * Noise(trial.Id) : 0);
        var options = new ZerothOrderOptions
        {
            Method = method,
            MaximumEvaluations = 700,
            Seed = 3,
            HistoryLength = 40,
        };
        var resumed = new ZerothOrderOptimizer(All(70, 2), options);
        for (int stride = 1; !resumed.IsFinished; stride = stride % 9 + 1)
            resumed = ZerothOrderOptimizer.Load(
                new MemoryStream(Samples.Bytes(resumed.Advance(Objective, stride).Save))
            );
        Assert.Equal(
            Samples.Bytes(new ZerothOrderOptimizer(All(70, 2), options).Advance(Objective).Save),
            Samples.Bytes(resumed.Save)
        );
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void Parallel_evaluation_asking_and_a_raised_budget_all_follow_the_serial_run(Method method)
    {
        var options = new ZerothOrderOptions
        {
            Method = method,
            MaximumEvaluations = 300,
            Seed = 1,
        };
        double[] Trace(ZerothOrderResult result) =>
            [.. result.History.SelectMany(evaluation => evaluation.Point.ToArray()), .. result.Point];
        double[] serial = Trace(ZerothOrderOptimizer.Minimize(Rosenbrock, All(9, -1), options));
        Assert.Equal(
            serial,
            Trace(
                ZerothOrderOptimizer.Minimize(
                    Rosenbrock,
                    All(9, -1),
                    options with
                    {
                        EvaluateInParallel = true,
                        NumberOfThreads = 3,
                    }
                )
            )
        );
        byte[] stopped = Samples.Bytes(
            new ZerothOrderOptimizer(All(9, -1), options with { MaximumEvaluations = 113 })
                .Advance(trial => Rosenbrock(trial.Point))
                .Save
        );
        Assert.Equal(
            serial,
            Trace(
                ZerothOrderOptimizer.Load(new MemoryStream(stopped), new() { MaximumEvaluations = 300 }).Run(Rosenbrock)
            )
        );
        Assert.NotEqual(
            serial,
            Trace(ZerothOrderOptimizer.Minimize(Rosenbrock, All(9, -1), options with { Seed = 2 }))
        );
    }

    [Fact]
    public void An_objective_that_throws_loses_nothing()
    {
        (int calls, ZerothOrderOptions options) = (0, new() { MaximumEvaluations = 200 });
        var failure = Assert.Throws<ObjectiveFailedException>(() =>
            ZerothOrderOptimizer.Minimize(
                x => ++calls == 50 ? throw new TimeoutException() : Rosenbrock(x),
                All(6, -1),
                options
            )
        );
        Assert.IsType<TimeoutException>(failure.InnerException);
        Assert.Equal((49, 49), (failure.Optimizer.Result.Evaluations, failure.Trial.Id));
        Assert.Equal(
            ZerothOrderOptimizer.Minimize(Rosenbrock, All(6, -1), options).Point,
            failure.Optimizer.Run(Rosenbrock).Point
        );
    }

    [Fact]
    public void Cancelling_or_running_out_of_time_returns_the_best_so_far()
    {
        using var source = new CancellationTokenSource();
        int calls = 0;
        var result = ZerothOrderOptimizer.Minimize(
            x =>
            {
                if (++calls == 25)
                    source.Cancel();
                return Rosenbrock(x);
            },
            All(10, 2),
            new() { CancellationToken = source.Token }
        );
        Assert.Equal(
            (StopReason.Cancelled, 25, Rosenbrock(result.Point)),
            (result.StopReason, result.Evaluations, result.Value)
        );
        Assert.Equal(
            StopReason.TimeLimitReached,
            ZerothOrderOptimizer.Minimize(Rosenbrock, All(3, 2), new() { TimeLimit = TimeSpan.Zero }).StopReason
        );
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void Memory_stops_growing(Method method)
    {
        var optimizer = new ZerothOrderOptimizer(
            All(3, 2),
            new()
            {
                Method = method,
                MaximumEvaluations = 20_000,
                HistoryLength = 100,
            }
        );
        int Size(int more) =>
            Samples.Bytes(optimizer.Advance(trial => Bowl(trial.Point) + Noise(trial.Id), more).Save).Length;

        // Keeping 10,000 more evaluations of four numbers would add 320,000 bytes.
        Assert.InRange(Size(5000) - Size(10_000), -4000, 4000);
        Assert.Equal(100, optimizer.Result.History.Count);
    }

    [Fact]
    public void Mistakes_are_named()
    {
        Assert.Contains(
            "LowerBounds has 2 values for 1",
            Assert
                .Throws<ArgumentException>(() => new ZerothOrderOptimizer([1], new() { LowerBounds = [0, 0] }))
                .Message
        );
        Assert.Contains(
            "LowerBounds[0] is 3",
            Assert
                .Throws<ArgumentOutOfRangeException>(() =>
                    new ZerothOrderOptimizer([1], new() { LowerBounds = [3], UpperBounds = [2] })
                )
                .Message
        );
        Assert.Contains(
            "start[0] is NaN",
            Assert.Throws<ArgumentOutOfRangeException>(() => new ZerothOrderOptimizer([double.NaN])).Message
        );
        Assert.Contains(
            "trial 5",
            Assert.Throws<ArgumentException>(() => new ZerothOrderOptimizer([1]).Tell(5, 0)).Message
        );
    }
}
