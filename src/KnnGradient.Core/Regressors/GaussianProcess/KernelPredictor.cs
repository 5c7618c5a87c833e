using KnnGradient.Numerics;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>
/// All the outputs of a Gaussian process. Its path is straight in the warped inputs, where the process is about equally
/// smooth everywhere, so that a few steps suffice for a skewed feature too.
/// </summary>
internal sealed class KernelPredictor(KernelModel model)
    : IntegratedGradients(Array.ConvertAll(model.Embedding.Inputs, input => input.Feature), model.Outputs, Steps)
{
    // A path can cross several length scales, but a forest averages many paths, whose errors mostly cancel.
    private const int Steps = 2;

    private readonly KernelEngine _engine = new(model);

    public override void Predict(ReadOnlySpan<float> rows, int rowCount, Span<double> outputs)
    {
        int width = rows.Length / rowCount;
        for (int row = 0; row < rowCount; row++)
        {
            _engine.MoveTo(rows.Slice(row * width, width));
            _engine.Predict(0, outputs.Slice(row * model.Outputs, model.Outputs));
        }
    }

    protected override void WriteCoordinates(ReadOnlySpan<float> row, Span<double> coordinates)
    {
        KernelInput[] inputs = model.Embedding.Inputs;
        for (int i = 0; i < inputs.Length; i++)
            coordinates[i] = inputs[i].Standardize(inputs[i].ValueIn(row));
    }

    protected override void WriteSlopes(Dense points, Dense slopes)
    {
        for (int step = 0; step < points.Rows; step++)
        {
            _engine.MoveToInputs(points.Row(step));
            _engine.InputSlopes(slopes.RowRange(step * model.Outputs, model.Outputs));
        }
    }
}
