using System.Text;
using System.Text.RegularExpressions;
using ExcelDataReader;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Tables;

/// <summary>Reads one sheet of an .xlsx or .xls file. A cell with an error, such as #DIV/0!, is empty.</summary>
internal static partial class Workbook
{
    private static readonly DateTime DayZero = new(1899, 12, 30);
    private static readonly DateTime DayZeroOf1904 = new(1904, 1, 1);

    // A cell that shows only a time, and lies within this many days of either day 0, is a duration and no date.
    private const int LongestDuration = 700;

    public static void CopyTo(
        ConvertedTable table,
        FileStream file,
        bool isPacked,
        string path,
        string? sheet,
        Action<string> warn
    )
    {
        using WorkbookPackage? package = isPacked ? new WorkbookPackage(file, path) : null;
        file.Position = 0;
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        using IExcelDataReader reader = ExcelReaderFactory.CreateReader(
            file,
            new ExcelReaderConfiguration { LeaveOpen = true }
        );
        MoveToSheet(reader, path, sheet, warn);
        table.CheckShape(reader.RowCount, reader.FieldCount);
        (string name, bool hasUnread1904) = (reader.Name, package?.HasUnread1904 == true);

        // A merged cell has its value in its first row only.
        ILookup<int, CellRange> merges = (reader.MergeCells ?? [])
            .Where(range => range.ToRow > range.FromRow && range.FromColumn < reader.FieldCount)
            .ToLookup(range => range.FromRow);
        var carried = new (object? Value, int EndRow)[reader.FieldCount];
        for (int row = 0; reader.Read(); row++)
        {
            object?[] cells =
            [
                .. carried.Select((own, column) => row < own.EndRow ? own.Value : Cell(reader, column, hasUnread1904)),
            ];
            foreach (CellRange range in merges[row])
                carried[range.FromColumn] = (cells[range.FromColumn], range.ToRow + 1);
            table.WriteRow(cells);
        }

        if (merges.Count > 0)
            warn($"{path} has cells that are merged over several rows. Each counts in all of its rows.");
        if (package?.CheckFormulas(name) is { } formulas)
            warn($"{path}: {formulas}");
    }

    // A workbook stores a date or a time as days since its day 0, and only the cell's format tells them apart.
    private static object? Cell(IExcelDataReader reader, int column, bool hasUnread1904)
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
            : hasUnread1904 ? DayZeroOf1904 + serial
            : date;
    }

    // Undoes the library's reading. Excel counts a 29 February 1900, and before day 0 the fraction of a day runs forwards.
    private static TimeSpan SerialOf(DateTime date) =>
        date >= new DateTime(1900, 3, 1) ? date - DayZero
        : date >= DayZero.AddDays(1) ? date - DayZero.AddDays(1)
        : date.Date - DayZero - date.TimeOfDay;

    private static bool IsTimeFormat(string? format) =>
        Literals().Replace(format ?? "", "").ToUpperInvariant() is var codes
        && codes.AsSpan().ContainsAny('H', 'S')
        && !codes.AsSpan().ContainsAny('D', 'Y');

    // Quoted and escaped text, and a locale or a colour in brackets.
    [GeneratedRegex("\"[^\"]*\"|" + @"\\.|\[[^\]]*\]")]
    private static partial Regex Literals();

    private static void MoveToSheet(IExcelDataReader reader, string path, string? wanted, Action<string> warn)
    {
        var sheets = new List<(string Name, bool IsUsed)>();
        do sheets.Add((reader.Name, reader.RowCount > 0 && reader.VisibleState == "visible"));
        while (reader.NextResult());

        int chosen = sheets.FindIndex(sheet =>
            wanted is null ? sheet.IsUsed : Names.Loose(sheet.Name) == Names.Loose(wanted)
        );
        string listed = string.Join(", ", sheets.Take(10).Select(sheet => Quote(sheet.Name)));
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

        reader.Reset();
        for (int passed = 0; passed < chosen; passed++)
            reader.NextResult();
    }
}
