namespace KnnGradient.Regressors;

/// <summary>One thread's scratch space for a model's outputs and their attribution. A forest reads all its members so.</summary>
internal abstract class Predictor
{
    /// <summary>The lanes of a 256-bit vector of singles.</summary>
    public const int MostPaths = 8;

    /// <summary>Writes the outputs of some rows, row after row.</summary>
    public abstract void Predict(ReadOnlySpan<float> rows, int rowCount, Span<double> outputs);

    /// <summary>Shares the change in the outputs between two rows among the features.</summary>
    /// <param name="reference">The row that it is measured from.</param>
    /// <param name="row">The other row.</param>
    /// <param name="result">Receives the reference's outputs as its baseline, and the parts. It starts at 0.</param>
    public abstract void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result);

    /// <summary>The same for up to <see cref="MostPaths"/> references at once, which some predictors do faster.</summary>
    /// <param name="references">Row after row.</param>
    /// <param name="rows">A row for each, or one for all.</param>
    /// <param name="results">One for each.</param>
    public virtual void ExplainEach(
        ReadOnlySpan<float> references,
        ReadOnlySpan<float> rows,
        ReadOnlySpan<Attribution> results
    )
    {
        int width = references.Length / results.Length;
        for (int path = 0; path < results.Length; path++)
            Explain(
                references.Slice(path * width, width),
                rows.Slice(path * width % rows.Length, width),
                results[path]
            );
    }
}
