using System.Diagnostics;
using KnnGradient.Optimization;
using KnnGradient.Testing;
using Microsoft.ML;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>Runs a case in a process of its own, whose limits would disturb the other tests.</summary>
internal static class LimitedHost
{
    public const string Burst = "burst";
    public const string LargeKernels = "large-kernels";

    /// <summary>What the case printed, or null if it hung.</summary>
    public static string Run(string name, params (string Name, string Value)[] settings)
    {
        var start = new ProcessStartInfo("dotnet", [typeof(LimitedHost).Assembly.Location, name])
        {
            RedirectStandardOutput = true,
        };
        foreach ((string setting, string value) in settings)
            start.Environment[setting] = value;
        using Process process = Process.Start(start);
        if (process.WaitForExit(TimeSpan.FromMinutes(2)))
            return process.StandardOutput.ReadToEnd().Trim();
        process.Kill();
        return null;
    }

    public static void Main(string[] args) => Console.WriteLine(args is [Burst] ? AnswerBursts() : FitLargeKernels());

    // A sharp boundary in five of ten features is too intricate for inducing points, so the kernels are exact.
    private static string FitLargeKernels()
    {
        var ml = new MLContext(1);
        float[] features = Synthetic.Uniform(5000, 10, seed: 1);
        float[] labels = Synthetic.Labels(Synthetic.Friedman1, features, 10, 0.3, seed: 2);
        IDataView data = Views.Binary(ml, features, Array.ConvertAll(labels, label => label > 14 ? 1f : 0));
        GradientTransformer fitted = ml
            .Transforms.EstimateGradients(new GradientEstimator.Options { StandardErrorColumnName = "Error" })
            .Fit(data);
        float[] errors = Load(Save(ml, fitted, data.Schema)).Transform(ml.Data.TakeRows(data, 5)).Numbers("Error");
        return $"{errors.Count(float.IsFinite)} errors from {fitted.Model}";
    }

    // Every thread of a capped pool is inside a request, and more requests wait than it has threads.
    private static string AnswerBursts()
    {
        int threads = Environment.ProcessorCount;
        if (!ThreadPool.SetMaxThreads(threads, threads))
            return "the pool could not be capped";
        var ml = new MLContext(1);
        bool AllAgree(string name, IEstimator<ITransformer> estimator)
        {
            ITransformer model = estimator.Fit(Prepared(ml, name));
            IDataView rows = Prepared(ml, name);
            float[] Answer() => model.Transform(rows).Numbers(Output(name));
            Task<float[]>[] requests = [.. Enumerable.Range(0, 10 * threads).Select(_ => Task.Run(Answer))];
            float[][] answers = Task.WhenAll(requests).Result;
            float[] alone = Answer();
            return answers.All(answer => answer.SequenceEqual(alone));
        }
        var trainers = ml.Regression.Trainers;
        string[] names = [.. Names.Cast<object[]>().Select(row => (string)row[0])];
        bool areSame =
            names.All(name => AllAgree(name, Create(ml, name)))
            && AllAgree("forest", trainers.FineTune(Create(ml, "forest"), new() { RowLoss = RowLosses.Pinball(0.9) }));
        return areSame ? "same answers" : "other answers";
    }
}
