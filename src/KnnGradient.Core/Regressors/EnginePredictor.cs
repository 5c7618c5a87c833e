using KnnGradient.Neighbors;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors;

/// <summary>Predicts and explains through any <see cref="RegressorEngine"/>, along a path that is straight in the features.</summary>
/// <param name="engine">The engine.</param>
/// <param name="medians">The value that it gives each feature that is missing.</param>
/// <param name="steps">The slopes to read along a path. Each may cost a local fit, whose own noise is larger than what more would gain.</param>
internal sealed class EnginePredictor(RegressorEngine engine, float[] medians, int steps = 8)
    : IntegratedGradients([.. Enumerable.Range(0, medians.Length)], outputs: 1, steps)
{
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

    protected override void WriteCoordinates(ReadOnlySpan<float> row, Span<double> coordinates)
    {
        for (int j = 0; j < row.Length; j++)
            coordinates[j] = float.IsFinite(row[j]) ? row[j] : medians[j];
    }

    protected override void WriteSlopes(Dense points, Dense slopes)
    {
        Span<float> cells = Buffers.Reserve(ref _points, points.Rows * medians.Length);
        for (int cell = 0; cell < cells.Length; cell++)
            cells[cell] = (float)points[cell / medians.Length, cell % medians.Length];
        Estimate(cells, Wanted.Slopes);
        for (int step = 0; step < points.Rows; step++)
            Results.Gradient(step)[..medians.Length].CopyTo(slopes.Row(step));
    }

    private void Estimate(ReadOnlySpan<float> points, Wanted wanted)
    {
        Span<Exclusion> exclusions = Buffers.Reserve(ref _exclusions, points.Length / medians.Length);
        exclusions.Fill(Exclusion.None);
        Results.Reset(exclusions.Length, wanted);
        engine.Estimate(points, exclusions, wanted, Results, default);
    }
}
