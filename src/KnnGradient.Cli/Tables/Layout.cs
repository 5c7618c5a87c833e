using System.Globalization;
using System.Text.RegularExpressions;

namespace KnnGradient.Cli.Tables;

/// <summary>How a file is laid out, judged from its first lines.</summary>
/// <param name="Separator">What parts the cells; a space stands for any run of blanks.</param>
/// <param name="HasQuotes">Whether quotation marks enclose cells.</param>
/// <param name="FirstLine">The line of the header or, without one, of the first row. Anything above it is a title.</param>
/// <param name="Header">The column names, some of which may be empty. Without a header they are 1, 2 and so on.</param>
/// <param name="HasHeader">Whether the names come from the file.</param>
internal sealed partial record Layout(char Separator, bool HasQuotes, int FirstLine, string[] Header, bool HasHeader)
{
    private const int SampleLength = 1 << 21; // The most characters read to guess the layout; wide files need many.
    private const int SampleRows = 100; // Enough rows to tell delimiters apart.

    // Commas come last, because a tie with another separator means that they are decimal commas.
    private const string Separators = "\t;|,";

    /// <summary>The line of the last row above the data, or 0.</summary>
    public int LineBeforeData { get; init; }

    /// <summary>How a header of several rows was read; otherwise null.</summary>
    public string? Note { get; init; }

    /// <param name="source">The file.</param>
    /// <param name="options">What the user settled.</param>
    /// <param name="expected">A name that the header should have, which tells it from a title.</param>
    public static Layout Detect(TextSource source, ReadOptions options, string expected)
    {
        string sample = Sample(source, SampleRows + (long)(options.HeaderRow ?? 0));
        if (sample.Contains('\0', StringComparison.Ordinal))
            throw new InputException(
                $"{source.Path} is not a text table. Save it as CSV, or name its encoding with --encoding."
            );

        bool hasQuotes = !sample.Contains('"', StringComparison.Ordinal) || OpeningQuote().IsMatch(sample);
        Attempt With(char separator) =>
            Try(
                () => RowReader.Open(new StringReader(sample), source.Path, separator, hasQuotes),
                separator,
                hasQuotes,
                options,
                Names.Loose(expected)
            );
        char? given = options.Separator;
        Attempt best = (given?.ToString() ?? Separators)
            .Select(With)
            .MaxBy(attempt => (attempt.Rank, attempt.Failure is null))!;

        // Most files have spaces in them. They part the columns only if that fits as well and uncovers more, or nothing else parts them.
        if (
            given is null
            && With(' ') is { Layout: not null } aligned
            && aligned.Rank.CompareTo(best.Rank) >= 0
            && (aligned.Numbers > best.Numbers || (best.Layout?.Header.Length is null or 1 && aligned.Rank.IsNamed))
        )
            best = aligned;
        return best.Layout ?? throw best.Failure ?? Empty(source.Path, options);
    }

    /// <summary>The same for a sheet, whose cells are apart already.</summary>
    public static Layout Detect(Func<Rows> open, string path, ReadOptions options, string expected)
    {
        Attempt attempt = Try(open, ',', hasQuotes: false, options, Names.Loose(expected));
        return attempt.Layout ?? throw attempt.Failure ?? Empty(path, options);
    }

    /// <summary>That of a file which names its columns apart from its rows.</summary>
    public static Layout Named(IEnumerable<string> names) =>
        new(
            ',',
            HasQuotes: false,
            FirstLine: 0,
            [.. names.Select(name => Names.Canonical(Rows.Trim(name)))],
            HasHeader: true
        );

    private static InputException Empty(string path, ReadOptions options) =>
        new(
            options.HeaderRow is { } row
                ? $"{path} has nothing in row {row}, or that row lies past its first {SampleLength:N0} characters. Check --header-row."
                : $"{path} is empty. It needs a header and at least one row."
        );

