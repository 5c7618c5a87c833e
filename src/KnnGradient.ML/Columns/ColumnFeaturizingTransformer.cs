using KnnGradient.ML.Columns;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using KnnGradient.Storage;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML;

/// <summary>The fitted form of <see cref="ColumnFeaturizingEstimator"/>. It saves and loads with ML.NET's own <c>Model.Save</c> and <c>Model.Load</c>.</summary>
public sealed class ColumnFeaturizingTransformer : ITransformer
{
    private const string FileKind = "COLS";

    internal ColumnFeaturizingTransformer(string outputColumnName, ColumnCoder[] coders)
    {
        Limits.CheckSparse((int)Math.Min(int.MaxValue, coders.Sum(coder => (long)coder.SlotCount)), cellCount: 0);
        OutputColumnName = outputColumnName;
        Coders = coders;
    }

    /// <inheritdoc/>
    public bool IsRowToRowMapper => true;

    internal string OutputColumnName { get; }

    internal ColumnCoder[] Coders { get; }

    /// <inheritdoc/>
    public DataViewSchema GetOutputSchema(DataViewSchema inputSchema) =>
        ColumnMapper.Bind(this, inputSchema).OutputSchema;

    /// <inheritdoc/>
    public IRowToRowMapper GetRowToRowMapper(DataViewSchema inputSchema) => ColumnMapper.Bind(this, inputSchema);

    /// <inheritdoc/>
    public IDataView Transform(IDataView input)
    {
        ArgumentNullException.ThrowIfNull(input);
        return new ExportableView(input, ColumnMapper.Bind(this, input.Schema));
    }

    // Layout: the output's name, the number of columns, their coders.
    void ICanSaveModel.Save(ModelSaveContext ctx) =>
        ModelFile.Write(MLNetInternals.BeginSave(ctx, ColumnLoader.Signature), FileKind, writer =>
        {
            writer.WriteString(OutputColumnName);
            writer.Write(Coders.Length);
            foreach (ColumnCoder coder in Coders)
                coder.Write(writer);
        });

    internal static ColumnFeaturizingTransformer Read(Stream stream) =>
        ModelFile.Read(stream, FileKind, reader => new ColumnFeaturizingTransformer(
            TransformerFile.ReadColumnName(reader),
            [.. Enumerable.Range(0, reader.ReadInt32(1, reader.Remaining)).Select(_ => ColumnCoder.Read(reader))]
        ));
}
