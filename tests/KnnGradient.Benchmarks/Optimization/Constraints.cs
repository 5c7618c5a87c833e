using System.Diagnostics;
using KnnGradient.Numerics;
using KnnGradient.Optimization;

namespace KnnGradient.Benchmarks;

/// <summary>
/// The optimiser under constraints. A run's gap is its best feasible value less the least that is known, as a share of that
/// least, and is infinite if no point was feasible. For a seed, every method has the same random start.
/// </summary>
internal static class Constraints
{
    private const int SmallBudget = 60;
    private const int EarlierCount = 20;

    // COBYLA converges from outside, so a peer may break a constraint by this. Ours may not.
    private const double PeerTolerance = 1e-6;

    // Smaller gaps count as this one, since the tolerance alone can be worth as much.
    private const double SmallestGap = 1e-6;

    [Experiment(
        "constraints",
        "Gaps beside COBYLA and Optuna's TPE: [--part small|large|earlier|speed|noise] [--seeds N] [--only NAMES]"
    )]
    public static void Run(Arguments arguments)
    {
        int[] seeds = [.. Enumerable.Range(1, arguments.Number("seeds", 5))];
        Array.ForEach(ConstrainedProblem.All, problem => problem.Check());
        ConstrainedProblem[] problems = Array.FindAll(ConstrainedProblem.All, problem =>
            arguments.Includes(problem.Name)
        );
        bool Wants(string part) => (arguments.Text("part") ?? part) == part;
        if (Wants("small"))
            Compare($"{SmallBudget}", problems, seeds, _ => SmallBudget, ["cobyla", "tpe"]);
        if (Wants("large"))
            Compare("200 (n + 1)", problems, seeds, problem => 200 * (problem.Low.Length + 1), ["cobyla"]);
        if (Wants("earlier"))
            Earlier(problems, seeds);
        if (Wants("speed"))
            Speed();
        if (Wants("noise"))
            NoisyValley();
    }

    private static void Compare(
        string title,
        ConstrainedProblem[] problems,
        int[] seeds,
        Func<ConstrainedProblem, int> budgetOf,
        string[] peers
    )
    {
        Report.Table(
            $"Median gap of {seeds.Length} seeds after {title} evaluations",
            ["Problem", "Variables", "Constraints", "Auto", "Auto's worst", .. peers]
        );
        using Process peer = Peer.Start("constrained_optimizer.py");
        foreach (IGrouping<bool, ConstrainedProblem> part in problems.GroupBy(problem => problem.IsHeldOut))
        {
            int noWorse = 0;
            foreach (ConstrainedProblem problem in part)
            {
                int budget = budgetOf(problem);
                double[] ours = [.. seeds.AsParallel().Select(seed => Gap(problem, Search(problem, budget, seed, [])))];
                double[] theirs = Array.ConvertAll(peers, method =>
                    Median(seeds.Select(seed => PeerGap(peer, method, problem, budget, seed)))
                );
                noWorse += double.IsFinite(Median(ours)) && Median(ours) <= theirs.Min() ? 1 : 0;
                double[] gaps = [Median(ours), ours.Max(), .. theirs];
                Report.Row([problem.Name, $"{problem.Low.Length}", $"{problem.ConstraintCount}", .. gaps.Select(Text)]);
            }

            Report.Row([
                $"No worse, of those {(part.Key ? "held out" : "not held out")}",
                "",
                "",
                $"{noWorse} of {part.Count()}",
                "",
                .. peers.Select(_ => ""),
            ]);
        }

        peer.StandardInput.Close();
    }

    private static void Earlier(ConstrainedProblem[] problems, int[] seeds)
    {
        Report.Table(
            $"Median gap of {seeds.Length} seeds, with {EarlierCount} earlier evaluations",
            "Problem",
            "40 new",
            "20 of another seed's search, 20 new",
            "20 at random, 20 new",
            "20 new"
        );
        foreach (ConstrainedProblem problem in problems)
        {
            string Cell(int budget, Func<int, IEnumerable<double[]>> earlierOf) =>
                Text(
                    Median(
                        seeds
                            .AsParallel()
                            .Select(seed => Gap(problem, Search(problem, budget, seed, [.. earlierOf(seed)])))
                    )
                );
            Report.Row(
                problem.Name,
                Cell(2 * EarlierCount, _ => []),
                Cell(EarlierCount, seed =>
                    Search(problem, EarlierCount, -seed, []).History.Select(trial => trial.Point.ToArray())
                ),
                Cell(EarlierCount, seed =>
                    Enumerable.Range(0, EarlierCount).Select(i => problem.At(Shares(problem, 1000 * seed + i)))
                ),
                Cell(EarlierCount, _ => [])
            );
        }
    }

