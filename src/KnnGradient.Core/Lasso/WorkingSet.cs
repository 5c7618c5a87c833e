using System.Runtime.CompilerServices;
using KnnGradient.Numerics;

namespace KnnGradient.Lasso;

/// <summary>
/// The Lasso restricted to the columns that may be non-zero, solved on their Gram matrix: minimise <c>|y - X b|² / 2
/// + lambda |b|₁</c>. It runs cyclic coordinate descent with covariance updates (Friedman, Hastie and Tibshirani,
/// 2010).
/// </summary>
internal sealed class WorkingSet
{
    // Past this many sweeps the columns are collinear, and Newton steps take over.
    private const int SweepsBeforeNewton = 40;

    // A solve that needs more is reported as not converged.
    private const int MaximumSweeps = 1000;

    // A correlation below this is rounding.
    private const double RoundOff = 1e-11;

    private readonly IncrementalCholesky _factor = new();
    private int[] _columns = [],
        _support = [];
    private double[] _gram = [];
    private double[] _coefficients = [];
    private double[] _correlations = [];
    private double[] _targetProducts = [];
    private double[] _inverseNorms = [];
    private double[] _step = [];
    private int _capacity;
    private double _targetNorm;
    private double _objective;
    private bool _needsNewton;

    public int Count { get; private set; }

    public ReadOnlySpan<int> Columns => _columns.AsSpan(0, Count);

    public ReadOnlySpan<double> Coefficients => _coefficients.AsSpan(0, Count);

    /// <summary>The duality gap at the last solution, as a share of the objective.</summary>
    public double RelativeGap { get; private set; }

    /// <summary>|y - X b|².</summary>
    public double ResidualNorm =>
        Math.Max(
            0,
            _targetNorm
                - ShortVectors.Dot(Coefficients, _targetProducts)
                - ShortVectors.Dot(Coefficients, _correlations)
        );

    public void Clear(double targetNorm)
    {
        Count = 0;
        _targetNorm = targetNorm;
        _objective = targetNorm;
        _needsNewton = false;
        _factor.Reset(_capacity);
    }

    /// <summary>The size below which a column's product with the residual is rounding error.</summary>
    public double Negligible(double columnNorm) => RoundOff * Math.Sqrt(columnNorm * _targetNorm);

    /// <summary>Adds non-zero columns with coefficient 0.</summary>
    public void Add(Design design, ReadOnlySpan<int> columns, int targetColumn)
    {
        int first = Count;
        Grow(first + columns.Length);
        columns.CopyTo(_columns.AsSpan(first));
        Count += columns.Length;
        design.Gram(Columns, first, _gram, _capacity);
        _coefficients.AsSpan(first, columns.Length).Clear();
        for (int j = first; j < Count; j++)
        {
            _targetProducts[j] = design.Dot(_columns[j], targetColumn);
            _correlations[j] = _targetProducts[j] - ShortVectors.Dot(GramRow(j)[..first], _coefficients);
            _inverseNorms[j] = 1 / GramRow(j)[j];
        }
    }

