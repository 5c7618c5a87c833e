using System.Diagnostics;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using KnnGradient.Numerics;
using static KnnGradient.Numerics.Exponential;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>
/// How alike two labels are at distance r: a mixture of the Matérn correlations of order 3/2, 5/2 and 11/2, from
/// rough to very smooth. Each is a polynomial in r times <c>exp(-r)</c>, so the mixture costs one exponential. See
/// Rasmussen and Williams, Gaussian Processes for Machine Learning, equation 4.16.
/// </summary>
internal sealed class Matern
{
    /// <summary>The number of orders in the mixture.</summary>
    public const int Orders = 3;

    /// <summary>The number of coefficients in a polynomial.</summary>
    public const int Powers = 6;

    // The polynomial of each order, lowest power first.
    private static readonly double[][] Polynomials =
    [
        [1, 1, 0, 0, 0, 0],
        [1, 1, 1 / 3.0, 0, 0, 0],
        [1, 1, 4 / 9.0, 1 / 9.0, 1 / 63.0, 1 / 945.0],
    ];

    private readonly double[] _value = new double[Powers];
    private readonly double[] _slope = new double[Powers];

    /// <param name="shares">Each order's share. They sum to 1.</param>
    public Matern(double[] shares)
    {
        Shares = shares;
        for (int order = 0; order < Orders; order++)
            ShortVectors.AddScaled(Polynomials[order], shares[order], _value);

        // With k = p(r) exp(-r), -k'(r) / r = (p - p') / r times exp(-r). The constant of p - p' is 0.
        for (int power = 1; power < Powers; power++)
            _slope[power - 1] = _value[power] - (power + 1 < Powers ? (power + 1) * _value[power + 1] : 0);
    }

    public double[] Shares { get; }

    /// <summary>The correlation's polynomial, lowest power first.</summary>
    public ReadOnlySpan<double> Coefficients => _value;

    /// <summary>The variance of a slope along one coordinate, before any row is seen.</summary>
    public double SlopeVariance => _slope[0];

    /// <summary>A weighted sum of one order's correlations, from the moments that <see cref="WeighSlopes"/> gathers.</summary>
    public static double SumOfOrder(int order, ReadOnlySpan<double> moments) =>
        ShortVectors.Dot(Polynomials[order], moments);

    public double Correlation(double squaredDistance) => Correlations(new Vector<double>(squaredDistance))[0];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<double> Correlations(Vector<double> squaredDistances)
    {
        Vector<double> distance = Root(squaredDistances);
        return Horner(_value, distance) * Decay(distance);
    }

    /// <summary>Writes <c>k(r)</c>. The spans hold whole vectors, and may be the same span.</summary>
    public void Correlations(ReadOnlySpan<double> squaredDistances, Span<double> correlations) =>
        Decaying(_value, squaredDistances, correlations);

    /// <summary>Writes <c>-k'(r) / r</c>, which times the offset to a row is the gradient of its correlation.</summary>
    public void Slopes(ReadOnlySpan<double> squaredDistances, Span<double> slopes) =>
        Decaying(_slope, squaredDistances, slopes);

    /// <summary>Writes <c>w · -k'(r) / r</c>, and adds <c>Σ w rᵖ exp(-r)</c> to the moment of each power p.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void WeighSlopes(
        ReadOnlySpan<double> squaredDistances,
        ReadOnlySpan<double> weights,
        Span<double> slopes,
        Span<double> moments
    )
    {
        ReadOnlySpan<Vector<double>> from = MemoryMarshal.Cast<double, Vector<double>>(squaredDistances);
        ReadOnlySpan<Vector<double>> factors = MemoryMarshal.Cast<double, Vector<double>>(weights);
        Span<Vector<double>> to = MemoryMarshal.Cast<double, Vector<double>>(slopes);
        Span<Vector<double>> sums = stackalloc Vector<double>[Powers];
        for (int i = 0; i < from.Length; i++)
        {
            Vector<double> distance = Root(from[i]);
            Vector<double> term = factors[i] * Decay(distance);
            to[i] = Horner(_slope, distance) * term;
            for (int power = 0; power < Powers; power++, term *= distance)
                sums[power] += term;
        }

        for (int power = 0; power < Powers; power++)
            moments[power] += Vector.Sum(sums[power]);
    }

    /// <summary>Adds a multiple of <c>-k'(r) / r</c> at a point between two others, whose squared distances to the rows are known.</summary>
    /// <param name="first">Those from one of the two.</param>
    /// <param name="second">Those from the other.</param>
    /// <param name="squaredLength">That between the two.</param>
    /// <param name="share">How far the point lies from the first to the second.</param>
    /// <param name="weight">The multiple.</param>
    /// <param name="sums">Receives it.</param>
    /// <param name="lateSums">Receives it times the share.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AddSlopesBetween(
        double[] first,
        double[] second,
        double squaredLength,
        double share,
        double weight,
        double[] sums,
        double[] lateSums
    )
    {
        static Span<Vector<double>> Lanes(double[] values) =>
            MemoryMarshal.Cast<double, Vector<double>>(values.AsSpan());
        Span<Vector<double>> firsts = Lanes(first);
        Span<Vector<double>> seconds = Lanes(second);
        Span<Vector<double>> totals = Lanes(sums);
        Span<Vector<double>> lateTotals = Lanes(lateSums);
        var shortfall = new Vector<double>(share * (1 - share) * squaredLength);
        for (int i = 0; i < firsts.Length; i++)
        {
            Vector<double> distance = Root(firsts[i] * (1 - share) + seconds[i] * share - shortfall);
            Vector<double> slope = Horner(_slope, distance) * Decay(distance) * weight;
            totals[i] += slope;
            lateTotals[i] += slope * share;
        }
    }

    // A polynomial in each distance r, times exp(-r).
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Decaying(double[] polynomial, ReadOnlySpan<double> squaredDistances, Span<double> results)
    {
        Debug.Assert(squaredDistances.Length % Vector<double>.Count == 0, "The loop has no tail.");
        ReadOnlySpan<Vector<double>> from = MemoryMarshal.Cast<double, Vector<double>>(squaredDistances);
        Span<Vector<double>> to = MemoryMarshal.Cast<double, Vector<double>>(results);
        for (int i = 0; i < from.Length; i++)
        {
            Vector<double> distance = Root(from[i]);
            to[i] = Horner(polynomial, distance) * Decay(distance);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<double> Root(Vector<double> squaredDistance)
    {
        // Rounding can make a squared distance negative. Past a distance of 200 the correlation is 0 for every purpose,
        // and smaller values would make slow subnormal products.
        const double Farthest = 200;
        Vector<double> positive = Vector.MaxNative(squaredDistance, Vector<double>.Zero);
        return Vector.SquareRoot(Vector.MinNative(positive, new Vector<double>(Farthest * Farthest)));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<double> Horner(double[] coefficients, Vector<double> x)
    {
        Vector<double> high = Step(Step(new(coefficients[5]), x, coefficients[4]), x, coefficients[3]);
        return Step(Step(Step(high, x, coefficients[2]), x, coefficients[1]), x, coefficients[0]);
    }
}
