using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>A <see cref="FeatureTransformer"/> bound to an input schema.</summary>
internal sealed class RowMapper(
    FeatureTransformer transformer,
    DataViewSchema inputSchema,
    DataViewSchema.Column features
) : SchemaMapper(inputSchema, [features], transformer.Function.OutputsFor(features))
{
    public TransformerSettings Settings => transformer.Settings;

    public RowFunction Function => transformer.Function;

    public DataViewSchema.Column Features => Inputs[0];

    public static RowMapper Bind(FeatureTransformer transformer, DataViewSchema inputSchema)
    {
        ArgumentNullException.ThrowIfNull(inputSchema);
        ColumnRules.CheckFeatures(ColumnRules.ShapeOf(inputSchema), transformer.FeatureColumnName);
        DataViewSchema.Column features = inputSchema[transformer.FeatureColumnName];
        int slotCount = transformer.Function.Slots.Count;
        if (((VectorDataViewType)features.Type).Size != slotCount)
            throw new ArgumentOutOfRangeException(
                nameof(inputSchema),
                $"The feature column '{features.Name}' is {features.Type}, but the model was fitted to Vector<Single, {slotCount}>. Build it with the transforms used in training."
            );
        return new RowMapper(transformer, inputSchema, features);
    }

    public override DataViewRowCursor MapCursor(DataViewRowCursor input, DataViewSchema.Column[] active) =>
        new ReadAheadCursor(input, this, active);

    protected override DataViewRow MapRow(DataViewRow input, DataViewSchema.Column[] active) =>
        new MappedRow(input, new ScoredBlock(this, input, active, waitsForGetters: true));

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
