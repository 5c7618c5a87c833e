using System.Diagnostics;
using KnnGradient.Optimization;
using KnnGradient.Testing;
using ScottPlot;

namespace KnnGradient.Benchmarks;

/// <summary>
/// Moré and Wild's data profiles. A run has solved a problem once a point that it evaluated has closed all but a share of
/// the gap between the start's true value and the least that any run found.
/// </summary>
internal static class DataProfiles
{
    private const int LongestBudget = 100;

    private static readonly (double Tolerance, int Budget)[] Cells =
    [
        (0.1, 5),
        (1e-3, 10),
        (1e-3, 25),
        (1e-3, LongestBudget),
        (1e-5, 25),
        (1e-5, LongestBudget),
    ];

    private static readonly Condition[] Conditions =
    [
        new("Smooth"),
        new("Non-smooth") { IsAbsolute = true },
        new("0.1% noise") { Noise = 0.001 },
        new("10% noise") { Noise = 0.1 },
        new("3% wild values") { WildShare = 0.03 },
    ];

    private static readonly (string Name, string Key)[] Peers =
    [
        ("BOBYQA", "bobyqa"),
        ("Nelder-Mead", "nelder-mead"),
        ("CMA-ES", "cma"),
        ("L-BFGS", "lbfgs"),
    ];

    [Experiment(
        "profiles",
        "Least-squares problems solved against evaluations, beside four peers, whose runs are kept in --out [--seeds N] [--only CONDITIONS] [--problems]"
    )]
    public static void Run(Arguments arguments)
    {
        int seeds = arguments.Number("seeds", 5);
        LeastSquaresProblem[] problems = LeastSquaresProblem.All;
        Condition[] conditions = [.. Conditions.Where(condition => arguments.Includes(condition.Name))];
        var figure = new Multiplot();
        figure.AddPlots(2 * conditions.Length);
        figure.Layout = new ScottPlot.MultiplotLayouts.Grid(2, conditions.Length);
        Report.Table(
            $"Problems solved of {problems.Length}, mean of {seeds} seeds",
            ["Objective", "Tolerance", "Budget", "Auto", .. Peers.Select(peer => peer.Name)]
        );
        foreach ((int c, Condition condition) in conditions.Index())
        {
            // For each solver, problem and seed, the least true value after each evaluation.
            double[][][][] curves =
            [
                [
                    .. problems
                        .AsParallel()
                        .AsOrdered()
                        .Select(problem =>
                            Enumerable.Range(1, seeds).Select(seed => Ours(problem, condition, seed)).ToArray()
                        ),
                ],
                .. Peers.Select(peer =>
                    Peer.Kept(
                        Path.Combine(
                            arguments.OutputFolder,
                            $"{peer.Key}-{Array.IndexOf(Conditions, condition)}-{seeds}.json"
                        ),
                        () => Theirs(peer.Key, condition, seeds)
                    )
                ),
            ];
            double[] least =
            [
                .. problems.Select((_, p) => curves.SelectMany(solver => solver[p]).Min(curve => curve[^1])),
            ];
            double Solved(int solver, int p, double tolerance, int budget)
            {
                double goal =
                    least[p] + tolerance * (problems[p].Value(problems[p].Start, condition.IsAbsolute) - least[p]);
                return curves[solver]
                    [p]
                    .Average(curve =>
                        curve[Math.Min(curve.Length, budget * (problems[p].Start.Length + 1)) - 1] <= goal ? 1.0 : 0
                    );
            }

            double Total(int solver, double tolerance, int budget) =>
                problems.Select((_, p) => Solved(solver, p, tolerance, budget)).Sum();
            foreach ((double tolerance, int budget) in Cells)
                Report.Row([
                    condition.Name,
                    $"{tolerance:0e0}",
                    $"{budget} (n + 1)",
                    .. curves.Select((_, solver) => $"{Total(solver, tolerance, budget):F1}"),
                ]);
            foreach ((int t, double tolerance) in new[] { 1e-3, 1e-5 }.Index())
            {
                Draw(
                    figure.GetPlot(t * conditions.Length + c),
                    $"{condition.Name}, to {tolerance:0e0}",
                    (solver, budget) => Total(solver, tolerance, budget) / problems.Length,
                    hasLegend: c + t == 0
                );
            }

            foreach ((int p, LeastSquaresProblem problem) in problems.Index().Where(_ => arguments.Has("problems")))
                Console.WriteLine(
                    $"    {problem.Name} {problem.Start.Length}: {string.Join(" | ", curves.Select((_, s) => $"{5 * Solved(s, p, 1e-3, 25):F0}{5 * Solved(s, p, 1e-3, 100):F0}{5 * Solved(s, p, 1e-5, 25):F0}{5 * Solved(s, p, 1e-5, 100):F0}"))}"
                );
        }

        figure.SavePng(Path.Combine(arguments.OutputFolder, "profiles.png"), 340 * conditions.Length, 640);
    }

