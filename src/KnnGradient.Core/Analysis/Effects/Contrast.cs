using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// Sets the two ends of one row's move, in two copies of its inputs.
/// </summary>
/// <returns>The weight of the change that it makes, or NaN to leave the row out; and the gradient model's view of that change, or NaN if it has none.</returns>
internal delegate (double Weight, double SurfaceChange) Move(int position, Span<float> from, Span<float> to);

/// <summary>
/// A weighted sum of the changes that some moves make to the label. Mean effects, the points of curves and the ranges of
/// importances are all such sums, and so is any weighted sum of them.
/// </summary>
/// <param name="Derivatives">Its derivative by each coefficient of the additive model.</param>
internal sealed record Contrast(double[] Derivatives)
{
    public double Value { get; init; }

    /// <summary>The part of the value that comes from the gradient model, and that the additive model cannot express.</summary>
    public double Detail { get; init; }

    /// <summary>The variance that it has from resting on a sample of the rows.</summary>
    public double SamplingVariance { get; init; }

    /// <summary>The share of the rows that equal changes would need to be as concentrated as its own.</summary>
    public double EffectiveShare { get; init; } = 1;

    /// <summary>The weighted sum of contrasts that rest on different rows.</summary>
    public static Contrast Sum(IReadOnlyList<Contrast> parts, Func<int, double> weightOf)
    {
        var derivatives = new double[parts[0].Derivatives.Length];
        foreach ((int p, Contrast part) in parts.Index())
            ShortVectors.AddScaled(part.Derivatives, weightOf(p), derivatives);
        return new Contrast(derivatives)
        {
            Value = parts.Select((part, p) => weightOf(p) * part.Value).Sum(),
            Detail = parts.Select((part, p) => weightOf(p) * part.Detail).Sum(),
            SamplingVariance = parts.Select((part, p) => weightOf(p) * weightOf(p) * part.SamplingVariance).Sum(),
        };
    }
}
