using KnnGradient.Forests;
using KnnGradient.Testing;
using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Statistics;

namespace KnnGradient.Benchmarks;

/// <summary>The forest on generated tables and series, beside what a statistician would fit.</summary>
internal static class OrdinaryForests
{
    // This share of the true means' deviation is added to both errors, so that two nearly exact fits count as equal.
    private const double Floor = 0.05;

    [Experiment("ordinary-forests", "The forest on ordinary-tables' generator [--first SEED] [--tables N]")]
    public static void Tables(Arguments arguments)
    {
        var results = new (string Kind, double Ratio, double Covered)[arguments.Number("tables", 48)];
        Parallel.For(0, results.Length, i =>
            results[i] = MeasureTable(new OrdinaryTable(arguments.Number("first", 0) + i))
        );
        Write("Error over the better of the regression's and XGBoost's", results);
    }

    [Experiment(
        "series",
        "Forecasts of the last fifth of generated daily and hourly series [--first SEED] [--series N]"
    )]
    public static void Series(Arguments arguments)
    {
        var results = new (string Kind, double Ratio, double Covered)[arguments.Number("series", 36)];
        Parallel.For(0, results.Length, i => results[i] = MeasureSeries(arguments.Number("first", 0) + i));
        Write("Error over that of a regression with Fourier terms", results);
    }

    private static (string, double, double) MeasureTable(OrdinaryTable table)
    {
        (float[] queries, double[] truth) = (OrdinaryTable.Flat(table.Queries), table.TrueMeans());
        var ours = new float[truth.Length];
        Forest
            .Fit(
                table.Data,
                table.IsBinary ? ForestTask.BinaryClassification : ForestTask.Regression,
                new() { NumberOfThreads = 1 }
            )
            .CreateEngine()
            .Predict(queries, ours);
        using var peer = new Peer();
        peer.Write("points.f32", table.Data.Features);
        peer.Write("labels.f32", table.Data.Labels);
        peer.Write("queries.f32", queries);
        peer.Run("tables.py", table.Width, table.IsBinary ? 2 : 0, "XGBoost");
        IEnumerable<double> boosted = peer.Read<float>("XGBoost.f32")
            .Chunk(table.IsBinary ? 2 : 1)
            .Select(outputs => (double)outputs[^1]);
        double Error(IEnumerable<double> found) =>
            found.Zip(truth, (a, b) => a - b).RootMeanSquare() + Floor * truth.PopulationStandardDeviation();
        return (
            table.Label,
            Error(ours.Select(value => (double)value)) / Math.Min(Error(boosted), Error(table.Regression().Means)),
            double.NaN
        );
    }

    // A trend, cycles, one other column and autoregressive noise. The peer knows the periods, and has three harmonics of each.
    private static (string, double, double) MeasureSeries(int seed)
    {
        var random = new Random(seed);
        bool isHourly = seed % 2 == 1;
        string kind = new[] { "waves", "peaks, higher at weekends", "waves on a random walk" }[seed / 2 % 3];
        int count = isHourly ? 24 * random.Next(28, 120) : random.Next(1000, 2200);
        double[] periods = isHourly ? [1, 7] : [7, 365.25];
        float[] rows =
        [
            .. Enumerable
                .Range(0, count)
                .SelectMany(i => new[] { i / (isHourly ? 24f : 1), (float)Synthetic.Normal(random) }),
        ];
        double[] Terms(int i) =>
            [
                1,
                3.0 * i / count,
                rows[2 * i + 1],
                .. from period in periods
                from k in Enumerable.Range(1, 3)
                from shift in new[] { 0, 0.25 }
                select Math.Sin(Math.Tau * (k * rows[2 * i] / period + shift)) / k,
            ];
        Matrix<double> design = Matrix<double>.Build.DenseOfRowArrays(Enumerable.Range(0, count).Select(Terms));
        Vector<double> sizes = Vector<double>.Build.Dense(design.ColumnCount, j =>
            (j < 3 ? 1 : 0.7) * Synthetic.Normal(random)
        );
        (double memory, double deviation, double noise, double level) = (
            0.4 + 0.5 * random.NextDouble(),
            0.3 + 0.7 * random.NextDouble(),
            0,
            0
        );
        double Peak(float day) => 3 * Math.Exp(4 * Math.Cos(Math.Tau * day / periods[0]) - 4) * (day % 7 < 2 ? 1.5 : 1);
        float[] labels =
        [
            .. (design * sizes).Select(
                (mean, i) =>
                    (float)(
                        mean
                        + (kind.StartsWith("peaks", StringComparison.Ordinal) ? Peak(rows[2 * i]) : 0)
                        + deviation
                            * (noise = memory * noise + Math.Sqrt(1 - memory * memory) * Synthetic.Normal(random))
                        + (
                            kind.EndsWith("walk", StringComparison.Ordinal)
                                ? level += Synthetic.Normal(random) / Math.Sqrt(count)
                                : 0
                        )
                    )
            ),
        ];

        int past = count * 4 / 5;
        (float[] ours, float[] ends) = (new float[count - past], new float[2 * (count - past)]);
        TrainingData data = new TrainingData(rows.AsSpan(0, 2 * past), 2, labels.AsSpan(0, past)).WithKinds([
            new(IsDate: true, Origin: 19_700),
            default,
        ]);
        Forest
            .Fit(data, options: new() { NumberOfThreads = 1 })
            .CreateEngine()
            .Predict(rows.AsSpan(2 * past), ours, [0.05, 0.95], ends);
        Vector<double> theirs =
            design
            * design
                .SubMatrix(0, past, 0, design.ColumnCount)
                .QR()
                .Solve(Vector<double>.Build.Dense(past, i => labels[i]));
        double Error(IEnumerable<double> found) => found.Zip(labels[past..], (a, b) => a - b).RootMeanSquare();
        return (
            kind,
            Error(ours.Select(value => (double)value)) / Error(theirs.Skip(past)),
            labels[past..].Select((label, i) => label >= ends[2 * i] && label <= ends[2 * i + 1] ? 1.0 : 0).Average()
        );
    }

    private static void Write(string ratio, (string Kind, double Ratio, double Covered)[] results)
    {
        Report.Table(ratio, "Kind", "Count", "Geometric mean", "Median", "Worst", "90% intervals cover");
        foreach (var kind in results.GroupBy(_ => "all").Concat(results.GroupBy(result => result.Kind)))
        {
            double[] ratios = [.. kind.Select(result => result.Ratio)];
            double covered = kind.Average(result => result.Covered);
            Report.Row(
                kind.Key,
                $"{ratios.Length}",
                $"{ratios.GeometricMean():F2}",
                $"{ratios.Median():F2}",
                $"{ratios.Max():F2}",
                double.IsNaN(covered) ? "" : $"{covered:F2}"
            );
        }
    }
}
