using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;

namespace KnnGradient.Optimization.Evolution;

/// <summary>
/// The surrogate of Hansen's lq-CMA-ES (2019). A quadratic fitted to the past evaluations nearest to a distribution's
/// mean, in its whitened coordinates. A value counts for less the farther it lies from the lowest ones, so neither a
/// steep wall nor an outlier can bend the fit.
/// </summary>
internal sealed class LocalQuadratic
{
    // The fit takes this many neighbours per term.
    private const double NeighborsPerTerm = 1.5;

    // Relative to the mean square of a column. It makes a fit with too few points the flattest that matches them.
    private const double Ridge = 1e-8;

    // Slopes get this share of the ridge, so that they explain what they can before curvature does.
    private const double LinearRidgeShare = 1e-2;

    // With fewer points than terms the ridge is this many times stronger, or the fit would pass through the noise.
    private const double FewPointsRidge = 1e3;

    private readonly SearchDistribution _distribution;
    private readonly double[] _coefficients;
    private readonly Dense _design;
    private readonly RidgeSystem? _system;
    private readonly int[] _rows;
    private readonly double[] _weights;
    private readonly double[] _targets;

    private LocalQuadratic(
        SearchDistribution distribution,
        double[] coefficients,
        Dense design,
        RidgeSystem? system,
        int[] rows,
        double[] weights,
        double[] targets
    )
    {
        _distribution = distribution;
        _coefficients = coefficients;
        _design = design;
        _system = system;
        _rows = rows;
        _weights = weights;
        _targets = targets;
    }

    private int VariableCount => _distribution.Mean.Length;

    public static LocalQuadratic Fit(
        SearchDistribution distribution,
        IReadOnlyList<double[]> points,
        IReadOnlyList<double> values
    )
    {
        int count = distribution.Mean.Length;
        int terms = TermCount(count);
        double[][] whites = [.. points.Select(distribution.Whiten)];
        int[] rows =
        [
            .. Enumerable
                .Range(0, whites.Length)
                .OrderBy(i => ShortVectors.Dot(whites[i], whites[i]))
                .Take((int)(NeighborsPerTerm * terms) + 4),
        ];

        // Values are measured from a low one, at the first tenth, in units of the gap from it to the first third.
        double[] sorted = [.. rows.Select(i => values[i]).Order()];
        double low = Quantiles.OfSorted<double>(sorted, 0.1);
        double gap = Quantiles.OfSorted<double>(sorted, 1.0 / 3) - low;
        double[] targets = Array.ConvertAll(rows, i => (values[i] - low) / (gap > 0 ? gap : 1));
        double[] weights = Array.ConvertAll(targets, target => 1 / (1 + Math.Abs(target)));
        Dense design = Dense.Create(rows.Length, terms);
        for (int r = 0; r < rows.Length; r++)
            ShortVectors.AddScaled(Terms(whites[rows[r]]), weights[r], design.Row(r));

        Dense gram = design.Gram();
        double ridge =
            Ridge * Enumerable.Range(0, terms).Average(t => gram[t, t]) * (rows.Length < terms ? FewPointsRidge : 1);
        RidgeSystem? system = RidgeSystem.OfGram(gram, t => t <= count ? LinearRidgeShare * ridge : ridge);
        double[] coefficients = system?.Solve(design.TransposeTimes(r => weights[r] * targets[r])) ?? new double[terms];
        return new LocalQuadratic(distribution, coefficients, design, system, rows, weights, targets);
    }

    public static int TermCount(int variables) => (variables + 1) * (variables + 2) / 2;

    /// <summary>The model's value, in units of its own.</summary>
    public double Predict(double[] point) => ShortVectors.Dot(_coefficients, Terms(_distribution.Whiten(point)));

    /// <summary>Kendall's τ between the latest values and what the fit would say of each without it: 1 if it ranks them all rightly.</summary>
    public double Agreement(int latestCount)
    {
        int[] latest = [.. Enumerable.Range(0, _rows.Length).OrderByDescending(r => _rows[r]).Take(latestCount)];
        double[] leftOut = Array.ConvertAll(latest, LeftOut);
        double concordant = 0;
        for (int a = 0; a < latest.Length; a++)
        {
            for (int b = 0; b < a; b++)
                concordant += (leftOut[a] - leftOut[b]) * (_targets[latest[a]] - _targets[latest[b]]) > 0 ? 1 : -1;
        }

        return 2 * concordant / Math.Max(1, latest.Length * (latest.Length - 1));
    }

    /// <summary>The model's lowest point within a whitened distance of the mean, by Levenberg's damping.</summary>
    public double[] Minimum(double radius)
    {
        const int MostAttempts = 40; // Enough doublings to go from no damping to a step of nothing.
        const double FirstDamping = 1e-6; // As a share of the largest coefficient.
        const double DampingGrowth = 2; // Each attempt then about halves the step.
        double scale = _coefficients.Skip(1).Max(Math.Abs);
        for (int attempt = 0; attempt < MostAttempts; attempt++)
        {
            double damping = attempt == 0 ? 0 : scale * FirstDamping * Math.Pow(DampingGrowth, attempt);
            double[]? step = RidgeSystem
                .OfGram(Hessian(), _ => damping)
                ?.Solve(Steps.Times(_coefficients[1..(VariableCount + 1)], -1));
            if (step is not null && Steps.Length(step) <= radius)
                return _distribution.Colour(step);
        }

        return _distribution.Mean;
    }

    private double LeftOut(int row)
    {
        double residual = _targets[row] - ShortVectors.Dot(_design.Row(row), _coefficients) / _weights[row];
        double leverage = _system?.QuadraticForm(_design.Row(row)) ?? double.NaN;
        return _targets[row] - residual / (1 - leverage);
    }

    private Dense Hessian()
    {
        Dense hessian = Dense.Create(VariableCount, VariableCount);
        for (int i = 0, t = VariableCount + 1; i < VariableCount; i++)
        {
            for (int j = i; j < VariableCount; j++, t++)
                hessian[i, j] = i == j ? 2 * _coefficients[t] : _coefficients[t];
        }

        return hessian;
    }

    // 1, each coordinate, and each product of two.
    private static double[] Terms(double[] white)
    {
        var terms = new double[TermCount(white.Length)];
        terms[0] = 1;
        white.CopyTo(terms, 1);
        for (int i = 0, t = white.Length + 1; i < white.Length; i++)
        {
            for (int j = i; j < white.Length; j++)
                terms[t++] = white[i] * white[j];
        }

        return terms;
    }
}
