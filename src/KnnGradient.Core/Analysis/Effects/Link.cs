namespace KnnGradient.Analysis.Effects;

/// <summary>How a sum of terms becomes the label's mean: a straight line, or a logistic curve between the label's two values.</summary>
/// <param name="IsLogistic">Which of the two.</param>
/// <param name="Offset">The label's mean, or its lower value.</param>
/// <param name="Unit">Its standard deviation, or the distance between its values.</param>
internal sealed record Link(bool IsLogistic, double Offset, double Unit)
{
    // A yes-or-no label that is hard to predict has log-odds with about this spread.
    private const double LogOddsDeviation = 3;

    /// <summary>The size of the sum that stands for one deviation of the label.</summary>
    public double Scale => IsLogistic ? LogOddsDeviation : 1;

    /// <summary>The mean, in units of <see cref="Unit"/> from <see cref="Offset"/>.</summary>
    public double Mean(double sum) => IsLogistic ? 1 / (1 + Math.Exp(-sum)) : sum;

    public double Slope(double sum) => IsLogistic && Mean(sum) is var yes ? yes * (1 - yes) : 1;

    public double Target(double label) => (label - Offset) / Unit;
}
