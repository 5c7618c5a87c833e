using System.Globalization;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Storage;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Columns;

/// <summary>A key as a one-hot block, with a slot for each of its values. Keys that do not say what they stand for are matched by position.</summary>
/// <param name="name">The column.</param>
/// <param name="count">The number of values.</param>
/// <param name="texts">What they stand for, as text; or none.</param>
internal sealed class KeyCoder(string name, int count, IReadOnlyList<string> texts) : ColumnCoder(name)
{
    public override int SlotCount => count;

    public override IEnumerable<(int Slot, FeatureKind Kind)> Kinded => [(0, new FeatureKind(count))];

    public static KeyCoder Of(DataViewSchema.Column column) =>
        new(column.Name, (int)Math.Min(int.MaxValue, ((KeyDataViewType)column.Type).Count), TextsOf(column));

    public static KeyCoder Read(ModelReader reader, string name) =>
        new(name, reader.ReadInt32(1, Limits.MaximumSparseSlots), reader.ReadStrings());

    public override string SlotName(int slot) => slot < texts.Count ? $"{Name}.{texts[slot]}" : $"{Name}.{slot + 1}";

    public override bool Accepts(DataViewSchema.Column column) =>
        column.Type is KeyDataViewType key && (key.Count == (ulong)count || SlotsOfKeys(column) is not null);

    /// <summary>The slot of each of a column's keys, or -1 if its value is unseen. Null if they are matched by position.</summary>
    public int[]? SlotsOfKeys(DataViewSchema.Column column)
    {
        string[] given = TextsOf(column);
        if (given.Length == 0 || given.SequenceEqual(texts))
            return null;
        Dictionary<string, int> slots = [];
        foreach ((int slot, string text) in texts.Index())
            slots[text] = slot;

        // The buckets of a hash may repeat a text, which then names none of them.
        return slots.Count == count ? Array.ConvertAll(given, text => slots.GetValueOrDefault(text, -1)) : null;
    }

    public override Action Bind(DataViewRow row, DataViewSchema.Column column, SlotWriter write)
    {
        Func<double> read = NumberReader.For(row, column);
        int[]? slots = SlotsOfKeys(column);
        return () =>
        {
            double key = read();
            int slot = double.IsNaN(key) ? -1 : slots?[(int)key] ?? (int)key;
            if (slot >= 0)
                write(slot, 1);
        };
    }

    protected override void WriteBody(ModelWriter writer)
    {
        writer.Write(count);
        writer.WriteStrings(texts);
    }

    private static string[] TextsOf(DataViewSchema.Column column) =>
        Array.ConvertAll(ClassValues.Of(column)?.Items ?? [], item =>
            Convert.ToString(item, CultureInfo.InvariantCulture)!
        );
}
