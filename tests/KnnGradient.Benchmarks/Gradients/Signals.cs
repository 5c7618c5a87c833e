using KnnGradient.Gradients;
using KnnGradient.Testing;
using MathNet.Numerics.LinearAlgebra;
using ScottPlot;

namespace KnnGradient.Benchmarks;

/// <summary>Slopes of measured signals, beside a local cubic that is told the columns that matter and its best k.</summary>
internal static class Signals
{
    private const int QueryCount = 300;
    private const double Step = 1e-5; // Of the central difference that gives the true slopes.

    private static readonly double[] NoiseShares = [0.02, 0.05, 0.15];
    private static readonly int[] PeerCounts = [6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256];

    private static readonly (string Name, Func<Random, Signal> Draw)[] Kinds =
    [
        ("Slow wave", random => new(Evenly(random.Next(2, 5), 120), x => Wave(x[0]))),
        ("Wave of few rows a turn", random => new(Evenly(random.Next(10, 20), 11), x => Wave(x[0]))),
        ("Clipped wave", random => new(Evenly(random.Next(30, 120), 40), x => Math.Tanh(2 * Wave(x[0])))),
        ("Wave on a trend", random => new(Evenly(random.Next(15, 50), 30), x => Wave(x[0]) + x[0] / 5)),
        ("Wave among idle columns", random => new(Scattered(random, 1500, 1, 18), x => Wave(x[0]), IdleCount: 3)),
        ("Chirp", random => new(Evenly(random.Next(15, 30), 60), x => Wave(x[0] * x[0] / 25))),
        ("Peaks", Peaks),
        ("Bursts a day apart", Bursts),
        ("Ripples", random => new(Scattered(random, 5000, 2, 6), x => Wave(x[0]) * Wave(x[1] / 2), IdleCount: 1)),
        ("Terrain", Terrain),
    ];

    [Experiment("signals", "Slopes of waves, peaks and rough surfaces [--seeds N] [--only NAMES] [--out FOLDER]")]
    public static void Run(Arguments arguments)
    {
        Report.Table(
            "Relative error of the slopes",
            "Signal",
            "Auto",
            "Local cubic",
            "Ratio",
            "Worst",
            "90% intervals cover"
        );
        List<Outcome> all = [];
        foreach ((string name, Func<Random, Signal> draw) in Kinds.Where(kind => arguments.Includes(kind.Name)))
        {
            int draws = NoiseShares.Length * arguments.Number("seeds", 3);
            Outcome[] outcomes = [.. Enumerable.Range(0, draws).Select(seed => Measure(draw, seed))];
            Summarize(name, outcomes);
            all.AddRange(outcomes);
        }
        Summarize("All", [.. all]);
        Console.WriteLine(
            $"The median ratio is {all.Select(outcome => outcome.Ratio).Order().ElementAt(all.Count / 2):F2}."
        );
        DrawGuide(Path.Combine(arguments.OutputFolder, "signal.png"));
    }

    private static void Summarize(string name, Outcome[] outcomes) =>
        Report.Row(
            name,
            $"{outcomes.Average(outcome => outcome.Error):F3}",
            $"{outcomes.Average(outcome => outcome.PeerError):F3}",
            $"{Math.Exp(outcomes.Average(outcome => Math.Log(outcome.Ratio))):F2}",
            $"{outcomes.Max(outcome => outcome.Ratio):F2}",
            $"{outcomes.Average(outcome => outcome.Coverage):F2}"
        );

    private static Outcome Measure(Func<Random, Signal> draw, int seed)
    {
        var random = new Random(seed);
        Signal signal = draw(random);
        int active = signal.Points[0].Length;
        int width = active + signal.IdleCount;
        double[] clean = Array.ConvertAll(signal.Points, point => signal.Label(point));
        double noise =
            NoiseShares[seed % NoiseShares.Length] * MathNet.Numerics.Statistics.Statistics.StandardDeviation(clean);
        float[] labels = Array.ConvertAll(clean, value => (float)(value + noise * Synthetic.Normal(random)));
        float[][] rows = Array.ConvertAll<double[], float[]>(signal.Points, point =>
            [
                .. point.Select(value => (float)value),
                .. Enumerable.Range(0, signal.IdleCount).Select(_ => random.NextSingle()),
            ]
        );
        int[] asked = [.. Enumerable.Range(0, rows.Length).OrderBy(_ => random.Next()).Take(QueryCount)];
        double[] truth = [.. asked.SelectMany(row => signal.Slopes(signal.Points[row]))];

        GradientModel model = GradientModel.Fit(new TrainingData([.. rows.SelectMany(row => row)], width, labels));
        var slopes = new float[asked.Length * width];
        var errors = new float[slopes.Length];
        model.EstimateWithErrors([.. asked.SelectMany(row => rows[row])], slopes, errors, excludeMatchingRows: true);
        float[] Active(float[] values) => [.. values.Where((_, cell) => cell % width < active)];
        return new Outcome(
            Synthetic.RelativeError(Active(slopes), truth),
            PeerError(signal.Points, labels, asked, truth),
            Coverage.OfSlopes(Active(slopes), Active(errors), truth, active)
        );
    }

    private static double PeerError(double[][] points, float[] labels, int[] asked, double[] truth)
    {
        int width = points[0].Length;
        int[][] nearest = Array.ConvertAll(asked, row =>
            Enumerable
                .Range(0, points.Length)
                .OrderBy(other => SquaredDistance(points[row], points[other]))
                .Skip(1)
                .Take(PeerCounts[^1])
                .ToArray()
        );
        return PeerCounts
            .Where(count => count > 4 * width * width && count < points.Length)
            .Min(count =>
                Synthetic.RelativeError(
                    [.. asked.SelectMany((row, i) => CubicSlopes(points, labels, row, nearest[i][..count]))],
                    truth
                )
            );
    }

