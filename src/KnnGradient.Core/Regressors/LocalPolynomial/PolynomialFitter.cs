using System.Diagnostics;
using System.Runtime.CompilerServices;
using KnnGradient.Lasso;
using KnnGradient.Neighbors;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.LocalPolynomial;

/// <summary>
/// Local polynomial regression (Fan and Gijbels, 1996). A polynomial in the neighbours' offsets from the point,
/// weighted towards the nearest, with a ridge in place of the Lasso. Its constant is the value and its linear terms
/// are the gradient, free of curvature and shrinkage bias.
/// </summary>
internal sealed class PolynomialFitter : LocalFitter
{
    // Weights fall as 1 - (distance / bandwidth)². The bandwidth lies a little past the last neighbour, so rows tied there still count.
    private const double EdgeWeight = 0.1;

    // The best smoothing leaves a squared bias of about this share of the variance.
    private const double BiasShare = 0.25;

    // One more than the highest degree.
    private const int MostCounted = 6;

    private readonly int[] _highestPowers;
    private readonly Design _design = new(),
        _offsets = new();
    private readonly IncrementalCholesky _factor = new();
    private readonly Term[] _terms;
    private readonly int[] _columns,
        _powers,
        _distinctValues;
    private readonly double[] _gram;
    private readonly double[] _forValue;
    private readonly double[] _forTarget;
    private readonly double[] _solution;
    private readonly double[] _beyond;
    private int _termCount;
    private double _factoredPenalty;
    private double _origin;

    public PolynomialFitter(LocalModel model)
        : base(model)
    {
        _terms = model.Hyperparameters.Terms;
        int size = _terms.Length + 1;
        _columns = [.. Enumerable.Range(0, size)];
        _gram = new double[size * size];
        _forValue = new double[size];
        _forTarget = new double[size];
        _solution = new double[size];
        _distinctValues = new int[model.Width];
        _beyond = new double[model.Width];
        _powers = new int[_terms.Length];
        _highestPowers = new int[model.Width];
        for (int t = 1; t < _terms.Length; t++)
        {
            Debug.Assert(_terms[t].Parent < t, "A term is built from an earlier one.");
            for (int ancestor = t; ancestor != 0; ancestor = _terms[ancestor].Parent)
                _powers[t] += _terms[ancestor].Coordinate == _terms[t].Coordinate ? 1 : 0;
            _highestPowers[_terms[t].Coordinate] = Math.Max(_highestPowers[_terms[t].Coordinate], _powers[t]);
        }
    }

    // The ridge is a prior, so this is the posterior's variance: the noise among these rows times the inverse of the system.
    public override void SlopeVariances(int termCount, Span<double> variances)
    {
        double noise = Noise(termCount);
        for (int c = 0; c < variances.Length; c++)
        {
            double unit = Prior(c + 1) * Model.Hyperparameters.Scales[c];
            variances[c] = Varies(c, termCount)
                ? noise * unit * unit * _factor.InverseDiagonal(c + 1, _solution.AsSpan(0, termCount))
                : double.PositiveInfinity;
        }
    }

    /// <summary>The same for one coordinate, as a polynomial in the scaled offset from the point along it, constant first.</summary>
    public double[] SlopeVarianceAlong(int coordinate, int termCount)
    {
        if (!Varies(coordinate, termCount))
            return [double.PositiveInfinity];

        // What each power of the coordinate adds to the slope, whitened by the system's factor.
        List<double[]> byPower = [];
        for (
            int t = coordinate + 1;
            t > 0 && t < termCount;
            t = Array.FindIndex(_terms, term => term.Parent == t && term.Coordinate == coordinate)
        )
        {
            var derivative = new double[termCount];
            derivative[t] = _design.Column(t).ContainsAnyExcept(0)
                ? _powers[t] * Prior(t) * Model.Hyperparameters.Scales[coordinate]
                : 0;
            _factor.SolveLower(derivative);
            byPower.Add(derivative);
        }

        double noise = Noise(termCount);
        var polynomial = new double[2 * byPower.Count - 1];
        foreach ((int first, double[] left) in byPower.Index())
        {
            foreach ((int second, double[] right) in byPower.Index())
                polynomial[first + second] += noise * ShortVectors.Dot(left, right);
        }
        return polynomial;
    }

