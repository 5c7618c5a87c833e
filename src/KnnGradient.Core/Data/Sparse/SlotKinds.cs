using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Data.Sparse;

/// <summary>
/// The slots of a wide row that are not plain numbers: dates, and the first slot of each one-hot block. A joined row is a
/// wide one in which each block has become a single cell.
/// </summary>
internal sealed class SlotKinds
{
    // Each listed slot's position in a joined row.
    private readonly int[] _positions;

    // For each slot of a scattered category, that category's place among the listed slots.
    private readonly Dictionary<int, int> _scattered = [];

    /// <param name="slots">The slots, ascending. No block reaches the next.</param>
    /// <param name="kinds">What each holds.</param>
    public SlotKinds(int[] slots, FeatureKind[] kinds)
    {
        Slots = slots;
        Kinds = kinds;
        _positions = new int[slots.Length];
        for (int i = 0; i < slots.Length; i++)
        {
            _positions[i] = slots[i] - SlotsSaved;
            SlotsSaved += kinds[i].SlotCount - 1;
            foreach (int slot in kinds[i].ScatteredSlots ?? [])
                _scattered[slot] = i;
        }
    }

    // Stored in files.
    private enum Form : byte
    {
        Plain,
        Date,
        Rescaled,
    }

    public static SlotKinds None { get; } = new([], []);

    public int[] Slots { get; }

    public FeatureKind[] Kinds { get; }

    /// <summary>By how much a joined row is shorter than a wide one.</summary>
    public int SlotsSaved { get; }

    /// <summary>Those of some features, given by their ascending first slots, that are not plain numbers.</summary>
    public static SlotKinds Of(IEnumerable<(int Slot, FeatureKind Kind)> features)
    {
        (int Slot, FeatureKind Kind)[] listed = [.. features.Where(feature => feature.Kind != default)];
        return new SlotKinds(
            Array.ConvertAll(listed, feature => feature.Slot),
            Array.ConvertAll(listed, feature => feature.Kind)
        );
    }

    public static SlotKinds Read(ModelReader reader, int slotCount)
    {
        int[] slots = SlotMap.ReadAscending(reader, slotCount);
        var kinds = new FeatureKind[slots.Length];
        for (int i = 0; i < slots.Length; i++)
        {
            int levels = reader.ReadInt32(0, slotCount);
            Form form = reader.ReadEnum<Form>();
            kinds[i] = new FeatureKind(levels, form == Form.Date, reader.Read<int>());
            int[] scattered = reader.Version < 5 ? [] : SlotMap.ReadAscending(reader, slotCount);
            int room = (i + 1 < slots.Length ? slots[i + 1] : slotCount) - slots[i];
            ModelReader.Check(
                scattered.Length == kinds[i].Levels || (scattered.Length == 0 && kinds[i].Levels <= room),
                "a category's slots"
            );
            kinds[i] = kinds[i] with
            {
                ScatteredSlots = scattered.Length == 0 ? null : scattered,
                Thresholds = form == Form.Rescaled ? reader.ReadFiniteArray<float>(levels) : null,
            };
        }
        return new SlotKinds(slots, kinds);
    }

    /// <summary>The slots of each one-hot block.</summary>
    public int[][] Blocks() =>
        [
            .. Slots
                .Zip(Kinds)
                .Where(pair => pair.Second.IsCategory)
                .Select(pair => Enumerable.Range(pair.First, pair.Second.Levels).ToArray()),
        ];

    /// <summary>What a slot is part of, and that feature's first slot.</summary>
    public (FeatureKind Kind, int First) Find(int slot)
    {
        if (_scattered.TryGetValue(slot, out int listed))
            return (Kinds[listed], Slots[listed]);
        listed = Sorted.LastUpTo(Slots, slot);
        bool isInside =
            listed >= 0 && Kinds[listed].ScatteredSlots is null && slot < Slots[listed] + Kinds[listed].SlotCount;
        return isInside ? (Kinds[listed], Slots[listed]) : (default, slot);
    }

    /// <summary>A slot's position in a joined row, where no category is scattered.</summary>
    public int PositionOf(int slot)
    {
        int i = Sorted.LastUpTo(Slots, slot);
        return i < 0 ? slot : _positions[i] + Math.Max(0, slot - Slots[i] - Kinds[i].SlotCount + 1);
    }

    /// <summary>The first slot of what stands at a position of a joined row.</summary>
    public int SlotAt(int position)
    {
        int i = Sorted.LastUpTo(_positions, position - 1);
        return i < 0 ? position : Slots[i] + Kinds[i].SlotCount - 1 + position - _positions[i];
    }

    /// <summary>Layout: the slots; for each, its levels, its form, its origin and, from version 5, any scattered slots and thresholds.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<int>(Slots);
        foreach (FeatureKind kind in Kinds)
        {
            writer.Write(kind.Levels);
            writer.Write(
                kind.IsDate ? Form.Date
                : kind.Thresholds is null ? Form.Plain
                : Form.Rescaled
            );
            writer.Write(kind.Origin);
            writer.WriteArray<int>(kind.ScatteredSlots);
            if (kind.Thresholds is not null)
                writer.WriteArray<float>(kind.Thresholds);
        }
    }
}
