using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML;

/// <summary>
/// The base of this library's transformers, each of which adds columns computed from one vector of features.
/// They are immutable and lazy, and they save and load with ML.NET's own <c>Model.Save</c> and <c>Model.Load</c>.
/// </summary>
public abstract class FeatureTransformer : ITransformer
{
    private protected FeatureTransformer(TransformerSettings settings, RowFunction function)
    {
        Settings = settings;
        Function = function;
    }

    /// <summary>The column of features that the transformer reads.</summary>
    public string FeatureColumnName => Settings.FeatureColumnName;

    /// <inheritdoc/>
    public bool IsRowToRowMapper => true;

    internal TransformerSettings Settings { get; }

    internal RowFunction Function { get; }

    /// <inheritdoc/>
    public DataViewSchema GetOutputSchema(DataViewSchema inputSchema) => RowMapper.Bind(this, inputSchema).OutputSchema;

    /// <inheritdoc/>
    public IRowToRowMapper GetRowToRowMapper(DataViewSchema inputSchema) => RowMapper.Bind(this, inputSchema);

    /// <inheritdoc/>
    public IDataView Transform(IDataView input)
    {
        ArgumentNullException.ThrowIfNull(input);
        return new ExportableView(input, RowMapper.Bind(this, input.Schema));
    }

    /// <summary>The same transformer, with <see cref="Transform"/> limited to so many threads. A loaded model uses one per processor.</summary>
    public FeatureTransformer WithNumberOfThreads(int numberOfThreads)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(numberOfThreads);
        return Function.ToTransformer(Settings with { NumberOfThreads = numberOfThreads });
    }

    void ICanSaveModel.Save(ModelSaveContext ctx) => TransformerFile.Write(MLNetInternals.BeginSave(ctx), this);
}
