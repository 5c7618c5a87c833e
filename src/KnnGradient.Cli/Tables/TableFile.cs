using System.Runtime.CompilerServices;
using KnnGradient.Cli.Output;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Tables;

/// <summary>
/// The one place that reads users' tables. A first pass checks the shape and gathers evidence on each column, so that
/// a convention shown only on the last line still decides the first; a second pass parses.
/// </summary>
internal sealed class TableFile : IDisposable
{
    // A column that is being read holds pages of its own. So a whole table of columns is read in this many turns, to hold fewer.
    private const int Turns = 4;

    private const int CheckedRows = 1024; // A file past the limits is refused within this many rows of them.

    private readonly Table _table;
    private readonly ReadOptions _options;
    private readonly Layout _layout;
    private readonly ColumnSurvey[] _surveys;
    private readonly bool _isTraining;
    private readonly MissingValues _missing;
    private readonly Dictionary<int, string> _epochUnits = [];

    private TableFile(Table table, Layout layout, ReadOptions options, bool isTraining)
    {
        _table = table;
        _layout = layout;
        _options = options;
        _isTraining = isTraining;
        _missing = new MissingValues(options.Missing);
        Header = Names.Distinct(layout.Header);
        _surveys = Array.ConvertAll(Header, _ => new ColumnSurvey());
    }

    public string Path => _table.Path;

    public string[] Header { get; }

    /// <summary>The positions of the required columns.</summary>
    public int[] Required { get; private set; } = [];

    public long RowCount { get; private set; }

    /// <summary>Opens a file, and makes the first pass.</summary>
    /// <param name="path">The file.</param>
    /// <param name="options">What the user settled.</param>
    /// <param name="required">Columns that it must have.</param>
    /// <param name="isTraining">Whether it will be learnt from, and so held in memory and subject to the library's limits.</param>
    /// <param name="terminal">Hears of anything that had to be presumed.</param>
    public static TableFile Open(
        string path,
        ReadOptions options,
        string[] required,
        bool isTraining,
        Terminal terminal
    )
    {
        Table table = Table.Open(path, options, isTraining, terminal.Warn);
        try
        {
            Layout layout = table.Guard(() => table.FindLayout(options, required[0], terminal.Warn));
            Limits.Check(0, layout.Header.Length - 1);
            var file = new TableFile(table, layout, options, isTraining);
            file.WarnOfNames(terminal);
            file.Required = Names.Find(file.Header, required, path, isTraining ? "label" : "feature");
            foreach ((string column, string unit) in options.Epochs)
                file._epochUnits[file.FindOne(column, "--epoch flag")] = unit;
            file.Survey(terminal);
            if (table.Source?.IsLegacy == true)
                terminal.Warn(
                    $"{path} is not UTF-8, and is read as Windows-1252. If its letters look wrong, pass --encoding, such as --encoding windows-1251 for Cyrillic."
                );
            return file;
        }
        catch
        {
            table.Dispose();
            throw;
        }
    }

    public int FindOne(string name, string role) => Names.Find(Header, [name], Path, role)[0];

    /// <summary>The positions of the columns that a flag names, in lists that are separated by commas unless they are one name.</summary>
    public int[] Find(string[] lists, string role) => Names.Find(Header, Names.Split(lists, Header), Path, role);

    public ColumnSurvey SurveyOf(int column) => _surveys[column];

    /// <summary>What most of a column's cells are. Any others will be reported when it is read.</summary>
    public ColumnKind KindOf(int column) =>
        _surveys[column] switch
        {
            _ when _epochUnits.ContainsKey(column) => ColumnKind.Date,
            { IsCategory: true } => ColumnKind.Text,
            var survey when survey.Dates.Count > survey.Numbers.Count && survey.Dates.Count >= survey.Words =>
                ColumnKind.Date,
            var survey when survey.Numbers.Count + survey.Clocks >= survey.Words => ColumnKind.Number,
            _ => ColumnKind.Text,
        };

    /// <summary>How to read a column under its own name.</summary>
    public ColumnSpec Spec(int column, ColumnKind kind) => new(column, Header[column], kind);