    private static void Draw(Plot plot, string title, Func<int, int, double> share, bool hasLegend)
    {
        int[] budgets = [.. Enumerable.Range(1, LongestBudget)];
        foreach ((int solver, string name) in Peers.Select(peer => peer.Name).Prepend("Auto").Index())
        {
            var line = plot.Add.ScatterLine(budgets, Array.ConvertAll(budgets, budget => share(solver, budget)));
            (line.LegendText, line.LineWidth) = (hasLegend ? name : "", solver == 0 ? 3 : 1.5f);
        }

        plot.Title(title);
        plot.XLabel("Evaluations / (n + 1)");
        plot.YLabel("Share solved");
        plot.Axes.SetLimits(0, LongestBudget, 0, 1.02);
    }

    private static double[] Ours(LeastSquaresProblem problem, Condition condition, int seed)
    {
        var run = new Observer(problem, condition, seed);
        ZerothOrderOptimizer.Minimize(
            point => run.Observe([.. point]),
            problem.Start,
            new ZerothOrderOptions
            {
                MaximumEvaluations = run.Budget,
                Seed = seed,
                HistoryLength = 0,
            }
        );
        return [.. run.Curve];
    }

    private static double[][][] Theirs(string method, Condition condition, int seeds)
    {
        using Process peer = Peer.Start("asking_optimizer.py");
        double[] RunOnce(LeastSquaresProblem problem, int seed)
        {
            var run = new Observer(problem, condition, seed);
            Peer.Converse(
                peer,
                $"{method} {run.Budget} {seed} {condition.Noise} {string.Join(' ', problem.Start)}",
                run.Observe
            );
            return [.. run.Curve];
        }

        double[][][] curves = Array.ConvertAll(LeastSquaresProblem.All, problem =>
            Enumerable.Range(1, seeds).Select(seed => RunOnce(problem, seed)).ToArray()
        );
        peer.StandardInput.Close();
        return curves;
    }

    /// <summary>What is done to the true value. A wild reading is 10 to 1,000 times too large or, one time in three, too small.</summary>
    private sealed record Condition(string Name)
    {
        public bool IsAbsolute { get; init; }

        public double Noise { get; init; }

        public double WildShare { get; init; }
    }

    private sealed class Observer(LeastSquaresProblem problem, Condition condition, int seed)
    {
        private readonly Random _random = new(1000 * seed + Array.IndexOf(LeastSquaresProblem.All, problem));
        private double _least = problem.Value(problem.Start, condition.IsAbsolute);

        public int Budget => LongestBudget * (problem.Start.Length + 1);

        public List<double> Curve { get; } = [];

        public double Observe(double[] point)
        {
            double truth = problem.Value(point, condition.IsAbsolute);
            Curve.Add(_least = double.MinNumber(_least, truth));
            double wild =
                _random.NextDouble() < condition.WildShare
                    ? Math.Pow(10, (1 + 2 * _random.NextDouble()) * (_random.Next(3) == 0 ? -1 : 1))
                    : 1;
            return truth * wild * (1 + condition.Noise * Synthetic.Normal(_random));
        }
    }
}
