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
    private readonly TextSource _source;
    private readonly ReadOptions _options;
    private readonly Layout _layout;
    private readonly ColumnSurvey[] _surveys;
    private readonly bool _isTraining;
    private readonly MissingValues _missing;

    /// <param name="path">The file.</param>
    /// <param name="options">What the user settled.</param>
    /// <param name="required">Columns that it must have.</param>
    /// <param name="isTraining">Whether it will be learnt from, and so held in memory and subject to the library's limits.</param>
    /// <param name="terminal">Hears of anything that had to be presumed.</param>
    public TableFile(string path, ReadOptions options, string[] required, bool isTraining, Terminal terminal)
    {
        (_source, _options, _isTraining) = (new TextSource(path, options, terminal.Warn), options, isTraining);
        _missing = new MissingValues(options.Missing);
        try
        {
            _layout = Layout.Detect(_source, options, required[0]);
            Limits.Check(0, _layout.Header.Length - 1);
            Header = Names.Distinct(_layout.Header);
            WarnOfNames(terminal);
            Required = Names.Find(Header, required, path, isTraining ? "label" : "feature");
            _surveys = Array.ConvertAll(Header, _ => new ColumnSurvey());
            Survey(terminal);
            if (_source.IsLegacy)
                terminal.Warn(
                    $"{path} is not UTF-8, and is read as Windows-1252. If its letters look wrong, pass --encoding, such as --encoding windows-1251 for Cyrillic."
                );
        }
        catch
        {
            _source.Dispose();
            throw;
        }
    }

    public string Path => _source.Path;

    public string[] Header { get; }

    /// <summary>The positions of the required columns.</summary>
    public int[] Required { get; }

    public long RowCount { get; private set; }

    /// <summary>The positions of the columns that a flag names, in lists that are separated by commas unless they are one name.</summary>
    public int[] Find(string[] lists, string role) => Names.Find(Header, Names.Split(lists, Header), Path, role);

    public ColumnSurvey SurveyOf(int column) => _surveys[column];

    /// <summary>What most of a column's cells are. Any others will be reported when it is read.</summary>
    public ColumnKind KindOf(int column) =>
        _surveys[column] switch
        {
            var own when own.Dates.Count > own.Numbers.Count && own.Dates.Count >= own.Words => ColumnKind.Date,
            var own when own.Numbers.Count + own.Clocks >= own.Words => ColumnKind.Number,
            _ => ColumnKind.Text,
        };

    /// <summary>Parses some columns, a block of rows at a time.</summary>
    public IEnumerable<Column[]> Read(ColumnSpec[] columns, int blockRows)
    {
        ColumnParser[] parsers =
        [
            .. columns.Select(spec => new ColumnParser(spec, MarkOf(spec), OrderOf(spec), _isTraining)),
        ];
        using RowReader reader = OpenRows();
        for (long left = RowCount; left > 0; left -= blockRows)
        {
            int count = (int)Math.Min(left, blockRows);
            Array.ForEach(parsers, parser => parser.Begin(count));
            for (int row = 0; row < count; row++)
                ParseRow(reader, parsers);
            yield return Array.ConvertAll(parsers, parser => parser.End());
        }
    }

    public void Dispose() => _source.Dispose();

    private RowReader OpenRows()
    {
        var reader = new RowReader(_source.Open(), Path, _layout.Separator, _layout.HasQuotes);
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
        using RowReader reader = OpenRows();
        int named = Array.FindLastIndex(Header, name => name != "") + 1;
        (int totals, int totalLine, int line) = (0, -1, 0);
        while (reader.Read())
        {
            int count = reader.Count;
            line = reader.Line;
            if (CellText.IsTotal(reader[0]))
                (totals, totalLine) = (totals + 1, line);
            if (count != Header.Length && (count < named || reader.UsedCount > Header.Length))
            {
                throw new InputException(
                    $"{Path}, line {line}: the row has {count} cells, but {(_layout.HasHeader ? "the header" : "the row")} on line {_layout.FirstLine} has {named}. "
                        + "Mend the row, quote any cell that holds the separator, or name the separator with --separator."
                );
            }

            for (int column = 0; column < Math.Min(count, _surveys.Length); column++)
                _surveys[column].Add(_missing.Filter(reader[column]), line);
            if (++RowCount % 1024 == 0 && _isTraining)
                Limits.Check(RowCount, Header.Length - 1);
        }

        // A word that heads other rows too is a category, not a spreadsheet's footer.
        if (totals == 1 && totalLine == line && RowCount > 1)
        {
            RowCount--;
            terminal.Warn($"{Path}, line {line}: the last row is a total, and is left out.");
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ParseRow(RowReader reader, ColumnParser[] parsers)
    {
        if (!reader.Read())
            throw new InputException($"{Path} changed while it was being read. Run the command again.");
        int count = reader.Count;
        foreach (ColumnParser parser in parsers)
        {
            int column = parser.Spec.Index;
            ReadOnlySpan<char> cell = column < count ? reader[column] : [];
            if (parser.Add(parser.Spec.IsVerbatim ? cell : _missing.Filter(cell)) is { } fault)
                throw new InputException(
                    $"{Path}, line {reader.Line}, column {Quote(parser.Spec.Name)}: {Quote(reader[column])} {fault}."
                );
        }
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
        Convention own = convention(_surveys[spec.Index]);
        if (own is { OnlyFirst: { } first, OnlySecond: { } second })
            throw new InputException(
                $"{Path}, column {Quote(spec.Name)}: {Quote(first.Text)} on line {first.Line} and {Quote(second.Text)} on line {second.Line} disagree on the {what}. Correct one of them."
            );
        if (own.OnlyFirst is not null || own.OnlySecond is not null || own.Ambiguous is not { } doubt)
            return own.OnlySecond is null ? 0 : 1;

        Convention[] peers =
        [
            .. Enumerable
                .Range(0, _surveys.Length)
                .Where(column => KindOf(column) == spec.Kind)
                .Select(column => convention(_surveys[column])),
        ];
        (bool anyFirst, bool anySecond) = (
            peers.Any(peer => peer.OnlyFirst is not null),
            peers.Any(peer => peer.OnlySecond is not null)
        );
        return anyFirst != anySecond || (!anySecond && presumesFirst(doubt.Text))
            ? anySecond
                ? 1
                : 0
            : throw new InputException(
                $"{Path}, line {doubt.Line}, column {Quote(spec.Name)}: {Quote(doubt.Text)} is ambiguous, and nothing in the file shows the {what}. Pass {flags}."
            );
    }
}
