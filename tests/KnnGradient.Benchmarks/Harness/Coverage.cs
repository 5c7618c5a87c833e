namespace KnnGradient.Benchmarks;

/// <summary>How often intervals hold the truth.</summary>
internal static class Coverage
{
    private const double NinetyPercent = 1.645;

    // A true slope below this is the rounding of a numerical derivative.
    private const double Zero = 1e-7;

    /// <summary>The share of the relevant features' true slopes that lie in their 90% intervals; NaN if none is relevant.</summary>
    public static double OfSlopes(float[] gradients, float[] errors, double[] truth, int width)
    {
        HashSet<int> relevant =
        [
            .. Enumerable
                .Range(0, truth.Length)
                .Where(cell => Math.Abs(truth[cell]) > Zero)
                .Select(cell => cell % width),
        ];
        return Enumerable
            .Range(0, truth.Length)
            .Where(cell => relevant.Contains(cell % width))
            .Select(cell => Math.Abs(gradients[cell] - truth[cell]) <= NinetyPercent * errors[cell] ? 1.0 : 0)
            .DefaultIfEmpty(double.NaN)
            .Average();
    }
}