    // The constrained step is much quicker than the Gaussian processes, so the slowest turns are given too.
    private static void Speed()
    {
        const int Timed = 12;
        ConstrainedProblem problem = ConstrainedProblem.All.Single(candidate => candidate.Name == "G9");
        double[] Milliseconds(int constraintCount)
        {
            ZerothOrderOptions options = Options(problem, 100, seed: 1) with { NumberOfConstraints = constraintCount };
            var optimizer = new ZerothOrderOptimizer(problem.At(Shares(problem, 1)), options);
            List<double> times = [];
            while (!optimizer.IsFinished)
            {
                long start = Stopwatch.GetTimestamp();
                Trial trial = optimizer.Ask(1)[0];
                times.Add(Stopwatch.GetElapsedTime(start).TotalMilliseconds);
                double[] outputs = problem.Outputs(trial.Point);
                optimizer.TellWithConstraints(trial.Id, outputs[0], outputs.AsSpan(1, constraintCount));
            }

            return [.. times.TakeLast(Timed)];
        }

        // The first search only warms the compiler up.
        Milliseconds(problem.ConstraintCount);
        Report.Table(
            $"Milliseconds to choose each of the last {Timed} of 100 points, in 7 variables",
            "Constraints",
            "Mean",
            "Most"
        );
        foreach (int count in (int[])[0, problem.ConstraintCount])
        {
            double[] times = Milliseconds(count);
            Report.Row($"{count}", $"{times.Average():F1}", $"{times.Max():F1}");
        }
    }

    private static void NoisyValley()
    {
        TestProblem problem = TestProblem.Standard.Single(candidate => candidate is { Kind: "ellipsoid", Noise: > 0 });
        double End(int seed) =>
            problem.Truth(seed)(
                ZerothOrderOptimizer
                    .Minimize(problem.Observed(seed), problem.Start, problem.Options(Method.Auto, seed))
                    .Point
            );
        double[] ends = [.. Enumerable.Range(1, 31).AsParallel().Select(End)];
        Report.Table("The true value at the end, over 31 seeds", "Problem", "Median", "Worst");
        Report.Row(problem.Name, $"{Median(ends):G3}", $"{ends.Max():G3}");
    }

    private static ZerothOrderOptions Options(ConstrainedProblem problem, int budget, int seed) =>
        new()
        {
            MaximumEvaluations = budget,
            Seed = seed,
            NumberOfConstraints = problem.ConstraintCount,
            LowerBounds = problem.Low,
            UpperBounds = problem.High,
        };

    private static double[] Shares(ConstrainedProblem problem, int seed)
    {
        var random = new SeededRandom(seed, stream: 1 << 20);
        return Array.ConvertAll(problem.Low, _ => random.NextDouble());
    }

    private static ZerothOrderResult Search(ConstrainedProblem problem, int budget, int seed, double[][] earlier)
    {
        var optimizer = new ZerothOrderOptimizer(
            earlier.FirstOrDefault() ?? problem.At(Shares(problem, seed)),
            Options(problem, budget, seed)
        );
        foreach (double[] point in earlier)
        {
            double[] outputs = problem.Outputs(point);
            optimizer.Add(point, outputs[0], outputs.AsSpan(1));
        }

        return optimizer.RunWithConstraints(
            (point, constraints) =>
            {
                double[] outputs = problem.Outputs(point.ToArray());
                outputs.AsSpan(1).CopyTo(constraints);
                return outputs[0];
            }
        );
    }

    private static double PeerGap(Process peer, string method, ConstrainedProblem problem, int budget, int seed)
    {
        double gap = double.PositiveInfinity;
        peer.StandardInput.WriteLine(
            $"{method} {budget} {seed} {problem.ConstraintCount} {string.Join(' ', Shares(problem, seed))}"
        );
        for (
            string line;
            (line = peer.StandardOutput.ReadLine() ?? throw new IOException($"{method} has stopped.")) != "done";

        )
        {
            double[] outputs = problem.Outputs(problem.At(line.Split(' ').Select(double.Parse)));
            gap = Math.Min(gap, Gap(problem, outputs, PeerTolerance));
            peer.StandardInput.WriteLine(string.Join(' ', outputs));
        }

        return gap;
    }

    private static double Gap(ConstrainedProblem problem, ZerothOrderResult result) =>
        Gap(problem, problem.Outputs(result.Point), tolerance: 0);

    private static double Gap(ConstrainedProblem problem, double[] outputs, double tolerance) =>
        outputs.Skip(1).All(constraint => constraint <= tolerance)
            ? Math.Max(SmallestGap, (outputs[0] - problem.Least) / Math.Abs(problem.Least))
            : double.PositiveInfinity;

    // Infinite gaps count too.
    private static double Median(IEnumerable<double> values)
    {
        double[] sorted = [.. values.Order()];
        return sorted[sorted.Length / 2];
    }

    private static string Text(double gap) => double.IsFinite(gap) ? $"{gap:G2}" : "infeasible";
}
