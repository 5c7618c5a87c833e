using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Storage;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Columns;

/// <summary>A key as a one-hot block, with a slot for each of its values.</summary>
/// <param name="name">The column.</param>
/// <param name="count">The number of values.</param>
/// <param name="texts">What they stand for, if that is text; otherwise none.</param>
internal sealed class KeyCoder(string name, int count, IReadOnlyList<string> texts) : ColumnCoder(name)
{
    public override int SlotCount => count;

    public override IEnumerable<(int Slot, FeatureKind Kind)> Kinded => [(0, new FeatureKind(count))];

    public static KeyCoder Of(DataViewSchema.Column column) =>
        new(
            column.Name,
            (int)Math.Min(int.MaxValue, ((KeyDataViewType)column.Type).Count),
            ClassValues.Of(column)?.Texts ?? []
        );

    public static KeyCoder Read(ModelReader reader, string name) =>
        new(name, reader.ReadInt32(1, Limits.MaximumSparseSlots), reader.ReadStrings());

    public override string SlotName(int slot) => slot < texts.Count ? $"{Name}.{texts[slot]}" : $"{Name}.{slot + 1}";

    public override bool Accepts(DataViewType type) => type is KeyDataViewType key && key.Count == (ulong)count;

    public override Action Bind(DataViewRow row, DataViewSchema.Column column, SlotWriter write)
    {
        Func<double> read = NumberReader.For(row, column);
        return () =>
        {
            if (read() is var slot and >= 0)
                write((int)slot, 1);
        };
    }

    protected override void WriteBody(ModelWriter writer)
    {
        writer.Write(count);
        writer.WriteStrings(texts);
    }
}
