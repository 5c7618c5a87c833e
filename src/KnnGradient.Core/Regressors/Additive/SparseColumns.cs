namespace KnnGradient.Regressors.Additive;

/// <summary>The sparse terms of some rows, as a column for each coefficient that any of them has.</summary>
internal sealed class SparseColumns
{
    private readonly int[] _starts;
    private readonly int[] _rows;
    private readonly float[] _values;

    private SparseColumns(List<(int Row, int Position, float Value)> cells, int sparseCount)
    {
        var counts = new int[sparseCount];
        cells.ForEach(cell => counts[cell.Position]++);
        Positions = [.. Enumerable.Range(0, sparseCount).Where(position => counts[position] > 0)];
        ColumnOf = new int[sparseCount];
        Array.Fill(ColumnOf, SparseTerms.None);
        _starts = new int[Positions.Length + 1];
        foreach ((int column, int position) in Positions.Index())
        {
            ColumnOf[position] = column;
            _starts[column + 1] = _starts[column] + counts[position];
        }

        _rows = new int[cells.Count];
        _values = new float[cells.Count];
        int[] next = [.. _starts];
        foreach ((int row, int position, float value) in cells)
        {
            int at = next[ColumnOf[position]]++;
            _rows[at] = row;
            _values[at] = value;
        }
        AreDisjoint = cells.Zip(cells.Skip(1)).All(pair => pair.First.Row != pair.Second.Row);
    }

    /// <summary>Each column's position among the sparse coefficients.</summary>
    public int[] Positions { get; }

    /// <summary>The column of each sparse coefficient, or <see cref="SparseTerms.None"/>.</summary>
    public int[] ColumnOf { get; }

    public int Count => Positions.Length;

    /// <summary>Whether no row is in two columns.</summary>
    public bool AreDisjoint { get; }

    /// <summary>Null if the rows have no sparse term.</summary>
    public static SparseColumns? Of(AdditiveBasis basis, TrainingData data, int[] rows)
    {
        SparseTerms[] used = Array.FindAll(basis.Sparse, terms => terms.HasRows);
        List<(int Row, int Position, float Value)> cells = new(rows.Length * used.Length);
        var inputs = new double[basis.Inputs.Length];
        for (int i = 0; i < rows.Length && used.Length > 0; i++)
        {
            ReadOnlySpan<float> row = data.Row(rows[i]);
            foreach (SparseTerms terms in used)
            {
                foreach (int input in (ReadOnlySpan<int>)[terms.Term.Input, terms.Term.Other])
                    inputs[input] = basis.Inputs[input].At(row[basis.Inputs[input].Feature], inputs);
                (int position, double value) = terms.At(inputs);
                if (position != SparseTerms.None)
                    cells.Add((i, position, (float)value));
            }
        }
        return cells.Count == 0 ? null : new SparseColumns(cells, basis.SparseCount);
    }

    /// <summary>The places, among the rows, of those that a column has. They ascend.</summary>
    public ReadOnlySpan<int> RowsOf(int column) => _rows.AsSpan(_starts[column].._starts[column + 1]);

    public ReadOnlySpan<float> ValuesOf(int column) => _values.AsSpan(_starts[column].._starts[column + 1]);
}