    public void RequireRows()
    {
        if (RowCount == 0)
            throw new InputException($"{Path} has a header but no rows.");
    }

    /// <summary>Parses every row of some columns. There must be one.</summary>
    public Column[] ReadAll(ColumnSpec[] columns)
    {
        RequireRows();
        return Read(columns, int.MaxValue).Single();
    }

    /// <summary>Parses some columns, a block of rows at a time.</summary>
    public IEnumerable<Column[]> Read(ColumnSpec[] columns, int blockRows)
    {
        if (!_table.IsColumnar || RowCount == 0 || RowCount > blockRows)
            return Blocks(columns, blockRows);
        IEnumerable<ColumnSpec[]> turns = columns.Chunk(1 + columns.Length / Turns);
        return
        [
            [.. turns.SelectMany(turn => Blocks(turn, blockRows).Single())],
        ];
    }

    public void Dispose() => _table.Dispose();

    private IEnumerable<Column[]> Blocks(ColumnSpec[] columns, int blockRows)
    {
        ColumnParser[] parsers =
        [
            .. columns.Select(spec => new ColumnParser(
                spec,
                MarkOf(spec),
                OrderOf(spec),
                spec.Kind == ColumnKind.Date ? _epochUnits.GetValueOrDefault(spec.Index) : null,
                _isTraining
            )),
        ];
        using Rows reader = OpenRows(columns.Select(spec => spec.Index));
        for (long left = RowCount; left > 0; left -= blockRows)
        {
            int count = (int)Math.Min(left, blockRows);
            Array.ForEach(parsers, parser => parser.Begin(count));
            for (int row = 0; row < count; row++)
                ParseRow(reader, parsers);
            yield return Array.ConvertAll(parsers, parser => parser.End());
        }
    }

    private string PlaceOf(int line) => $"{_table.LineName} {line}";

    private Rows OpenRows(IEnumerable<int> wanted)
    {
        Rows reader = _table.OpenRows(_layout, wanted);
        int line = _layout.LineBeforeData;
        while (line > 0 && reader.Read() && reader.Line < line)
            continue;
        return reader;
    }

