using KnnGradient.Gradients;
using KnnGradient.Testing;

namespace KnnGradient.Benchmarks;

/// <summary>Gradient error against analytic truth, on shapes that stress different parts of the estimator.</summary>
internal static class GradientAccuracy
{
    private const int QueryCount = 500;

    private enum Inputs
    {
        Uniform,
        Gaussian,
        Correlated,
        FirstThreeBinary,
    }

    [Experiment(
        "gradient-accuracy",
        "Auto and Paper against true gradients [--seeds N] [--only NAMES] [--auto-only] [--rows N]"
    )]
    public static void Run(Arguments arguments)
    {
        (string Name, int Rows, int Columns, Inputs Inputs, double Noise, Surface Surface)[] cases =
        [
            ("Friedman 1", 5000, 10, Inputs.Uniform, 1, Synthetic.Friedman1),
            ("Friedman 1", 5000, 50, Inputs.Uniform, 1, Synthetic.Friedman1),
            ("Friedman 1", 2000, 200, Inputs.Uniform, 1, Synthetic.Friedman1),
            ("Friedman 1, few rows", 200, 10, Inputs.Uniform, 1, Synthetic.Friedman1),
            ("Friedman 1, no noise", 3000, 10, Inputs.Uniform, 0, Synthetic.Friedman1),
            ("Ridge, dense direction", 3000, 15, Inputs.Gaussian, 0.2, Numeric(x => Math.Sin(1.5 * Index(x, 1)))),
            ("Symmetric ridge", 2000, 30, Inputs.Gaussian, 0.2, Numeric(x => Math.Cos(2 * Index(x, 1)))),
            ("Friedman 1, noise 5", 2000, 10, Inputs.Uniform, 5, Synthetic.Friedman1),
            (
                "Two indexes, waves",
                4000,
                20,
                Inputs.Gaussian,
                0.2,
                Numeric(x => Math.Sin(2 * Index(x, 1)) * Math.Cos(Index(x, 2)))
            ),
            (
                "Two indexes",
                4000,
                20,
                Inputs.Gaussian,
                0.2,
                Numeric(x => Math.Sin(Index(x, 1)) + 0.5 * Math.Pow(Index(x, 2), 2))
            ),
            ("Pure interactions", 3000, 30, Inputs.Gaussian, 0.5, Numeric(x => x[3] * x[11] + x[5] * x[7] * x[3])),
            (
                "Correlated features",
                3000,
                12,
                Inputs.Correlated,
                0.3,
                Numeric(x => Math.Tanh(2 * x[0]) + x[1] * x[2] - x[5])
            ),
            ("Dense linear", 1000, 60, Inputs.Gaussian, 1, Numeric(x => 3 * Index(x, 1))),
            ("Sparse linear, wide", 120, 500, Inputs.Gaussian, 0.5, Numeric(x => 2 * x[7] - x[100] + x[333])),
            (
                "Additive, ten bends",
                4000,
                12,
                Inputs.Uniform,
                0.3,
                Numeric(x => x.Take(10).Select((v, j) => Math.Sin(4 * v + j)).Sum())
            ),
            ("Fast waves", 4000, 6, Inputs.Uniform, 0.1, Numeric(x => Math.Sin(12 * x[0]) * Math.Cos(9 * x[1]))),
            (
                "Narrow bump",
                5000,
                8,
                Inputs.Uniform,
                0.05,
                Numeric(x => Math.Exp(-20 * x.Take(3).Sum(v => (v - 0.5) * (v - 0.5))))
            ),
            ("Kinks", 3000, 8, Inputs.Gaussian, 0.2, Numeric(x => Math.Abs(x[0]) + Math.Max(x[1], x[2]))),
            ("One feature", 500, 1, Inputs.Uniform, 0.2, Numeric(x => Math.Sin(8 * x[0]))),
            ("Many rows, much noise", 200_000, 2, Inputs.Uniform, 1, Numeric(x => Math.Sin(3 * x[0]) + x[1])),
            (
                "0/1 features",
                3000,
                8,
                Inputs.FirstThreeBinary,
                0.3,
                Numeric(x => 3 * x[0] + 4 * x[1] * x[3] + Math.Sin(5 * x[4]))
            ),
            ("Pure noise (root-mean-square slope)", 2000, 10, Inputs.Uniform, 1, Numeric(_ => 0)),
        ];

        int seeds = arguments.Number("seeds", 3);
        Report.Table(
            $"Relative gradient error, mean of {seeds} seeds",
            "Shape",
            "Rows x features",
            "Auto",
            "Paper, per query",
            "Paper, once",
            "Auto's 90% intervals cover",
            "Auto's fit (s)",
            "Auto chose (last seed)"
        );
        foreach (var (name, usualRows, columns, inputs, noise, surface) in cases.Where(c => arguments.Includes(c.Name)))
        {
            int rows = arguments.Number("rows", usualRows);
            GradientOptions[] methods =
            [
                new(),
                new() { Method = Method.Paper },
                new() { Method = Method.Paper, SelectPerQuery = false },
            ];
            (double[] errors, double seconds, string chosen) = (new double[methods.Length], 0, "");
            double coverage = 0;
            for (int seed = 1; seed <= seeds; seed++)
            {
                float[] features = Draw(inputs, rows, columns, seed, 0),
                    queries = Draw(inputs, QueryCount, columns, -seed - 100, 0.1);
                var data = new TrainingData(
                    features,
                    columns,
                    Synthetic.Labels(surface, features, columns, noise, seed + 50)
                );
                double[] truth = Synthetic.Gradients(surface, queries, columns);
                for (int m = 0; m < (arguments.Has("auto-only") ? 1 : methods.Length); m++)
                {
                    // Selecting per query, with k up to n, takes too long on this many rows.
                    if (m == 1 && rows > 50_000)
                    {
                        errors[m] = double.NaN;
                        continue;
                    }

                    GradientModel model = null!;
                    double elapsed = Report.Seconds(() => model = GradientModel.Fit(data, methods[m]));
                    var estimate = new float[queries.Length];
                    var standardErrors = new float[m == 0 ? queries.Length : 0];
                    model.EstimateWithErrors(queries, estimate, standardErrors);
                    coverage += m == 0 ? Coverage.OfSlopes(estimate, standardErrors, truth, columns) / seeds : 0;
                    errors[m] +=
                        (
                            truth.Any(t => t != 0)
                                ? Synthetic.RelativeError(estimate, truth)
                                : Math.Sqrt(estimate.Average(e => e * e))
                        ) / seeds;
                    (seconds, chosen) = m == 0 ? (seconds + elapsed / seeds, model.ToString()) : (seconds, chosen);
                }
            }

            Report.Row([
                name,
                $"{rows:N0} x {columns}",
                .. errors.Select(error => $"{error:F3}"),
                $"{coverage:F2}",
                $"{seconds:F1}",
                chosen,
            ]);
        }
    }