    /// <summary>Each term's coefficient in the last solve for slopes; null if the point lay beyond its neighbours.</summary>
    public double[]? Coefficients(int termCount) =>
        _beyond.Any(offset => offset != 0)
            ? null
            : [.. Enumerable.Range(0, termCount).Select(t => _solution[t] * Prior(t) + (t == 0 ? _origin : 0))];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override void Gather(
        ReadOnlySpan<float> point,
        ReadOnlySpan<int> rows,
        ReadOnlySpan<double> costs,
        int termCount
    )
    {
        _termCount = termCount;
        _factoredPenalty = double.NaN;
        _origin = Model.Targets[rows[0]];
        _offsets.Reshape(rows.Length, point.Length);
        Model.WriteOffsets(point, rows, _offsets.Cells, _offsets.Stride);
        for (int c = 0; c < point.Length; c++)
        {
            _distinctValues[c] =
                Model.Hyperparameters.Levels[c].Length > 0
                    ? CountDistinct(_offsets.Column(c), _highestPowers[c] + 1)
                    : int.MaxValue;
            _beyond[c] = MoveInside(_offsets.Column(c));
        }

        _design.Reshape(rows.Length, termCount + 1);
        Span<double> roots = _design.Column(0),
            target = _design.Column(termCount);
        double scale = costs[^1] > 0 ? 1 / costs[^1] : 0;
        float[]? weights = Model.Weights;
        double[] targets = Model.Targets;
        bool isSquared = Model.Hyperparameters.Metric == DistanceMetric.Euclidean;
        for (int i = 0; i < rows.Length; i++)
        {
            double reach = costs[i] * scale;
            roots[i] = Math.Sqrt(
                (1 - (1 - EdgeWeight) * (isSquared ? reach : reach * reach))
                    * (weights is null ? 1 : weights[rows[i]] * Model.InverseMeanWeight)
            );
            target[i] = roots[i] * (targets[rows[i]] - _origin);
        }

        for (int t = 1; t < termCount; t++)
        {
            // On m distinct values, a power of m or more only repeats the lower ones and would steal their slope.
            if (_powers[t] >= _distinctValues[_terms[t].Coordinate])
                _design.Column(t).Clear();
            else
                ShortVectors.Multiply(
                    _design.Column(_terms[t].Parent),
                    _offsets.Column(_terms[t].Coordinate),
                    _design.Column(t)
                );
        }

        int size = termCount + 1;
        _design.Gram(_columns.AsSpan(0, size), 0, _gram, size);
        for (int i = 0; i < size; i++)
        {
            for (int j = 0; j <= i; j++)
                _gram[i * size + j] *= Prior(i) * Prior(j);
        }
    }

    protected override double Fit(double penalty, int termCount, Span<double> slopes, bool isRough)
    {
        if (penalty != _factoredPenalty)
        {
            _factoredPenalty = penalty;
            _factor.Factor(_gram, _termCount, _termCount + 1, penalty, firstPenalized: 1);
            _gram.AsSpan(_termCount * (_termCount + 1), _termCount).CopyTo(_forTarget);
            _factor.SolveLower(_forTarget.AsSpan(0, _termCount));
            Array.Clear(_forValue);
            _forValue[0] = 1;
            for (int c = 0; c < _beyond.Length && c + 1 < _termCount; c++)
                _forValue[c + 1] = _beyond[c] * Prior(c + 1);
            _factor.SolveLower(_forValue.AsSpan(0, _termCount));
        }

        if (!slopes.IsEmpty)
        {
            _forTarget.CopyTo(_solution, 0);
            _factor.SolveUpper(_solution.AsSpan(0, termCount));
            for (int c = 0; c < slopes.Length; c++)
                slopes[c] = c + 1 < termCount ? _solution[c + 1] * Prior(c + 1) * Model.Hyperparameters.Scales[c] : 0;
        }

        return _origin + ShortVectors.Dot(_forValue.AsSpan(0, termCount), _forTarget);
    }

    // A polynomial means nothing outside its rows. For a point beyond them all, it is expanded at their edge instead,
    // and continued from there in a straight line. Returns the point's offset from that edge.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double MoveInside(Span<double> offsets)
    {
        double nearest = offsets[0];
        foreach (double offset in offsets)
        {
            if (offset * nearest <= 0)
                return 0;
            nearest = Math.Abs(offset) < Math.Abs(nearest) ? offset : nearest;
        }

        ShortVectors.Centre(offsets, nearest);
        return -nearest;
    }

    // Counting stops at one more than the highest power, which is all that a fit asks.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static int CountDistinct(ReadOnlySpan<double> values, int enough)
    {
        Span<double> seen = stackalloc double[Math.Min(enough, MostCounted)];
        int count = 0;
        foreach (double value in values)
        {
            int at = 0;
            while (at < count && seen[at] != value)
                at++;
            if (at == count)
                seen[count++] = value;
            if (count == seen.Length)
                break;
        }

        return count;
    }

    private bool Varies(int coordinate, int termCount) =>
        coordinate + 1 < termCount && _gram[(coordinate + 1) * (_termCount + 2)] > 0;

    // With the usual share of bias added. Each term takes up one row's freedom, but the ridge leaves the rows at least half of it.
    private double Noise(int termCount)
    {
        int size = _termCount + 1;
        ReadOnlySpan<double> explained = _forTarget.AsSpan(0, termCount);
        double squares = Math.Max(0, _gram[size * size - 1] - ShortVectors.Dot(explained, explained));
        double totalWeight = _gram[0];
        return (1 + BiasShare) * (squares / Math.Max(totalWeight - termCount, totalWeight / 2));
    }

    private double Prior(int column) => column == 0 || column == _termCount ? 1 : _terms[column].Prior;
}
