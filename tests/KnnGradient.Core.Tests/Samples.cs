using KnnGradient.Gradients;
using KnnGradient.Testing;

namespace KnnGradient.Tests;

internal delegate double Formula(ReadOnlySpan<float> x);

internal static class Samples
{
    public static TrainingData Friedman(int rows, int columns, double noise = 1, int seed = 1)
    {
        float[] features = Synthetic.Uniform(rows, columns, seed);
        return new TrainingData(
            features,
            columns,
            Synthetic.Labels(Synthetic.Friedman1, features, columns, noise, seed)
        );
    }

    public static TrainingData Of(float[] features, int columns, Formula formula, double noise = 0, int seed = 1) =>
        new(features, columns, Synthetic.Labels((x, _) => formula(x), features, columns, noise, seed));

    /// <summary>The values with each one passed through a function of its column and itself.</summary>
    public static float[] Map(this float[] values, int columns, Func<int, float, float> change) =>
        [.. values.Select((value, i) => change(i % columns, value))];

    public static float[] GradientsAt(
        this GradientModel model,
        float[] points,
        bool exclude = false,
        int? threads = null
    )
    {
        var gradients = new float[points.Length];
        model.Estimate(points, gradients, excludeMatchingRows: exclude, numberOfThreads: threads);
        return gradients;
    }

    public static byte[] Bytes(Action<Stream> save)
    {
        using var stream = new MemoryStream();
        save(stream);
        return stream.ToArray();
    }

    /// <summary>The bytes that a second run of an action allocates.</summary>
    public static long SteadyAllocation(Action action)
    {
        action();
        long before = GC.GetAllocatedBytesForCurrentThread();
        action();
        return GC.GetAllocatedBytesForCurrentThread() - before;
    }
}

internal sealed class Recorder(Action<double> onReport = null) : IProgress<double>
{
    public List<double> Shares { get; } = [];

    public void Report(double value)
    {
        Shares.Add(value);
        onReport?.Invoke(value);
    }
}
