using KnnGradient.ML;
using KnnGradient.Testing;
using MathNet.Numerics.Statistics;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Benchmarks;

/// <summary>The slopes of boosted trees that were trained on smooth labels, beside central differences of the same model.</summary>
internal static class ModelSlopes
{
    private const int QueryCount = 300;

    // Half of each difference's step, in standard deviations. The best is picked against the truth.
    private static readonly double[] Steps = [0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1, 1.5];

    [Experiment(
        "model-slopes",
        "Explain(model) against the best finite difference of FastTree and LightGBM [--seeds N] [--only NAMES]"
    )]
    public static void Run(Arguments arguments)
    {
        (string Name, int Rows, int Width, bool IsUniform, double Noise, Func<double[], double> Mean)[] cases =
        [
            ("Friedman 1", 5000, 10, true, 1, x =>
                10 * Math.Sin(Math.PI * x[0] * x[1]) + 20 * Math.Pow(x[2] - 0.5, 2) + 10 * x[3] + 5 * x[4]
            ),
            ("A line", 2000, 6, false, 1, x => 2 * x[0] - x[1] + 0.5 * x[2]),
            ("A ridge", 3000, 8, false, 0.2, x => Math.Sin(0.7 * (x[0] + x[1] - x[2]))),
            ("Waves", 4000, 4, true, 0.1, x => Math.Sin(7 * x[0]) * Math.Cos(5 * x[1])),
            ("Five bends", 1000, 6, true, 0.3, x => x.Take(5).Select((value, j) => Math.Sin(4 * value + j)).Sum()),
            ("A bump", 20_000, 3, false, 0.05, x => Math.Exp(-x[0] * x[0] - x[1] * x[1] / 2)),
            ("One curve", 500, 1, true, 0.2, x => Math.Sin(6 * x[0])),
            ("A product, held out", 2500, 5, false, 0.5, x => x[0] * x[1] + Math.Tanh(2 * x[2])),
            ("A ratio, held out", 8000, 2, true, 0.1, x => (1 + 2 * x[0]) / (0.4 + x[1])),
            ("A bowl, held out", 700, 4, false, 0.5, x => 0.5 * x.Take(3).Sum(value => value * value)),
        ];
        Report.Table(
            "Relative error of the slopes, mean over seeds",
            "Label",
            "Rows x columns",
            "Model",
            "Ours",
            "Best difference",
            "Ratio"
        );
        List<double> ratios = [];
        foreach (var (name, rows, width, isUniform, noise, mean) in cases.Where(kind => arguments.Includes(kind.Name)))
        {
            foreach (string trainer in (string[])["FastTree", "LightGBM"])
            {
                float[] Draw(int count, int seed) =>
                    isUniform ? Synthetic.Uniform(count, width, seed) : Synthetic.Gaussian(count, width, seed);
                (double Ours, double Peer)[] errors =
                [
                    .. Enumerable
                        .Range(1, arguments.Number("seeds", 3))
                        .Select(seed =>
                            Errors(trainer, Draw(rows, seed), Draw(QueryCount, 100 + seed), width, noise, mean)
                        ),
                ];
                (double ours, double peer) = (errors.Average(error => error.Ours), errors.Average(error => error.Peer));
                ratios.Add(ours / peer);
                Report.Row(name, $"{rows:N0} x {width}", trainer, $"{ours:F3}", $"{peer:F3}", $"{ours / peer:F2}");
            }
        }
        Report.Row(
            "Geometric mean; median; worst",
            "",
            "",
            "",
            "",
            $"{ratios.GeometricMean():F2}; {ratios.Median():F2}; {ratios.Max():F2}"
        );
    }

    private static (double Ours, double Peer) Errors(
        string trainer,
        float[] features,
        float[] queries,
        int width,
        double noise,
        Func<double[], double> mean
    )
    {
        var ml = new MLContext(1);
        var random = new Random(features.Length);
        double[] Means(float[] points) =>
            [.. points.Chunk(width).Select(row => mean(Array.ConvertAll(row, value => (double)value)))];
        IDataView data = Views.Regression(
            ml,
            features,
            Array.ConvertAll(Means(features), value => (float)(value + noise * Synthetic.Normal(random)))
        );
        ITransformer model =
            trainer == "FastTree"
                ? ml.Regression.Trainers.FastTree().Fit(data)
                : ml.Regression.Trainers.LightGbm().Fit(data);
        IDataView View(float[] points) => Views.Regression(ml, points, new float[QueryCount]);
        double[] Scores(float[] points) =>
            [.. model.Transform(View(points)).GetColumn<float>("Score").Select(score => (double)score)];

        // Feature after feature.
        double[] Differences(Func<float[], double[]> valuesAt, double step)
        {
            double[] Moved(int feature, double by) =>
                valuesAt([.. queries.Select((value, cell) => (float)(cell % width == feature ? value + by : value))]);
            return
            [
                .. Enumerable
                    .Range(0, width)
                    .SelectMany(feature =>
                        Moved(feature, step).Zip(Moved(feature, -step), (high, low) => (high - low) / (2 * step))
                    ),
            ];
        }

        double[] truth = Differences(Means, 1e-3);
        IDataView sloped = ml.Explain(model, data, new ExplainOptions { SlopesOnly = true }).Slopes(View(queries));
        float[] ours =
        [
            .. Enumerable.Range(0, width).SelectMany(feature => sloped.GetColumn<float>($"Slope.Features.f{feature}")),
        ];
        double deviation = features.StandardDeviation();
        double peer = Steps.Min(step =>
            Synthetic.RelativeError(
                Array.ConvertAll(Differences(Scores, step * deviation), slope => (float)slope),
                truth
            )
        );
        return (Synthetic.RelativeError(ours, truth), peer);
    }
}