    // The terms come by rising degree, so the slopes follow the constant.
    private static IEnumerable<float> CubicSlopes(double[][] points, float[] labels, int row, int[] neighbors)
    {
        double[] centre = points[row];
        double reach = Math.Sqrt(SquaredDistance(centre, points[neighbors[^1]]));
        IEnumerable<double> Terms(int other)
        {
            double u = (points[other][0] - centre[0]) / reach;
            double v = (points[other][^1] - centre[^1]) / reach;
            return from degree in Enumerable.Range(0, 4)
                from power in Enumerable.Range(0, centre.Length == 1 ? 1 : degree + 1)
                select Math.Pow(u, degree - power) * Math.Pow(v, power);
        }
        Vector<double> targets = Vector<double>.Build.DenseOfEnumerable(
            neighbors.Select(other => (double)labels[other])
        );
        Vector<double> fit = Matrix<double>.Build.DenseOfRows(neighbors.Select(Terms)).QR().Solve(targets);
        return fit.Skip(1).Take(centre.Length).Select(slope => (float)(slope / reach));
    }

    // The logger of docs/guide-signal.md.
    private static void DrawGuide(string path)
    {
        var random = new Random(3);
        float[] seconds = [.. Enumerable.Range(0, 600).Select(i => i / 50f)];
        float[] heights = Array.ConvertAll(seconds, t =>
            MathF.Exp(-t / 6) * MathF.Sin(6 * t) + 0.1f * (random.NextSingle() - 0.5f)
        );
        var slopes = new float[seconds.Length];
        var errors = new float[seconds.Length];
        GradientModel
            .Fit(new TrainingData(seconds, 1, heights))
            .EstimateWithErrors(seconds, slopes, errors, excludeMatchingRows: true);

        var figure = new Multiplot();
        figure.AddPlots(2);
        double[] times = Array.ConvertAll(seconds, t => (double)t);
        figure.GetPlot(0).Add.ScatterPoints(seconds, heights).MarkerSize = 3;
        figure.GetPlot(0).YLabel("height");
        Plot lower = figure.GetPlot(1);
        double[] Shifted(double multiple) => [.. slopes.Zip(errors, (slope, error) => slope + multiple * error)];
        lower.Add.FillY(times, Shifted(-1.645), Shifted(1.645)).LegendText = "90% interval of the slope";
        double[] truth = Array.ConvertAll(times, t => Math.Exp(-t / 6) * (6 * Math.Cos(6 * t) - Math.Sin(6 * t) / 6));
        lower.Add.ScatterLine(times, truth, Colors.OrangeRed).LegendText = "True speed";
        lower.Legend.Alignment = Alignment.UpperRight;
        lower.XLabel("seconds");
        lower.YLabel("speed");
        figure.SavePng(path, 900, 520);
    }

    private static Signal Peaks(Random random)
    {
        double[][] peaks = Scattered(random, 6, 3, 1);
        double Height(double[] peak, double x) =>
            (1 + 4 * peak[0]) / (1 + Math.Pow((x - 5 - 90 * peak[1]) / (0.3 + peak[2]), 2));
        return new(Evenly(100, 15), x => peaks.Sum(peak => Height(peak, x[0])));
    }

    private static Signal Bursts(Random random)
    {
        IEnumerable<double[]> Burst(int day) =>
            Evenly(random.Next(1, 4), 80).Select(x => new[] { 86_400 * day + x[0] });
        return new([.. Enumerable.Range(0, random.Next(2, 5)).SelectMany(Burst)], x => Wave(x[0]));
    }

    private static Signal Terrain(Random random)
    {
        var hills = Array.ConvertAll(Scattered(random, 300, 2, 1), centre =>
            (Centre: centre, Width: 0.011 * Math.Pow(7, random.NextDouble()), Height: Synthetic.Normal(random))
        );
        return new(Scattered(random, 40_000, 2, 1), x =>
            hills.Sum(hill =>
                hill.Height
                * Math.Pow(hill.Width, 0.7)
                * Math.Exp(-SquaredDistance(x, hill.Centre) / (2 * hill.Width * hill.Width))
            )
        );
    }

    private static double Wave(double turns) => Math.Sin(2 * Math.PI * turns);

    private static double[][] Evenly(int length, int rowsPerUnit) =>
        [.. Enumerable.Range(0, length * rowsPerUnit).Select(row => new[] { (double)row / rowsPerUnit })];

    private static double[][] Scattered(Random random, int rows, int columns, double length) =>
        [.. Enumerable.Range(0, rows * columns).Select(_ => length * random.NextDouble()).Chunk(columns)];

    private static double SquaredDistance(double[] left, double[] right) =>
        left.Zip(right, (a, b) => (a - b) * (a - b)).Sum();

    private sealed record Signal(double[][] Points, Func<double[], double> Label, int IdleCount = 0)
    {
        public IEnumerable<double> Slopes(double[] point)
        {
            double Moved(int column, double step) =>
                Label([.. point.Select((value, j) => j == column ? value + step : value)]);
            return Enumerable
                .Range(0, point.Length)
                .Select(column => (Moved(column, Step) - Moved(column, -Step)) / (2 * Step));
        }
    }

    private sealed record Outcome(double Error, double PeerError, double Coverage)
    {
        public double Ratio => Error / PeerError;
    }
}
