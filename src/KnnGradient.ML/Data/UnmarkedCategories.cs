using KnnGradient.Data.Sparse;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>
/// Finds one-hot blocks whose marks a normaliser has dropped. Their slots are named "column.level" or not at all, each has two values at most,
/// and no row has the higher one in two of them.
/// </summary>
internal static class UnmarkedCategories
{
    /// <summary>Each block's first slot, its column's name and its kind. The rows are read only while some block may be one.</summary>
    /// <param name="data">The rows.</param>
    /// <param name="column">Their features.</param>
    /// <param name="slots">The slots' names, and the kinds that are marked.</param>
    /// <param name="cancellation">Stops the reading.</param>
    public static (int Slot, string Name, FeatureKind Kind)[] Find(
        IDataView data,
        DataViewSchema.Column column,
        SlotMap slots,
        CancellationToken cancellation
    )
    {
        Block[] blocks = column.HasSlotNames() ? [.. NamedAlike(slots)] : [];
        HashSet<Block> open = [.. blocks];
        long rowCount = Read(data, column, open, (block, slot, value, _) => block.See(slot, value), cancellation);
        open.RemoveWhere(block => !block.SeeZeros(rowCount));
        Read(data, column, open, (block, slot, value, row) => block.IsAloneIn(row, slot, value), cancellation);
        return [.. blocks.Where(open.Contains).Select(block => (block.First, block.Name, block.Kind()))];
    }

    private static IEnumerable<Block> NamedAlike(SlotMap slots)
    {
        // Null for a slot without a name, as hashing leaves those that no text reached. Empty for one that can be in no block.
        string? ColumnOf(int slot) =>
            slot == slots.Count || slots.Kinds.Find(slot).Kind != default ? ""
            : slots.IsNamed(slot) ? slots.Names[slot][..Math.Max(0, slots.Names[slot].IndexOf('.'))]
            : null;
        for (int first = 0, end = 1; first < slots.Count; first = end++)
        {
            string? name = ColumnOf(first);
            while (name != "")
            {
                string? next = ColumnOf(end);
                if (next == "" || (name is not null && next is not null && name != next))
                    break;
                name ??= next;
                end++;
            }
            if (end - first > 1)
                yield return new Block(name ?? slots.Names[first], first, end - first);
        }
    }

    // Hands over each stored cell of the open blocks, and closes a block at the first that it refuses. Returns the rows read.
    private static long Read(
        IDataView data,
        DataViewSchema.Column column,
        HashSet<Block> open,
        Func<Block, int, float, long, bool> accepts,
        CancellationToken cancellation
    )
    {
        if (open.Count == 0)
            return 0;
        var blockOf = new Block?[((VectorDataViewType)column.Type).Size];
        foreach (Block block in open)
            Array.Fill(blockOf, block, block.First, block.Lows.Length);
        using DataViewRowCursor cursor = data.GetRowCursor([column]);
        var reader = new FeatureReader(cursor, column);
        long row = 0;
        for (; open.Count > 0 && cursor.MoveNext(); row++)
        {
            cancellation.ThrowIfCancellationRequested();
            ref readonly VBuffer<float> vector = ref reader.Read();
            ReadOnlySpan<float> values = vector.GetValues();
            for (int i = 0; i < values.Length; i++)
            {
                int slot = vector.IsDense ? i : vector.GetIndices()[i];
                if (blockOf[slot] is not { } block || accepts(block, slot - block.First, values[i], row))
                    continue;
                open.Remove(block);
                Array.Clear(blockOf, block.First, block.Lows.Length);
            }
        }
        return row;
    }

    private sealed class Block(string name, int first, int count)
    {
        private readonly float[] _highs = new float[count];
        private readonly long[] _seen = new long[count];
        private long _lastHotRow = -1;

        public string Name => name;

        public int First => first;

        public float[] Lows { get; } = new float[count];

        /// <summary>Whether the slot has still had only two values.</summary>
        public bool See(int slot, float value)
        {
            if (_seen[slot]++ == 0)
                Lows[slot] = _highs[slot] = value;
            bool isThird = Lows[slot] < _highs[slot] && value != Lows[slot] && value != _highs[slot];
            Lows[slot] = Math.Min(Lows[slot], value);
            _highs[slot] = Math.Max(_highs[slot], value);
            return float.IsFinite(value) && !isThird;
        }

        /// <summary>The same for the zeros that sparse rows do not store, and whether any slot varies.</summary>
        public bool SeeZeros(long rowCount)
        {
            int[] slots = [.. Enumerable.Range(0, count)];
            return slots.All(slot => _seen[slot] == rowCount || See(slot, 0))
                && slots.Any(slot => Lows[slot] < _highs[slot]);
        }

        /// <summary>Whether the row still has only one slot at its higher value.</summary>
        public bool IsAloneIn(long row, int slot, float value)
        {
            if (value == Lows[slot])
                return true;
            bool isAlone = _lastHotRow != row;
            _lastHotRow = row;
            return isAlone;
        }

        public FeatureKind Kind()
        {
            bool isZeroOrOne = Lows.All(low => low == 0) && _highs.All(high => high is 0 or 1);
            float[] midpoints = [.. Lows.Zip(_highs, (low, high) => low < high ? low / 2 + high / 2 : float.MaxValue)];
            return new FeatureKind(count) { Thresholds = isZeroOrOne ? null : midpoints };
        }
    }
}
