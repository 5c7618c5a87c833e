using System.Runtime.InteropServices;

namespace KnnGradient.Data.Sparse;

/// <summary>One slot's values other than 0, and the rows that have them.</summary>
internal sealed record SparseColumn(int Slot, int[] Rows, float[] Values);

/// <summary>Rows that are mostly 0, stored as their other cells.</summary>
internal sealed class SparseRows
{
    private readonly List<int> _starts = [0];
    private readonly List<int> _slots = [];
    private readonly List<float> _values = [];

    public int RowCount => _starts.Count - 1;

    /// <summary>The number of cells other than 0.</summary>
    public int CellCount => _values.Count;

    /// <param name="values">Some of a row's values.</param>
    /// <param name="slots">Their slots, ascending; or empty if they are the first values of the row.</param>
    public void Add(ReadOnlySpan<float> values, ReadOnlySpan<int> slots)
    {
        for (int i = 0; i < values.Length; i++)
        {
            if (values[i] == 0)
                continue;
            _slots.Add(slots.IsEmpty ? i : slots[i]);
            _values.Add(values[i]);
        }

        _starts.Add(_values.Count);
    }

    public ReadOnlySpan<int> SlotsOf(int row) => CollectionsMarshal.AsSpan(_slots)[_starts[row].._starts[row + 1]];

    public ReadOnlySpan<float> ValuesOf(int row) => CollectionsMarshal.AsSpan(_values)[_starts[row].._starts[row + 1]];

    /// <summary>The slots that some row uses, ascending.</summary>
    public SparseColumn[] Columns()
    {
        var counts = new Dictionary<int, int>();
        foreach (int slot in _slots)
            CollectionsMarshal.GetValueRefOrAddDefault(counts, slot, out _)++;

        // Each column is filled from its end, as its count runs down.
        Dictionary<int, SparseColumn> columns = counts.ToDictionary(
            count => count.Key,
            count => new SparseColumn(count.Key, new int[count.Value], new float[count.Value])
        );
        for (int row = RowCount - 1; row >= 0; row--)
        {
            for (int cell = _starts[row]; cell < _starts[row + 1]; cell++)
            {
                SparseColumn column = columns[_slots[cell]];
                int position = --CollectionsMarshal.GetValueRefOrNullRef(counts, column.Slot);
                column.Rows[position] = row;
                column.Values[position] = _values[cell];
            }
        }

        return [.. columns.Values.OrderBy(column => column.Slot)];
    }
}
