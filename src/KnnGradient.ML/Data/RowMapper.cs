using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>A transformer bound to an input schema: the input's columns keep their indexes, and the new ones follow.</summary>
internal sealed class RowMapper : IRowToRowMapper
{
    public RowMapper(FeatureTransformer transformer, DataViewSchema inputSchema)
    {
        ArgumentNullException.ThrowIfNull(inputSchema);
        Settings = transformer.Settings;
        Function = transformer.Function;
        InputSchema = inputSchema;
        ColumnRules.CheckFeatures(ColumnRules.ShapeOf(inputSchema), Settings.FeatureColumnName);
        Features = inputSchema[Settings.FeatureColumnName];
        if (((VectorDataViewType)Features.Type).Size != Function.Slots.Count)
            throw new ArgumentOutOfRangeException(
                nameof(inputSchema),
                $"The feature column '{Features.Name}' is {Features.Type}, but the model was fitted to Vector<Single, {Function.Slots.Count}>. Build it with the transforms used in training."
            );

        var builder = new DataViewSchema.Builder();
        builder.AddColumns(inputSchema);
        uint scoreSet = OutputColumn.NextScoreSet(inputSchema);
        Outputs = Function.OutputsFor(Features);
        foreach (OutputColumn column in Outputs)
            builder.AddColumn(column.Name, column.Type, column.Annotations(scoreSet));
        OutputSchema = builder.ToSchema();
    }

    public DataViewSchema InputSchema { get; }

    public DataViewSchema OutputSchema { get; }

    public TransformerSettings Settings { get; }

    public RowFunction Function { get; }

    public OutputColumn[] Outputs { get; }

    public DataViewSchema.Column Features { get; }

    public IEnumerable<DataViewSchema.Column> GetDependencies(IEnumerable<DataViewSchema.Column> dependingColumns) =>
        [
            .. dependingColumns
                .Select(column => column.Index < InputSchema.Count ? column.Index : Features.Index)
                .Distinct()
                .Order()
                .Select(index => InputSchema[index]),
        ];

    public DataViewRow GetRow(DataViewRow input, IEnumerable<DataViewSchema.Column> activeColumns)
    {
        ArgumentNullException.ThrowIfNull(input);
        if (input.Schema != InputSchema)
            throw new ArgumentException("The row's schema is not the one this mapper was made for.", nameof(input));
        return new MappedRow(input, new ScoredBlock(this, input, activeColumns, waitsForGetters: true));
    }

    /// <summary>One row at a time, as a prediction engine uses it. The row owns its input.</summary>
    private sealed class MappedRow(DataViewRow input, ScoredBlock block) : DataViewRow
    {
        private long _scoredPosition = -2;

        public override DataViewSchema Schema => block.Schema;

        public override long Position => input.Position;

        public override long Batch => input.Batch;

        public override ValueGetter<DataViewRowId> GetIdGetter() => input.GetIdGetter();

        public override bool IsColumnActive(DataViewSchema.Column column) => block.IsActive(column);

        public override ValueGetter<TValue> GetGetter<TValue>(DataViewSchema.Column column) =>
            block.GetGetter<TValue>(column, index => input.GetGetter<TValue>(input.Schema[index]), CurrentRow);

        protected override void Dispose(bool disposing)
        {
            if (disposing)
                input.Dispose();
            base.Dispose(disposing);
        }

        private int CurrentRow()
        {
            if (_scoredPosition != input.Position)
            {
                block.Clear(1);
                block.ReadRow();
                _scoredPosition = input.Position;
            }

            return 0;
        }
    }
}
