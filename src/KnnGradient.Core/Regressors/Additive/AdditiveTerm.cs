using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>What a term describes. Terms of one kind share a prior. Stored in files.</summary>
internal enum TermKind
{
    Constant,

    /// <summary>A straight line in a number.</summary>
    Line,

    /// <summary>The effect of a yes-or-no feature.</summary>
    Level,

    /// <summary>One bend of a feature's spline.</summary>
    Curve,

    /// <summary>The product of two features.</summary>
    Product,

    /// <summary>One bend of the link itself, as a function of the sum of the other terms.</summary>
    LinkCurve,

    /// <summary>A line in something that most labels have no need of: a point mass, or the levels' means of a bend.</summary>
    Shape,

    /// <summary>A line in the levels' means of a line.</summary>
    Between,

    /// <summary>The offset of one level of a category.</summary>
    Category,

    /// <summary>One level's own slope along a number.</summary>
    LevelSlope,
}

/// <summary>One column of an additive model: a function of one or two standardised inputs.</summary>
/// <param name="Kind">Which function.</param>
/// <param name="Input">The input that it reads.</param>
/// <param name="Other">A product's second input, or the number of a level's slope; otherwise the same one.</param>
[StructLayout(LayoutKind.Sequential, Pack = 4)]
internal readonly record struct AdditiveTerm(TermKind Kind, int Input, int Other)
{
    /// <summary>A product's factors are cut this many deviations out, or a single row in two tails would decide it.</summary>
    public const double ProductReach = 3;

    // A bend is spread over this many times the gap between knots. Wide bends make slow changes the likelier ones.
    private const double WidthInGaps = 2;

    /// <summary>Where a bend is, or which level a term is of.</summary>
    public double Knot { get; init; }

    /// <summary>Over how far it is spread.</summary>
    public double Width { get; init; }

    /// <summary>What is taken off, so that a bend, a product's first factor or a level's number has a mean of 0.</summary>
    public double Centre { get; init; }

    /// <summary>The slope that is taken off, so that a bend adds nothing that a line could. For a product, the second factor's centre.</summary>
    public double Tilt { get; init; }

    /// <summary>
    /// A penalised spline with knots at quantiles (Ruppert, Wand and Carroll, Semiparametric Regression, 2003). Each term
    /// is a rounded corner, <c>√((x - knot)² + width²)</c>, whose coefficient is half a change of slope. So a ridge on
    /// them penalises curvature, and a heavy one leaves a straight line.
    /// </summary>
    /// <param name="kind">The kind of curve.</param>
    /// <param name="input">Its input.</param>
    /// <param name="values">A sample of that input.</param>
    /// <param name="knotCount">The most knots.</param>
    public static IEnumerable<AdditiveTerm> Spline(TermKind kind, int input, double[] values, int knotCount)
    {
        double[] sorted = [.. values.Order()];
        double At(double place) => Quantiles.OfSorted<double>(sorted, Math.Clamp(place / (knotCount + 1), 0, 1));
        Standardizer moments = Standardizer.Of(values);
        IEnumerable<int> places = Enumerable
            .Range(1, knotCount)
            .Where(place => At(place) > sorted[0] && At(place) < sorted[^1]);
        foreach (int place in places.DistinctBy(place => At(place)))
        {
            double gap = Math.Max(At(place + 0.5) - At(place - 0.5), moments.Deviation / knotCount);
            var corner = new AdditiveTerm(kind, input, input) { Knot = At(place), Width = WidthInGaps * gap };
            double tilt = values.Average(value => corner.Bend(value) * (value - moments.Mean)) / moments.Variance;
            yield return corner with
            {
                Centre = values.Average(corner.Bend) - tilt * moments.Mean,
                Tilt = tilt,
            };
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double At(ReadOnlySpan<double> inputs) =>
        Kind switch
        {
            TermKind.Constant => 1,
            TermKind.Line or TermKind.Level or TermKind.Shape or TermKind.Between => inputs[Input],
            TermKind.Category => inputs[Input] == Knot ? 1 : 0,
            TermKind.LevelSlope => inputs[Input] == Knot ? inputs[Other] - Centre : 0,
            TermKind.Product => (Cut(inputs[Input]) - Centre) * (Cut(inputs[Other]) - Tilt),
            _ => Bend(inputs[Input]),
        };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Bend(double value) => Corner(value) - Centre - Tilt * value;

    /// <summary>The derivative of <see cref="Bend"/>.</summary>
    public double BendSlope(double value) => (value - Knot) / Corner(value) - Tilt;

    private static double Cut(double input) => Math.Clamp(input, -ProductReach, ProductReach);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double Corner(double value) => Math.Sqrt((value - Knot) * (value - Knot) + Width * Width);
}
