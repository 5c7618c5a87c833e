using System.Text.RegularExpressions;

namespace KnnGradient.Cli.Tables;

/// <summary>How a file is laid out, judged from its first lines.</summary>
/// <param name="Separator">What parts the cells.</param>
/// <param name="HasQuotes">Whether quotation marks enclose cells.</param>
/// <param name="HeaderLine">The header's line; anything above it is a title.</param>
/// <param name="Header">The column names, some of which may be empty.</param>
internal sealed partial record Layout(char Separator, bool HasQuotes, int HeaderLine, string[] Header)
{
    private const int SampleLength = 1 << 21,
        SampleRows = 100;

    // Commas come last, because a tie with another separator means that they are decimal commas.
    private const string Separators = "\t;|,";

    /// <param name="source">The file.</param>
    /// <param name="separator">The user's separator, or null.</param>
    /// <param name="expected">A name that the header should have, which tells it from a title.</param>
    public static Layout Detect(TextSource source, char? separator, string expected)
    {
        string sample = Sample(source);
        if (sample.Contains('\0', StringComparison.Ordinal))
            throw new InputException(
                $"{source.Path} is not a text table. Save it as CSV, or name its encoding with --encoding."
            );
        bool hasQuotes = !sample.Contains('"', StringComparison.Ordinal) || OpeningQuote().IsMatch(sample);
        var candidates = (separator?.ToString() ?? Separators)
            .Select(own => Try(sample, source.Path, own, hasQuotes, Names.Loose(expected)))
            .ToList();
        (Layout? layout, InputException? failure, _) = candidates.MaxBy(candidate => candidate.Rank);
        return layout
            ?? throw failure ?? new InputException($"{source.Path} is empty. It needs a header and at least one row.");
    }

    private static string Sample(TextSource source)
    {
        using TextReader reader = source.Open();
        var buffer = new char[SampleLength];
        try
        {
            // Narrow tables show their layout long before the buffer is full.
            int length = reader.ReadBlock(buffer.AsSpan(0, 1 << 16));
            bool isEnough = length < 1 << 16 || buffer.AsSpan(0, length).CountAny('\r', '\n') > SampleRows;
            length += isEnough ? 0 : reader.ReadBlock(buffer.AsSpan(length));
            return new string(buffer, 0, length);
        }
        catch (InvalidDataException)
        {
            throw TextSource.Damaged(source.Path);
        }
    }

    // Under the right separator the header has the expected name, and the rows below have as many cells as it does.
    private static (Layout? Layout, InputException? Failure, (bool, int) Rank) Try(
        string sample,
        string path,
        char separator,
        bool hasQuotes,
        string expected
    )
    {
        var rows = new List<(int Line, string[] Cells)>();
        InputException? failure = null;
        try
        {
            using var reader = new RowReader(new StringReader(sample), path, separator, hasQuotes);
            while (rows.Count < SampleRows && reader.Read())
                rows.Add(
                    (
                        reader.Line,
                        [.. Enumerable.Range(0, reader.Count).Select(column => Names.Canonical(reader[column]))]
                    )
                );
        }
        catch (InputException exception)
        {
            failure = exception;
        }

        if (rows.Count == 0)
            return (null, failure, default);
        int usual = rows.CountBy(row => row.Cells.Length).MaxBy(width => (width.Value, width.Key)).Key;
        int Filled(string[] cells) => cells.Count(cell => cell != "");
        int fullest = rows.Where(row => row.Cells.Length == usual).Max(row => Filled(row.Cells));
        bool IsNamed(string[] cells) => cells.Any(cell => Names.Loose(cell) == expected);

        // A title may mention the name too, but fills few cells.
        int header = rows.FindIndex(row => IsNamed(row.Cells) && 2 * Filled(row.Cells) > fullest);
        bool isNamed = header >= 0;
        header = isNamed ? header : rows.FindIndex(row => row.Cells.Length == usual && 2 * Filled(row.Cells) > fullest);
        string[] names = rows[header].Cells;
        int agreeing = isNamed || usual > 1 ? rows.Skip(header).Count(row => row.Cells.Length == names.Length) : 0;
        return (new Layout(separator, hasQuotes, rows[header].Line, names), null, (isNamed, agreeing));
    }

    [GeneratedRegex("(^|[,;|\t\r\n]) *\"")]
    private static partial Regex OpeningQuote();
}
