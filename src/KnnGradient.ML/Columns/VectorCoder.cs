using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Storage;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Columns;

/// <summary>A vector as it is, with its slots' names, dates and one-hot blocks.</summary>
internal sealed class VectorCoder(string name, SlotMap slots) : ColumnCoder(name)
{
    public override int SlotCount => slots.Count;

    public override IEnumerable<(int Slot, FeatureKind Kind)> Kinded => slots.Kinds.Slots.Zip(slots.Kinds.Kinds);

    public static VectorCoder Of(DataViewSchema.Column column) =>
        new(column.Name, SlotAnnotations.NamesOf(column).Using([0]).With(SlotAnnotations.KindsOf(column)));

    public static VectorCoder Read(ModelReader reader, string name)
    {
        SlotMap slots = SlotMap.Read(reader);
        return new VectorCoder(name, slots.With(SlotKinds.Read(reader, slots.Count)));
    }

    public override string SlotName(int slot) => $"{Name}.{slots.Names[slot]}";

    public override bool Accepts(DataViewSchema.Column column) =>
        column.Type is VectorDataViewType vector
        && vector.Size == slots.Count
        && vector.ItemType.RawType == typeof(float);

    public override Action Bind(DataViewRow row, DataViewSchema.Column column, SlotWriter write)
    {
        var reader = new FeatureReader(row, column);
        return () =>
        {
            ref readonly VBuffer<float> vector = ref reader.Read();
            ReadOnlySpan<float> values = vector.GetValues();
            for (int i = 0; i < values.Length; i++)
                write(vector.IsDense ? i : vector.GetIndices()[i], values[i]);
        };
    }

    protected override void WriteBody(ModelWriter writer)
    {
        slots.Write(writer);
        slots.Kinds.Write(writer);
    }
}
