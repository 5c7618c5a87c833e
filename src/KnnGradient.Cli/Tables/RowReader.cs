using System.Runtime.CompilerServices;
using nietras.SeparatedValues;

namespace KnnGradient.Cli.Tables;

/// <summary>The rows of a table as trimmed, unquoted cells. Rows with nothing in them are passed over.</summary>
internal sealed class RowReader(SepReader reader, string path, bool hasQuotes) : Rows
{
    private readonly Func<bool> _moveNext = reader.MoveNext;

    /// <summary>The line on which the current row starts, from 1. The parser reads its first row ahead, and misnumbers it.</summary>
    public override int Line => reader.Current.RowIndex == 0 ? 1 : reader.Current.LineNumberFrom;

    public override int Number => reader.Current.RowIndex + 1;

    public override int Count => reader.Current.ColCount;

    public override ReadOnlySpan<char> this[int column]
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        get
        {
            ReadOnlySpan<char> cell = Trim(reader.Current[column].Span);
            return hasQuotes && cell.Contains('"') ? Unquote(cell) : cell;
        }
    }

    /// <param name="text">The text, which this reader then owns.</param>
    /// <param name="path">The file's name, for messages.</param>
    /// <param name="separator">What parts the cells; a space stands for any run of blanks.</param>
    /// <param name="hasQuotes">False if quotation marks are ordinary characters, such as inch marks.</param>
    public static RowReader Open(TextReader text, string path, char separator, bool hasQuotes)
    {
        var options = new SepReaderOptions(Sep.New(separator == ' ' ? '\t' : separator))
        {
            HasHeader = false,
            DisableColCountCheck = true,
            DisableQuotesParsing = !hasQuotes,
        };
        TextReader separated = separator == ' ' ? new SpaceSeparatedReader(text, hasQuotes) : text;
        return new RowReader(Guard(path, () => options.From(separated)), path, hasQuotes);
    }

    public override bool Read()
    {
        while (Guard(path, _moveNext))
        {
            if (UsedCount > 0)
                return true;
        }

        return false;
    }

    public override void Dispose() => reader.Dispose();

    private ReadOnlySpan<char> Unquote(ReadOnlySpan<char> cell)
    {
        bool isQuoted = cell.Length >= 2 && cell[0] == '"' && cell[^1] == '"';
        string inside = (isQuoted ? cell[1..^1] : cell).ToString();

        // A stray mark makes the parser swallow separators and lines up to the next one.
        ReadOnlySpan<char> rest = isQuoted ? inside.Replace("\"\"", "") : inside;
        int marks = rest.Count('"');
        if (marks % 2 == 1 || (marks > 0 && rest.ContainsAny('\r', '\n')))
            throw new InputException(
                $"{path}, line {Line}: a quotation mark is not closed. Put the cell in quotes and double each mark inside it."
            );
        return Trim((isQuoted ? inside.Replace("\"\"", "\"") : inside).ReplaceLineEndings("\n"));
    }

    private static T Guard<T>(string path, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (NotSupportedException)
        {
            throw new InputException(
                $"{path} has a row of more than 16 million characters. Check that it is a table, and look for a quotation mark that is not closed."
            );
        }
        catch (InvalidDataException)
        {
            throw TextSource.Damaged(path);
        }
    }
}
