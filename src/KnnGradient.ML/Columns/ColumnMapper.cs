using System.Runtime.InteropServices;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Numerics;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Columns;

/// <summary>A <see cref="ColumnFeaturizingTransformer"/> bound to an input schema. The vector follows the input's columns.</summary>
internal sealed class ColumnMapper : IRowToRowMapper
{
    public ColumnMapper(ColumnFeaturizingTransformer transformer, DataViewSchema inputSchema)
    {
        ArgumentNullException.ThrowIfNull(inputSchema);
        Coders = transformer.Coders;
        InputSchema = inputSchema;
        Inputs = Array.ConvertAll(Coders, coder =>
            inputSchema.GetColumnOrNull(coder.Name) is { } column && coder.Accepts(column)
                ? column
                : throw new ArgumentOutOfRangeException(
                    nameof(inputSchema),
                    $"The column '{coder.Name}' is missing, or not of the kind that it was in training. Give the data the columns that were fitted to."
                )
        );
        int total = 0;
        FirstSlots = [0, .. Coders.Select(coder => total += coder.SlotCount)];
        (int Slot, FeatureKind Kind)[] kinds =
        [
            .. Coders.SelectMany(
                (coder, c) => coder.Kinded.Select(feature => (FirstSlots[c] + feature.Slot, feature.Kind))
            ),
        ];
        Output = OutputColumn.Vector(transformer.OutputColumnName, new ComputedList<string>(total, SlotName)) with
        {
            Kinds = new SlotKinds(
                Array.ConvertAll(kinds, feature => feature.Slot),
                Array.ConvertAll(kinds, feature => feature.Kind)
            ),
        };
        var builder = new DataViewSchema.Builder();
        builder.AddColumns(inputSchema);
        builder.AddColumn(Output.Name, Output.Type, Output.Annotations(scoreSet: 0));
        OutputSchema = builder.ToSchema();
    }

    public DataViewSchema InputSchema { get; }

    public DataViewSchema OutputSchema { get; }

    public ColumnCoder[] Coders { get; }

    /// <summary>Each coder's first slot, and then the number of slots.</summary>
    public int[] FirstSlots { get; }

    /// <summary>The column that each coder reads.</summary>
    public DataViewSchema.Column[] Inputs { get; }

    public OutputColumn Output { get; }

    public IEnumerable<DataViewSchema.Column> GetDependencies(IEnumerable<DataViewSchema.Column> dependingColumns) =>
        [
            .. dependingColumns
                .SelectMany(column => column.Index < InputSchema.Count ? [InputSchema[column.Index]] : Inputs)
                .DistinctBy(column => column.Index)
                .OrderBy(column => column.Index),
        ];

    public DataViewRow GetRow(DataViewRow input, IEnumerable<DataViewSchema.Column> activeColumns)
    {
        ArgumentNullException.ThrowIfNull(input);
        if (input.Schema != InputSchema)
            throw new ArgumentException("The row's schema is not the one this mapper was made for.", nameof(input));
        return Extend(input, activeColumns);
    }

    /// <summary>A row with the vector added. It can move on if the input is a cursor.</summary>
    public DataViewRowCursor Extend(DataViewRow input, IEnumerable<DataViewSchema.Column> activeColumns) =>
        new Row(this, input, [.. activeColumns.Select(column => column.Index)]);

    private string SlotName(int slot)
    {
        int coder = Sorted.LastUpTo(FirstSlots, slot);
        return Coders[coder].SlotName(slot - FirstSlots[coder]);
    }

    private ValueGetter<VBuffer<float>> CreateGetter(DataViewRow input)
    {
        List<int> slots = [];
        List<float> values = [];
        Action[] writers = [.. Coders.Select((coder, c) => coder.Bind(input, Inputs[c], (slot, value) =>
                    {
                        slots.Add(FirstSlots[c] + slot);
                        values.Add(value);
                    }))];
        return (ref vector) =>
        {
            slots.Clear();
            values.Clear();
            foreach (Action write in writers)
                write();
            VBufferEditor<float> editor = VBufferEditor.Create(
                ref vector,
                FirstSlots[^1],
                values.Count,
                requireIndicesOnDense: true
            );
            CollectionsMarshal.AsSpan(slots).CopyTo(editor.Indices);
            CollectionsMarshal.AsSpan(values).CopyTo(editor.Values);
            vector = editor.Commit();
        };
    }

    private sealed class Row(ColumnMapper mapper, DataViewRow input, HashSet<int> active) : DataViewRowCursor
    {
        public override DataViewSchema Schema => mapper.OutputSchema;

        public override long Position => input.Position;

        public override long Batch => input.Batch;

        public override bool MoveNext() => ((DataViewRowCursor)input).MoveNext();

        public override ValueGetter<DataViewRowId> GetIdGetter() => input.GetIdGetter();

        public override bool IsColumnActive(DataViewSchema.Column column) => active.Contains(column.Index);

        public override ValueGetter<TValue> GetGetter<TValue>(DataViewSchema.Column column) =>
            !IsColumnActive(column)
                ? throw new InvalidOperationException(
                    $"Column '{column.Name}' is not active. Ask for it when opening the cursor."
                )
            : column.Index < input.Schema.Count ? input.GetGetter<TValue>(input.Schema[column.Index])
            : mapper.CreateGetter(input) as ValueGetter<TValue>
                ?? throw new InvalidOperationException(
                    $"Column '{column.Name}' is {mapper.Output.Type}, which cannot be read as {typeof(TValue).Name}."
                );

        protected override void Dispose(bool disposing)
        {
            if (disposing)
                input.Dispose();
            base.Dispose(disposing);
        }
    }
}
