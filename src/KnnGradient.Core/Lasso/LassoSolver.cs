using System.Diagnostics;
using System.Runtime.CompilerServices;
using KnnGradient.Numerics;

namespace KnnGradient.Lasso;

/// <summary>
/// The Lasso (Tibshirani, 1996).
/// Minimises <c>Σ wᵢ (yᵢ - a - xᵢ·b)² / (2 Σ wᵢ) + lambda |b|₁</c> over a free intercept a and coefficients b.
/// Write the columns and <see cref="Target"/> after <see cref="Reshape"/>, call <see cref="Prepare"/>, then
/// <see cref="Solve"/> for each lambda from the largest down: each solve starts from the one before.
/// It allocates only when a problem is larger than any it has seen.
/// </summary>
internal sealed class LassoSolver
{
    /// <summary>The relative duality gap at which coefficients are good to single precision.</summary>
    public const double Precise = 1e-6;

    /// <summary>The relative duality gap that is enough to compare fits.</summary>
    public const double Rough = 1e-3;

    // Up to this many columns, one Gram matrix of them all is cheaper than searching for the ones that matter.
    private const int NarrowColumns = 64;

    // Past this many, a pass over them all is bound by memory and is most of a rough solve.
    private const int VeryWideColumns = 1000;

    // A column within this share of the penalty may soon enter, so it is watched.
    private const double ShortlistMargin = 0.2;

    // A wide problem approaches its lambda in steps of this ratio, which keeps the working set close to the support.
    private const double PathRatio = 0.4;

    private readonly Design _design = new();
    private readonly WorkingSet _set = new();
    private double[] _means = [];
    private double[] _norms = [];
    private double[] _rootWeights = [];
    private double[] _coefficients = [];
    private double[] _urgency = [];
    private int[] _candidates = [],
        _shortlist = [];
    private bool[] _isWaiting = [];
    private double _totalWeight;
    private double _lambda;
    private double _startLambda;
    private int _waiting;
    private int _shortlisted;

    public int ColumnCount => _design.ColumnCount - 2;

    /// <summary>The columns one after another, <see cref="Stride"/> apart.</summary>
    public Span<double> Cells => _design.Cells;

    public int Stride => _design.Stride;

    public Span<double> Target => _design.Column(TargetColumn);

    public ReadOnlySpan<double> Coefficients => _coefficients.AsSpan(0, ColumnCount);

    /// <summary>The fitted value where every column is 0.</summary>
    public double Intercept => _means[TargetColumn] - ShortVectors.Dot(Coefficients, _means);

    /// <summary>The number of non-zero coefficients.</summary>
    public int SupportSize => _set.Count - _set.Coefficients.Count(0.0);

    /// <summary>The weighted mean squared residual.</summary>
    public double MeanSquaredError => _set.ResidualNorm / _totalWeight;

    /// <summary>The duality gap of the last solve, as a share of the objective.</summary>
    public double RelativeGap => _set.RelativeGap;

    private int TargetColumn => _design.ColumnCount - 2;

    private int ResidualColumn => _design.ColumnCount - 1;

    public void Reshape(int rows, int columns) => _design.Reshape(rows, columns + 2);

    public Span<double> Column(int column) => _design.Column(column);

    /// <summary>Centres and weights the data in place, and sets every coefficient to 0.</summary>
    /// <param name="weights">A positive weight per row, or empty for equal weights.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Prepare(ReadOnlySpan<double> weights = default)
    {
        int columns = ColumnCount;
        Span<double> means = Buffers.Reserve(ref _means, columns + 1),
            norms = Buffers.Reserve(ref _norms, columns + 1);
        Span<double> roots = Buffers.Reserve(ref _rootWeights, weights.Length);
        Span<bool> isWaiting = Buffers.Reserve(ref _isWaiting, columns);
        Span<int> candidates = Buffers.Reserve(ref _candidates, columns);
        Buffers.Reserve(ref _urgency, columns);
        Buffers.Reserve(ref _shortlist, columns);
        Buffers.Reserve(ref _coefficients, columns).Clear();
        for (int i = 0; i < weights.Length; i++)
            roots[i] = Math.Sqrt(weights[i]);
        _totalWeight = weights.IsEmpty ? _design.RowCount : ShortVectors.Sum(weights);

        _waiting = 0;
        for (int j = 0; j <= columns; j++)
        {
            Span<double> column = _design.Column(j);

            // A constant column must come out as exact zeros, which subtracting a rounded mean would not give.
            bool isConstant = column[^1] == column[0] && !column.ContainsAnyExcept(column[0]);
            means[j] = isConstant
                ? column[0]
                : (weights.IsEmpty ? ShortVectors.Sum(column) : ShortVectors.Dot(column, weights)) / _totalWeight;
            norms[j] = ShortVectors.Centre(column, means[j]);
            if (!weights.IsEmpty)
            {
                ShortVectors.Multiply(column, roots, column);
                norms[j] = _design.Dot(j, j);
            }

            if (j < columns && (isWaiting[j] = norms[j] > 0))
                candidates[_waiting++] = j;
        }

        _set.Clear(norms[columns]);
        _lambda = double.NaN;
        if (_waiting <= NarrowColumns && _waiting < _design.RowCount)
            Admit(candidates[.._waiting]);
    }

