using System.Diagnostics;
using System.Text.Json;
using KnnGradient.Numerics;
using KnnGradient.Optimization;
using KnnGradient.Testing;

namespace KnnGradient.Benchmarks;

/// <summary>
/// The optimiser on bounded problems with 30 and 80 evaluations. A run's regret is the true value at the point that it
/// returns, less the problem's least value or, if that is not known, the least that any run found.
/// </summary>
internal static class SmallBudgets
{
    private const int LongBudget = 80;
    private const int BatchSize = 8;
    private const int RandomRuns = 40; // Random search is the yardstick, so its own luck must average out.

    private static readonly int[] Budgets = [30, LongBudget];

    [Experiment(
        "small-budgets",
        "Regret over random search's, beside Optuna, whose runs are kept in --out: --data FOLDER [--seeds N] [--only NAMES]"
    )]
    public static void Run(Arguments arguments)
    {
        int[] seeds = [.. Enumerable.Range(1, arguments.Number("seeds", 5))];
        string[] methods = ["Auto", "TPE", "GPSampler"];
        Report.Table(
            $"Mean regret over random search's, of {seeds.Length} seeds",
            [
                "Problem",
                "Variables",
                .. Budgets.SelectMany(budget => methods.Select(name => $"{name}, {budget}")),
                $"Auto, {LongBudget} in batches of {BatchSize}",
            ]
        );
        var rows = new List<(bool IsHeldOut, double[] Ratios)>();
        foreach (
            BoxedProblem problem in BoxedProblem
                .Formulas.Concat(ModelTuning.Problems(arguments.DataFolder))
                .Where(candidate => arguments.Includes(candidate.Name))
                .OrderBy(candidate => candidate.IsHeldOut)
        )
        {
            // For each seed, the true value at the lowest reading after each evaluation.
            double[][] Theirs(string method, int budget) =>
                Peer.Kept(
                    Path.Combine(arguments.OutputFolder, $"{method}-{problem.Name}-{budget}-{seeds.Length}.json"),
                    () =>
                        method == "random"
                            ? [.. Enumerable.Range(1, RandomRuns).Select(seed => AtRandom(problem, seed))]
                            : RunPeer(problem, method, budget, seeds)
                );
            double[] At(string method, int budget) =>
                [.. Theirs(method, LongBudget).Select(curve => curve[budget - 1])];
            double[] Own(int budget, int batchSize) =>
                [.. seeds.AsParallel().Select(seed => Ours(problem, budget, batchSize, seed))];

            (int Budget, double[] Values)[] cells =
            [
                .. Budgets.SelectMany(budget =>
                    new[] { Own(budget, 1), At("tpe", budget), At("gp", budget) }.Select(values => (budget, values))
                ),
                (LongBudget, Own(LongBudget, BatchSize)),
            ];
            double least = double.IsNaN(problem.Least)
                ? Math.Min(cells.Min(cell => cell.Values.Min()), At("random", LongBudget).Min())
                : problem.Least;
            rows.Add(
                (
                    problem.IsHeldOut,
                    [
                        .. cells.Select(cell =>
                            (cell.Values.Average() - least) / (At("random", cell.Budget).Average() - least)
                        ),
                    ]
                )
            );
            Report.Row([
                problem.Name + (problem.IsHeldOut ? " (held out)" : ""),
                $"{problem.Variables.Length}",
                .. rows[^1].Ratios.Select(ratio => $"{ratio:F2}"),
            ]);
        }

        void Summarize(
            string name,
            IEnumerable<(bool, double[] Ratios)> some,
            Func<IEnumerable<double>, double> statistic
        ) =>
            Report.Row([
                name,
                "",
                .. rows[0].Ratios.Select((_, c) => $"{statistic(some.Select(row => row.Ratios[c])):F3}"),
            ]);
        foreach (var part in rows.GroupBy(row => row.IsHeldOut))
            Summarize(part.Key ? "Mean of those held out" : "Mean of those tuned on", part, Enumerable.Average);
        Summarize("Mean of all", rows, Enumerable.Average);
        Summarize("Median", rows, values => Quantiles.Of(values, 0.5));
        Summarize("Worst", rows, Enumerable.Max);
    }

