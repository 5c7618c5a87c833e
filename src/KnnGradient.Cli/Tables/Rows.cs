using System.Buffers;

namespace KnnGradient.Cli.Tables;

/// <summary>One pass over the rows of a file of any kind.</summary>
internal abstract class Rows : IDisposable
{
    private static readonly SearchValues<char> Padding = SearchValues.Create(
        " \t\r\n\u00A0\u202F\u2009\u200B\uFEFF\u001A"
    );

    /// <summary>Where a reader of the file would look for the current row, from 1.</summary>
    public abstract int Line { get; }

    /// <summary>The current row's number, from 1. Empty rows count.</summary>
    public virtual int Number => Line;

    public abstract int Count { get; }

    /// <summary>The number of cells up to the last that is not empty.</summary>
    public int UsedCount
    {
        get
        {
            int count = Count;
            while (count > 0 && !CellAt(count - 1).HasValue && this[count - 1].IsEmpty)
                count--;
            return count;
        }
    }

    /// <summary>A cell's text, trimmed. It is good until that column is read again.</summary>
    public abstract ReadOnlySpan<char> this[int column] { get; }

    public static ReadOnlySpan<char> Trim(ReadOnlySpan<char> cell)
    {
        if (cell.IsEmpty || (cell[0] is > ' ' and < '\u007F' && cell[^1] is > ' ' and < '\u007F'))
            return cell;
        int first = cell.IndexOfAnyExcept(Padding);
        return first < 0 ? [] : cell[first..(cell.LastIndexOfAnyExcept(Padding) + 1)];
    }

    public virtual Cell CellAt(int column) => default;

    public abstract bool Read();

    public abstract void Dispose();
}