    private void WarnOfNames(Terminal terminal)
    {
        if (_layout.Note is not null)
            terminal.Warn($"{Path}: {_layout.Note} To read one row of names and take the rest as data, pass --header.");
        if (!_layout.HasHeader && _options.HasHeader is null)
            terminal.Warn(
                $"{Path} starts with data, so its columns are called 1 to {Header.Length}. If its first row holds their names, pass --header."
            );
        foreach ((string given, string name) in _layout.Header.Zip(Header).Where(pair => pair.First != pair.Second))
            terminal.Warn($"{Path} has several columns named {Quote(given)}. A later one is called {Quote(name)}.");
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Survey(Terminal terminal)
    {
        using Rows reader = OpenRows(Enumerable.Range(0, Header.Length));
        int named = Array.FindLastIndex(Header, name => name != "") + 1;
        int totals = 0;
        int totalLine = -1;
        int line = 0;
        long characters = 0;
        while (reader.Read())
        {
            int count = reader.Count;
            line = reader.Line;
            if (!reader.CellAt(0).HasValue && CellText.IsTotal(reader[0]))
            {
                totals++;
                totalLine = line;
            }
            if (count != Header.Length && (count < named || reader.UsedCount > Header.Length))
            {
                throw new InputException(
                    $"{Path}, line {line}: the row has {count} cells, but {(_layout.HasHeader ? "the header" : "the row")} on line {_layout.FirstLine} has {named}. "
                        + "Mend the row, quote any cell that holds the separator, or name the separator with --separator."
                );
            }

            for (int column = 0; column < Math.Min(count, _surveys.Length); column++)
                characters += SurveyCell(reader, column, line);
            _table.CheckLength(characters);
            if (++RowCount % CheckedRows == 0 && _isTraining)
                Limits.Check(RowCount, Header.Length - 1);
        }

        // A word that heads other rows too is a category, not a spreadsheet's footer.
        if (totals == 1 && totalLine == line && RowCount > 1)
        {
            RowCount--;
            terminal.Warn($"{Path}, {PlaceOf(line)}: the last row is a total, and is left out.");
        }
    }

    // Returns the length of the cell's text, or 0 if it has a value.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int SurveyCell(Rows reader, int column, int line)
    {
        Cell cell = reader.CellAt(column);
        if (cell.HasValue)
        {
            if (!_missing.Contains(cell, reader, column))
                _surveys[column].Add(cell, reader, column);
            return 0;
        }

        ReadOnlySpan<char> text = _missing.Filter(reader[column]);
        if (cell.Kind == CellKind.Category)
            _surveys[column].AddLevel(text);
        else
            _surveys[column].Add(text, line);
        return text.Length;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ParseRow(Rows reader, ColumnParser[] parsers)
    {
        if (!reader.Read())
            throw new InputException($"{Path} changed while it was being read. Run the command again.");
        int count = reader.Count;
        foreach (ColumnParser parser in parsers)
        {
            int column = parser.Spec.Index;
            if ((column < count ? ParseCell(reader, parser) : parser.Add([])) is { } fault)
                throw new InputException(
                    $"{Path}, {PlaceOf(reader.Line)}, column {Quote(parser.Spec.Name)}: {Quote(reader[column])} {fault}."
                );
        }
    }

    // Returns what is wrong with the cell, or null.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private string? ParseCell(Rows reader, ColumnParser parser)
    {
        int column = parser.Spec.Index;
        Cell cell = reader.CellAt(column);
        if (parser.Takes(cell))
            return _missing.Contains(cell, reader, column) ? parser.Add([]) : parser.Add(cell);
        return parser.Add(parser.Spec.IsVerbatim ? reader[column] : _missing.Filter(reader[column]));
    }

    // In a file separated by commas or spaces, a point is a decimal point unless something shows otherwise.
    private DecimalMark MarkOf(ColumnSpec spec) =>
        spec.Kind != ColumnKind.Number
            ? default
            : _options.Decimal
                ?? (DecimalMark)Settle(
                    spec,
                    survey => survey.Numbers,
                    "decimal mark",
                    "--decimal point or --decimal comma",
                    cell => _layout.Separator is ',' or ' ' && !cell.Contains(',', StringComparison.Ordinal)
                );

    private DateOrder OrderOf(ColumnSpec spec) =>
        spec.Kind != ColumnKind.Date
            ? default
            : _options.Dates
                ?? (DateOrder)Settle(
                    spec,
                    survey => survey.Dates,
                    "order of day and month",
                    "--dates dmy or --dates mdy",
                    _ => false
                );

    // 0 or 1, for the first or second way: from the column's own cells, or else from all the other columns if they agree.
    private int Settle(
        ColumnSpec spec,
        Func<ColumnSurvey, Convention> convention,
        string what,
        string flags,
        Func<string, bool> presumesFirst
    )
    {
        Convention evidence = convention(_surveys[spec.Index]);
        if (evidence is { OnlyFirst: { } first, OnlySecond: { } second })
            throw new InputException(
                $"{Path}, column {Quote(spec.Name)}: {Quote(first.Text)} on {PlaceOf(first.Line)} and {Quote(second.Text)} on {PlaceOf(second.Line)} disagree on the {what}. Correct one of them."
            );
        if (evidence.OnlyFirst is not null || evidence.OnlySecond is not null || evidence.Ambiguous is not { } doubt)
            return evidence.OnlySecond is null ? 0 : 1;

        Convention[] peers =
        [
            .. Enumerable
                .Range(0, _surveys.Length)
                .Where(column => KindOf(column) == spec.Kind)
                .Select(column => convention(_surveys[column])),
        ];
        bool anyFirst = peers.Any(peer => peer.OnlyFirst is not null);
        bool anySecond = peers.Any(peer => peer.OnlySecond is not null);
        if (anyFirst != anySecond)
            return anySecond ? 1 : 0;
        if (!anySecond && presumesFirst(doubt.Text))
            return 0;
        throw new InputException(
            $"{Path}, {PlaceOf(doubt.Line)}, column {Quote(spec.Name)}: {Quote(doubt.Text)} is ambiguous, and nothing in the file shows the {what}. Pass {flags}."
        );
    }
}
