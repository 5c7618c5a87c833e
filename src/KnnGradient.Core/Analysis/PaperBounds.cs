namespace KnnGradient.Analysis;

/// <summary>
/// The paper's finite-sample guarantees, under the Chebyshev norm and without standardisation. They show how error
/// scales; their constants are far too loose to choose k or lambda by.
/// </summary>
/// <remarks>Every method throws <see cref="ArgumentOutOfRangeException"/> for a count below 1, a negative constant, or a probability outside (0, 1).</remarks>
public static class PaperBounds
{
    /// <summary>The bound <c>τ = (2k / (n b 2^D))^(1/D)</c> on the distance to the k-th neighbour. It holds with probability 1 - δ once <c>k ≥ 4 log(n / δ)</c>.</summary>
    /// <param name="neighborCount">k.</param>
    /// <param name="rowCount">n.</param>
    /// <param name="featureCount">D.</param>
    /// <param name="lowestDensity">b, the least density of the features near the point.</param>
    public static double Radius(int neighborCount, int rowCount, int featureCount, double lowestDensity)
    {
        CheckCounts(neighborCount, featureCount);
        ArgumentOutOfRangeException.ThrowIfLessThan(rowCount, neighborCount);
        FitOptions.Require(lowestDensity > 0, nameof(lowestDensity), lowestDensity, "positive");
        return Math.Pow(2.0 * neighborCount / (rowCount * lowestDensity), 1.0 / featureCount) / 2;
    }

    /// <summary>
    /// Theorem 1's penalty, <c>τ (√(2σ² log(8D / δ) / k) + L₂ τ²)</c>. Its proof puts it on this library's scale, so pass it as
    /// it is; the paper's equation (5) would need 2k times this.
    /// </summary>
    /// <param name="radius">τ, from <see cref="Radius"/>.</param>
    /// <param name="neighborCount">k.</param>
    /// <param name="featureCount">D.</param>
    /// <param name="noiseDeviation">σ, the noise's sub-Gaussian parameter.</param>
    /// <param name="curvature">L₂, which bounds the error of the tangent plane by L₂ times the squared distance.</param>
    /// <param name="failureProbability">δ.</param>
    public static double Lambda(
        double radius,
        int neighborCount,
        int featureCount,
        double noiseDeviation,
        double curvature,
        double failureProbability
    )
    {
        CheckCounts(neighborCount, featureCount);
        CheckConstants(radius, curvature);
        return radius
            * (
                NoiseTerm(noiseDeviation, 8.0 * featureCount, failureProbability, neighborCount)
                + curvature * radius * radius
            );
    }

    /// <summary>Theorem 1's bound on the gradient's Euclidean error, <c>24² √s (√(2σ² log(16D / δ) / k) / τ + L₂ τ)</c>, with probability 1 - δ.</summary>
    /// <param name="radius">τ, from <see cref="Radius"/>.</param>
    /// <param name="neighborCount">k.</param>
    /// <param name="featureCount">D.</param>
    /// <param name="activeCount">s, the number of features with a non-zero derivative at the point.</param>
    /// <param name="noiseDeviation">σ.</param>
    /// <param name="curvature">L₂.</param>
    /// <param name="failureProbability">δ.</param>
    public static double GradientError(
        double radius,
        int neighborCount,
        int featureCount,
        int activeCount,
        double noiseDeviation,
        double curvature,
        double failureProbability
    )
    {
        CheckCounts(neighborCount, featureCount);
        CheckConstants(radius, curvature);
        FitOptions.Require(
            activeCount >= 0 && activeCount <= featureCount,
            nameof(activeCount),
            activeCount,
            "from 0 to the number of features"
        );
        return 24
            * 24
            * Math.Sqrt(activeCount)
            * (
                NoiseTerm(noiseDeviation, 16.0 * featureCount, failureProbability, neighborCount) / radius
                + curvature * radius
            );
    }

    /// <summary>The bound on the local constant estimate's error, <c>√(2σ² log(4 / δ) / k) + L₁ τ</c>, with probability 1 - δ.</summary>
    /// <param name="radius">τ, from <see cref="Radius"/>.</param>
    /// <param name="neighborCount">k.</param>
    /// <param name="noiseDeviation">σ.</param>
    /// <param name="steepness">L₁, the label's Lipschitz constant.</param>
    /// <param name="failureProbability">δ.</param>
    public static double ValueError(
        double radius,
        int neighborCount,
        double noiseDeviation,
        double steepness,
        double failureProbability
    )
    {
        CheckCounts(neighborCount, 1);
        CheckConstants(radius, steepness);
        return NoiseTerm(noiseDeviation, 4, failureProbability, neighborCount) + steepness * radius;
    }

    /// <summary>The rate-optimal k for the gradient, <c>n^(4/(4+D))</c>, up to a constant. Its error then falls as <c>n^(-1/(4+D))</c>.</summary>
    public static int GradientNeighborCount(int rowCount, int featureCount) => RateOptimal(rowCount, featureCount, 4);

    /// <summary>The rate-optimal k for the local constant estimate, <c>n^(2/(2+D))</c>, up to a constant. Its error then falls as <c>n^(-1/(2+D))</c>.</summary>
    public static int ValueNeighborCount(int rowCount, int featureCount) => RateOptimal(rowCount, featureCount, 2);

    private static int RateOptimal(int rowCount, int featureCount, double order)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(rowCount);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(featureCount);
        return (int)Math.Round(Math.Pow(rowCount, order / (order + featureCount)));
    }

    private static double NoiseTerm(double noiseDeviation, double events, double failureProbability, int neighborCount)
    {
        FitOptions.Require(noiseDeviation >= 0, nameof(noiseDeviation), noiseDeviation, "at least 0");
        FitOptions.Require(
            failureProbability is > 0 and < 1,
            nameof(failureProbability),
            failureProbability,
            "between 0 and 1"
        );
        return noiseDeviation * Math.Sqrt(2 * Math.Log(events / failureProbability) / neighborCount);
    }

    private static void CheckCounts(int neighborCount, int featureCount)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(neighborCount);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(featureCount);
    }

    private static void CheckConstants(double radius, double smoothness)
    {
        FitOptions.Require(radius > 0, nameof(radius), radius, "positive");
        FitOptions.Require(smoothness >= 0, nameof(smoothness), smoothness, "at least 0");
    }
}
