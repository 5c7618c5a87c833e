using KnnGradient.Data.Sparse;

namespace KnnGradient.Data;

/// <summary>What a user says of the slots of a wide row. Null says nothing.</summary>
/// <param name="Categories">The sets of slots that each encode one category.</param>
/// <param name="Dates">The slots that count days, each with the day that its 0 stands for.</param>
internal sealed record ColumnDeclaration(
    IReadOnlyList<IReadOnlyList<int>>? Categories = null,
    IReadOnlyDictionary<int, DateOnly>? Dates = null
)
{
    public static ColumnDeclaration Of(SlotKinds kinds)
    {
        DateOnly epoch = DateOnly.FromDateTime(DateTime.UnixEpoch);
        var dates = kinds.Slots.Zip(kinds.Kinds).Where(pair => pair.Second.IsDate);
        return new ColumnDeclaration(
            kinds.Blocks(),
            dates.ToDictionary(pair => pair.First, pair => epoch.AddDays(pair.Second.Origin))
        );
    }

    /// <summary>Throws unless this is true of some wide rows.</summary>
    public void Check(TrainingData data, string parameter)
    {
        HashSet<int> named = [];
        foreach (int slot in (Categories ?? []).SelectMany(slots => slots).Concat(Dates?.Keys ?? []))
        {
            if (slot < 0 || slot >= data.FeatureCount)
                throw new ArgumentOutOfRangeException(
                    parameter,
                    $"There is no slot {slot}. The slots run from 0 to {data.FeatureCount - 1}."
                );
            if (!named.Add(slot))
                throw new ArgumentException(
                    $"Slot {slot} is named twice. Put it in one category, or make it a date.",
                    parameter
                );
        }
        foreach (IReadOnlyList<int> slots in Categories ?? [])
        {
            int row = FindNotOneHot(data, slots);
            if (row >= 0)
                throw new ArgumentException(
                    $"The category that starts with '{data.FeatureNames[slots[0]]}' is not 0s and at most one 1 in row {data.SourceRow(row)} (counting from 0). Encode it so, or leave its slots as numbers.",
                    parameter
                );
        }
    }

    /// <summary>The rows with one cell for each category. A set of slots that is not one-hot, or overlaps an earlier one, stays numbers.</summary>
    /// <param name="data">Narrow rows.</param>
    /// <param name="slots">The slots that they hold.</param>
    public (TrainingData Data, SlotMap Slots) Join(TrainingData data, SlotMap slots)
    {
        if (Categories is null && Dates is null)
            return (data, slots);
        var kinds = new SortedDictionary<int, FeatureKind>();
        foreach ((int position, int slot) in slots.Used.Index())
            kinds[slot] = data.KindOf(position).IsDate && Dates is not null ? default : data.KindOf(position);
        foreach ((int slot, DateOnly origin) in Dates ?? new Dictionary<int, DateOnly>())
        {
            if (slots.PositionsOf([slot]) is [int position] && !data.KindOf(position).IsCategory)
                kinds[slot] = FeatureKind.DateFrom(origin);
        }

        var positionsOf = new Dictionary<int, int[]>();
        foreach (IReadOnlyList<int> category in Categories ?? [])
        {
            int[] positions = [.. slots.PositionsOf(category).Order()];
            int[] members = Array.ConvertAll(positions, position => slots.Used[position]);
            bool isFree = members.All(slot => kinds.TryGetValue(slot, out FeatureKind kind) && !kind.IsCategory);
            if (members.Length == 0 || !isFree || FindNotOneHot(data, positions) >= 0)
                continue;
            Array.ForEach(members, slot => kinds.Remove(slot));
            kinds[members[0]] = FeatureKind.CategoryOf(members);
            positionsOf[members[0]] = positions;
        }

        SlotMap joined = slots
            .Using([.. kinds.Keys])
            .With(SlotKinds.Of(kinds.Select(entry => (entry.Key, entry.Value))));
        var cells = new float[data.RowCount * joined.Width];
        foreach ((int j, int slot) in joined.Used.Index())
        {
            int[] positions = positionsOf.GetValueOrDefault(slot) ?? [slots.PositionOf(slot)];
            for (int row = 0; row < data.RowCount; row++)
            {
                // A number is its own cell, and a level's 1 becomes its number.
                for (int i = 0; i < positions.Length; i++)
                    cells[row * joined.Width + j] += (i + 1) * data.Row(row)[positions[i]];
            }
        }
        return (data.WithInputs(cells, joined.UsedNames).WithKinds(joined.UsedKinds), joined);
    }

    // The first row that has anything but 0s and at most one 1 at some positions, or -1.
    private static int FindNotOneHot(TrainingData data, IReadOnlyList<int> positions)
    {
        for (int row = 0; row < data.RowCount; row++)
        {
            int ones = 0;
            foreach (int position in positions)
            {
                float cell = data.Row(row)[position];
                if (cell != 0 && (cell != 1 || ++ones > 1))
                    return row;
            }
        }
        return -1;
    }
}