    private static string Sample(TextSource source, long rowCount)
    {
        // This much is read first, and usually holds those rows.
        const int ShortSample = 1 << 16;
        using TextReader reader = source.Open();
        var buffer = new char[SampleLength];
        try
        {
            // Narrow tables show their layout long before the buffer is full.
            int length = reader.ReadBlock(buffer.AsSpan(0, ShortSample));
            bool isEnough = length < ShortSample || buffer.AsSpan(0, length).CountAny('\r', '\n') > 2 * rowCount;
            length += isEnough ? 0 : reader.ReadBlock(buffer.AsSpan(length));
            return new string(buffer, 0, length);
        }
        catch (InvalidDataException)
        {
            throw TextSource.Damaged(source.Path);
        }
    }

    // Under the right separator the header has the expected name, and the rows below have as many cells as it does.
    private static Attempt Try(Func<Rows> open, char separator, bool hasQuotes, ReadOptions options, string expected)
    {
        var rows = new List<(int Line, string[] Cells)>();
        InputException? failure = null;
        try
        {
            using Rows reader = open();
            while (rows.Count < SampleRows && reader.Read() && !(rows.Count == 0 && reader.Number > options.HeaderRow))
            {
                if (reader.Number < options.HeaderRow)
                    continue;
                string[] cells =
                [
                    .. Enumerable.Range(0, reader.Count).Select(column => Names.Canonical(reader[column])),
                ];
                rows.Add((reader.Line, cells));
            }
        }
        catch (InputException exception)
        {
            failure = exception;
        }

        if (rows.Count == 0)
            return new Attempt(null, failure, default, 0);

        // A title may mention the name too, but fills few cells.
        static int Filled(string[] cells) => cells.Count(cell => cell != "");
        int usual = rows.CountBy(row => row.Cells.Length).MaxBy(width => (width.Value, width.Key)).Key;
        int fullest = rows.Where(row => row.Cells.Length == usual).Max(row => Filled(row.Cells));
        int firstFull = rows.FindIndex(row => row.Cells.Length == usual && 2 * Filled(row.Cells) > fullest);
        int named = rows.FindIndex(row =>
            row.Cells.Any(cell => Names.Loose(cell) == expected) && 2 * Filled(row.Cells) > fullest
        );

        string[][] body = [.. rows.Skip(firstFull).Select(row => row.Cells).Where(cells => cells.Length == usual)];
        bool isNumeral = int.TryParse(expected, out int position);
        bool hasHeader = options.HasHeader
            ?? (options.HeaderRow is not null || (named >= 0 && !isNumeral) || !HeaderTest.StartsWithData(body));
        int first =
            options.HeaderRow is not null ? 0
            : hasHeader && named >= 0 && (!isNumeral || named <= firstFull) ? named
            : firstFull;
        HeaderRows header =
            !hasHeader ? new([.. Enumerable.Range(1, usual).Select(column => $"{column}")], first - 1)
            : options.HasHeader is null
                ? HeaderRows.Of([.. rows.Select(row => row.Cells)], first, expected, options.Missing)
            : new(rows[first].Cells, first);
        string[] names = header.Names;
        bool isNamed = hasHeader
            ? names.Any(name => Names.Loose(name) == expected)
            : usual > 1 && position >= 1 && position <= usual;
        int agreeing = isNamed || usual > 1 ? rows.Skip(first).Count(row => row.Cells.Length == names.Length) : 0;
        int numbers = body.Sum(cells =>
            cells.Count(cell => double.TryParse(cell, NumberStyles.Float, CultureInfo.InvariantCulture, out _))
        );
        return new Attempt(
            new Layout(separator, hasQuotes, rows[first].Line, names, hasHeader)
            {
                LineBeforeData = header.Last >= 0 ? rows[header.Last].Line : 0,
                Note = header.Note,
            },
            null,
            (isNamed, agreeing),
            numbers
        );
    }

    [GeneratedRegex("(^|[,;|\t\r\n]) *\"|(?m) \"[^\",;|\t\r\n]+\"( |\r?$)")]
    private static partial Regex OpeningQuote();

    /// <summary>How well one separator fits the sample, and how many numbers it uncovers.</summary>
    private sealed record Attempt(
        Layout? Layout,
        InputException? Failure,
        (bool IsNamed, int Agreeing) Rank,
        int Numbers
    );
}
