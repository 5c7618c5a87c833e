using System.Text;
using System.Text.RegularExpressions;
using ExcelDataReader;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Tables;

/// <summary>Reads one sheet of an .xlsx or .xls file. A cell with an error, such as #DIV/0!, is empty.</summary>
internal sealed partial class Workbook(TextSource source)
    : Table(
        source.Path,
        "is not a workbook that can be read: it is damaged, protected by a password, or another kind of archive. Save the sheet as .xlsx or CSV."
    )
{
    private static readonly DateTime DayZero = new(1899, 12, 30);
    private static readonly DateTime DayZeroOf1904 = new(1904, 1, 1);

    // A cell that shows only a time, and lies within this many days of either day 0, is a duration and no date.
    private const int LongestDuration = 700;

    private IExcelDataReader? _reader;
    private int _sheet;
    private bool _hasUnread1904;

    private static ReadOnlySpan<byte> ZipSignature => "PK\x03\x04"u8;

    public static bool Begins(TextSource source) =>
        source.StartsWith(ZipSignature) || source.StartsWith([0xD0, 0xCF, 0x11, 0xE0]);

    public override Layout FindLayout(ReadOptions options, string expected, Action<string> warn)
    {
        using WorkbookPackage? package = source.StartsWith(ZipSignature)
            ? WorkbookPackage.Open(source.OpenBytes(), Path)
            : null;
        _hasUnread1904 = package?.HasUnread1904 == true;
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        _reader = ExcelReaderFactory.CreateReader(
            source.OpenBytes(),
            new ExcelReaderConfiguration { LeaveOpen = true }
        );
        _sheet = ChooseSheet(_reader, Path, options.Sheet, warn);

        IExcelDataReader sheet = Rewind();
        CheckShape(sheet.RowCount, sheet.FieldCount);
        if (Merges(sheet).Count > 0)
            warn($"{Path} has cells that are merged over several rows. Each counts in all of its rows.");
        if (package?.CheckFormulas(sheet.Name) is { } formulas)
            warn($"{Path}: {formulas}");
        return Layout.Detect(() => new ObjectRows(FilledRows(), this), Path, options, expected);
    }

    public override Rows OpenRows(Layout layout, IEnumerable<int> wanted) => new ObjectRows(FilledRows(), this);

    public override void Dispose()
    {
        _reader?.Dispose();
        base.Dispose();
    }

    private IExcelDataReader Rewind()
    {
        _reader!.Reset();
        for (int passed = 0; passed < _sheet; passed++)
            _reader.NextResult();
        return _reader;
    }

    // A merged cell has its value in its first row only.
    private static ILookup<int, CellRange> Merges(IExcelDataReader sheet) =>
        (sheet.MergeCells ?? [])
            .Where(range => range.ToRow > range.FromRow && range.FromColumn < sheet.FieldCount)
            .ToLookup(range => range.FromRow);

    private IEnumerable<(int Number, object?[] Cells)> FilledRows()
    {
        IExcelDataReader sheet = Rewind();
        ILookup<int, CellRange> merges = Merges(sheet);
        var carried = new (object? Value, int EndRow)[sheet.FieldCount];
        for (int row = 0; sheet.Read(); row++)
        {
            object?[] cells =
            [
                .. carried.Select((merge, column) => row < merge.EndRow ? merge.Value : ValueOf(sheet, column)),
            ];
            foreach (CellRange range in merges[row])
                carried[range.FromColumn] = (cells[range.FromColumn], range.ToRow + 1);
            if (cells.Any(cell => !Cell.TextOf(cell).IsEmpty))
                yield return (row + 1, cells);
        }
    }

    // A workbook stores a date or a time as days since its day 0, and only the cell's format tells them apart.
    private object? ValueOf(IExcelDataReader reader, int column)
    {
        object? value = reader.GetValue(column);
        if (value is not DateTime date)
            return value;
        TimeSpan serial = SerialOf(date);
        TimeSpan since1904 = date - DayZeroOf1904;
        bool IsDuration(TimeSpan span) =>
            Math.Abs(span.TotalDays) < LongestDuration && IsTimeFormat(reader.GetNumberFormatString(column));
        return serial.TotalDays is >= 0 and < 1 || IsDuration(serial) ? serial
            : IsDuration(since1904) ? since1904
            : _hasUnread1904 ? DayZeroOf1904 + serial
            : date;
    }

    // Undoes the library's reading. Excel counts a 29 February 1900, and before day 0 the fraction of a day runs forwards.
    private static TimeSpan SerialOf(DateTime date) =>
        date >= new DateTime(1900, 3, 1) ? date - DayZero
        : date >= DayZero.AddDays(1) ? date - DayZero.AddDays(1)
        : date.Date - DayZero - date.TimeOfDay;

    private static bool IsTimeFormat(string? format)
    {
        ReadOnlySpan<char> codes = Literals().Replace(format ?? "", "").ToUpperInvariant();
        return codes.ContainsAny('H', 'S') && !codes.ContainsAny('D', 'Y');
    }

    // Quoted and escaped text, and a locale or a colour in brackets.
    [GeneratedRegex("\"[^\"]*\"|" + @"\\.|\[[^\]]*\]")]
    private static partial Regex Literals();

    private static int ChooseSheet(IExcelDataReader reader, string path, string? wanted, Action<string> warn)
    {
        var sheets = new List<(string Name, bool IsUsed)>();
        do sheets.Add((reader.Name, reader.RowCount > 0 && reader.VisibleState == "visible"));
        while (reader.NextResult());

        int chosen = sheets.FindIndex(sheet =>
            wanted is null ? sheet.IsUsed : Names.Loose(sheet.Name) == Names.Loose(wanted)
        );
        const int NamedSheets = 10; // As many as a message has room for.
        string listed = string.Join(", ", sheets.Take(NamedSheets).Select(sheet => Quote(sheet.Name)));
        if (chosen < 0)
            throw new InputException(
                wanted is null
                    ? $"{path} has no visible sheet with cells in it."
                    : $"{path} has no sheet {Quote(wanted)}. Its sheets are {listed}."
            );
        if (wanted is null && sheets.Count(sheet => sheet.IsUsed) > 1)
            warn(
                $"{path} has the sheets {listed}, and {Quote(sheets[chosen].Name)} is read. Name another with --sheet."
            );
        return chosen;
    }
}
