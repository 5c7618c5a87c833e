using System.Buffers;
using System.Globalization;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Text;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Output;

/// <summary>Writes UTF-8 CSV. NaN is an empty cell, and text never becomes a formula in a spreadsheet.</summary>
internal sealed class CsvWriter(Stream stream)
{
    private const int LongestNumber = 32; // Room for any number's text.
    private const int CellsPerChunk = 16_384; // One thread's share of the cells at a time.

    private static readonly SearchValues<char> NeedQuotes = SearchValues.Create(",;\"\t\r\n");

    public void WriteRow(IEnumerable<object> cells) =>
        stream.Write(Encoding.UTF8.GetBytes(string.Join(',', cells.Select(Format)) + "\n"));

    /// <summary>Writes rows of a value and then a row of a matrix. Turning numbers into text is slow enough to be worth several threads.</summary>
    public void WriteRows(int rowCount, Func<int, double> value, bool isWide, float[] matrix, int width, int? threads)
    {
        int chunkRows = Math.Max(1, CellsPerChunk / width);
        var chunks = new ArrayBufferWriter<byte>[(rowCount + chunkRows - 1) / chunkRows];
        Parallel.For(0, chunks.Length, new ParallelOptions { MaxDegreeOfParallelism = threads ?? -1 }, chunk =>
        {
            ArrayBufferWriter<byte> text = chunks[chunk] = new(chunkRows * (width + 1) * 12);
            for (int row = chunk * chunkRows; row < Math.Min(rowCount, (chunk + 1) * chunkRows); row++)
            {
                if (isWide)
                    Append(text, value(row), ',');
                else
                    Append(text, (float)value(row), ',');
                for (int j = 0; j < width; j++)
                    Append(text, matrix[row * width + j] + 0f, j + 1 < width ? ',' : '\n');
            }
        });
        foreach (ArrayBufferWriter<byte> chunk in chunks)
            stream.Write(chunk.WrittenSpan);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Append<T>(ArrayBufferWriter<byte> text, T number, char end)
        where T : INumberBase<T>
    {
        Span<byte> room = text.GetSpan(LongestNumber);
        int length = FloatText.Write(number, room);
        room[length] = (byte)end;
        text.Advance(length + 1);
    }

    private static string Format(object cell) =>
        cell switch
        {
            string text => Escape(text),
            float.NaN or double.NaN => "",
            double number => number.ToString("G7", CultureInfo.InvariantCulture),
            _ => Convert.ToString(cell, CultureInfo.InvariantCulture)!,
        };

    // A leading apostrophe makes a spreadsheet show the text. A plain number, such as the class -1, is safe as it is.
    // Semicolons and tabs are quoted too, since a spreadsheet may split on them and find a formula after one.
    private static string Escape(string text)
    {
        if (text.TrimStart() is ['=' or '+' or '-' or '@', ..] && !double.IsFinite(NumberText.Strict(text)))
            text = "'" + text;
        return text.AsSpan().ContainsAny(NeedQuotes)
            ? $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\""
            : text;
    }
}
