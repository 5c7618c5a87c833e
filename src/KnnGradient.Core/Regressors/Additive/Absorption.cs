using System.Numerics;
using System.Runtime.CompilerServices;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// Takes the sparse terms out of a scoring step, so that they are fitted jointly with the dense ones at little cost. Each dense
/// column, and the residual, is regressed on them under their priors. What is left gives the joint step (the theorem of Frisch,
/// Waugh and Lovell). Several categories are solved for by backfitting (Ghosh, Hastie and Owen, 2022).
/// </summary>
internal sealed class Absorption
{
    // Crossed categories settle in a few sweeps. Nested ones take more, but only to share out what both could explain.
    private const int MostSweeps = 20;

    // A sweep that changes the information by less than this ends the solve. No prior adds as little.
    private const double SmallestChange = 0.1;

    private const int ChunkRows = 1024; // The priors' rows that are held at once.

    private readonly SparseColumns _columns;
    private readonly double[] _sparse;
    private readonly double[] _penalties;
    private readonly double[] _information;
    private readonly double _correlation;
    private readonly List<float> _scales = [];

    // For correlated groups: each row's group, and the share of a group's sum that its inverse covariance takes off each row.
    private readonly List<int> _groups = [];
    private readonly List<double> _groupShares = [];

    // A row per column: first its inner products with the dense columns and the residual, and then their regression on it.
    private readonly Dense _regression;

    private Absorption(PenalizedFit fit, double[] priors, SparseColumns columns)
    {
        int dense = fit.Basis.DenseCount;
        _columns = columns;
        _correlation = fit.Noise.Correlation;
        _sparse = Array.ConvertAll(columns.Positions, position => fit.Coefficients[dense + position]);
        _penalties = Array.ConvertAll(columns.Positions, position => 1 / priors[dense + position]);
        _information = new double[columns.Count];
        _regression = Dense.Create(columns.Count, dense + 1);
    }

    /// <summary>What the sparse terms' priors add to the upper triangle of <c>[H g; gᵀ squares]</c>.</summary>
    public Dense PriorGram { get; private set; }

    /// <param name="fit">The coefficients at which the step starts, and the noise.</param>
    /// <param name="priors">Each coefficient's prior variance.</param>
    /// <param name="columns">The sparse terms of some rows.</param>
    /// <param name="chunks">The same rows, in the same order.</param>
    /// <param name="workers">The threads.</param>
    public static Absorption Run(
        PenalizedFit fit,
        double[] priors,
        SparseColumns columns,
        IEnumerable<WorkingRows> chunks,
        Workers workers
    )
    {
        int dense = fit.Basis.DenseCount;
        var absorbed = new Absorption(fit, priors, columns);
        foreach (WorkingRows chunk in chunks)
            absorbed.Gather(chunk, fit);
        for (int column = 0; column < columns.Count; column++)
        {
            absorbed._regression[column, dense] -= absorbed._penalties[column] * absorbed._sparse[column];
            absorbed._information[column] = absorbed.MeasureInformation(column);
        }

        int laneCount = (dense + Vector<double>.Count) / Vector<double>.Count;
        workers.For(laneCount, () => new Backfit(absorbed), (lane, backfit) => backfit.Run(lane));
        absorbed.PriorGram = absorbed.SumPriorRows(workers);
        return absorbed;
    }

    /// <summary>Takes the regression on a row's sparse term out of its derivatives and residual.</summary>
    public void TakeOut(int position, double derivative, Span<double> linear) =>
        ShortVectors.AddScaled(_regression.Row(_columns.ColumnOf[position]), -derivative, linear);

    /// <summary>What the rows say of a sparse coefficient, given all the others.</summary>
    public double InformationOf(int position) =>
        _columns.ColumnOf[position] == SparseTerms.None ? 0 : _information[_columns.ColumnOf[position]];

    /// <summary>Writes the sparse coefficients that go with a step of the dense ones, under priors that may have changed since.</summary>
    public void Complete(double[] denseStep, ReadOnlySpan<double> priors, Span<double> sparse)
    {
        foreach ((int column, int position) in _columns.Positions.Index())
        {
            ReadOnlySpan<double> regression = _regression.Row(column);
            double coefficient = _sparse[column] + regression[^1] - ShortVectors.Dot(denseStep, regression);
            double information = _information[column];
            sparse[position] = coefficient * (information + _penalties[column]) / (information + 1 / priors[position]);
        }
    }

