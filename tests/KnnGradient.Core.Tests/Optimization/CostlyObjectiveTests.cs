using KnnGradient.Optimization;
using static KnnGradient.Optimization.VariableKind;
using static KnnGradient.Tests.Optimization.Objectives;

namespace KnnGradient.Tests.Optimization;

/// <summary>Small budgets, batches, categories and failures.</summary>
public class CostlyObjectiveTests
{
    private static readonly ZerothOrderOptions Mixed = new()
    {
        Kinds = [Categorical, Integer, Logarithmic, Continuous],
        LowerBounds = [0, 1, 1e-5, -1],
        UpperBounds = [5, 30, 1, 1],
        MaximumEvaluations = 60,
    };

    private static readonly double[] MixedStart = [0, 2, 0.5, -0.9];
    private static readonly double[] Floors = [1, 0.4, 2, 1.5, 0, 2.5];

    private static double MixedLoss(ReadOnlySpan<double> x) =>
        Floors[(int)x[0]]
        + Math.Pow((x[1] - 21) / 10, 2)
        + Math.Pow(Math.Log10(x[2] / 2e-3) / 2, 2)
        + Math.Pow(x[3] - 0.3, 2);

    private static ZerothOrderOptions Cube(int count, int budget, int seed = 0) =>
        new()
        {
            LowerBounds = All(count, -5),
            UpperBounds = All(count, 5),
            MaximumEvaluations = budget,
            Seed = seed,
        };

    private static ZerothOrderOptimizer Reloaded(ZerothOrderOptimizer optimizer, ZerothOrderOptions? options = null) =>
        ZerothOrderOptimizer.Load(new MemoryStream(Samples.Bytes(optimizer.Save)), options);

    [Theory]
    [InlineData(1, 60)]
    [InlineData(8, 80)]
    [InlineData(1, 3000)]
    public void The_best_level_of_a_category_is_found_with_the_numbers(int batchSize, int budget)
    {
        var optimizer = new ZerothOrderOptimizer(MixedStart, Mixed with { MaximumEvaluations = budget });
        while (!optimizer.IsFinished)
        {
            foreach (Trial trial in optimizer.Ask(batchSize))
                optimizer.Tell(trial.Id, MixedLoss(trial.Point));
        }

        Assert.Equal(4, optimizer.Result.Point[0]);

        // The next best level cannot go below 0.4. A large budget must also converge.
        Assert.InRange(optimizer.Result.Value, 0, budget > 100 ? 1e-8 : 0.03);
    }

    [Fact]
    public void A_category_beside_an_unbounded_number_has_every_level_tried()
    {
        var result = ZerothOrderOptimizer.Minimize(
            x => (x[0] == 17 ? 0 : 1 + x[0] % 3) + Math.Pow(x[1] - 40, 2),
            [3, 0],
            new()
            {
                Kinds = [Categorical, Continuous],
                LowerBounds = [0, double.NegativeInfinity],
                UpperBounds = [24, double.PositiveInfinity],
            }
        );
        Assert.Equal(0, result.Value, 1e-8);
        Assert.Contains(
            "categorical",
            Assert
                .ThrowsAny<ArgumentException>(() => new ZerothOrderOptimizer([0], new() { Kinds = [Categorical] }))
                .Message
        );
    }

    [Fact]
    public void A_small_budget_leaves_a_poor_basin_and_what_remains_polishes_the_result()
    {
        static double TwoBasins(ReadOnlySpan<double> x) =>
            Math.Min(4 + Math.Pow(x[0] + 3, 2) + Math.Pow(x[1] + 3, 2), Math.Pow(x[0] - 3, 2) + Math.Pow(x[1] - 2, 2));
        for (int seed = 0; seed < 3; seed++)
            // The poor basin cannot go below 4.
            Assert.InRange(ZerothOrderOptimizer.Minimize(TwoBasins, [-3, -3], Cube(2, 35, seed)).Value, 0, 0.05);
        Assert.InRange(ZerothOrderOptimizer.Minimize(TwoBasins, [-3, -3], Cube(2, 300)).Value, 0, 1e-12);
    }

