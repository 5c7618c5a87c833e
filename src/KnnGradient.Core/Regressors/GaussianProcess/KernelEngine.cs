using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>One thread's scratch space for reading a <see cref="KernelModel"/> at a point.</summary>
internal sealed class KernelEngine
{
    private readonly KernelModel _model;
    private readonly Embedding _embedding;
    private readonly double[] _point;
    private readonly double[] _pointSlopes;
    private readonly double[] _unresolved;
    private readonly double[] _unknown;
    private readonly float[] _values;

    // A number per inducing point, padded to whole vectors.
    private readonly double[] _distances;
    private readonly double[] _shapeSlopes;
    private readonly double[] _offsets;
    private readonly double[] _low;
    private readonly double[] _high;
    private Dense? _covariances;

    public KernelEngine(KernelModel model)
    {
        _model = model;
        _embedding = model.Embedding;
        _point = new double[_embedding.Width];
        _pointSlopes = new double[_embedding.Width];
        _unresolved = new double[_embedding.Inputs.Length];
        _unknown = new double[_embedding.Inputs.Length];
        _values = new float[_embedding.Inputs.Length];
        int padded = Dense.Padded(model.InducingPoints.Columns);
        _distances = new double[padded];
        _shapeSlopes = new double[padded];
        _offsets = new double[padded];
        _low = new double[padded];
        _high = new double[padded];
    }

    /// <summary>The squared distance from the point to each inducing point.</summary>
    public ReadOnlySpan<double> Distances => _distances;

    /// <summary>Sets the point that the other methods read.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void MoveTo(ReadOnlySpan<float> row)
    {
        _embedding.Apply(row, _point);
        for (int input = 0; input < _values.Length; input++)
            _values[input] = _embedding.Inputs[input].ValueIn(row);
        MeasureDistances();
    }

    /// <summary>Writes a row per output, with its derivative by each standardised input.</summary>
    public void InputSlopes(Dense slopes)
    {
        _model.Covariance.Shape.Slopes(_distances, _shapeSlopes);
        for (int output = 0; output < slopes.Rows; output++)
        {
            DifferentiateByCoordinates(output);
            for (int input = 0; input < _values.Length; input++)
                slopes[output, input] = _model.Unit * _embedding.Along(input, _pointSlopes);
        }
    }

    /// <summary>Writes each output.</summary>
    /// <param name="firstWeights">The first row of weights to use, from <see cref="KernelModel.WeightsWithout"/>.</param>
    /// <param name="outputs">Receives them.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Predict(int firstWeights, Span<double> outputs)
    {
        _model.Covariance.Shape.Correlations(_distances, _low);
        for (int output = 0; output < outputs.Length; output++)
        {
            ReadOnlySpan<double> plane = _model.Planes.Row(firstWeights + output);
            double target =
                ShortVectors.Dot(_model.Weights.Row(firstWeights + output), _low)
                + ShortVectors.Dot(_point, plane)
                + plane[^1];
            outputs[output] = _model.Offsets[output] + _model.Unit * target;
        }
    }

    /// <summary>Writes the slope per unit of each feature in use. A discrete one gets the contrast between the levels on either side.</summary>
    /// <param name="set">The row of weights to use.</param>
    /// <param name="gradient">A cell per feature of the model; the others are not touched.</param>
    /// <param name="withContrasts">False gives discrete features a derivative too, which is faster.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Differentiate(int set, Span<double> gradient, bool withContrasts = true)
    {
        ReadOnlySpan<double> weights = _model.Weights.Row(set);
        ReadOnlySpan<double> plane = _model.Planes.Row(set);

        _model.Covariance.Shape.Slopes(_distances, _shapeSlopes);
        DifferentiateByCoordinates(set);
        for (int input = 0; input < _values.Length; input++)
        {
            KernelInput described = _embedding.Inputs[input];
            if (withContrasts && described.Levels.Length > 1)
            {
                (double rise, double run) = Contrast(input);
                double change = ShortVectors.Dot(weights, _high) + rise * _embedding.Along(input, plane);
                gradient[described.Feature] = _model.Unit * change / run;
                continue;
            }

            described.Warp.Apply(_values[input], out double steepness, out double levelling);
            gradient[described.Feature] =
                _model.Unit * _embedding.Along(input, _pointSlopes) * steepness * levelling / described.Spread;
        }
    }

    /// <summary>Writes the posterior variance of each slope that <see cref="Differentiate"/> gives.</summary>
    /// <param name="variances">A cell per feature of the model; the others are not touched.</param>
    /// <param name="factors">Those of a <see cref="VarianceSketch"/>, if this is its process.</param>
    public void SlopeVariances(Span<double> variances, double[][]? factors = null)
    {
        // Whole vectors of columns are solved for much faster than a few.
        Dense covariances = _covariances ??= Dense.Create(_model.InducingPoints.Columns, Dense.Padded(_values.Length));
        DescribeSlopes(covariances, _unresolved);
        Array.Clear(_unknown);
        Posterior posterior = _model.Posterior!;
        posterior.Reduce(covariances, _unresolved, _unknown);
        for (int input = 0; input < _values.Length; input++)
        {
            double variance = factors is null
                ? Math.Max(0, _unresolved[input] + _unknown[input]) * posterior.SignalVariance
                : factors[input][0] * Math.Max(0, _unresolved[input]) + factors[input][1] * _unknown[input];
            variances[_embedding.Inputs[input].Feature] = variance * _model.Unit * _model.Unit;
        }
    }

