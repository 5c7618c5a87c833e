using KnnGradient.Gradients;
using KnnGradient.ML;
using KnnGradient.Neighbors;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Benchmarks;

/// <summary>Gradients at every row against a peer search followed by a scikit-learn Lasso loop, and agreement with that pipeline.</summary>
internal static class GradientSpeed
{
    // The peers' cost per query is constant, so they are timed on this many and scaled up, less their index build.
    private const int PeerQueries = 10_000;
    private const double Lambda = 0.01;

    [Experiment("gradient-agreement", "Paper with a given k and lambda against scikit-learn's neighbours and Lasso")]
    public static void Agreement(Arguments arguments)
    {
        Report.Table(
            "Agreement with scikit-learn, 200 queries",
            "Rows x features",
            "k",
            "Lambda",
            "Norm",
            "Worst relative difference"
        );
        foreach (
            var (rows, columns, count, lambda) in new[]
            {
                (5000, 8, 64, 0.01),
                (3000, 50, 128, 0.003),
                (1000, 100, 30, 0.02),
                (500, 300, 40, 0.001),
            }
        )
        {
            foreach (
                DistanceMetric metric in Enum.GetValues<DistanceMetric>()
                    .Where(metric => arguments.Includes($"{metric}"))
            )
            {
                float[] points = Synthetic.Uniform(rows, columns, 1),
                    queries = Synthetic.Uniform(200, columns, 2),
                    labels = Synthetic.Labels(Synthetic.Friedman1, points, columns, 1, 3);
                var ours = new float[queries.Length];
                GradientModel
                    .Fit(
                        new TrainingData(points, columns, labels),
                        Given(count) with
                        {
                            Lambda = lambda,
                            Metric = metric,
                        }
                    )
                    .Estimate(queries, ours);
                double[] theirs = NeighborPeers
                    .Run(points, queries, columns, count, metric, labels, lambda, exact: true)
                    .Gradients;
                Report.Row(
                    $"{rows:N0} x {columns}",
                    $"{count}",
                    $"{lambda}",
                    $"{metric}",
                    $"{ours.Chunk(columns).Zip(theirs.Chunk(columns), Synthetic.RelativeError).Max():E1}"
                );
            }
        }
    }

    [Experiment(
        "gradient-speed",
        "Gradients at every row: core, IDataView, Auto and the tool [--tool PATH] [--only SHAPES] [--no-peers] [--auto-only]"
    )]
    public static void Run(Arguments arguments)
    {
        Report.Table(
            "Gradients at every row, Friedman 1",
            "Rows x features, k",
            "Path",
            "Seconds",
            "Times faster than the peers",
            "Note"
        );
        foreach (
            var (rows, columns, count) in new[] { (100_000, 8, 64), (20_000, 50, 128), (40_000, 50, 128) }.Where(
                shape => arguments.Includes($"{shape.Item1}x{shape.Item2}")
            )
        )
        {
            float[] points = Synthetic.Uniform(rows, columns, 1),
                labels = Synthetic.Labels(Synthetic.Friedman1, points, columns, 1, 3),
                gradients = new float[points.Length];
            double[] truth = Synthetic.Gradients(Synthetic.Friedman1, points, columns);
            double peerSeconds = double.NaN;
            void Row(string path, double seconds, string note) =>
                Report.Row(
                    $"{rows:N0} x {columns}, {count}",
                    path,
                    $"{seconds:F2}",
                    $"{peerSeconds / seconds:F1}",
                    note
                );
            double Core(GradientOptions options, int runs) =>
                Report.Seconds(
                    () =>
                        GradientModel
                            .Fit(new TrainingData(points, columns, labels), options)
                            .Estimate(points, gradients, numberOfThreads: options.NumberOfThreads),
                    runs
                );

            if (!arguments.Has("no-peers"))
            {
                NeighborPeers peers = NeighborPeers.Run(
                    points,
                    points[..(PeerQueries * columns)],
                    columns,
                    count,
                    DistanceMetric.Euclidean,
                    labels,
                    Lambda
                );
                double build = NeighborPeers
                    .Run(points, points[..(2 * columns)], columns, count, DistanceMetric.Euclidean)
                    .SearchSeconds[peers.Fastest.Key];
                peerSeconds = build + (peers.Fastest.Value - build + peers.LassoSeconds) * rows / PeerQueries;
                Row(
                    $"{peers.Fastest.Key} and a Lasso loop",
                    peerSeconds,
                    $"error {Synthetic.RelativeError([.. peers.Gradients.Select(value => (float)value)], truth[..peers.Gradients.Length]):F3}"
                );
            }

            GradientModel? auto = null;
            double fitting = Report.Seconds(
                () => auto = GradientModel.Fit(new TrainingData(points, columns, labels)),
                runs: 2
            );
            double reading = Report.Seconds(() => auto!.Estimate(points, gradients), runs: 1);
            Row(
                "`Auto`, selection included",
                fitting + reading,
                $"error {Synthetic.RelativeError(gradients, truth):F3}; fit {fitting:F2} s; {PerGradient(auto!, points)}"
            );
            if (arguments.Has("auto-only"))
            {
                Console.WriteLine(auto);
                continue;
            }

            double core = Core(Given(count), runs: 3);
            Row("Core, k and lambda given", core, $"error {Synthetic.RelativeError(gradients, truth):F3}");
            double single = Core(Given(count) with { NumberOfThreads = 1 }, runs: 2);
            Row("The same on one thread", single, $"{single / core:F2} times the core's time");
            double view = ThroughDataView(points, labels, columns, count);
            Row("`Fit` and `Transform`", view, $"{view / core:F2} times the core's time");
            if (arguments.Text("tool") is { } tool)
                Row(
                    "`knngradient gradients`",
                    ThroughTool(Path.GetFullPath(tool), points, labels, columns, count),
                    "start-up and files included"
                );
        }
    }

