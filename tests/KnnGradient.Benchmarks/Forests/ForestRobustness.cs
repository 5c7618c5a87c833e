using KnnGradient.Forests;
using KnnGradient.Testing;

namespace KnnGradient.Benchmarks;

/// <summary>The default forest on generated data of many kinds, against the best of scikit-learn's forests and boosting.</summary>
internal static class ForestRobustness
{
    private const int TestRows = 3000;

    [Experiment(
        "forest-robustness",
        "Auto against a random forest and boosting on generated data [--seeds N] [--only NAMES] [--explain]"
    )]
    public static void Run(Arguments arguments)
    {
        (string Name, int Rows, Func<Random, (float[] X, double Y)> Draw)[] cases =
        [
            ("Small and noisy", 80, r =>
                Labelled(Normal(r, 10), x => x[0] + 0.7 * Math.Abs(x[1]) + 1.5 * Synthetic.Normal(r))
            ),
            ("Weak signal", 400, r =>
                Labelled(Normal(r, 25), x => (x[0] > 0 ? 0.5 : 0) + 0.3 * x[1] + Synthetic.Normal(r))
            ),
            ("Spectra", 100, Spectrum),
            ("Mixed discrete and continuous", 3000, r =>
                Labelled([.. Normal(r, 4), .. Enumerable.Range(0, 8).Select(j => (float)r.Next(2 + j % 4))], x =>
                    (x[4] > 0 ? 2 * x[0] : -x[1]) + (x[6] == 2 ? 3 : 0) + x[5] * x[8] + 0.5 * Synthetic.Normal(r)
                )
            ),
            ("Heavy tails", 2000, r =>
                Labelled([.. Normal(r, 8).Select(v => MathF.Exp(1.5f * v))], x =>
                    Math.Log(x[0]) + Math.Min(x[1], 5) - Math.Sqrt(x[2]) + Student(r)
                )
            ),
            ("Steps", 4000, r =>
                Labelled(Normal(r, 12), x =>
                    (x[0] > 0.3 ? 2 : 0)
                    + (x[1] < -0.5 && x[2] > 0 ? 3 : 0)
                    + Math.Floor(x[3])
                    + 0.2 * Synthetic.Normal(r)
                )
            ),
            ("Steps, no noise", 1500, r => Labelled(Normal(r, 6), x => x[0] > 0 ^ x[1] > 0.5 ? 4
                    : x[2] > 1 ? 1
                    : 0)),
            ("Friedman 1", 1000, r =>
                Labelled([.. Enumerable.Range(0, 10).Select(_ => r.NextSingle())], x =>
                    Synthetic.Friedman1(x, new double[10]) + Synthetic.Normal(r)
                )
            ),
            ("Sparse and wide", 300, r =>
                Labelled(Normal(r, 300), x => (x[5] > 0 ? 2 : 0) + x[50] * x[50] + x[200] + 0.5 * Synthetic.Normal(r))
            ),
            ("Pure noise", 300, r => Labelled(Normal(r, 20), _ => Synthetic.Normal(r))),
        ];

        int seeds = arguments.Number("seeds", 3);
        Report.Table(
            $"Test mean squared error, mean of {seeds} seeds",
            "Data",
            "Rows",
            "Auto",
            "Best random forest",
            "Best boosting",
            "Auto over the better",
            "Auto's out-of-bag error",
            "Auto's fit (s)"
        );
        foreach (var (name, rows, draw) in cases.Where(c => arguments.Includes(c.Name)))
        {
            var sums = new double[5];
            for (int seed = 1; seed <= seeds; seed++)
            {
                var random = new Random(seed);
                ((float[] points, float[] labels), (float[] queries, float[] truth)) = (
                    Sample(rows, random, draw),
                    Sample(TestRows, random, draw)
                );
                Forest forest = null!;
                double seconds = Report.Seconds(() =>
                    forest = Forest.Fit(new TrainingData(points, points.Length / rows, labels))
                );
                ForestAccuracy.Explain(arguments, forest);
                var predictions = new float[TestRows];
                forest.CreateEngine().Predict(queries, predictions);

                using var peer = new Peer();
                foreach (
                    var (file, values) in new[]
                    {
                        ("points", points),
                        ("labels", labels),
                        ("queries", queries),
                        ("truth", truth),
                    }
                )
                    peer.Write($"{file}.f32", values);
                var theirs = peer.Run("forests.py", "score", points.Length / rows, Environment.ProcessorCount);
                double[] results =
                [
                    predictions.Zip(truth, (p, t) => Math.Pow(p - t, 2)).Average(),
                    theirs.GetProperty("forest").GetDouble(),
                    theirs.GetProperty("boosting").GetDouble(),
                    forest.OutOfBagError,
                    seconds,
                ];
                sums = [.. sums.Zip(results, (sum, result) => sum + result / seeds)];
            }

            Report.Row(
                name,
                $"{rows:N0}",
                $"{sums[0]:G3}",
                $"{sums[1]:G3}",
                $"{sums[2]:G3}",
                $"{sums[0] / Math.Min(sums[1], sums[2]):F2}",
                $"{sums[3]:G3}",
                $"{sums[4]:F1}"
            );
        }
    }

    private static (float[] Features, float[] Labels) Sample(
        int rows,
        Random random,
        Func<Random, (float[] X, double Y)> draw
    )
    {
        var drawn = Enumerable.Range(0, rows).Select(_ => draw(random)).ToList();
        return ([.. drawn.SelectMany(row => row.X)], [.. drawn.Select(row => (float)row.Y)]);
    }

    private static (float[], double) Labelled(float[] x, Func<float[], double> label) => (x, label(x));

    private static float[] Normal(Random random, int count) =>
        [.. Enumerable.Range(0, count).Select(_ => (float)Synthetic.Normal(random))];

    private static double Student(Random random) =>
        Synthetic.Normal(random) / Math.Sqrt(Normal(random, 3).Average(value => value * value));

    // Overlapping peaks on a drifting baseline; the label is the difference of two concentrations.
    private static (float[], double) Spectrum(Random random)
    {
        float[] amounts = Normal(random, 8);
        float[] spectrum =
        [
            .. Enumerable
                .Range(0, 150)
                .Select(j =>
                    (float)(
                        amounts[7] * 2
                        + amounts
                            .Take(7)
                            .Select((amount, peak) => amount * Math.Exp(-Math.Pow((j - 20.0 * peak - 15) / 18, 2)))
                            .Sum()
                        + 0.03 * Synthetic.Normal(random)
                    )
                ),
        ];
        return (spectrum, amounts[2] - amounts[3] + 0.1 * Synthetic.Normal(random));
    }
}
