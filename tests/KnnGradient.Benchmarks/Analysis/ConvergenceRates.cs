using KnnGradient.Analysis;
using KnnGradient.Gradients;
using KnnGradient.Testing;
using MathNet.Numerics;
using ScottPlot;

namespace KnnGradient.Benchmarks;

/// <summary>How the paper's estimators' error falls with n at the rate-optimal k, beside the slopes that its theorems predict.</summary>
internal static class ConvergenceRates
{
    private const double Noise = 0.5,
        Failure = 0.05;

    // The theorem's constants make its lambda large enough to zero every slope at these sizes. A fixed share of it has the same rate.
    private static readonly (string Name, double LambdaShare)[] Estimates =
    [
        ("Gradient, the theorem's lambda", 1),
        ("Gradient, 1% of that lambda", 0.01),
        ("Local constant value", double.PositiveInfinity),
    ];

    [Experiment("rates", "Error against n on log axes, beside the predicted slopes [--out FOLDER]")]
    public static void Run(Arguments arguments)
    {
        int[] sizes = [1000, 3000, 10_000, 30_000, 100_000, 300_000],
            dimensions = [2, 4];
        var figure = new Multiplot();
        figure.AddPlots(dimensions.Length);
        figure.Layout = new ScottPlot.MultiplotLayouts.Columns();
        Report.Table(
            "Slope of log error against log n",
            "D",
            "Estimate",
            "Measured",
            "Predicted",
            "Bound over error at the largest n"
        );
        foreach ((int panel, int columns) in dimensions.Index())
        {
            Plot plot = figure.GetPlot(panel);
            foreach ((string name, double share) in Estimates)
            {
                bool isGradient = double.IsFinite(share);
                var results = Array.ConvertAll(sizes, rows => Measure(rows, columns, share));
                (double[] xs, double[] ys, double predicted) = (
                    [.. sizes.Select(rows => Math.Log10(rows))],
                    [.. results.Select(result => Math.Log10(result.Error))],
                    -1.0 / ((isGradient ? 4 : 2) + columns)
                );
                Report.Row(
                    $"{columns}",
                    name,
                    $"{Fit.Line(xs, ys).B:F3}",
                    $"{predicted:F3}",
                    $"{results[^1].Bound / results[^1].Error:N0}"
                );
                var measured = plot.Add.ScatterPoints(xs, ys);
                (measured.LegendText, measured.MarkerSize) = (name, 8);
                var line = plot.Add.ScatterLine(
                    xs,
                    Array.ConvertAll(xs, x => ys.Average() + predicted * (x - xs.Average())),
                    measured.Color
                );
                (line.LinePattern, line.IsVisible) = (LinePattern.Dashed, share != 1);
            }

            plot.Title($"D = {columns}; dashes are the predicted slopes");
            plot.XLabel("log10 n");
            plot.YLabel("log10 root-mean-square error");
            plot.Legend.Alignment = Alignment.MiddleLeft;
        }

        figure.SavePng(Path.Combine(arguments.OutputFolder, "rates.png"), 960, 420);
    }

    // sin(3 x0) + x1² has slopes that sum to at most 5, and leaves its tangent plane by at most 5.5 times the squared distance.
    private static double Surface(ReadOnlySpan<float> x, Span<double> gradient)
    {
        (gradient[0], gradient[1]) = (3 * Math.Cos(3 * x[0]), 2 * x[1]);
        return Math.Sin(3 * x[0]) + x[1] * x[1];
    }

    private static (double Error, double Bound) Measure(int rows, int columns, double lambdaShare)
    {
        bool isGradient = double.IsFinite(lambdaShare);
        int k = isGradient
            ? PaperBounds.GradientNeighborCount(rows, columns)
            : PaperBounds.ValueNeighborCount(rows, columns);
        double radius = PaperBounds.Radius(k, rows, columns, 1);
        var options = new GradientOptions
        {
            Method = Method.Paper,
            Standardize = false,
            NumberOfNeighbors = k,
            Lambda = lambdaShare * PaperBounds.Lambda(radius, k, columns, Noise, 5.5, Failure),
        };
        double squared = Enumerable
            .Range(1, 3)
            .Average(seed =>
            {
                float[] features = Synthetic.Uniform(rows, columns, seed),
                    queries = Synthetic.Uniform(300, columns, -seed - 9, 0.25, 0.75),
                    gradients = new float[queries.Length];
                var estimates = new LocalEstimate[300];
                GradientModel
                    .Fit(
                        new TrainingData(
                            features,
                            columns,
                            Synthetic.Labels(Surface, features, columns, Noise, seed + 50)
                        ),
                        options
                    )
                    .Estimate(queries, gradients, estimates);
                return (
                        isGradient
                            ? gradients.Zip(Synthetic.Gradients(Surface, queries, columns), (a, b) => a - b)
                            : estimates.Zip(Synthetic.Labels(Surface, queries, columns, 0, 0), (a, b) =>
                                (double)a.Value - b
                            )
                    ).Sum(error => error * error) / estimates.Length;
            });
        return (
            Math.Sqrt(squared),
            isGradient
                ? PaperBounds.GradientError(radius, k, columns, 2, Noise, 5.5, Failure)
                : PaperBounds.ValueError(radius, k, Noise, 5, Failure)
        );
    }
}
