using KnnGradient.Gradients;
using KnnGradient.ML;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Benchmarks;

/// <summary>Default gradients, through <c>EstimateGradients</c>, on simulations and real rows with known gradients.</summary>
internal static class RealGradients
{
    [Experiment(
        "gradient-files",
        "Auto beside a Gaussian process, on --data FOLDER/gradients [--no-python] [--seeds N] [--only NAMES]"
    )]
    public static void Run(Arguments arguments)
    {
        int seeds = arguments.Number("seeds", 3);
        Report.Table(
            $"Relative gradient error, mean of {seeds} seeds",
            "File",
            "Rows x features",
            "Auto",
            "Auto's worst seed",
            "Gaussian process",
            "Ratio",
            "90% intervals cover",
            "Auto's fit (s)",
            "Its fit (s)",
            "Auto chose (last seed)"
        );
        var results = new List<(double Ratio, double OurSeconds, double PeerSeconds)>();
        foreach (
            GradientFile file in GradientFile
                .All(Path.Combine(arguments.DataFolder, "gradients"))
                .Where(file => arguments.Includes(file.Name))
        )
        {
            var runs = Enumerable.Range(1, seeds).Select(seed => RunOurs(file, seed)).ToList();
            (double peerError, double peerSeconds) = arguments.Has("no-python")
                ? (double.NaN, double.NaN)
                : RunPeer(file);
            double error = runs.Average(run => run.Error);
            double seconds = runs.Average(run => run.Seconds);
            results.Add((error / peerError, seconds, peerSeconds));
            Report.Row(
                file.Name,
                $"{file.Labels.Length:N0} x {file.Width}",
                $"{error:F3}",
                $"{runs.Max(run => run.Error):F3}",
                $"{peerError:F3}",
                $"{error / peerError:F2}",
                $"{runs.Average(run => run.Coverage):F2}",
                $"{seconds:F1}",
                $"{peerSeconds:F1}",
                $"{runs[^1].Model}"
            );
        }

        double geometricMean = Math.Exp(results.Average(result => Math.Log(result.Ratio)));
        Report.Row(
            "Geometric mean, and total times",
            "",
            "",
            "",
            "",
            $"{geometricMean:F3}",
            "",
            $"{results.Sum(result => result.OurSeconds):F1}",
            $"{results.Sum(result => result.PeerSeconds):F1}",
            ""
        );
    }

    private static (double Error, double Coverage, double Seconds, GradientModel Model) RunOurs(
        GradientFile file,
        int seed
    )
    {
        var ml = new MLContext(seed);
        IDataView training = Views.Regression(ml, file.Features, file.Labels);
        IDataView points = Views.Regression(ml, file.Points, new float[file.Points.Length / file.Width]);
        GradientEstimator estimator = ml.Transforms.EstimateGradients(
            new GradientEstimator.Options { StandardErrorColumnName = "Error" }
        );
        GradientTransformer fitted = null!;
        double seconds = Report.Seconds(() => fitted = estimator.Fit(training));
        float[] Cells(string column) => [.. fitted.Transform(points).GetColumn<float[]>(column).SelectMany(row => row)];
        float[] gradients = Cells("Gradient");
        double coverage = Coverage.OfSlopes(gradients, Cells("Error"), [.. file.Truth], file.Width);
        return (file.Error(gradients), coverage, seconds, fitted.Model);
    }

    private static (double Error, double Seconds) RunPeer(GradientFile file)
    {
        using var peer = new Peer();
        peer.Write("points.f32", file.Features);
        peer.Write("labels.f32", file.Labels);
        peer.Write("queries.f32", file.Points);
        double seconds = peer.Run("gaussian_process.py", file.Width).GetDouble();
        return (file.Error(peer.Read<float>("gradients.f32")), seconds);
    }
}
