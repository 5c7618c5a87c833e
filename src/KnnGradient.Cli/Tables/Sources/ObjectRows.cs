namespace KnnGradient.Cli.Tables;

/// <summary>The rows of a workbook or of JSON, in which each cell has a type of its own.</summary>
internal sealed class ObjectRows(IEnumerable<(int Number, object?[] Cells)> rows, Table table) : Rows
{
    private readonly IEnumerator<(int Number, object?[] Cells)> _rows = rows.GetEnumerator();

    // One delegate serves every row.
    private Func<bool> MoveNext => field ??= _rows.MoveNext;

    public override int Line => _rows.Current.Number;

    public override int Count => _rows.Current.Cells.Length;

    public override ReadOnlySpan<char> this[int column] => Cell.TextOf(_rows.Current.Cells[column]);

    public override Cell CellAt(int column) => Cell.Of(_rows.Current.Cells[column]);

    public override bool Read() => table.Guard(MoveNext);

    public override void Dispose() => _rows.Dispose();
}
