using Apache.Arrow;
using ParquetSharp;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Tables;

/// <summary>A Parquet file, or a folder of them whose columns are matched by name.</summary>
internal sealed class ParquetTable(string path, ParquetPart[] parts, bool isStreamed, bool isTraining)
    : Table(path, Damage)
{
    private const string Damage = "is not a Parquet file that can be read. Write it again, or save it as CSV.";

    // The readable columns of each part.
    private readonly List<Dictionary<string, ParquetColumn>> _columns = [];
    private readonly Dictionary<string, string> _faults = [];
    private string[] _names = [];
    private long _characters;

    public override bool IsColumnar => true;

    protected override bool IsLimited => !isStreamed;

    public override Layout FindLayout(ReadOptions options, string expected, Action<string> warn)
    {
        long rowCount = 0;
        foreach (ParquetPart part in parts)
        {
            using ParquetFile file = Open(part);
            ParquetColumn[] columns = file.Describe();
            string[] names = Names.Distinct([.. columns.Select(column => column.Name)]);
            _columns.Add(names.Zip(columns).ToDictionary());
            CheckShape(rowCount += file.RowCount, columns.Length);
        }

        Limits.Check(isTraining ? rowCount : 0, _columns.Max(columns => columns.Count) - 1);
        foreach ((ParquetPart part, Dictionary<string, ParquetColumn> columns) in parts.Zip(_columns))
            FindFaults(part, columns);
        foreach ((string name, string fault) in _faults)
            warn($"Column {Quote(name)} is left out: it {fault}.");

        string[][] namesOfParts =
        [
            .. parts.Zip(_columns, (part, columns) => columns.Keys.Union(part.Partitions.Keys).ToArray()),
        ];
        _names = [.. namesOfParts.SelectMany(names => names).Except(_faults.Keys)];
        if (_names.Length == 0)
            throw new InputException(
                $"{Path} has no column of numbers, dates or texts that can be read. Write its lists and records as columns of their own."
            );
        foreach (string name in namesOfParts.SelectMany(_names.Except).Distinct())
            warn($"Column {Quote(name)} is only in some of the files of {Path}, and is missing in the others' rows.");

        // pandas stores its row numbers under such a name, and writes them to CSV under none.
        return Layout.Named(
            _names.Select(name => name.StartsWith("__index_level_", StringComparison.Ordinal) ? "" : name)
        );
    }

    public override Rows OpenRows(Layout layout, IEnumerable<int> wanted) => new Cursor(this, [.. wanted.Distinct()]);

    private static ParquetFile Open(ParquetPart part)
    {
        try
        {
            return ParquetFile.Open(part);
        }
        catch (ParquetException)
        {
            throw new InputException($"{part.Path} {Damage}");
        }
    }

    // Every column is tried to its end, so that one which fails late costs no more than itself.
    private void FindFaults(ParquetPart part, Dictionary<string, ParquetColumn> columns)
    {
        using ParquetFile file = Open(part);
        foreach ((string name, ParquetColumn column) in columns)
        {
            try
            {
                Try(file, column);
            }
            catch (Exception exception) when (exception is not (InputException or OutOfMemoryException))
            {
                _faults[name] = exception switch
                {
                    NotSupportedException => exception.Message,
                    ArgumentOutOfRangeException or OverflowException =>
                        "has a date or a duration outside the years 1 to 9999. Write that as missing",
                    _ => $"is damaged in {part.Path}, or stored in a way that is not supported. Write it again",
                };
            }
        }
    }

    private void Try(ParquetFile file, ParquetColumn column)
    {
        if (column.Leaf < 0)
            throw ArrowCells.Unusable($"the type {column.Type.Name}");
        var cells = new ArrowCells(column);
        long rowCount = 0;
        foreach (RecordBatch batch in file.Batches([column]))
        {
            cells.Load(batch.Column(0));
            for (int row = 0; row < batch.Length; row++)
                _characters += cells.CellAt(row).HasValue ? 0 : cells.TextAt(row).Length;
            CheckLength(_characters);
            if ((rowCount += batch.Length) > file.RowCount)
                break;
        }

        if (rowCount != file.RowCount)
            throw new InvalidDataException();
    }

    // Loads each batch in turn, and gives its number of rows. A column that a part lacks has no cells, and perhaps a constant.
    private IEnumerable<long> Batches(int[] wanted, ArrowCells?[] cells, string?[] constants)
    {
        foreach ((ParquetPart part, Dictionary<string, ParquetColumn> columns) in parts.Zip(_columns))
        {
            foreach (int c in wanted)
            {
                cells[c] = columns.TryGetValue(_names[c], out ParquetColumn? column) ? new ArrowCells(column) : null;
                constants[c] = part.Partitions.GetValueOrDefault(_names[c]);
            }

            int[] stored = [.. wanted.Where(c => cells[c] is not null).OrderBy(c => columns[_names[c]].Leaf)];
            using ParquetFile file = Open(part);
            if (stored.Length == 0)
            {
                yield return file.RowCount;
                continue;
            }

            foreach (RecordBatch batch in file.Batches(stored.Select(c => columns[_names[c]])))
            {
                for (int i = 0; i < stored.Length; i++)
                    cells[stored[i]]!.Load(batch.Column(i));
                yield return batch.Length;
            }
        }
    }

    private sealed class Cursor : Rows
    {
        private readonly ParquetTable _table;
        private readonly ArrowCells?[] _cells;
        private readonly string?[] _constants;
        private readonly IEnumerator<long> _batches;
        private long _batchRows;
        private int _row;
        private int _line;

        public Cursor(ParquetTable table, int[] wanted)
        {
            _table = table;
            _cells = new ArrowCells?[Count];
            _constants = new string?[Count];
            _batches = table.Batches(wanted, _cells, _constants).GetEnumerator();
        }

        public override int Line => _line;

        public override int Count => _table._names.Length;

        public override ReadOnlySpan<char> this[int column] =>
            _cells[column] is { } cells ? cells.TextAt(_row) : Trim(_constants[column]);

        public override Cell CellAt(int column) => _cells[column]?.CellAt(_row) ?? default;

        public override bool Read()
        {
            _line++;
            for (_row++; _row >= _batchRows; _row = 0)
            {
                if (!_table.Guard(_batches.MoveNext))
                    return false;
                _batchRows = _batches.Current;
            }

            return true;
        }

        public override void Dispose() => _batches.Dispose();
    }
}
