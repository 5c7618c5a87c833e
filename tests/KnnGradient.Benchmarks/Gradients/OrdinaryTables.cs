using KnnGradient.Gradients;
using MathNet.Numerics.Statistics;

namespace KnnGradient.Benchmarks;

/// <summary>Gradient error and coverage on <see cref="OrdinaryTable"/>s, beside the textbook regression for each label.</summary>
internal static class OrdinaryTables
{
    // Added to both relative errors, so that two fits that are both nearly exact count as equal.
    private const double Floor = 0.05;

    [Experiment(
        "ordinary-tables",
        "Gradients on generated steps, kinks, ridges and interactions [--first SEED] [--tables N]"
    )]
    public static void Run(Arguments arguments)
    {
        var results = new Result[arguments.Number("tables", 72)];
        Parallel.For(0, results.Length, i => results[i] = Measure(arguments.Number("first", 0) + i));

        Report.Table(
            "Ordinary tables",
            "Tables",
            "Count",
            "Error over the regression's",
            "Median",
            "Worst",
            "90% intervals cover"
        );
        WriteRow("all", results);
        foreach (var kind in results.GroupBy(result => result.Label).Concat(results.GroupBy(result => result.Shape)))
            WriteRow(kind.Key, [.. kind]);
    }

    private static Result Measure(int seed)
    {
        var table = new OrdinaryTable(seed);
        float[] queries = OrdinaryTable.Flat(table.Queries);
        (float[] slopes, float[] errors) = (new float[queries.Length], new float[queries.Length]);
        GradientModel
            .Fit(table.Data, new GradientOptions { NumberOfThreads = 1 })
            .EstimateWithErrors(queries, slopes, errors, numberOfThreads: 1);

        double[] truth = table.TrueSlopes();
        double Error(IEnumerable<double> found) =>
            Floor + Math.Sqrt(found.Zip(truth, (a, b) => (a - b) * (a - b)).Sum() / truth.Sum(slope => slope * slope));
        double ratio = Error(slopes.Select(slope => (double)slope)) / Error(table.Regression().Slopes);
        return new Result(table.Label, table.Shape, ratio, Coverage.OfSlopes(slopes, errors, truth, table.Width));
    }

    private static void WriteRow(string name, Result[] results)
    {
        double[] ratios = Array.ConvertAll(results, result => result.Ratio);
        Report.Row(
            name,
            $"{results.Length}",
            $"{ratios.GeometricMean():F2}",
            $"{ratios.Median():F2}",
            $"{ratios.Max():F2}",
            $"{results.Average(result => result.Covered):F2}"
        );
    }

    private sealed record Result(string Label, string Shape, double Ratio, double Covered);
}
