namespace KnnGradient.Neighbors;

/// <summary>How the distance between two rows is measured.</summary>
public enum DistanceMetric
{
    /// <summary>The root of the summed squared differences.</summary>
    Euclidean,

    /// <summary>The largest absolute difference, which is the paper's norm.</summary>
    Chebyshev,
}
