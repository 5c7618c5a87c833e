using KnnGradient.Data;

namespace KnnGradient.Validation;

/// <summary>The sets of rows that have equal keys. Sets are numbered in the order of their first rows.</summary>
internal sealed class EqualRows
{
    private readonly ulong[] _sortedKeys;
    private readonly int[] _setOfKey;

    private EqualRows(ulong[] sortedKeys, int[] setOfKey, int[] setOfRow, int[] firstRows)
    {
        _sortedKeys = sortedKeys;
        _setOfKey = setOfKey;
        SetOfRow = setOfRow;
        FirstRows = firstRows;
    }

    public int[] SetOfRow { get; }

    public int[] FirstRows { get; }

    public bool HasRepeats => FirstRows.Length < SetOfRow.Length;

    /// <param name="keys">A key per row. The array is overwritten.</param>
    public static EqualRows Find(ulong[] keys)
    {
        int[] rows = [.. Enumerable.Range(0, keys.Length)];
        Array.Sort(keys, rows);

        // Each row first points at the earliest row of its set. The distinct keys gather at the front meanwhile.
        var setOfRow = new int[keys.Length];
        int distinct = 0;
        for (int start = 0, end = 1; end <= keys.Length; end++)
        {
            if (end < keys.Length && keys[end] == keys[start])
                continue;
            int earliest = rows[start];
            for (int i = start + 1; i < end; i++)
                earliest = Math.Min(earliest, rows[i]);
            for (int i = start; i < end; i++)
                setOfRow[rows[i]] = earliest;
            keys[distinct] = keys[start];
            rows[distinct] = earliest;
            distinct++;
            start = end;
        }

        var firstRows = new int[distinct];
        for (int row = 0, sets = 0; row < setOfRow.Length; row++)
        {
            bool isFirst = setOfRow[row] == row;
            if (isFirst)
                firstRows[sets] = row;
            setOfRow[row] = isFirst ? sets++ : setOfRow[setOfRow[row]];
        }

        Array.Resize(ref keys, distinct);
        Array.Resize(ref rows, distinct);
        foreach (ref int row in rows.AsSpan())
            row = setOfRow[row];
        return new EqualRows(keys, rows, setOfRow, firstRows);
    }

    /// <summary>The sets of rows that are together here and also have the same number.</summary>
    public EqualRows Split(Func<int, int> numberOf) =>
        Find([.. SetOfRow.Select((set, row) => (ulong)set << 32 | (uint)numberOf(row))]);

    /// <summary>The number of rows in each set.</summary>
    public int[] Sizes()
    {
        var sizes = new int[FirstRows.Length];
        foreach (int set in SetOfRow)
            sizes[set]++;
        return sizes;
    }

    /// <summary>Finds a key's subject, given each set's. A set with <see cref="RowLookup.NoSubject"/> is not found.</summary>
    public RowLookup Lookup(Func<int, int> subjectOfSet)
    {
        int[] subjects = Array.ConvertAll(_setOfKey, set => subjectOfSet(set));
        return subjects.Contains(RowLookup.NoSubject)
            ? new RowLookup(
                [.. _sortedKeys.Where((_, i) => subjects[i] >= 0)],
                Array.FindAll(subjects, subject => subject >= 0)
            )
            : new RowLookup(_sortedKeys, subjects);
    }
}
