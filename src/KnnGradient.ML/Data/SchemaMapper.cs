using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>A transformer bound to an input schema: the input's columns keep their indexes, and the new ones follow.</summary>
/// <param name="inputSchema">The input's columns.</param>
/// <param name="inputs">Those that the new ones are computed from.</param>
/// <param name="outputs">The new ones.</param>
internal abstract class SchemaMapper(DataViewSchema inputSchema, DataViewSchema.Column[] inputs, OutputColumn[] outputs)
    : IRowToRowMapper
{
    public DataViewSchema InputSchema => inputSchema;

    public DataViewSchema OutputSchema { get; } = OutputColumn.AddTo(inputSchema, outputs);

    public DataViewSchema.Column[] Inputs => inputs;

    public OutputColumn[] Outputs => outputs;

    public IEnumerable<DataViewSchema.Column> GetDependencies(IEnumerable<DataViewSchema.Column> dependingColumns) =>
        [
            .. dependingColumns
                .SelectMany(column => column.Index < inputSchema.Count ? [inputSchema[column.Index]] : inputs)
                .DistinctBy(column => column.Index)
                .OrderBy(column => column.Index),
        ];

    public DataViewRow GetRow(DataViewRow input, IEnumerable<DataViewSchema.Column> activeColumns)
    {
        ArgumentNullException.ThrowIfNull(input);
        if (input.Schema != inputSchema)
            throw new ArgumentException("The row's schema is not the one this mapper was made for.", nameof(input));
        return MapRow(input, [.. activeColumns]);
    }

    public static InvalidOperationException Inactive(DataViewSchema.Column column) =>
        new($"Column '{column.Name}' is not active. Ask for it when opening the cursor.");

    /// <summary>A column's getter, if it has the type that was asked for.</summary>
    public ValueGetter<TValue> Typed<TValue>(Delegate getter, DataViewSchema.Column column) =>
        getter as ValueGetter<TValue>
        ?? throw new InvalidOperationException(
            $"Column '{column.Name}' is {OutputSchema[column.Index].Type}, which cannot be read as {typeof(TValue).Name}."
        );

    public abstract DataViewRowCursor MapCursor(DataViewRowCursor input, DataViewSchema.Column[] active);

    protected abstract DataViewRow MapRow(DataViewRow input, DataViewSchema.Column[] active);
}