    /// <summary>Solves from the current coefficients. Returns false if the gap is still above the tolerance when the sweeps run out.</summary>
    public bool Solve(double lambda, double tolerance)
    {
        for (int sweep = 1; sweep <= MaximumSweeps; sweep++)
        {
            bool hasSettled = Sweep(lambda) <= tolerance * _objective + RoundOff * RoundOff * _targetNorm;
            _needsNewton |= lambda == 0 || sweep == SweepsBeforeNewton;
            if (_needsNewton)
                SolveOnSupport(lambda);
            if ((hasSettled || _needsNewton) && IsOptimal(lambda, tolerance))
                return true;
        }

        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ReadOnlySpan<double> GramRow(int j) => _gram.AsSpan(j * _capacity, Count);

    // Returns twice the least by which the objective fell.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Sweep(double lambda)
    {
        double fall = 0;
        Span<double> coefficients = _coefficients.AsSpan(0, Count),
            correlations = _correlations.AsSpan(0, Count);

        // The next coordinate's correlation is carried in a register, since reading it back would wait on the vector stores.
        double correlation = Count > 0 ? correlations[0] : 0;
        int padded = (Count + 7) & ~7;
        for (int j = 0; j < coefficients.Length; j++)
        {
            double free = coefficients[j] + correlation * _inverseNorms[j];
            double shrink = lambda * _inverseNorms[j];
            double next = free - double.MinNative(double.MaxNative(free, -shrink), shrink);
            int following = Math.Min(j + 1, coefficients.Length - 1);
            correlation = correlations[following];
            if (next == coefficients[j])
                continue;

            // Whole vectors need no tail loop; the padding's values are never read.
            ReadOnlySpan<double> row = _gram.AsSpan(j * _capacity, padded);
            double change = coefficients[j] - next;
            correlation += change * row[following];
            ShortVectors.AddScaled(row, change, _correlations);
            fall += change * change * row[j];
            coefficients[j] = next;
        }

        return fall;
    }

    // The gap certifies the solution. Where it cannot (no penalty, or an exact fit), optimality to rounding error does.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool IsOptimal(double lambda, double tolerance)
    {
        double largest = lambda;
        double penalty = 0;
        double explained = 0;
        double worst = 0;
        for (int j = 0; j < Count; j++)
        {
            double coefficient = _coefficients[j];
            double correlation = _correlations[j];
            largest = double.MaxNative(largest, Math.Abs(correlation));
            penalty += lambda * Math.Abs(coefficient);
            explained += coefficient * correlation;
            double violation =
                coefficient == 0
                    ? double.MaxNative(0, Math.Abs(correlation) - lambda)
                    : correlation - Math.CopySign(lambda, coefficient);
            worst = double.MaxNative(worst, violation * violation * _inverseNorms[j]);
        }

        double residual = ResidualNorm;
        double scale = largest > 0 ? lambda / largest : 1;
        double gap = 0.5 * (1 - scale) * (1 - scale) * residual + penalty - scale * explained;
        _objective = 0.5 * residual + penalty;
        RelativeGap = worst <= RoundOff * RoundOff * _targetNorm ? 0 : gap / _objective;
        return RelativeGap <= tolerance;
    }

    // With the signs fixed the objective is quadratic. Step to its minimum, stopping to drop each coefficient that reaches 0.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SolveOnSupport(double lambda)
    {
        // The factor is kept from one step to the next, since the support changes little.
        for (int s = _factor.Size - 1; s >= 0; s--)
        {
            if (_coefficients[_support[s]] == 0)
                Drop(s);
        }

        for (int j = 0; j < Count; j++)
        {
            if (_coefficients[j] == 0 || _support.AsSpan(0, _factor.Size).Contains(j))
                continue;
            ReadOnlySpan<double> row = GramRow(j);
            for (int s = 0; s < _factor.Size; s++)
                _step[s] = row[_support[s]];
            _support[_factor.Size] = j;
            _factor.Append(_step, row[j] * (1 + 1e-12));
        }

        while (_factor.Size > 0)
        {
            Span<double> step = _step.AsSpan(0, _factor.Size);
            for (int s = 0; s < step.Length; s++)
                step[s] = _correlations[_support[s]] - Math.CopySign(lambda, _coefficients[_support[s]]);
            _factor.Solve(step);

            double length = 1;
            int blocked = -1;
            for (int s = 0; s < step.Length && lambda > 0; s++)
            {
                double toZero = -_coefficients[_support[s]] / step[s];
                if (toZero >= 0 && toZero < length)
                    (length, blocked) = (toZero, s);
            }

            for (int s = 0; s < step.Length; s++)
            {
                double change = s == blocked ? -_coefficients[_support[s]] : length * step[s];
                _coefficients[_support[s]] += change;
                ShortVectors.AddScaled(GramRow(_support[s]), -change, _correlations);
            }

            if (blocked < 0)
                return;
            Drop(blocked);
        }
    }

    private void Drop(int position)
    {
        _factor.RemoveAt(position);
        Array.Copy(_support, position + 1, _support, position, _factor.Size - position);
    }

    // All state is kept, so that a result cannot depend on how large an earlier problem was.
    private void Grow(int count)
    {
        if (count <= _capacity)
            return;
        int capacity = (count + count / 4 + 7) & ~7;
        var gram = new double[checked(capacity * capacity)];
        for (int j = 0; j < Count; j++)
            GramRow(j).CopyTo(gram.AsSpan(j * capacity));
        _gram = gram;
        _capacity = capacity;
        Array.Resize(ref _columns, capacity);
        Array.Resize(ref _coefficients, capacity);
        Array.Resize(ref _correlations, capacity);
        Array.Resize(ref _targetProducts, capacity);
        Array.Resize(ref _inverseNorms, capacity);
        Array.Resize(ref _support, capacity);
        Array.Resize(ref _step, capacity);
        _factor.Grow(capacity);
    }
}
