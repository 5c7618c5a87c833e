using System.Text.Json;
using KnnGradient.Optimization;
using ScottPlot;

namespace KnnGradient.Benchmarks;

/// <summary>The optimiser against its peers: a table of final values, and the paper's convergence figures.</summary>
internal static class OptimizerComparison
{
    private static readonly string[][] Peers =
    [
        ["nelder-mead"],
        ["cma", "diagonal-cma"],
        ["bobyqa"],
        ["lbfgs"],
    ];

    [Experiment(
        "optimizers",
        "Final values beside Nelder-Mead, CMA-ES, BOBYQA and L-BFGS [--data FOLDER] [--seeds N] [--peer-seeds N] [--only NAMES] [--auto-only]"
    )]
    public static void Table(Arguments arguments)
    {
        int seeds = arguments.Number("seeds", 5),
            peerSeeds = arguments.Has("auto-only") ? 0 : arguments.Number("peer-seeds", 5);
        Report.Table(
            $"True value at the returned point, median of {seeds} seeds ({peerSeeds} for peers); † a 20-second cap stopped the peer",
            "Problem",
            "Budget",
            "Auto",
            "Auto's worst seed",
            "Paper",
            "Nelder-Mead",
            "CMA-ES, better of full and diagonal",
            "BOBYQA",
            "L-BFGS, finite differences"
        );
        TestProblem[] adult =
            arguments.Has("data") && arguments.Includes("Adult") ? [TestProblem.Adult(arguments.DataFolder, 2000)] : [];
        foreach (
            TestProblem problem in TestProblem.Standard.Where(problem => arguments.Includes(problem.Name)).Concat(adult)
        )
        {
            double[] Ours(Method method) =>
                [
                    .. Enumerable
                        .Range(1, seeds)
                        .AsParallel()
                        .Select(seed =>
                            problem.Truth(seed)(
                                ZerothOrderOptimizer
                                    .Minimize(problem.Observed(seed), problem.Start, problem.Options(method, seed))
                                    .Point
                            )
                        )
                        .Order(),
                ];
            string Theirs(string[] methods)
            {
                var medians = methods.Select(method =>
                    Enumerable
                        .Range(1, peerSeeds)
                        .Select(seed => RunPeer(method, problem, seed))
                        .OrderBy(Value)
                        .ElementAt(peerSeeds / 2)
                );
                JsonElement best = medians.MinBy(Value);
                return Format(Value(best)) + (best.GetProperty("capped").GetBoolean() ? "†" : "");
            }

            double[] auto = Ours(Method.Auto);
            string[] others =
                peerSeeds == 0
                    ? []
                    : [Format(Ours(Method.Paper)[seeds / 2]), .. Peers.AsParallel().AsOrdered().Select(Theirs)];
            Report.Row([problem.Name, $"{problem.Budget:N0}", Format(auto[seeds / 2]), Format(auto[^1]), .. others]);
        }

        foreach (TestProblem problem in adult)
            Console.WriteLine($"\nAdult's optimum, by BFGS on the exact gradient: {Optimum(problem):N1}");
    }

    [Experiment("convergence", "The paper's convergence figures as plots [--data FOLDER] [--out FOLDER]")]
    public static void Figures(Arguments arguments)
    {
        TestProblem[] problems =
        [
            .. TestProblem.Standard[..2],
            .. arguments.Has("data") ? [TestProblem.Adult(arguments.DataFolder, 5000)] : Array.Empty<TestProblem>(),
        ];
        var figure = new Multiplot();
        figure.AddPlots(problems.Length);
        figure.Layout = new ScottPlot.MultiplotLayouts.Columns();
        foreach ((int i, TestProblem problem) in problems.Index())
        {
            Plot plot = figure.GetPlot(i);
            double optimum = problem.Kind == "logistic" ? Optimum(problem) : 0;
            IEnumerable<double> Ours(Method method) =>
                ZerothOrderOptimizer
                    .Minimize(problem.Truth(1), problem.Start, problem.Options(method, 1))
                    .History.Select(evaluation => evaluation.Value);
            (string, IEnumerable<double>)[] curves =
            [
                ("Auto", Ours(Method.Auto)),
                ("Paper", Ours(Method.Paper)),
                (
                    "Nelder-Mead",
                    RunPeer("nelder-mead", problem, 1)
                        .GetProperty("curve")
                        .EnumerateArray()
                        .Select(value => value.GetDouble())
                ),
                ("True gradient, a step per batch", TrueGradientDescent(problem)),
            ];
            foreach ((string name, IEnumerable<double> values) in curves)
            {
                double best = double.MaxValue;
                var line = plot.Add.Signal(
                    values
                        .Select(value => Math.Log10(Math.Max(1e-10, (best = Math.Min(best, value)) - optimum)))
                        .ToArray()
                );
                (line.LegendText, line.LineWidth) = (name, 2);
            }

            plot.Title(problem.Name);
            plot.XLabel("Evaluations");
            plot.YLabel("log10 of the best value above the optimum");
            plot.Legend.Alignment = Alignment.LowerLeft;
        }

        string path = Path.Combine(arguments.OutputFolder, "convergence.png");
        figure.SavePng(path, 480 * problems.Length, 420);
        Console.WriteLine($"Wrote {path}");
    }

    private static double Value(JsonElement run) => run.GetProperty("value").GetDouble();

    private static string Format(double value) =>
        value >= 1000 ? $"{value:N0}"
        : value is >= 0.001 or 0 ? $"{value:G3}"
        : $"{value:0e0}";

    private static JsonElement RunPeer(string method, TestProblem problem, int seed)
    {
        using var peer = new Peer();
        peer.Write("map.f64", problem.Map(seed).SelectMany(row => row).ToArray());
        peer.Write("columns.f64", problem.Columns.SelectMany(column => column).ToArray());
        return peer.Run(
            "optimizers.py",
            method,
            problem.Kind,
            problem.Size,
            problem.Budget,
            problem.Noise,
            problem.StartValue,
            seed
        );
    }

    // The paper's oracle: its own Nesterov steps on the exact gradient, each charged one batch of evaluations.
    private static IEnumerable<double> TrueGradientDescent(TestProblem problem)
    {
        PaperDescentOptions settings = problem.Options(Method.Paper, 1).Paper;
        (double[] x, double[] velocity) = (problem.Start, new double[problem.Size]);
        for (int spent = 0; spent < problem.Budget; spent += settings.BatchSize)
        {
            foreach (double value in Enumerable.Repeat(problem.Truth(1)(x), settings.BatchSize))
                yield return value;
            foreach ((int j, double slope) in problem.Gradient(x).Index())
            {
                double descent = -settings.StepSize * Math.Clamp(slope, -settings.GradientClip, settings.GradientClip);
                velocity[j] = settings.Momentum * velocity[j] + descent;
                x[j] += settings.Momentum * velocity[j] + descent;
            }
        }
    }

    private static double Optimum(TestProblem problem)
    {
        Func<ReadOnlySpan<double>, double> truth = problem.Truth(1);
        var vectors = MathNet.Numerics.LinearAlgebra.Vector<double>.Build;
        var objective = MathNet.Numerics.Optimization.ObjectiveFunction.Gradient(
            x => truth(x.ToArray()),
            x => vectors.Dense(problem.Gradient(x.ToArray()))
        );
        return new MathNet.Numerics.Optimization.BfgsMinimizer(1e-7, 1e-12, 1e-12, 2000)
            .FindMinimum(objective, vectors.Dense(problem.Start))
            .FunctionInfoAtMinimum.Value;
    }
}