    /// <summary>The smallest lambda at which every coefficient is 0.</summary>
    public double LargestLambda()
    {
        double largest = 0;
        for (int j = 0; j < ColumnCount; j++)
            largest = Math.Max(largest, Math.Abs(_design.Dot(j, TargetColumn)));
        return largest / _totalWeight;
    }

    /// <summary>Solves to a relative duality gap of <paramref name="tolerance"/>, and returns whether it got there.</summary>
    public bool Solve(double lambda, double tolerance = Precise)
    {
        Debug.Assert(lambda >= 0, "A negative penalty has no minimum.");
        if (_waiting > 0)
        {
            if (double.IsNaN(_lambda))
                _lambda = _startLambda = LargestLambda();
            for (
                _lambda *= PathRatio;
                _lambda > lambda && _lambda > 1e-7 * _startLambda && _waiting > 0;
                _lambda *= PathRatio
            )
                SolveAt(_lambda * _totalWeight, Rough);
        }

        _lambda = lambda;
        bool converged = SolveAt(lambda * _totalWeight, tolerance);
        ReadOnlySpan<int> columns = _set.Columns;
        for (int s = 0; s < columns.Length; s++)
            _coefficients[columns[s]] = _set.Coefficients[s];
        return converged;
    }

    // A pass over every column makes a shortlist, and the working set then grows from that. Then every column is
    // checked again, except in a rough solve of a very wide problem; when none wants in, the working set's gap is the whole problem's.
    private bool SolveAt(double penalty, double tolerance)
    {
        bool converged = _set.Solve(penalty, tolerance);
        while (_waiting > 0 && AdmitViolators(penalty, fromShortlist: false))
        {
            do converged = _set.Solve(penalty, tolerance);
            while (AdmitViolators(penalty, fromShortlist: true));
            if (tolerance >= Rough && ColumnCount > VeryWideColumns)
                break;
        }

        return converged;
    }

    // Adds the columns outside the working set that most want a coefficient, and returns whether there were any.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool AdmitViolators(double penalty, bool fromShortlist)
    {
        Span<double> residual = _design.Column(ResidualColumn);
        Target.CopyTo(residual);
        for (int s = 0; s < _set.Count; s++)
        {
            if (_set.Coefficients[s] != 0)
                ShortVectors.AddScaled(_design.Column(_set.Columns[s]), -_set.Coefficients[s], residual);
        }

        int found = 0;
        int count = fromShortlist ? _shortlisted : ColumnCount;
        _shortlisted = fromShortlist ? _shortlisted : 0;
        for (int i = 0; i < count; i++)
        {
            int j = fromShortlist ? _shortlist[i] : i;
            if (!_isWaiting[j])
                continue;
            double excess = Math.Abs(_design.Dot(j, ResidualColumn)) - penalty;
            if (!fromShortlist && excess > -ShortlistMargin * penalty)
                _shortlist[_shortlisted++] = j;
            if (excess > 0 && excess > _set.Negligible(_norms[j]))
                (_candidates[found], _urgency[found++]) = (j, -excess / Math.Sqrt(_norms[j]));
        }

        int room = 16 + _set.Count / 2;
        if (found > room)
            _urgency.AsSpan(0, found).Sort(_candidates.AsSpan(0, found));
        Admit(_candidates.AsSpan(0, Math.Min(found, room)));
        return found > 0;
    }

    private void Admit(ReadOnlySpan<int> columns)
    {
        foreach (int column in columns)
            _isWaiting[column] = false;
        _waiting -= columns.Length;
        _set.Add(_design, columns, TargetColumn);
    }
}