    private void Gather(WorkingRows chunk, PenalizedFit fit)
    {
        (Dense linear, double[] byIndex) = chunk.Linearize(fit.Coefficients, fit.Noise.Dispersion);

        // Whitening twice multiplies by the inverse of the noise's covariance.
        chunk.Whiten(linear, _correlation);
        chunk.Whiten(linear, _correlation);
        for (int i = 0; i < chunk.Count; i++)
        {
            _scales.Add((float)byIndex[i]);
            foreach ((int position, double value) in chunk.SparseOf(i))
                ShortVectors.AddScaled(linear.Row(i), byIndex[i] * value, _regression.Row(_columns.ColumnOf[position]));
        }
        foreach ((_, int count) in _correlation > 0 ? chunk.Groups : [])
        {
            _groups.AddRange(Enumerable.Repeat(_groupShares.Count, count));
            _groupShares.Add(_correlation / (1 + (count - 1) * _correlation));
        }
    }

    private double MeasureInformation(int column)
    {
        ReadOnlySpan<int> rows = _columns.RowsOf(column);
        double information = 0;
        double groupSum = 0;
        for (int i = 0; i < rows.Length; i++)
        {
            double derivative = _scales[rows[i]] * (double)_columns.ValuesOf(column)[i];
            information += derivative * derivative;
            groupSum += derivative;
            if (_correlation == 0 || (i + 1 < rows.Length && _groups[rows[i + 1]] == _groups[rows[i]]))
                continue;
            information -= _groupShares[_groups[rows[i]]] * groupSum * groupSum;
            groupSum = 0;
        }
        return information / (1 - _correlation);
    }

    // A prior is one more row, which says that its coefficient is 0.
    private Dense SumPriorRows(Workers workers)
    {
        Dense gram = Dense.Create(_regression.Columns, _regression.Columns);
        double[] scratch = [];
        for (int first = 0; first < _columns.Count; first += ChunkRows)
        {
            Dense rows = Dense.Reuse(ref scratch, Math.Min(ChunkRows, _columns.Count - first), _regression.Columns);
            for (int i = 0; i < rows.Rows; i++)
            {
                double root = Math.Sqrt(_penalties[first + i]);
                ShortVectors.AddScaled(_regression.Row(first + i), root, rows.Row(i));
                rows.Row(i)[^1] += root * _sparse[first + i];
            }
            MatrixProduct.AddUpper(gram, 1, rows, workers);
        }
        return gram;
    }

    /// <summary>One thread's scratch space for the Gauss-Seidel sweeps, on as many dense columns at once as a vector holds.</summary>
    private sealed class Backfit(Absorption owner)
    {
        // Without overlaps or correlated groups, one sweep is exact and nothing need be kept of the rows.
        private readonly bool _isDiagonal = owner._columns.AreDisjoint && owner._correlation == 0;
        private readonly Vector<double>[] _solution = new Vector<double>[owner._columns.Count];
        private readonly Vector<double>[] _groupSums = new Vector<double>[owner._groupShares.Count];
        private Vector<double>[] _fitted = [];

        public void Run(int lane)
        {
            Buffers.Reserve(ref _fitted, _isDiagonal ? 0 : owner._scales.Count).Clear();
            Array.Clear(_solution);
            Array.Clear(_groupSums);
            int sweeps = _isDiagonal ? 1 : MostSweeps;
            while (sweeps-- > 0 && Sweep(lane) > SmallestChange) { }
            for (int column = 0; column < _solution.Length; column++)
                owner._regression.Lanes(column)[lane] = _solution[column];
        }

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        private double Sweep(int lane)
        {
            Vector<double> change = default;
            bool hasGroups = _groupSums.Length > 0;
            for (int column = 0; column < _solution.Length; column++)
            {
                ReadOnlySpan<int> rows = _isDiagonal ? [] : owner._columns.RowsOf(column);
                ReadOnlySpan<float> values = owner._columns.ValuesOf(column);
                Vector<double> explained = default;
                for (int i = 0; i < rows.Length; i++)
                {
                    Vector<double> fitted = _fitted[rows[i]];
                    if (hasGroups)
                        fitted -= _groupSums[owner._groups[rows[i]]] * owner._groupShares[owner._groups[rows[i]]];
                    explained += fitted * ((double)owner._scales[rows[i]] * values[i]);
                }

                double penalty = owner._penalties[column];
                Vector<double> pull =
                    owner._regression.Lanes(column)[lane]
                    - explained / (1 - owner._correlation)
                    - _solution[column] * penalty;
                Vector<double> step = pull / (owner._information[column] + penalty);
                _solution[column] += step;
                change += step * pull;
                for (int i = 0; i < rows.Length; i++)
                {
                    Vector<double> moved = step * ((double)owner._scales[rows[i]] * values[i]);
                    _fitted[rows[i]] += moved;
                    if (hasGroups)
                        _groupSums[owner._groups[rows[i]]] += moved;
                }
            }
            return Vector.Sum(change);
        }
    }
}