    /// <summary>Writes a column per input with its slope's covariances with the inducing points, and that slope's prior variance.</summary>
    public void DescribeSlopes(Dense covariances, Span<double> priors)
    {
        _model.Covariance.Shape.Slopes(_distances, _shapeSlopes);
        for (int input = 0; input < _values.Length; input++)
        {
            priors[input] =
                _embedding.Inputs[input].Levels.Length > 1 ? DescribeContrast(input) : DescribeDerivative(input);
            for (int i = 0; i < covariances.Rows; i++)
                covariances[i, input] = _high[i];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void MeasureDistances()
    {
        Span<Vector<double>> distances = MemoryMarshal.Cast<double, Vector<double>>(_distances.AsSpan());
        distances.Clear();

        // Two coordinates a pass halve the trips to the distances.
        for (int c = 0; c < _point.Length; c += 2)
        {
            int next = Math.Min(c + 1, _point.Length - 1);
            ReadOnlySpan<Vector<double>> firsts = _model.InducingPoints.Lanes(c)[..distances.Length];
            ReadOnlySpan<Vector<double>> seconds = _model.InducingPoints.Lanes(next)[..distances.Length];
            Vector<double> atFirst = new(_point[c]);
            Vector<double> atSecond = new(_point[next]);
            for (int i = 0; i < distances.Length; i++)
            {
                Vector<double> first = firsts[i] - atFirst;
                Vector<double> second = next > c ? seconds[i] - atSecond : default;
                distances[i] = Vector.MultiplyAddEstimate(
                    second,
                    second,
                    Vector.MultiplyAddEstimate(first, first, distances[i])
                );
            }
        }
    }

    // Along coordinate c the slope is Σ weightᵢ Sᵢ (centreᵢc - point_c) plus the plane's, with S in _shapeSlopes.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void DifferentiateByCoordinates(int set)
    {
        ReadOnlySpan<double> weights = _model.Weights.Row(set);
        ReadOnlySpan<double> plane = _model.Planes.Row(set);
        Span<double> pulls = _low.AsSpan(0, weights.Length);
        ShortVectors.Multiply(weights, _shapeSlopes.AsSpan(0, weights.Length), pulls);
        double totalPull = ShortVectors.Sum(pulls);
        _model.InducingPoints.Times(pulls, _pointSlopes);
        for (int c = 0; c < _point.Length; c++)
            _pointSlopes[c] = _pointSlopes[c] - totalPull * _point[c] + plane[c];
    }

    // Each of these two leaves a slope's covariance with the inducing points in _high, and returns its prior variance.
    private double DescribeDerivative(int input)
    {
        KernelInput described = _embedding.Inputs[input];
        Covariance covariance = _model.Covariance;

        // Far outside the range the warp levels off, but the label need not, so the variance does not.
        described.Warp.Apply(_values[input], out double steepness, out _);
        double perUnit = steepness / described.Spread;
        double here = ProjectInducingPoints(input);
        for (int i = 0; i < _offsets.Length; i++)
            _high[i] = perUnit * (_shapeSlopes[i] * _offsets[i] + covariance.Linear * (_offsets[i] + here));
        return perUnit
            * perUnit
            * _embedding.SquaredReach(input)
            * (covariance.Shape.SlopeVariance + covariance.Linear);
    }

    private double DescribeContrast(int input)
    {
        Covariance covariance = _model.Covariance;
        (double rise, double run) = Contrast(input);
        double here = _embedding.Along(input, _point);
        for (int i = 0; i < _offsets.Length; i++)
            _high[i] = (_high[i] + covariance.Linear * rise * (_offsets[i] + here)) / run;
        double apart = rise * rise * _embedding.SquaredReach(input);
        return (2 * (1 - covariance.Shape.Correlation(apart)) + covariance.Linear * apart) / (run * run);
    }

    // Leaves in _high how each inducing point's correlation changes from the level below to the level above.
    // Returns that move in standard units and in the feature's own.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (double Rise, double Run) Contrast(int input)
    {
        KernelInput described = _embedding.Inputs[input];
        (float below, float above) = Sorted.Around(described.Levels, _values[input]);
        double here = described.Standardize(_values[input]);
        double down = described.Standardize(below) - here;
        double up = described.Standardize(above) - here;
        ProjectInducingPoints(input);
        CorrelationsAfter(input, down, _low);
        CorrelationsAfter(input, up, _high);
        ShortVectors.AddScaled(_low, -1, _high);
        return (up - down, (double)above - below);
    }

    // Moving by t along a vector v changes a squared distance by t² |v|² - 2 t v·(centre - point).
    private void CorrelationsAfter(int input, double move, double[] correlations)
    {
        _distances.CopyTo(correlations, 0);
        ShortVectors.AddScaled(_offsets, -2 * move, correlations);
        ShortVectors.Centre(correlations, -move * move * _embedding.SquaredReach(input));
        _model.Covariance.Shape.Correlations(correlations, correlations);
    }

    // With v the move that one standard unit of the input makes, leaves v·(centre - point) in _offsets and returns v·point.
    private double ProjectInducingPoints(int input)
    {
        double here = _embedding.Along(input, _point);
        Array.Fill(_offsets, -here);
        ShortVectors.AddScaled(_model.InducingPoints.Row(input), _embedding.Scales[input], _offsets);
        for (int d = 0; d < _embedding.Directions.Length; d++)
            ShortVectors.AddScaled(
                _model.InducingPoints.Row(_values.Length + d),
                _embedding.Directions[d][input],
                _offsets
            );
        return here;
    }
}
