using System.Globalization;
using System.Text;

namespace KnnGradient.Cli.Tables;

/// <summary>Writes a workbook or a Parquet file out as temporary CSV, so that it is read exactly as the same table in CSV would be.</summary>
internal sealed class ConvertedTable
{
    // A small packed file can stand for a great deal of text.
    private const long MostCharacters = 4_000_000_000;

    private readonly string _path;
    private readonly StreamWriter _text;
    private long _written;

    private ConvertedTable(string path, StreamWriter text) => (_path, _text) = (path, text);

    /// <summary>The CSV, or null if the file is neither of the two.</summary>
    public static FileStream? From(FileStream file, string path, string? sheet, Action<string> warn)
    {
        Span<byte> start = stackalloc byte[4];
        file.Position = 0;
        start = start[..file.ReadAtLeast(start, start.Length, throwOnEndOfStream: false)];
        file.Position = 0;
        bool isPacked = start.SequenceEqual("PK\x03\x04"u8);
        bool isWorkbook = isPacked || start.SequenceEqual<byte>([0xD0, 0xCF, 0x11, 0xE0]);
        if (!isWorkbook && !start.SequenceEqual("PAR1"u8))
            return null;

        FileStream csv = TextSource.CreateTemporary();
        try
        {
            using var text = new StreamWriter(csv, new UTF8Encoding(false), leaveOpen: true);
            var table = new ConvertedTable(path, text);
            if (isWorkbook)
                Workbook.CopyTo(table, file, isPacked, path, sheet, warn);
            else
                ParquetTable.CopyTo(table, file, path, warn).GetAwaiter().GetResult();
            return csv;
        }
        catch (Exception exception)
        {
            csv.Dispose();

            // Both libraries throw many types at damaged bytes.
            throw exception as InputException
                ?? new InputException(
                    isWorkbook
                        ? $"{path} is not a workbook that can be read: it is damaged, protected by a password, or another kind of archive. Save the sheet as .xlsx or CSV."
                        : $"{path} is not a Parquet file that can be read. Write it again, or save it as CSV."
                );
        }
    }

    /// <summary>Refuses a table whose stated shape is past the limit, before any of it is read.</summary>
    public void CheckShape(long rows, long columns)
    {
        if ((double)rows * columns > Limits.MaximumCells)
            throw new InputException(
                $"{_path} has {rows:N0} rows of {columns:N0} columns; the limit for such a file is {Limits.MaximumCells:N0} cells. Split it, or save it as CSV."
            );
    }

    public void WriteRow(IEnumerable<object?> cells)
    {
        string line = string.Join(',', cells.Select(Format));
        if ((_written += line.Length) > MostCharacters)
            throw new InputException(
                $"{_path} holds more than {MostCharacters:N0} characters, which is the limit for such a file. Split it, or save it as CSV."
            );
        _text.Write(line);
        _text.Write('\n');
    }

    private static string Format(object? cell) =>
        cell switch
        {
            null => "",
            bool yes => yes ? "true" : "false",

            // A spreadsheet keeps a time of day as a date just before 1900.
            DateTime { Year: 1899, Month: 12 } time => Format(time.TimeOfDay),
            DateTime date => date.ToString(
                date.TimeOfDay == default ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss.FFFFFFF",
                CultureInfo.InvariantCulture
            ),
            DateTimeOffset date => Format(date.UtcDateTime),
            DateOnly date => Format(date.ToDateTime(default)),
            TimeOnly time => Format(time.ToTimeSpan()),
            TimeSpan time => $"{(long)time.TotalHours}:{time:mm\\:ss\\.fff}",
            IFormattable number => number.ToString(null, CultureInfo.InvariantCulture),
            _ => $"\"{$"{cell}".Replace("\"", "\"\"", StringComparison.Ordinal)}\"",
        };
}
