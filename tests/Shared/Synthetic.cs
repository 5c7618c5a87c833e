namespace KnnGradient.Testing;

/// <summary>A function with a known gradient: writes the gradient at <paramref name="x"/> and returns the value.</summary>
internal delegate double Surface(ReadOnlySpan<float> x, Span<double> gradient);

/// <summary>Seeded data whose true gradient is known. Matrices are row-major.</summary>
internal static class Synthetic
{
    /// <summary>Friedman's first function; features past the fifth do not matter.</summary>
    public static double Friedman1(ReadOnlySpan<float> x, Span<double> gradient)
    {
        (double sin, double cos) = Math.SinCos(Math.PI * x[0] * x[1]);
        gradient[0] = 10 * Math.PI * x[1] * cos;
        gradient[1] = 10 * Math.PI * x[0] * cos;
        gradient[2] = 40 * (x[2] - 0.5);
        gradient[3] = 10;
        gradient[4] = 5;
        return 10 * sin + 20 * (x[2] - 0.5) * (x[2] - 0.5) + 10 * x[3] + 5 * x[4];
    }

    public static float[] Uniform(int rows, int columns, int seed, double low = 0, double high = 1)
    {
        var random = new Random(seed);
        return Generate(rows * columns, () => low + (high - low) * random.NextDouble());
    }

    public static float[] Gaussian(int rows, int columns, int seed)
    {
        var random = new Random(seed);
        return Generate(rows * columns, () => Normal(random));
    }

    public static double Normal(Random random) =>
        Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(2 * Math.PI * random.NextDouble());

    public static float[] Labels(Surface surface, float[] features, int columns, double noise, int seed)
    {
        var random = new Random(~seed);
        var unused = new double[columns];
        int row = 0;
        return Generate(features.Length / columns, () =>
            surface(features.AsSpan(row++ * columns, columns), unused) + noise * Normal(random)
        );
    }

    public static double[] Gradients(Surface surface, float[] points, int columns)
    {
        var gradients = new double[points.Length];
        for (int start = 0; start < points.Length; start += columns)
            surface(points.AsSpan(start, columns), gradients.AsSpan(start, columns));
        return gradients;
    }

    /// <summary>|estimate - truth| / |truth| in the Frobenius norm.</summary>
    public static double RelativeError(float[] estimate, double[] truth) =>
        Math.Sqrt(estimate.Zip(truth, (e, t) => (e - t) * (e - t)).Sum() / truth.Sum(t => t * t));

    private static float[] Generate(int count, Func<double> next)
    {
        var values = new float[count];
        for (int i = 0; i < count; i++)
            values[i] = (float)next();
        return values;
    }
}