    private static string PerGradient(GradientModel model, float[] points)
    {
        const int Count = 5000;
        GradientEngine engine = model.CreateEngine();
        var gradient = new float[model.FeatureCount];
        long allocated = 0;
        void EstimateEach()
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            for (int row = 0; row < Count; row++)
                engine.Estimate(points.AsSpan(row * gradient.Length, gradient.Length), gradient);
            allocated = GC.GetAllocatedBytesForCurrentThread() - before;
        }

        double seconds = Report.Seconds(EstimateEach, runs: 2);
        return $"then {1e6 * seconds / Count:F0} µs and {allocated / Count} bytes a gradient on one thread";
    }

    private static GradientOptions Given(int count) =>
        new()
        {
            Method = Method.Paper,
            NumberOfNeighbors = count,
            Lambda = Lambda,
            Metric = DistanceMetric.Euclidean,
            Standardize = false,
        };

    private static double ThroughDataView(float[] points, float[] labels, int columns, int count)
    {
        var ml = new MLContext(1);
        IDataView data = Views.Regression(ml, points, labels);
        var options = new GradientEstimator.Options
        {
            Method = Method.Paper,
            NumberOfNeighbors = count,
            Lambda = Lambda,
            Metric = DistanceMetric.Euclidean,
            Standardize = false,
        };
        return Report.Seconds(
            () =>
                _ = ml
                    .Transforms.EstimateGradients(options)
                    .Fit(data)
                    .Transform(data)
                    .GetColumn<VBuffer<float>>("Gradient")
                    .Sum(gradient => gradient.GetValues()[columns - 1]),
            runs: 3
        );
    }

    private static double ThroughTool(string tool, float[] points, float[] labels, int columns, int count)
    {
        using var scratch = new Peer();
        File.WriteAllLines(
            Path.Combine(scratch.Folder, "data.csv"),
            points
                .Chunk(columns)
                .Zip(labels, (row, label) => $"{string.Join(',', row)},{label}")
                .Prepend($"{string.Join(',', TrainingData.DefaultNames(columns))},y")
        );
        string[] words =
            $"gradients data.csv --label y --method paper --neighbors {count} --lambda {Lambda} --metric euclidean --no-standardize --quiet --out out.csv".Split(
                ' '
            );
        return Report.Seconds(() => scratch.Execute(tool, words), runs: 3);
    }
}
