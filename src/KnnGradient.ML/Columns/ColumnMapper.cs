using System.Runtime.InteropServices;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Numerics;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Columns;

/// <summary>A <see cref="ColumnFeaturizingTransformer"/> bound to an input schema. The vector follows the input's columns.</summary>
internal sealed class ColumnMapper(
    DataViewSchema inputSchema,
    ColumnCoder[] coders,
    DataViewSchema.Column[] inputs,
    int[] firstSlots,
    OutputColumn output
) : SchemaMapper(inputSchema, inputs, [output])
{
    /// <summary>A coder for each of the inputs.</summary>
    public ColumnCoder[] Coders => coders;

    /// <summary>Each coder's first slot, and then the number of slots.</summary>
    public int[] FirstSlots => firstSlots;

    public OutputColumn Output => Outputs[0];

    public static ColumnMapper Bind(ColumnFeaturizingTransformer transformer, DataViewSchema inputSchema)
    {
        ArgumentNullException.ThrowIfNull(inputSchema);
        ColumnCoder[] coders = transformer.Coders;
        var inputs = new DataViewSchema.Column[coders.Length];
        var firstSlots = new int[coders.Length + 1];
        List<(int Slot, FeatureKind Kind)> kinds = [];
        foreach ((int c, ColumnCoder coder) in coders.Index())
        {
            if (inputSchema.GetColumnOrNull(coder.Name) is not { } column || !coder.Accepts(column))
                throw new ArgumentOutOfRangeException(
                    nameof(inputSchema),
                    $"The column '{coder.Name}' is missing, or not of the kind that it was in training. Give the data the columns that were fitted to."
                );
            inputs[c] = column;
            firstSlots[c + 1] = firstSlots[c] + coder.SlotCount;
            kinds.AddRange(coder.Kinded.Select(feature => (firstSlots[c] + feature.Slot, feature.Kind)));
        }

        string SlotName(int slot)
        {
            int coder = Sorted.LastUpTo(firstSlots, slot);
            return coders[coder].SlotName(slot - firstSlots[coder]);
        }
        var vector = OutputColumn.Vector(
            transformer.OutputColumnName,
            new ComputedList<string>(firstSlots[^1], SlotName)
        );
        return new ColumnMapper(inputSchema, coders, inputs, firstSlots, vector with { Kinds = SlotKinds.Of(kinds) });
    }

    public override DataViewRowCursor MapCursor(DataViewRowCursor input, DataViewSchema.Column[] active) =>
        MapRow(input, active);

    // The row can move on if its input is a cursor.
    protected override DataViewRowCursor MapRow(DataViewRow input, DataViewSchema.Column[] active) =>
        new Row(this, input, [.. active.Select(column => column.Index)]);

    private ValueGetter<VBuffer<float>> CreateGetter(DataViewRow input)
    {
        List<int> slots = [];
        List<float> values = [];
        SlotWriter WriterFrom(int first) =>
            (slot, value) =>
            {
                slots.Add(first + slot);
                values.Add(value);
            };
        Action[] writers = [.. coders.Select((coder, c) => coder.Bind(input, Inputs[c], WriterFrom(firstSlots[c])))];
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

        public override ValueGetter<TValue> GetGetter<TValue>(DataViewSchema.Column column)
        {
            if (!IsColumnActive(column))
                throw Inactive(column);
            if (column.Index < input.Schema.Count)
                return input.GetGetter<TValue>(input.Schema[column.Index]);
            return mapper.Typed<TValue>(mapper.CreateGetter(input), column);
        }

        protected override void Dispose(bool disposing)
        {
            if (disposing)
                input.Dispose();
            base.Dispose(disposing);
        }
    }
}
