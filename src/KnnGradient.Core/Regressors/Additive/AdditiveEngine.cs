using System.Runtime.CompilerServices;
using KnnGradient.Data;
using KnnGradient.Gradients;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// One thread's scratch space for reading an <see cref="AdditiveRegressor"/>. Every slope is the change in the mean between
/// two points, which differ only in the terms that read one feature. Its variance follows by the delta method.
/// </summary>
internal sealed class AdditiveEngine : RegressorEngine
{
    private readonly AdditiveRegressor _model;
    private readonly AdditiveBasis _basis;
    private readonly LevelContrasts _contrasts;
    private readonly Reach _reach;
    private readonly double[] _inputs;
    private readonly double[] _moved;
    private readonly double[] _terms;
    private readonly SparseTerms[] _levelTerms;

    // The covariance times the terms at the point.
    private readonly double[] _covaried;

    // A slope's derivative by each changing coefficient, beyond its multiple of the terms at the point.
    private readonly double[] _derivatives;

    // How far each of a feature's terms moves from its value at the point.
    private readonly double[] _changes;

    private Dependents?[]? _dependents;
    private double _index;
    private double _indexVariance;

    public AdditiveEngine(AdditiveRegressor model, LevelContrasts contrasts, Reach reach)
    {
        _model = model;
        _basis = model.Basis;
        _contrasts = contrasts;
        _reach = reach;
        _inputs = new double[_basis.Inputs.Length];
        _moved = new double[_inputs.Length];
        _terms = new double[_basis.Terms.Length];
        _changes = new double[_terms.Length];
        _covaried = new double[_basis.DenseCount];
        _derivatives = new double[_basis.DenseCount];
        _levelTerms = Array.FindAll(_basis.Sparse, block => block.Term.Kind != TermKind.Level);
    }

    /// <summary>The linear predictor at a row.</summary>
    /// <param name="row">The row.</param>
    /// <param name="fold">The fold to do without, or -1.</param>
    /// <param name="group">The row's group in training, or -1.</param>
    public double PredictorAt(ReadOnlySpan<float> row, int fold = -1, int group = -1)
    {
        ReadOnlySpan<double> coefficients = _model.CoefficientsWithout(fold);
        _basis.ReadInputs(row, group, _inputs, _reach);
        _index = _basis.Index(_inputs, _terms, coefficients);
        return _basis.Predictor(_index, coefficients);
    }

    /// <summary>The same as a label.</summary>
    public double ValueAt(ReadOnlySpan<float> row, int fold = -1, int group = -1) =>
        _model.Likelihood.ToLabel(_model.Likelihood.Mean(PredictorAt(row, fold, group)));