    private static float[] Draw(Inputs inputs, int rows, int columns, int seed, double margin)
    {
        float[] values = inputs is Inputs.Gaussian or Inputs.Correlated
            ? Synthetic.Gaussian(rows, columns, seed)
            : Synthetic.Uniform(rows, columns, seed, margin, 1 - margin);
        for (int i = 0; i < values.Length; i++)
        {
            if (inputs == Inputs.Correlated && i % columns > 0)
                values[i] = 0.8f * values[i - 1] + 0.6f * values[i];
            if (inputs == Inputs.FirstThreeBinary && i % columns < 3)
                values[i] = MathF.Round(values[i]);
        }

        return values;
    }

    // The position along a fixed dense direction of about unit length.
    private static double Index(double[] x, int which) =>
        x.Select((value, j) => value * Math.Sin(which * 1.7 * (j + 1) + which)).Sum() * Math.Sqrt(2.0 / x.Length);

    // Central differences in double precision are exact to about 1e-9 here.
    private static Surface Numeric(Func<double[], double> function) =>
        (point, gradient) =>
        {
            double[] x = Array.ConvertAll(point.ToArray(), value => (double)value);
            for (int j = 0; j < gradient.Length; j++)
            {
                x[j] = point[j] + 1e-6;
                double above = function(x);
                x[j] = point[j] - 1e-6;
                gradient[j] = (above - function(x)) / 2e-6;
                x[j] = point[j];
            }

            return function(x);
        };
}