    [Experiment("proposal-speed", "The time to choose a point after 100 evaluations of 10 bounded variables")]
    public static void Speed(Arguments _)
    {
        BoxedProblem problem = BoxedProblem.Formulas.First(formula => formula.Name == "Levy");
        problem = problem with { Variables = problem.Variables[..10] };
        var optimizer = new ZerothOrderOptimizer(new Observer(problem, seed: 1).Draw(), Options(problem, 110, seed: 1));
        var seconds = new List<double>();
        for (Trial trial = null!; !optimizer.IsFinished; optimizer.Tell(trial.Id, problem.Value(trial.Point)))
            seconds.Add(Report.Seconds(() => trial = optimizer.Ask(1)[0]));
        Console.WriteLine(
            $"Points 101 to 110 took {1000 * seconds[100..].Average():F1} ms on average, and {1000 * seconds[100..].Max():F1} at most."
        );
    }

    private static ZerothOrderOptions Options(BoxedProblem problem, int budget, int seed) =>
        new()
        {
            MaximumEvaluations = budget,
            Seed = seed,
            Kinds = [.. problem.Variables.Select(variable => variable.Kind)],
            LowerBounds = [.. problem.Variables.Select(variable => variable.Low)],
            UpperBounds = [.. problem.Variables.Select(variable => variable.High)],
        };

    private static double Ours(BoxedProblem problem, int budget, int batchSize, int seed)
    {
        var run = new Observer(problem, seed);
        var optimizer = new ZerothOrderOptimizer(run.Draw(), Options(problem, budget, seed));
        while (!optimizer.IsFinished)
        {
            foreach (Trial trial in optimizer.Ask(batchSize))
                optimizer.Tell(trial.Id, run.Observe(trial.Point));
        }

        return problem.Value(optimizer.Result.Point);
    }

    private static double[] AtRandom(BoxedProblem problem, int seed)
    {
        var run = new Observer(problem, seed);
        while (run.Curve.Count < LongBudget)
            run.Observe(run.Draw());
        return [.. run.Curve];
    }

    private static double[][] RunPeer(BoxedProblem problem, string method, int budget, int[] seeds)
    {
        using Process peer = Peer.Start("costly_optimizer.py");
        object[][] variables =
        [
            .. problem.Variables.Select(variable => new object[] { $"{variable.Kind}", variable.Low, variable.High }),
        ];
        double[][] curves = Array.ConvertAll(seeds, seed =>
        {
            var run = new Observer(problem, seed);
            Peer.Converse(
                peer,
                JsonSerializer.Serialize(
                    new
                    {
                        method,
                        budget,
                        seed,
                        start = run.Draw(),
                        variables,
                    }
                ),
                run.Observe
            );
            return run.Curve.ToArray();
        });
        peer.StandardInput.Close();
        return curves;
    }

    private sealed class Observer(BoxedProblem problem, int seed)
    {
        private readonly Random _random = new((int)SeededRandom.Mix((ulong)(100 * seed + problem.Name.Length)));
        private (double Reading, double Truth) _lowest = (double.PositiveInfinity, double.NaN);

        public List<double> Curve { get; } = [];

        public double[] Draw() => Array.ConvertAll(problem.Variables, variable => variable.Draw(_random));

        public double Observe(double[] point)
        {
            double truth = problem.Value(point);
            double reading = truth + problem.Noise * Synthetic.Normal(_random);
            _lowest = reading < _lowest.Reading ? (reading, truth) : _lowest;
            Curve.Add(_lowest.Truth);
            return reading;
        }
    }
}
