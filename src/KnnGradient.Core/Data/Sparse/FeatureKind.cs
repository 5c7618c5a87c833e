namespace KnnGradient.Data.Sparse;

/// <summary>What a column is: a number, a date or a category. Every component reads this one description. The default is a number.</summary>
/// <param name="Levels">For a category, its number of levels. A cell is then a level's number from 1, or 0 for none.</param>
/// <param name="IsDate">Whether a cell is a date, as the days since <paramref name="Origin"/>.</param>
/// <param name="Origin">For a date, the day that a cell of 0 stands for, counted from 1 January 1970.</param>
internal readonly record struct FeatureKind(int Levels = 0, bool IsDate = false, int Origin = 0)
{
    /// <summary>Whether it is a number that tells the rows' time. It then has a trend as a date does, but no cycles.</summary>
    public bool IsTime { get; init; }

    /// <summary>For a category whose slots are not side by side in a wide row, the slot of each level, ascending.</summary>
    public int[]? ScatteredSlots { get; init; }

    /// <summary>For a category whose slots were rescaled from 0 and 1, the value above which each counts as 1.</summary>
    public float[]? Thresholds { get; init; }

    public bool IsCategory => Levels > 0;

    public bool TellsTime => IsDate || IsTime;

    /// <summary>The number of slots that it takes in a wide row, where a category is one-hot.</summary>
    public int SlotCount => Math.Max(1, Levels);

    public static FeatureKind DateFrom(DateOnly origin) =>
        new(IsDate: true, Origin: origin.DayNumber - DateOnly.FromDateTime(DateTime.UnixEpoch).DayNumber);

    /// <summary>The category of some ascending slots.</summary>
    public static FeatureKind CategoryOf(int[] slots) =>
        new(slots.Length) { ScatteredSlots = slots[^1] - slots[0] < slots.Length ? null : slots };

    /// <summary>The slot of a level, given that of the first.</summary>
    public int SlotOf(int level, int firstSlot) => ScatteredSlots?[level - 1] ?? firstSlot + level - 1;

    /// <summary>The level of a slot, given the first.</summary>
    public int LevelOf(int slot, int firstSlot) =>
        1 + (ScatteredSlots is null ? slot - firstSlot : Array.BinarySearch(ScatteredSlots, slot));

    /// <summary>The level that a wide row is at, given the first slot.</summary>
    public int LevelIn(ReadOnlySpan<float> row, int firstSlot)
    {
        if (ScatteredSlots is null && Thresholds is null)
            return 1 + row.Slice(firstSlot, Levels).IndexOf(1);
        int level = Levels;
        while (level > 0 && !IsHot(level, row[SlotOf(level, firstSlot)]))
            level--;
        return level;
    }

    /// <summary>Whether the value in a level's slot says that a row is at that level.</summary>
    public bool IsHot(int level, float value) => Thresholds is null ? value == 1 : value > Thresholds[level - 1];
}
