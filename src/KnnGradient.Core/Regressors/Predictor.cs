namespace KnnGradient.Regressors;

/// <summary>One thread's scratch space for a model's outputs and their attribution. A forest reads all its members so.</summary>
internal abstract class Predictor
{
    /// <summary>Writes the outputs of some rows, row after row.</summary>
    public abstract void Predict(ReadOnlySpan<float> rows, int rowCount, Span<double> outputs);

    /// <summary>Shares the change in the outputs between two rows among the features.</summary>
    /// <param name="reference">The row that it is measured from.</param>
    /// <param name="row">The other row.</param>
    /// <param name="result">Receives the reference's outputs as its baseline, and the parts. It starts at 0.</param>
    public abstract void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result);
}
