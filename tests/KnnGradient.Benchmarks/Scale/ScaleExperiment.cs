using System.Diagnostics;
using KnnGradient.ML;
using KnnGradient.Numerics;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Benchmarks;

/// <summary>Time, peak memory and model size on large data. Each case has a process of its own, and its rows are streamed, not held.</summary>
internal static class ScaleExperiment
{
    private const int QueryCount = 1000;

    private static readonly (string Component, int Rows, int Columns)[] Cases =
    [
        ("Gradients", 5000, 10),
        ("Gradients", 100_000, 10),
        ("Gradients", 1_000_000, 10),
        ("Gradients", 1_000_000, 20),
        ("Gradients", 200, 20_000),
        ("Gradients", 160_000, 512),
        ("Gradients, Paper once", 1_000_000, 20),
        ("Gradients, Paper once", 160_000, 512),
        ("Forest", 100_000, 20),
        ("Forest", 1_000_000, 20),
        ("Forest", 200, 20_000),
    ];

    [Experiment(
        "scale",
        "Time, peak memory and model size up to a million rows, 20,000 features and the paper's 160,000 x 512 [--only NAMES]"
    )]
    public static void Run(Arguments arguments)
    {
        if (arguments.Has("case"))
        {
            Measure(Cases[arguments.Number("case", 0)]);
            return;
        }

        Report.Table(
            "Scale",
            "Component",
            "Rows x features",
            "Raw features (MB)",
            "Fit (s)",
            $"{QueryCount:N0} queries (s)",
            "Peak memory (MB)",
            "model.zip (MB)",
            "Relative error"
        );
        using var scratch = new Peer();
        foreach (
            int i in Enumerable
                .Range(0, Cases.Length)
                .Where(i => arguments.Includes($"{Cases[i].Component} {Cases[i].Rows}x{Cases[i].Columns}"))
        )
            Console.Write(
                scratch.Execute("dotnet", [typeof(ScaleExperiment).Assembly.Location, "scale", "--case", $"{i}"])
            );
    }

    private static void Measure((string Component, int Rows, int Columns) shape)
    {
        (string component, int rows, int columns) = shape;
        var ml = new MLContext(1);
        IDataView data = ml.Data.LoadFromEnumerable(
            Stream(rows, columns, 1, noise: 1),
            Views.Definition<float>(columns)
        );
        IEstimator<ITransformer> estimator =
            component == "Forest"
                ? ml.Regression.Trainers.GradientGuidedForest()
                : ml.Transforms.EstimateGradients(
                    new GradientEstimator.Options
                    {
                        Method = component == "Gradients" ? Method.Auto : Method.Paper,
                        SelectPerQuery = false,
                    }
                );
        ITransformer model = null!;
        double fitting = Report.Seconds(() => model = estimator.Fit(data)),
            squaredError = 0,
            squaredTruth = 0;

        IDataView scored = model.Transform(
            ml.Data.LoadFromEnumerable(Stream(QueryCount, columns, 2, noise: 0), Views.Definition<float>(columns))
        );
        IEnumerable<float[]> results =
            component == "Forest"
                ? scored.GetColumn<float>("Score").Select(score => new[] { score })
                : scored.GetColumn<float[]>("Gradient");
        double querying = Report.Seconds(() =>
        {
            foreach ((float[] result, Example<float> query) in results.Zip(Stream(QueryCount, columns, 2, noise: 0)))
            {
                double[] truth =
                    component == "Forest"
                        ? [query.Label]
                        : Synthetic.Gradients(Synthetic.Friedman1, query.Features, columns);
                (squaredError, squaredTruth) = (
                    squaredError + result.Zip(truth, (a, b) => (a - b) * (a - b)).Sum(),
                    squaredTruth + truth.Sum(value => value * value)
                );
            }
        });

        long peak = Process.GetCurrentProcess().PeakWorkingSet64;
        using var file = new MemoryStream();
        ml.Model.Save(model, data.Schema, file);
        Report.Row(
            component,
            $"{rows:N0} x {columns:N0}",
            $"{4e-6 * rows * columns:F0}",
            $"{fitting:F1}",
            $"{querying:F2}",
            $"{peak / 1e6:F0}",
            $"{file.Length / 1e6:F1}",
            $"{Math.Sqrt(squaredError / squaredTruth):F3}"
        );
    }

    // Friedman 1, whose gradient is known and has five non-zero entries.
    private static IEnumerable<Example<float>> Stream(int rows, int columns, int seed, double noise)
    {
        (SeededRandom random, Example<float> row, double[] unused) = (
            new SeededRandom(seed),
            new Example<float> { Features = new float[columns] },
            new double[5]
        );
        for (int i = 0; i < rows; i++)
        {
            for (int j = 0; j < columns; j++)
                row.Features[j] = (float)random.NextDouble();
            row.Label = (float)(Synthetic.Friedman1(row.Features, unused) + noise * random.NextGaussian());
            yield return row;
        }
    }
}
