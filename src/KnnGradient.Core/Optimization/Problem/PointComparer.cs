namespace KnnGradient.Optimization.Problem;

/// <summary>Compares points by their values.</summary>
internal sealed class PointComparer : IEqualityComparer<double[]>
{
    public static PointComparer Instance { get; } = new();

    public bool Equals(double[]? x, double[]? y) => x.AsSpan().SequenceEqual(y);

    public int GetHashCode(double[] point)
    {
        var hash = new HashCode();
        foreach (double value in point)
            hash.Add(value);
        return hash.ToHashCode();
    }
}
