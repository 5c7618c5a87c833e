using System.Runtime.CompilerServices;
using nietras.SeparatedValues;

namespace KnnGradient.Cli.Tables;

/// <summary>The rows of a table as trimmed, unquoted cells. Rows with nothing in them are passed over.</summary>
internal sealed class RowReader : Rows
{
    private readonly SepReader _reader;
    private readonly string _path;
    private readonly bool _hasQuotes;
    private readonly Func<bool> _moveNext;

    /// <param name="text">The text, which this reader then owns.</param>
    /// <param name="path">The file's name, for messages.</param>
    /// <param name="separator">What parts the cells; a space stands for any run of blanks.</param>
    /// <param name="hasQuotes">False if quotation marks are ordinary characters, such as inch marks.</param>
    public RowReader(TextReader text, string path, char separator, bool hasQuotes)
    {
        _path = path;
        _hasQuotes = hasQuotes;
        _reader = Guard(() =>
            Sep.New(separator == ' ' ? '\t' : separator)
                .Reader(options =>
                    options with
                    {
                        HasHeader = false,
                        DisableColCountCheck = true,
                        DisableQuotesParsing = !hasQuotes,
                    }
                )
                .From(separator == ' ' ? new SpaceSeparatedReader(text, hasQuotes) : text)
        );
        _moveNext = _reader.MoveNext;
    }

    /// <summary>The line on which the current row starts, from 1. The parser reads its first row ahead, and misnumbers it.</summary>
    public override int Line => _reader.Current.RowIndex == 0 ? 1 : _reader.Current.LineNumberFrom;

    public override int Number => _reader.Current.RowIndex + 1;

    public override int Count => _reader.Current.ColCount;

    public override ReadOnlySpan<char> this[int column]
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        get
        {
            ReadOnlySpan<char> cell = Trim(_reader.Current[column].Span);
            return _hasQuotes && cell.Contains('"') ? Unquote(cell) : cell;
        }
    }

    public override bool Read()
    {
        while (Guard(_moveNext))
        {
            if (UsedCount > 0)
                return true;
        }

        return false;
    }

    public override void Dispose() => _reader.Dispose();

    private ReadOnlySpan<char> Unquote(ReadOnlySpan<char> cell)
    {
        bool isQuoted = cell.Length >= 2 && cell[0] == '"' && cell[^1] == '"';
        string inside = (isQuoted ? cell[1..^1] : cell).ToString();

        // A stray mark makes the parser swallow separators and lines up to the next one.
        ReadOnlySpan<char> rest = isQuoted ? inside.Replace("\"\"", "") : inside;
        int marks = rest.Count('"');
        if (marks % 2 == 1 || (marks > 0 && rest.ContainsAny('\r', '\n')))
            throw new InputException(
                $"{_path}, line {Line}: a quotation mark is not closed. Put the cell in quotes and double each mark inside it."
            );
        return Trim((isQuoted ? inside.Replace("\"\"", "\"") : inside).ReplaceLineEndings("\n"));
    }

    private T Guard<T>(Func<T> read)
    {
        try
        {
            return read();
        }
        catch (NotSupportedException)
        {
            throw new InputException(
                $"{_path} has a row of more than 16 million characters. Check that it is a table, and look for a quotation mark that is not closed."
            );
        }
        catch (InvalidDataException)
        {
            throw TextSource.Damaged(_path);
        }
    }
}
