using System.Diagnostics;
using KnnGradient.Forests;
using KnnGradient.ML;
using KnnGradient.Testing;
using MathNet.Numerics.Statistics;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Benchmarks;

/// <summary>What one request costs through a prediction engine, and what a flag, a category and errors add to a batch.</summary>
internal static class Serving
{
    private const int Runs = 5;

    private static readonly string[] Inputs = ["X", "Flag", "Level"];

    [Experiment("serving", "One request through a PredictionEngine, beside FastTree [--rows N] [--noise N]")]
    public static void Requests(Arguments arguments)
    {
        var ml = new MLContext(1);
        List<Visit> visits = Visits(
            arguments.Number("rows", 12_000),
            levels: 40,
            hasFlag: true,
            arguments.Number("noise", 1)
        );
        IDataView raw = ml.Data.LoadFromEnumerable(visits);
        ITransformer columns = ml.Transforms.FeaturizeColumns("Features", Inputs).Fit(raw);
        IDataView data = columns.Transform(raw);
        PredictionTransformer<Forest> forest = ml.Regression.Trainers.GradientGuidedForest().Fit(data);
        GradientTransformer gradients = ml
            .Transforms.EstimateGradients(new GradientEstimator.Options { StandardErrorColumnName = "Error" })
            .Fit(data);
        Console.WriteLine($"{gradients.Model}\n{forest.Model}");

        // Each opens a saved model anew, as a server does.
        Func<Action<Visit>> Opening<TAnswer>(params ITransformer[] steps)
            where TAnswer : class, new()
        {
            using var file = new MemoryStream();
            ml.Model.Save(new TransformerChain<ITransformer>([columns, .. steps]), raw.Schema, file);
            byte[] bytes = file.ToArray();
            return () =>
            {
                var engine = ml.Model.CreatePredictionEngine<Visit, TAnswer>(
                    ml.Model.Load(new MemoryStream(bytes), out _)
                );
                return visit => engine.Predict(visit);
            };
        }
        (string Name, Func<Action<Visit>> Open)[] answers =
        [
            ("FastTree's score", Opening<Scored>(ml.Regression.Trainers.FastTree().Fit(data))),
            ("The forest's score", Opening<Scored>(forest)),
            ("Slopes", Opening<Sloped>(gradients)),
            ("Slopes and errors", Opening<Doubted>(gradients)),
            (
                "The forest's contributions",
                Opening<Explained>(ml.Transforms.CalculateFeatureContribution(forest).Fit(data))
            ),
        ];

        List<Visit> requests = Visits(1000, levels: 40, hasFlag: true, noise: 0, seed: 2);
        Action<Visit>[] engines = Array.ConvertAll(answers, answer => answer.Open());
        Array.ForEach(engines, engine => Times(engine, requests, seconds: 3));
        double[][][] runs =
        [
            .. Enumerable
                .Range(0, Runs)
                .Select(_ => Array.ConvertAll(engines, engine => Times(engine, requests, seconds: 0.3))),
        ];
        Report.Table(
            $"Milliseconds a request, medians of {Runs} paired runs",
            "Answer",
            "Median",
            "99th percentile",
            "Over FastTree's",
            "First after loading"
        );
        foreach ((int a, (string name, Func<Action<Visit>> open)) in answers.Index())
            Report.Row(
                name,
                $"{runs.Select(run => run[a].Median()).Median():G2}",
                $"{runs.Select(run => run[a].Percentile(99)).Median():G2}",
                $"{runs.Select(run => run[a].Median() / run[0].Median()).Median():F0}",
                $"{Enumerable.Range(0, Runs).Select(_ => Times(open(), requests, seconds: 0)[0]).Median():F1}"
            );
    }

