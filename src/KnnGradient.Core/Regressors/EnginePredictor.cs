using KnnGradient.Neighbors;
using KnnGradient.Numerics;
using MathNet.Numerics.Integration;

namespace KnnGradient.Regressors;

/// <summary>
/// Predicts through any <see cref="RegressorEngine"/>, and explains by integrated gradients (Sundararajan, Taly and Yan, 2017): a
/// feature's part is its move from the reference times the mean of its slope along the straight path.
/// </summary>
/// <param name="engine">The engine.</param>
/// <param name="medians">The value that it gives each feature that is missing.</param>
/// <param name="steps">The slopes to read along a path. Each may cost a local fit, whose own noise is larger than what more would gain.</param>
internal sealed class EnginePredictor(RegressorEngine engine, float[] medians, int steps = 8) : Predictor
{
    private readonly GaussLegendreRule _rule = new(0, 1, steps);
    private RecentRows<double[]>? _ends;
    private Exclusion[] _exclusions = [];
    private float[] _points = [];

    /// <summary>The number of slopes that the engine gives. Those of the features come first.</summary>
    public int ResultCount { get; init; } = medians.Length;

    private RegressorResults Results => field ??= new RegressorResults(ResultCount);

    public override void Predict(ReadOnlySpan<float> rows, int rowCount, Span<double> outputs)
    {
        for (int first = 0; first < rowCount; first += NeighborIndex.BatchSize)
        {
            int count = Math.Min(NeighborIndex.BatchSize, rowCount - first);
            Estimate(rows.Slice(first * medians.Length, count * medians.Length), Wanted.Value);
            for (int i = 0; i < count; i++)
                outputs[first + i] = Results.Estimates[i].Value;
        }
    }

    public override void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result)
    {
        int width = medians.Length;
        Span<float> points = Buffers.Reserve(ref _points, steps * width);
        for (int cell = 0; cell < points.Length; cell++)
        {
            double start = Filled(reference, cell % width);
            points[cell] = (float)(start + _rule.GetAbscissa(cell / width) * (Filled(row, cell % width) - start));
        }

        Estimate(points, Wanted.Slopes);
        for (int step = 0; step < steps; step++)
        {
            for (int j = 0; j < width; j++)
                result.Parts[0, j] +=
                    _rule.GetWeight(step) * Results.Gradient(step)[j] * (Filled(row, j) - Filled(reference, j));
        }

        _ends ??= TrackEnds();
        _ends.Of(reference).CopyTo(result.Baseline, 0);
        result.Settle(_ends.Of(row));
    }

    private RecentRows<double[]> TrackEnds() => new(() => new double[1], (end, value) => Predict(end, 1, value));

    private double Filled(ReadOnlySpan<float> row, int feature) =>
        float.IsFinite(row[feature]) ? row[feature] : medians[feature];

    private void Estimate(ReadOnlySpan<float> points, Wanted wanted)
    {
        Span<Exclusion> exclusions = Buffers.Reserve(ref _exclusions, points.Length / medians.Length);
        exclusions.Fill(Exclusion.None);
        Results.Reset(exclusions.Length, wanted);
        engine.Estimate(points, exclusions, wanted, Results, default);
    }
}
