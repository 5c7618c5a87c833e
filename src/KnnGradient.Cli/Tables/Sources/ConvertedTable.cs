using System.Globalization;
using System.Text;

namespace KnnGradient.Cli.Tables;

/// <summary>Writes a workbook, a Parquet file or JSON out as temporary CSV, so that it is read exactly as the same table in CSV would be.</summary>
internal sealed class ConvertedTable
{
    // A small packed file can stand for a great deal of text.
    private const long MostCharacters = 4_000_000_000;

    private readonly string _path;
    private readonly StreamWriter _text;
    private long _written;

    private ConvertedTable(string path, StreamWriter text) => (_path, _text) = (path, text);

    /// <summary>The CSV that a reader writes.</summary>
    /// <param name="path">The file that it reads.</param>
    /// <param name="copy">The reader.</param>
    /// <param name="damage">What to say of the file if the reader fails.</param>
    public static FileStream From(string path, Action<ConvertedTable> copy, string damage)
    {
        FileStream csv = TextSource.CreateTemporary();
        try
        {
            using var text = new StreamWriter(csv, new UTF8Encoding(false), leaveOpen: true);
            copy(new ConvertedTable(path, text));
            return csv;
        }
        catch (Exception exception)
        {
            csv.Dispose();

            // The libraries throw many types at damaged bytes.
            throw exception as InputException
                ?? new InputException(
                    exception.GetBaseException() is DllNotFoundException
                        ? $"{path} needs a native library that does not load on this system. Save it as CSV."
                        : $"{path} {damage}"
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

    public void CheckLength(long characters)
    {
        if (characters > MostCharacters)
            throw new InputException(
                $"{_path} holds more than {MostCharacters:N0} characters, which is the limit for such a file. Split it, or save it as CSV."
            );
    }

    /// <summary>Writes a row that counts even if it is empty, unlike a blank row of a sheet.</summary>
    public void WriteRecord(object?[] cells) =>
        WriteRow(Array.TrueForAll(cells, cell => cell is null or "") ? ["NA", .. cells.Skip(1)] : cells);

    public void WriteRow(IEnumerable<object?> cells)
    {
        string line = string.Join(',', cells.Select(Format));
        CheckLength(_written += line.Length);
        _text.Write(line);
        _text.Write('\n');
    }

    private static string Format(object? cell) =>
        cell switch
        {
            null => "",
            bool yes => yes ? "true" : "false",
            DateTime date => date.ToString(
                date.TimeOfDay == default ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss.FFFFFFF",
                CultureInfo.InvariantCulture
            ),
            TimeSpan time =>
                $"{(time < TimeSpan.Zero ? "-" : "")}{Math.Abs(time.Days * 24L + time.Hours)}:{time:mm\\:ss\\.fffffff}",
            IFormattable number => number.ToString(null, CultureInfo.InvariantCulture),
            _ => $"\"{$"{cell}".Replace("\"", "\"\"", StringComparison.Ordinal)}\"",
        };
}
