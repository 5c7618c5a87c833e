using KnnGradient.Storage;

namespace KnnGradient.ML.Data;

/// <summary>Computes the active outputs of some rows. It owns its scratch space, so one thread uses it at a time.</summary>
internal delegate void BlockScorer(ReadOnlySpan<float> features, ResultBlock results);

/// <summary>Where a scorer writes: some rows of each output's buffer. Booleans and keys travel as numbers.</summary>
internal readonly struct ResultBlock(float[][] buffers, OutputColumn[] columns, int first, int count)
{
    public int RowCount => count;

    /// <summary>The rows of an output; empty if nobody asked for it, or the position is -1.</summary>
    public Span<float> this[int output] =>
        output < 0 || buffers[output].Length == 0
            ? []
            : buffers[output].AsSpan(first * columns[output].Width, count * columns[output].Width);
}

/// <summary>What a transformer needs besides its function.</summary>
internal sealed record TransformerSettings(string FeatureColumnName, int? NumberOfThreads, ComponentLog Log);

/// <summary>The part of a transformer that differs between components: its columns, its arithmetic and its bytes.</summary>
internal abstract class RowFunction
{
    public abstract int FeatureCount { get; }

    public abstract OutputColumn[] Outputs { get; }

    /// <summary>One line for the log on what was learnt.</summary>
    public abstract string Summary { get; }

    /// <summary>How many rows a scorer likes to get at once.</summary>
    public virtual int BatchSize => 1024;

    public abstract BlockScorer CreateScorer(ComponentLog log);

    public abstract FeatureTransformer ToTransformer(TransformerSettings settings);

    public abstract void Write(ModelWriter writer);
}
