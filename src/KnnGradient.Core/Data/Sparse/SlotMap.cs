using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Data.Sparse;

/// <summary>
/// Which slots of the user's vector a model reads. The model works on narrow rows, which hold only those; its public
/// members take and give wide rows, which hold every slot.
/// </summary>
internal sealed class SlotMap
{
    private readonly int[] _namedSlots;
    private readonly string[] _names;

    /// <param name="count">The number of slots in a wide row.</param>
    /// <param name="used">The slots of a narrow row, ascending.</param>
    /// <param name="namedSlots">The slots that have a name, ascending. The others are called <c>f0</c>, <c>f1</c> and so on.</param>
    /// <param name="names">Their names.</param>
    /// <param name="typicalValue">The usual size of a value other than 0.</param>
    public SlotMap(int count, int[] used, int[] namedSlots, string[] names, double typicalValue = 1)
    {
        Count = count;
        Used = used;
        TypicalValue = typicalValue;
        _namedSlots = namedSlots;
        _names = names;
        Names = new ComputedList<string>(count, NameOf);
    }

    public int Count { get; }

    /// <summary>The dates and one-hot blocks. A narrow row has one cell for a block, which <see cref="Used"/> lists by its first slot.</summary>
    public SlotKinds Kinds { get; init; } = SlotKinds.None;

    public int[] Used { get; }

    /// <summary>The length of a narrow row.</summary>
    public int Width => Used.Length;

    public bool IsWhole => Width == Count;

    public double TypicalValue { get; }

    /// <summary>The name of every slot.</summary>
    public IReadOnlyList<string> Names { get; }

    /// <summary>The name of each cell of a narrow row. A category's is what its slots' names share before a dot.</summary>
    public IReadOnlyList<string> UsedNames => Array.AsReadOnly(Array.ConvertAll(Used, ColumnName));

    /// <summary>What each cell of a narrow row holds, or null if all are plain numbers.</summary>
    public FeatureKind[]? UsedKinds =>
        Kinds.Slots.Length == 0 ? null : Array.ConvertAll(Used, slot => Kinds.Find(slot).Kind);

    /// <summary>The map that reads every slot.</summary>
    public static SlotMap Whole(IReadOnlyList<string> names)
    {
        int[] all = [.. Enumerable.Range(0, names.Count)];
        return new SlotMap(names.Count, all, all, [.. names]);
    }

    public static SlotMap Read(ModelReader reader)
    {
        string[] names = reader.ReadStrings();
        if (reader.Version < 3 || reader.ReadBoolean())
        {
            ModelReader.Check(names.Length > 0 && names.Length <= Limits.MaximumFeatures, "the number of features");
            return Whole(names);
        }

        int count = reader.ReadInt32(1, Limits.MaximumSparseSlots);
        int[] used = ReadAscending(reader, count);
        int[] named = ReadAscending(reader, count);
        ModelReader.Check(
            used.Length > 0 && used.Length <= Limits.MaximumFeatures && named.Length == names.Length,
            "the slots in use"
        );
        return new SlotMap(count, used, named, names, reader.ReadFiniteArray<double>(1)[0]);
    }

    /// <summary>The same slots and names, with others in use.</summary>
    public SlotMap Using(int[] used, double? typicalValue = null) =>
        new(Count, used, _namedSlots, _names, typicalValue ?? TypicalValue) { Kinds = Kinds };

    /// <summary>The same slots, with some of them read as dates and categories.</summary>
    public SlotMap With(SlotKinds kinds) => new(Count, Used, _namedSlots, _names, TypicalValue) { Kinds = kinds };

    /// <summary>A slot's place in a narrow row, or a negative number if it has none.</summary>
    public int PositionOf(int slot) => IsWhole ? slot : Array.BinarySearch(Used, Kinds.Find(slot).First);

    /// <summary>The slot that a narrow cell came from: for a category, that of its level, or the first if it has none.</summary>
    public int SlotOf(int position, float cell) =>
        KindAt(position).IsCategory && cell >= 1 ? KindAt(position).SlotOf((int)cell, Used[position]) : Used[position];

    public bool IsNamed(int slot) => Array.BinarySearch(_namedSlots, slot) >= 0;

    public FeatureKind KindAt(int position) => Kinds.Find(Used[position]).Kind;

    /// <summary>The places in a narrow row of those of some slots that have one.</summary>
    /// <exception cref="ArgumentOutOfRangeException">There is no such slot.</exception>
    public int[] PositionsOf(IEnumerable<int> slots)
    {
        int[] distinct = [.. slots.Distinct()];
        foreach (int slot in distinct)
            FitOptions.Require(slot >= 0 && slot < Count, nameof(slot), slot, $"from 0 to {Count - 1}");
        return [.. distinct.Select(PositionOf).Where(position => position >= 0)];
    }