    [Experiment(
        "gradient-costs",
        "Fitting and estimating at every row, with a flag, a category or errors [--rows N] [--runs N] [--only NAMES]"
    )]
    public static void Batches(Arguments arguments)
    {
        var ml = new MLContext(1);
        int rows = arguments.Number("rows", 20_000);
        (string Name, int Rows, int Levels, bool HasFlag, string Column)[] cases =
        [
            ("Plain", rows, 1, false, "Gradient"),
            ("With a flag that changes one slope", rows, 1, true, "Gradient"),
            ("With a category of 50 levels", rows, 50, false, "Gradient"),
            ("With errors", rows, 1, false, "Error"),
            ("Ten times the rows", 10 * rows, 1, false, "Gradient"),
        ];
        cases = [.. cases.Where((kind, i) => i == 0 || arguments.Includes(kind.Name))];
        (double Fit, double All) Seconds((string Name, int Rows, int Levels, bool HasFlag, string Column) kind)
        {
            IDataView data = ml.Data.LoadFromEnumerable(Visits(kind.Rows, kind.Levels, kind.HasFlag, noise: 1));
            string[] inputs =
            [
                .. Inputs.Where(name => name == "X" || (name == "Flag" ? kind.HasFlag : kind.Levels > 1)),
            ];
            var options = new GradientEstimator.Options
            {
                StandardErrorColumnName = kind.Column == "Error" ? "Error" : null,
            };
            ITransformer model = null!;
            double fit = Report.Seconds(() =>
                model = ml
                    .Transforms.FeaturizeColumns("Features", inputs)
                    .Append(ml.Transforms.EstimateGradients(options))
                    .Fit(data)
            );
            return (fit, fit + Report.Seconds(() => _ = model.Transform(data).GetColumn<float[]>(kind.Column).Count()));
        }

        Seconds(cases[0]);
        (double Fit, double All)[][] runs =
        [
            .. Enumerable.Range(0, arguments.Number("runs", Runs)).Select(_ => Array.ConvertAll(cases, Seconds)),
        ];
        Report.Table(
            $"Seconds, medians of {runs.Length} paired runs",
            "Table",
            "The fit",
            "In all",
            "Over the plain table's"
        );
        foreach ((int c, var kind) in cases.Index())
            Report.Row(
                kind.Name,
                $"{runs.Select(run => run[c].Fit).Median():F1}",
                $"{runs.Select(run => run[c].All).Median():F1}",
                $"{runs.Select(run => run[c].All / run[0].All).Median():F2}"
            );
    }

    private static double[] Times(Action<Visit> engine, List<Visit> requests, double seconds)
    {
        List<double> times = [];
        var clock = Stopwatch.StartNew();
        do
        {
            long start = Stopwatch.GetTimestamp();
            engine(requests[times.Count % requests.Count]);
            times.Add(Stopwatch.GetElapsedTime(start).TotalMilliseconds);
        } while (clock.Elapsed.TotalSeconds < seconds);
        return [.. times];
    }

    // Friedman's label. The flag changes one slope, and each level adds its own amount.
    private static List<Visit> Visits(int count, int levels, bool hasFlag, double noise, int seed = 1)
    {
        var random = new Random(seed);
        Visit Draw(int _)
        {
            float[] x = [.. Enumerable.Range(0, Visit.Width).Select(_ => random.NextSingle())];
            bool flag = hasFlag && random.Next(2) == 0;
            int level = random.Next(levels);
            double label =
                Synthetic.Friedman1(x, new double[Visit.Width]) + (flag ? 5 * x[3] : 0) + 2 * Math.Sin(level * level);
            return new Visit
            {
                X = x,
                Flag = flag,
                Level = $"level {level}",
                Label = (float)(label + noise * Synthetic.Normal(random)),
            };
        }
        return [.. Enumerable.Range(0, count).Select(Draw)];
    }

    private sealed class Visit
    {
        public const int Width = 8;

        [VectorType(Width)]
        public float[] X { get; set; } = [];

        public bool Flag { get; set; }

        public string Level { get; set; } = "";

        public float Label { get; set; }
    }

    private sealed class Scored
    {
        public float Score { get; set; }
    }

    private class Sloped
    {
        public float[] Gradient { get; set; } = [];
    }

    private sealed class Doubted : Sloped
    {
        public float[] Error { get; set; } = [];
    }

    private sealed class Explained
    {
        public float[] FeatureContributions { get; set; } = [];
    }
}
