namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>A part of the label that near rows share, and that changes too quickly for a polynomial over all the rows.</summary>
/// <param name="Amplitude">Its standard deviation, in the label's units.</param>
/// <param name="Frequencies">For each feature, its root-mean-square slope over its amplitude: radians per standard deviation, or 0.</param>
internal sealed record FineDetail(double Amplitude, double[] Frequencies)
{
    /// <summary>The features that it changes with, ascending.</summary>
    public int[] Features { get; } = [.. Enumerable.Range(0, Frequencies.Length).Where(j => Frequencies[j] > 0)];

    public bool IsFound => Features.Length > 0;

    public static FineDetail None(int featureCount) => new(0, new double[featureCount]);

    /// <summary>Its root-mean-square slope along a feature, per standard deviation.</summary>
    public double Slope(int feature) => Amplitude * Frequencies[feature];

    /// <summary>The sum of two details in different features.</summary>
    public FineDetail Plus(FineDetail other)
    {
        double amplitude = double.Hypot(Amplitude, other.Amplitude);
        IEnumerable<double> slopes = Enumerable.Range(0, Frequencies.Length).Select(j => Slope(j) + other.Slope(j));
        return amplitude > 0 ? new FineDetail(amplitude, [.. slopes.Select(slope => slope / amplitude)]) : this;
    }
}
