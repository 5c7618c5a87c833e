using System.Diagnostics;
using System.Globalization;
using KnnGradient.Numerics;
using KnnGradient.Testing;
using MathNet.Numerics.Statistics;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Benchmarks;

/// <summary>What a category of 100,000 levels adds to the fit of a million rows. Each run has a process of its own.</summary>
internal static class LevelScale
{
    private const int RowCount = 1_000_000;
    private const int LevelCount = 100_000;
    private const int Width = 10;

    [Experiment(
        "levels",
        "Time and peak memory of gradients on a million rows, with and without a large category [--runs N]"
    )]
    public static void Run(Arguments arguments)
    {
        if (arguments.Has("case"))
        {
            Measure(hasCategory: arguments.Number("case", 0) == 1);
            return;
        }

        using var scratch = new Peer();
        double[] Figures(int hasCategory) =>
            Array.ConvertAll(
                scratch
                    .Execute("dotnet", [typeof(LevelScale).Assembly.Location, "levels", "--case", $"{hasCategory}"])
                    .Split(' '),
                text => double.Parse(text, CultureInfo.InvariantCulture)
            );

        // The first pair warms up the machine.
        (double[] Without, double[] With)[] pairs =
        [
            .. Enumerable.Range(0, 1 + arguments.Number("runs", 5)).Select(_ => (Figures(0), Figures(1))).ToArray()[
                1..
            ],
        ];
        Report.Table("A large category", "Median", "Without it", "With it", "Ratio");
        foreach ((int m, string measure) in ((string[])["Fit (s)", "Peak memory (MB)", "Relative error"]).Index())
            Report.Row(
                measure,
                $"{pairs.Select(pair => pair.Without[m]).Median():G3}",
                $"{pairs.Select(pair => pair.With[m]).Median():G3}",
                $"{pairs.Select(pair => pair.With[m] / pair.Without[m]).Median():F2}"
            );
    }

    private static void Measure(bool hasCategory)
    {
        var ml = new MLContext(1);
        string[] columns = hasCategory ? ["Numbers", "Shop"] : ["Numbers"];
        var pipeline = ml.Transforms.FeaturizeColumns("Features", columns).Append(ml.Transforms.EstimateGradients());
        ITransformer model = null!;
        double seconds = Report.Seconds(() =>
            model = pipeline.Fit(ml.Data.LoadFromEnumerable(Stream(RowCount, seed: 1, hasCategory)))
        );
        long peak = Process.GetCurrentProcess().PeakWorkingSet64;

        IEnumerable<Sale> queries = Stream(200, seed: 2, hasCategory);
        IEnumerable<float[]> slopes = model
            .Transform(ml.Data.LoadFromEnumerable(queries))
            .GetColumn<float[]>("Gradient");
        double error = Synthetic.RelativeError(
            [.. slopes.SelectMany(row => row[..Width])],
            Synthetic.Gradients(Synthetic.Friedman1, [.. queries.SelectMany(row => row.Numbers)], Width)
        );
        Console.Write(FormattableString.Invariant($"{seconds} {peak / 1e6} {error}"));
    }

    // Friedman 1, and with the category an effect for each level that is larger than the noise.
    private static IEnumerable<Sale> Stream(int rows, int seed, bool hasCategory)
    {
        var random = new SeededRandom(seed);
        var row = new Sale();
        var unused = new double[5];
        string[] shops = [.. Enumerable.Range(0, LevelCount).Select(shop => $"shop {shop}")];
        for (int i = 0; i < rows; i++)
        {
            for (int j = 0; j < Width; j++)
                row.Numbers[j] = (float)random.NextDouble();
            int shop = (int)(LevelCount * random.NextDouble());
            double effect = hasCategory ? 3 * Math.Sin((double)shop * shop) : 0;
            row.Shop = shops[shop];
            row.Label = (float)(Synthetic.Friedman1(row.Numbers, unused) + effect + random.NextGaussian());
            yield return row;
        }
    }

    private sealed class Sale
    {
        [VectorType(Width)]
        public float[] Numbers { get; set; } = new float[Width];

        public string Shop { get; set; } = "";

        public float Label { get; set; }
    }
}
