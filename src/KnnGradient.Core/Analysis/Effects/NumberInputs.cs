using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// What a number needs besides its own line and spline: a flag for missing values, a flag for a point mass, and for a long tail
/// a logarithm. Each is an input of its own, at the position given, or -1 if it is not needed.
/// </summary>
/// <param name="Feature">The number.</param>
/// <param name="Low">The least value that its own input takes.</param>
/// <param name="High">The greatest.</param>
internal sealed record NumberInputs(int Feature, float Low, float High)
{
    // A tail is long if it reaches this many times the middle half's width from the median. A normal sample reaches about three.
    private const double LongTail = 8;

    public int MissingInput { get; private init; } = -1;

    public int MassInput { get; private init; } = -1;

    public int LogInput { get; private init; } = -1;

    /// <summary>The value that many rows share, or NaN.</summary>
    public float Mass { get; private init; } = float.NaN;

    /// <summary>Whether that value lies farther from all the others than they spread, as a placeholder does.</summary>
    public bool IsMassApart => Mass < Low || Mass > High;

    public IEnumerable<int> Extras => new[] { MissingInput, MassInput, LogInput }.Where(input => input >= 0);

    private float Median { get; init; }

    /// <summary>The width of the middle half of its values, apart from the point mass.</summary>
    public double Width { get; private init; }

    /// <param name="feature">The number.</param>
    /// <param name="sorted">A sample of its values, ascending.</param>
    /// <param name="profile">The rows' profile.</param>
    /// <param name="hasMissing">Whether it is missing often enough to matter.</param>
    /// <param name="inputCount">The number of inputs so far, which grows by those it needs.</param>
    public static NumberInputs Of(
        int feature,
        ReadOnlySpan<float> sorted,
        FeatureProfile profile,
        bool hasMissing,
        ref int inputCount
    )
    {
        float mass =
            !profile.IsDiscrete(feature) && profile.PointMasses[feature] is [_, var value, _] ? value : float.NaN;
        float[] rest = [.. sorted.ToArray().Where(cell => cell != mass).DefaultIfEmpty(mass)];
        bool isApart = Math.Max(rest[0] - mass, mass - rest[^1]) > rest[^1] - rest[0];
        (float low, float high) = isApart ? (rest[0], rest[^1]) : (profile.Lowest[feature], profile.Highest[feature]);
        float median = Quantiles.OfSorted<float>(rest, 0.5);
        double width = (double)Quantiles.OfSorted<float>(rest, 0.75) - Quantiles.OfSorted<float>(rest, 0.25);
        bool hasLongTail = width > 0 && Math.Max(high - median, median - low) > LongTail * width;
        return new NumberInputs(feature, low, high)
        {
            Mass = mass,
            Median = median,
            Width = width,
            MissingInput = hasMissing ? inputCount++ : -1,
            MassInput = float.IsNaN(mass) ? -1 : inputCount++,
            LogInput = hasLongTail ? inputCount++ : -1,
        };
    }

    /// <summary>Writes a value's inputs.</summary>
    public void Write(float value, Span<float> inputs)
    {
        float within = value == Mass && IsMassApart ? Median : Math.Clamp(value, Low, High);
        inputs[Feature] = within;
        if (MissingInput >= 0)
            inputs[MissingInput] = float.IsNaN(value) ? 1 : 0;
        if (MassInput >= 0)
            inputs[MassInput] = value == Mass ? 1 : 0;
        if (LogInput >= 0)
            inputs[LogInput] = (float)Math.Asinh((within - (double)Median) / Width);
    }
}