    [Theory]
    [InlineData(Method.Auto, 160, true)]
    [InlineData(Method.Auto, 5000, true)]
    [InlineData(Method.Auto, 5000, false)]
    [InlineData(Method.Paper, 5000, false)]
    public void Sixteen_workers_get_distinct_points_every_round_with_others_still_pending(
        Method method,
        int budget,
        bool isBoxed
    )
    {
        ZerothOrderOptions options = isBoxed
            ? Mixed with
            {
                Kinds = [Integer, Integer, Logarithmic, Continuous],
            }
            : new();
        var optimizer = new ZerothOrderOptimizer(
            MixedStart,
            options with
            {
                Method = method,
                MaximumEvaluations = budget,
            }
        );
        List<Trial> pending = [];
        for (int round = 0; round < 10; round++)
        {
            pending.AddRange(optimizer.Ask(16));
            Assert.Equal(round == 0 ? 16 : 21, pending.DistinctBy(trial => string.Join(' ', trial.Point)).Count());
            for (; pending.Count > 5; pending.RemoveAt(pending.Count / 2))
                optimizer.Tell(pending[pending.Count / 2].Id, Bowl(pending[pending.Count / 2].Point));
            optimizer = Reloaded(optimizer);
        }

        Assert.Equal(155, optimizer.Result.Evaluations);
        Assert.Subset(
            optimizer.Ask().Select(trial => trial.Id).ToHashSet(),
            pending.Select(trial => trial.Id).ToHashSet()
        );
        Assert.Equal(budget == 160 ? 0 : 1, optimizer.Ask(1).Count);
    }

    [Fact]
    public void The_order_of_results_and_a_checkpoint_between_them_change_nothing()
    {
        byte[] End(bool isReversed)
        {
            var optimizer = new ZerothOrderOptimizer(MixedStart, Mixed with { MaximumEvaluations = 170 });
            while (!optimizer.IsFinished)
            {
                IReadOnlyList<Trial> trials = optimizer.Result.Evaluations < 96 ? optimizer.Ask(12) : optimizer.Ask();
                foreach (Trial trial in isReversed ? trials.Reverse() : trials)
                {
                    optimizer.Tell(trial.Id, MixedLoss(trial.Point));
                    optimizer = isReversed ? Reloaded(optimizer) : optimizer;
                }
            }

            return Samples.Bytes(optimizer.Save);
        }

        Assert.Equal(End(isReversed: false), End(isReversed: true));
    }

    [Fact]
    public void Failures_steer_the_search_away()
    {
        // The lowest values lie against the half of the box that fails.
        var result = ZerothOrderOptimizer.Minimize(
            x => x[0] > 0 ? double.NaN : Math.Pow(x[0] + 0.7, 2) + Math.Pow(x[1] - 1, 2) + Math.Pow(x[2], 2),
            [4, 4, 4],
            Cube(3, 60)
        );

        // A blind search would fail 30 times, and come no nearer than about 2.
        Assert.InRange(result.NonFiniteEvaluations, 1, 15);
        Assert.InRange(result.Value, 0, 0.05);
    }

    [Fact]
    public void Under_noise_a_small_budget_reports_an_estimate_and_not_its_luckiest_draw()
    {
        static double Truth(ReadOnlySpan<double> x) => Bowl(x) / 20;
        var result = new ZerothOrderOptimizer([-4, -4], Cube(2, 80))
            .Advance(trial => Truth(trial.Point) + 0.4 * Noise(trial.Id))
            .Result;
        Assert.True(result.IsNoisy);

        // The value must be nearer the truth than one draw's noise of 0.4, though some draw fell well below it.
        Assert.Equal(Truth(result.Point), result.Value, 0.3);
        Assert.InRange(result.History.Min(run => run.Value), double.MinValue, -0.5);
        Assert.False(
            ZerothOrderOptimizer
                .Minimize(x => Truth(x) + 0.4 * Math.Sin(900 * x[0] + 700 * x[1]), [-4, -4], Cube(2, 40))
                .IsNoisy
        );
    }

    [Fact]
    public void A_box_of_few_points_is_finished_when_each_has_been_evaluated()
    {
        var options = new ZerothOrderOptions
        {
            Kinds = [Categorical, Categorical],
            LowerBounds = [0, 0],
            UpperBounds = [3, 2],
            MaximumEvaluations = 50,
        };
        var result = ZerothOrderOptimizer.Minimize(x => (x[0] * 3 + x[1] * 7 + 5) % 11, [0, 0], options);
        Assert.Equal((12, 0, StopReason.Converged), (result.Evaluations, result.Value, result.StopReason));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(0.01)]
    public void Without_bounds_five_rounds_close_most_of_the_gap(double noise)
    {
        var optimizer = new ZerothOrderOptimizer(All(6, -2));
        optimizer.Advance(trial => Bowl(trial.Point) * (1 + noise * Noise(trial.Id)), count: 5 * 7);
        Assert.InRange(optimizer.Result.History.Min(run => Bowl(run.Point.Span)), 0, 0.01 * Bowl(All(6, -2)));
    }

