using System.Runtime.CompilerServices;

namespace KnnGradient.Data;

/// <summary>
/// A rising map of a feature's range onto 0 to 1: <c>log(1 + (eᵇ - 1) t) / b</c> of its position t in that range. A
/// warp parameter b of 0 is a straight line. A positive one spreads out the low values as a logarithm does, and a
/// negative one the high values. Outside the range the map goes on straight, and then levels off, so that no cell is
/// far away. This is input warping (Snoek, Swersky, Zemel and Adams, 2014), with one parameter.
/// </summary>
internal readonly record struct Warp(double Low, double Span, double WarpParameter)
{
    /// <summary>The slopes at the two ends differ by e to this power at most, which is about the precision of a Single.</summary>
    public const double LargestParameter = 16;

    /// <summary>Below this warp parameter the formula is 0 / 0, and the line differs from it by less than a Single can show.</summary>
    public const double SmallestParameter = 1e-7;

    /// <summary>The map stays straight for this many ranges on either side, and then approaches one range more.</summary>
    public const double StraightReach = 1;

    public double Apply(double value) => Apply(value, out _, out _);

    /// <param name="value">The feature.</param>
    /// <param name="slope">The derivative before levelling off.</param>
    /// <param name="levelling">The factor that levelling off puts on it: 1 near the range, and towards 0 far away.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Apply(double value, out double slope, out double levelling)
    {
        double position = (value - Low) / Span;
        double inside = Math.Clamp(position, 0, 1);
        double warped = inside;
        double steepness = 1;
        if (Math.Abs(WarpParameter) > SmallestParameter)
        {
            double growth = Math.Exp(WarpParameter);
            double argument = 1 - inside + growth * inside;
            warped = Math.Log(argument) / WarpParameter;
            steepness = (growth - 1) / (WarpParameter * argument);
        }

        slope = steepness / Span;
        double beyond = (position - inside) * steepness;
        double excess = Math.Max(0, Math.Abs(beyond) - StraightReach);
        levelling = 1 / ((1 + excess) * (1 + excess));
        return excess == 0 ? warped + beyond : warped + Math.CopySign(StraightReach + excess / (1 + excess), beyond);
    }
}