    /// <summary>A read-only item per slot, from one per slot in use.</summary>
    public IReadOnlyList<T> Widened<T>(IReadOnlyList<T> narrow, Func<int, T> unused) =>
        new ComputedList<T>(Count, slot =>
        {
            int position = PositionOf(slot);
            return position < 0 ? unused(slot) : narrow[position];
        });

    /// <summary>A read-only number per slot, which is 0 for those not in use. A category's is spread over its slots.</summary>
    public IReadOnlyList<double> Widened(IReadOnlyList<double> narrow) => new ComputedList<double>(Count, slot =>
        {
            int position = PositionOf(slot);
            return position < 0 ? 0 : narrow[position] / Kinds.Find(slot).Kind.SlotCount;
        });

    /// <summary>Writes the narrow form of one row.</summary>
    /// <param name="values">All of the row's values, or those at <paramref name="slots"/>.</param>
    /// <param name="slots">Their slots; or empty if all are given.</param>
    /// <param name="narrow">Receives the cells.</param>
    public void Narrow(ReadOnlySpan<float> values, ReadOnlySpan<int> slots, Span<float> narrow)
    {
        if (values.Length == Count)
        {
            for (int j = 0; j < narrow.Length; j++)
                narrow[j] = KindAt(j) is { IsCategory: true } category
                    ? category.LevelIn(values, Used[j])
                    : values[Used[j]];
            return;
        }

        narrow.Clear();
        for (int i = 0; i < values.Length; i++)
        {
            (FeatureKind kind, int first) = Kinds.Find(slots[i]);
            int position = Array.BinarySearch(Used, first);
            if (position >= 0 && (!kind.IsCategory || kind.IsHot(kind.LevelOf(slots[i], first), values[i])))
                narrow[position] = kind.IsCategory ? kind.LevelOf(slots[i], first) : values[i];
        }
    }

    /// <summary>The narrow form of some wide rows: they themselves, or a copy in <paramref name="scratch"/>.</summary>
    public ReadOnlySpan<float> Narrow(ReadOnlySpan<float> rows, ref float[] scratch)
    {
        if (IsWhole)
            return rows;

        Span<float> narrow = Buffers.Reserve(ref scratch, rows.Length / Count * Width);
        for (int row = 0; row < rows.Length / Count; row++)
            Narrow(rows.Slice(row * Count, Count), [], narrow.Slice(row * Width, Width));
        return narrow;
    }

    /// <summary>Where to write the narrow form of some wide rows of results, before <see cref="Widen"/> is called.</summary>
    public Span<float> RoomFor(Span<float> rows, ref float[] scratch) =>
        IsWhole ? rows : Buffers.Reserve(ref scratch, rows.Length / Count * Width);

    /// <summary>Completes the wide rows whose results were written to <see cref="RoomFor"/>.</summary>
    public void Widen(float[] scratch, Span<float> rows, float unused = 0)
    {
        if (IsWhole)
            return;

        rows.Fill(unused);
        for (int cell = 0; cell < rows.Length / Count * Width; cell++)
            rows[cell / Width * Count + Used[cell % Width]] = scratch[cell];
    }

    /// <summary>
    /// Layout: names; from version 3, whether every slot is named and in use; if not, the number of slots, those in use,
    /// those that have the names, and the typical value.
    /// </summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteStrings(IsWhole ? Names : _names);
        writer.Write(IsWhole);
        if (IsWhole)
            return;

        writer.Write(Count);
        writer.WriteArray<int>(Used);
        writer.WriteArray<int>(_namedSlots);
        writer.WriteArray<double>([TypicalValue]);
    }

    public static int[] ReadAscending(ModelReader reader, int limit)
    {
        int[] slots = reader.ReadIndexes(limit);
        ModelReader.Check(slots.Zip(slots.Skip(1)).All(pair => pair.First < pair.Second), "the order of the slots");
        return slots;
    }

    private string ColumnName(int slot)
    {
        FeatureKind kind = Kinds.Find(slot).Kind;
        string first = NameOf(slot);
        int shared = first.AsSpan().CommonPrefixLength(NameOf(kind.SlotOf(kind.SlotCount, slot)));
        int dot = first.AsSpan(0, shared).LastIndexOf('.');
        return kind.IsCategory && dot > 0 ? first[..dot] : first;
    }

    private string NameOf(int slot)
    {
        int position = Array.BinarySearch(_namedSlots, slot);
        return position < 0 ? $"f{slot}" : _names[position];
    }
}