    [Theory]
    [InlineData(20)]
    [InlineData(60)]
    public void A_variable_that_matters_only_far_away_is_found_among_others_that_rise_nearby(int count)
    {
        static double Hiding(ReadOnlySpan<double> x) =>
            Math.Pow(x[2] + 2, 2)
            + x[4..].ToArray().Sum(value => Math.Pow(Math.Max(0, Math.Abs(value) - 0.7), 2))
            + (Math.Abs(x[3]) > 2e4 ? 0 : 9);
        Assert.Equal(0, ZerothOrderOptimizer.Minimize(Hiding, new double[count]).Value, 1e-8);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Noise_among_whole_numbers_is_seen_and_the_value_is_honest(bool isBoxed)
    {
        static double Truth(ReadOnlySpan<double> x) => x.ToArray().Sum(value => Math.Pow(value - 9, 2)) / 15;
        for (int seed = 0; seed < 5; seed++)
        {
            var options = new ZerothOrderOptions { Kinds = [Integer, Integer, Integer], Seed = seed };
            options = isBoxed ? options with { LowerBounds = All(3, 0), UpperBounds = All(3, 25) } : options;
            var result = new ZerothOrderOptimizer(All(3, 20), options)
                .Advance(trial => Truth(trial.Point) + 0.5 * Noise(trial.Id + 5000 * seed))
                .Result;
            Assert.True(result.IsNoisy);

            // Both are under one draw's noise of 0.5. Being off by 2 in one variable costs 0.27.
            Assert.InRange(Truth(result.Point), 0, 0.3);
            Assert.Equal(Truth(result.Point), result.Value, 0.3);
        }
    }

    [Theory]
    [InlineData(1)]
    [InlineData(70)]
    public void Whole_numbers_among_very_many_variables_are_solved(int integers)
    {
        var kinds = Enumerable.Range(0, 70).Select(j => j < integers ? Integer : Continuous).ToArray();
        var result = ZerothOrderOptimizer.Minimize(
            x => x.ToArray().Select((value, j) => Math.Pow(value - j % 4, 2)).Sum(),
            All(70, 9),
            new() { Kinds = kinds }
        );
        Assert.Equal(0, result.Value, 1e-8);
    }

    [Fact]
    public void Loud_noise_widens_the_probes_until_the_slope_shows()
    {
        static double Truth(ReadOnlySpan<double> x) =>
            x.ToArray().Select((value, j) => Math.Pow(value + 4 - j, 2)).Sum();
        for (int seed = 0; seed < 10; seed++)
        {
            var optimizer = new ZerothOrderOptimizer(new double[4], new() { Seed = seed });

            // The start has 30, and the noise a deviation of 6.
            Assert.InRange(
                Truth(optimizer.Advance(trial => Truth(trial.Point) + 6 * Noise(trial.Id + 5000 * seed)).Result.Point),
                0,
                5
            );
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void As_many_evaluations_run_at_once_as_there_are_threads(bool isBoxed)
    {
        const int Threads = 32;
        using var allThere = new CountdownEvent(Threads);
        int calls = 0;

        // Without a box, the first batch that is large enough is the sixth call onwards.
        int first = isBoxed ? 1 : 6;
        double Waiting(ReadOnlySpan<double> x)
        {
            if (Interlocked.Increment(ref calls) - first is >= 0 and < Threads && !allThere.Signal())
                Assert.True(allThere.Wait(TimeSpan.FromSeconds(60)));
            return Bowl(x);
        }

        ZerothOrderOptions options = isBoxed ? Cube(4, 40) : new() { MaximumEvaluations = 200 };
        ZerothOrderOptimizer.Minimize(
            Waiting,
            All(isBoxed ? 4 : 30, 2),
            options with
            {
                EvaluateInParallel = true,
                NumberOfThreads = Threads,
            }
        );
        Assert.True(allThere.IsSet);
    }
}
