using KnnGradient.Numerics;
using MathNet.Numerics.Integration;

namespace KnnGradient.Regressors;

/// <summary>
/// Explains a smooth model by integrated gradients (Sundararajan, Taly and Yan, 2017): a feature's part is its move from
/// the reference times the mean of its slope along the straight path. A derived class says in which coordinates
/// the path is straight.
/// </summary>
/// <param name="features">The feature behind each coordinate.</param>
/// <param name="outputs">The number of outputs.</param>
/// <param name="steps">The number of points at which Gauss-Legendre quadrature reads the slopes.</param>
internal abstract class IntegratedGradients(int[] features, int outputs, int steps) : Predictor
{
    private readonly GaussLegendreRule _rule = new(0, 1, steps);
    private readonly double[] _start = new double[features.Length];
    private readonly double[] _move = new double[features.Length];
    private readonly Dense _points = Dense.Create(steps, features.Length);
    private readonly Dense _slopes = Dense.Create(steps * outputs, features.Length);
    private RecentRows<double[]>? _ends;

    public sealed override void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result)
    {
        WriteCoordinates(reference, _start);

        WriteCoordinates(row, _move);
        ShortVectors.AddScaled(_start, -1, _move);
        for (int step = 0; step < steps; step++)
        {
            _start.CopyTo(_points.Row(step));
            ShortVectors.AddScaled(_move, _rule.GetAbscissa(step), _points.Row(step));
        }

        WriteSlopes(_points, _slopes);
        for (int i = 0; i < _slopes.Rows; i++)
        {
            for (int c = 0; c < features.Length; c++)
                result.Parts[i % outputs, features[c]] += _rule.GetWeight(i / outputs) * _slopes[i, c] * _move[c];
        }

        _ends ??= TrackEnds();
        _ends.Of(reference).CopyTo(result.Baseline, 0);
        result.Settle(_ends.Of(row));
    }

    private RecentRows<double[]> TrackEnds() => new(() => new double[outputs], (row, own) => Predict(row, 1, own));

    protected abstract void WriteCoordinates(ReadOnlySpan<float> row, Span<double> coordinates);

    /// <summary>For each row of <paramref name="points"/>, writes a row of slopes per output.</summary>
    protected abstract void WriteSlopes(Dense points, Dense slopes);
}