    public override void Estimate(
        ReadOnlySpan<float> points,
        ReadOnlySpan<Exclusion> exclusions,
        Wanted wanted,
        RegressorResults results,
        CancellationToken cancellation
    )
    {
        int width = points.Length / exclusions.Length;
        for (int i = 0; i < exclusions.Length && wanted.HasAny(Wanted.Value | Wanted.Gradient); i++)
        {
            cancellation.ThrowIfCancellationRequested();
            ReadOnlySpan<float> point = points.Slice(i * width, width);
            int fold = _model.FoldOf(exclusions[i].Subject);
            results.Estimates[i] = new LocalEstimate { Value = (float)ValueAt(point, fold, exclusions[i].Group) };
            if (!wanted.HasAny(Wanted.Gradient))
                continue;
            Span<double> variances = wanted.HasAny(Wanted.Variance) ? results.Variances(i) : [];
            Differentiate(point, _model.CoefficientsWithout(fold), results.Gradient(i), variances);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Differentiate(
        ReadOnlySpan<float> point,
        ReadOnlySpan<double> coefficients,
        Span<double> gradient,
        Span<double> variances
    )
    {
        _dependents ??= FindDependents();
        _inputs.CopyTo(_moved, 0);
        if (!variances.IsEmpty)
            MeasureIndexVariance();
        for (int result = 0; result < _contrasts.ResultCount; result++)
        {
            int feature = _contrasts.FeatureOf(result);
            bool isLevel = result >= _contrasts.Width;
            if (_dependents[feature] is not { } dependents || _contrasts.IsCategory(feature) != isLevel)
                continue;
            (double low, double high) = isLevel
                ? (_contrasts.References[feature], _contrasts.LevelOf(result))
                : _basis.Inputs[dependents.Inputs[0]].Around(_reach.Hold(feature, point[feature]));

            _derivatives.AsSpan(0, dependents.Dense.Length).Clear();
            End lower = MoveTo(dependents, low, coefficients, sign: -1);
            End upper = MoveTo(dependents, high, coefficients, sign: 1);
            double perUnit = _model.Likelihood.Unit / (isLevel ? 1 : high - low);
            gradient[result] = perUnit * (upper.Mean - lower.Mean);
            if (!variances.IsEmpty)
                variances[result] =
                    perUnit
                    * perUnit
                    * Math.Max(0, DenseVariance(dependents, lower, upper) + SparseVariance(dependents, lower, upper));
            foreach (int input in dependents.Inputs)
                _moved[input] = _inputs[input];
        }
    }

    private void Move(Dependents dependents, double cell)
    {
        foreach (int input in dependents.Inputs)
            _moved[input] = _basis.Inputs[input].At(cell, _moved);
    }

    // The mean when one feature takes another value. Adds the signed derivatives of that mean to _derivatives.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private End MoveTo(Dependents dependents, double cell, ReadOnlySpan<double> coefficients, int sign)
    {
        int[] changing = dependents.Dense;
        int termCount = changing.Length - _basis.LinkTerms.Length;
        Move(dependents, cell);
        double index = _index - _basis.SparseSum(dependents.Sparse, _inputs, coefficients);
        index += _basis.SparseSum(dependents.Sparse, _moved, coefficients);
        for (int c = 0; c < termCount; c++)
        {
            _changes[c] = _basis.Terms[changing[c]].At(_moved) - _terms[changing[c]];
            index += coefficients[changing[c]] * _changes[c];
        }

        double predictor = _basis.Predictor(index, coefficients);
        double byPredictor = _model.Likelihood.Slope(predictor);
        double byIndex = byPredictor * _basis.PredictorSlope(index, coefficients);
        ShortVectors.AddScaled(_changes.AsSpan(0, termCount), sign * byIndex, _derivatives);
        for (int k = 0; k < _basis.LinkTerms.Length; k++)
            _derivatives[termCount + k] += sign * byPredictor * _basis.LinkTerms[k].Bend(index);
        return new End(cell, _model.Likelihood.Mean(predictor), byIndex);
    }

    private void MeasureIndexVariance()
    {
        for (int t = 0; t < _covaried.Length; t++)
            _covaried[t] = ShortVectors.Dot(_terms, _model.Covariance.Row(t));
        _indexVariance = ShortVectors.Dot(_terms, _covaried);
    }

    // The change's derivative by the dense coefficients is shared · terms + _derivatives, which makes three sums.
    private double DenseVariance(Dependents dependents, End lower, End upper)
    {
        int[] changing = dependents.Dense;
        double shared = upper.ByIndex - lower.ByIndex;
        double variance = shared * shared * _indexVariance;
        for (int a = 0; a < changing.Length; a++)
        {
            variance += 2 * shared * _derivatives[a] * _covaried[changing[a]];
            for (int b = 0; b < changing.Length && _derivatives[a] != 0; b++)
                variance += _derivatives[a] * _derivatives[b] * _model.Covariance[changing[a], changing[b]];
        }
        return variance;
    }

    // The sparse coefficients are taken as independent of all others. Those of the row's levels count through the link.
    private double SparseVariance(Dependents dependents, End lower, End upper)
    {
        double Of(int position, double derivative) =>
            position == SparseTerms.None ? 0 : derivative * derivative * _model.SparseVariances[position];

        double variance = 0;
        foreach (
            SparseTerms terms in dependents.Sparse is [{ Term.Kind: TermKind.Level }] ? dependents.Sparse : _levelTerms
        )
        {
            Move(dependents, lower.Cell);
            (int from, double fromValue) = terms.At(_moved);
            Move(dependents, upper.Cell);
            (int to, double toValue) = terms.At(_moved);
            variance +=
                from == to
                    ? Of(to, upper.ByIndex * toValue - lower.ByIndex * fromValue)
                    : Of(to, upper.ByIndex * toValue) + Of(from, lower.ByIndex * fromValue);
        }
        return variance;
    }

    private Dependents?[] FindDependents()
    {
        IEnumerable<int> MovingFeatures(AdditiveTerm term) =>
            new[] { _basis.Inputs[term.Input], _basis.Inputs[term.Other] }
                .Where(input => !input.IsFrozen)
                .Select(input => input.Feature)
                .Distinct();

        var inputs = Enumerable
            .Range(0, _inputs.Length)
            .Where(i => !_basis.Inputs[i].IsFrozen)
            .ToLookup(i => _basis.Inputs[i].Feature);
        var dense = (
            from t in Enumerable.Range(1, _terms.Length - 1)
            from feature in MovingFeatures(_basis.Terms[t])
            select (feature, t)
        ).ToLookup(pair => pair.feature, pair => pair.t);
        var sparse = (
            from terms in _basis.Sparse
            from feature in MovingFeatures(terms.Term)
            select (feature, terms)
        ).ToLookup(pair => pair.feature, pair => pair.terms);
        IEnumerable<int> link = Enumerable.Range(_terms.Length, _basis.LinkTerms.Length);
        return
        [
            .. Enumerable
                .Range(0, _basis.FeatureCount)
                .Select(j =>
                    inputs.Contains(j) ? new Dependents([.. inputs[j]], [.. dense[j], .. link], [.. sparse[j]]) : null
                ),
        ];
    }

    /// <summary>What changes with one feature: its inputs, the dense coefficients of their terms and then of the link's, and their sparse terms.</summary>
    private sealed record Dependents(int[] Inputs, int[] Dense, SparseTerms[] Sparse);

    /// <summary>One end of a change: the feature's cell there, the mean target, and its derivative by the index.</summary>
    private readonly record struct End(double Cell, double Mean, double ByIndex);
}
