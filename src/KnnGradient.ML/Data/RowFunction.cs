using KnnGradient.Data.Sparse;
using KnnGradient.Storage;
using Microsoft.ML;

namespace KnnGradient.ML.Data;

/// <summary>Computes the active outputs of some narrow rows. It owns its scratch space, so one thread uses it at a time.</summary>
internal delegate void BlockScorer(ReadOnlySpan<float> features, ResultBlock results);

/// <summary>Writes how much each slot of one narrow row moved its score. It owns its scratch space.</summary>
internal delegate void RowExplainer(ReadOnlySpan<float> row, Span<float> contributions);

/// <summary>Where a scorer writes: some rows of each output's buffer. Booleans and keys travel as numbers.</summary>
internal readonly struct ResultBlock(float[][] buffers, OutputColumn[] columns, int first, int count)
{
    public int RowCount => count;

    /// <summary>A binary predictor says yes to a score above this.</summary>
    public float Threshold { get; init; }

    /// <summary>The rows of an output; empty if nobody asked for it, or the position is -1.</summary>
    public Span<float> this[int output] =>
        output < 0 || buffers[output].Length == 0
            ? []
            : buffers[output].AsSpan(first * columns[output].Width, count * columns[output].Width);

    /// <summary>Writes one number of an output's rows, if somebody asked for that output.</summary>
    public void Put(int output, int position, float value)
    {
        if (!this[output].IsEmpty)
            this[output][position] = value;
    }
}

/// <summary>What a transformer needs besides its function.</summary>
internal sealed record TransformerSettings(string FeatureColumnName, int? NumberOfThreads, ComponentLog Log)
{
    /// <summary>A binary predictor says yes to a score above this.</summary>
    public float Threshold { get; init; }
}

/// <summary>The part of a transformer that differs between components: its columns, its arithmetic and its bytes.</summary>
internal abstract class RowFunction
{
    /// <summary>The slots of the features that a scorer is given.</summary>
    public abstract SlotMap Slots { get; }

    public abstract OutputColumn[] Outputs { get; }

    /// <summary>One line for the log on what was learnt.</summary>
    public abstract string Summary { get; }

    /// <summary>How many rows a scorer likes to get at once.</summary>
    public virtual int BatchSize => 1024;

    /// <summary>The outputs with any annotations that they take over from the features.</summary>
    public virtual OutputColumn[] OutputsFor(DataViewSchema.Column features) => Outputs;

    public abstract BlockScorer CreateScorer(ComponentLog log);

    public abstract FeatureTransformer ToTransformer(TransformerSettings settings);

    public abstract void Write(ModelWriter writer);
}

/// <summary>The function of a trained predictor, which can also say why a row got its score.</summary>
internal abstract class PredictorFunction : RowFunction
{
    public bool IsBinary => Outputs == ScoreColumns.Binary;

    /// <exception cref="NotSupportedException">The model lacks what contributions need.</exception>
    public abstract RowExplainer CreateExplainer(ComponentLog log);
}
