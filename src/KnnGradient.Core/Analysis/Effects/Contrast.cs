using KnnGradient.Regressors.Additive;

namespace KnnGradient.Analysis.Effects;

/// <summary>Sets the two ends of one row's move, on two readers that are at that row.</summary>
/// <returns>The weight of the change that it makes, or NaN to leave the row out; and what the other members of the blend add to that change.</returns>
internal delegate (double Weight, double Detail) Move(int position, MeanReader from, MeanReader to);

/// <summary>
/// A weighted sum of the changes that some moves make to the label. Mean effects, the points of curves and the ranges of
/// importances are all such sums, and so is any weighted sum of them.
/// </summary>
/// <param name="Derivatives">Its derivative by each coefficient of the additive model.</param>
/// <param name="Debiasing">What corrected it, and knows its variance.</param>
internal sealed record Contrast(Derivatives Derivatives, Debiasing Debiasing)
{
    public double Value { get; init; }

    /// <summary>The variance that it has from resting on a sample of the rows.</summary>
    public double SamplingVariance { get; init; }

    /// <summary>The share of the rows that equal changes would need to be as concentrated as its own.</summary>
    public double EffectiveShare { get; init; } = 1;

    /// <summary>The weighted sum of contrasts that rest on different rows.</summary>
    public static Contrast Sum(IReadOnlyList<Contrast> parts, Func<int, double> weightOf)
    {
        var derivatives = new Derivatives(parts[0].Derivatives.Dense.Length);
        foreach ((int p, Contrast part) in parts.Index())
            derivatives.AddScaled(part.Derivatives, weightOf(p));
        return new Contrast(derivatives, parts[0].Debiasing)
        {
            Value = parts.Select((part, p) => weightOf(p) * part.Value).Sum(),
            SamplingVariance = parts.Select((part, p) => weightOf(p) * weightOf(p) * part.SamplingVariance).Sum(),
        };
    }
}
