namespace KnnGradient.Cli.Tables;

/// <summary>A file whose rows can be read more than once. Its first bytes tell its kind.</summary>
/// <param name="path">The file.</param>
/// <param name="damage">What to say of it if its reader fails.</param>
internal abstract class Table(string path, string damage) : IDisposable
{
    // A small packed file can stand for a great deal of text.
    private const long MostCharacters = 4_000_000_000;

    public string Path => path;

    /// <summary>What <see cref="Rows.Line"/> counts, for messages.</summary>
    public virtual string LineName => "row";

    /// <summary>Whether some columns can be read without the cost of the others.</summary>
    public virtual bool IsColumnar => false;

    /// <summary>Whether it is held to the limits of a packed file.</summary>
    protected virtual bool IsLimited => true;

    /// <summary>The bytes of a single file.</summary>
    public TextSource? Source { get; private set; }

    public static Table Open(string path, ReadOptions options, bool isTraining, Action<string> warn)
    {
        if (Directory.Exists(path))
            return new ParquetTable(path, ParquetPart.InFolder(path, warn), options.IsStreamed, isTraining);
        var source = TextSource.Of(path, options.Encoding);
        Table table =
            source.StartsWith(ParquetPart.Signature)
                ? new ParquetTable(path, [new ParquetPart(path, source.OpenBytes, [])], options.IsStreamed, isTraining)
            : Workbook.Begins(source) ? new Workbook(source)
            : JsonTable.Begins(source) ? new JsonTable(source)
            : new TextTable(source);
        table.Source = source;
        return table;
    }

    /// <summary>Finds the columns, and says which are left out. It is called once, before any rows are opened.</summary>
    /// <param name="options">What the user settled.</param>
    /// <param name="expected">A name that the header should have, which tells it from a title.</param>
    /// <param name="warn">Hears of anything that had to be presumed.</param>
    public abstract Layout FindLayout(ReadOptions options, string expected, Action<string> warn);

    /// <summary>Starts from the top. Only the wanted columns may be read, and only the latest rows may be used.</summary>
    public abstract Rows OpenRows(Layout layout, IEnumerable<int> wanted);

    /// <summary>Runs a step of a library, which may throw any type at damaged bytes.</summary>
    public T Guard<T>(Func<T> step)
    {
        try
        {
            return step();
        }
        catch (Exception exception) when (exception is not InputException)
        {
            throw new InputException(
                exception.GetBaseException() is DllNotFoundException
                    ? $"{path} needs a native library that does not load on this system. Save it as CSV."
                    : $"{path} {damage}"
            );
        }
    }

    /// <summary>Refuses a table whose stated shape is past the limit, before any of it is read.</summary>
    public void CheckShape(long rows, long columns)
    {
        if (IsLimited && (double)rows * columns > Limits.MaximumCells)
            throw new InputException(
                $"{path} has {rows:N0} rows of {columns:N0} columns; the limit for such a file is {Limits.MaximumCells:N0} cells. Split it, or save it as CSV."
            );
    }

    public void CheckLength(long characters)
    {
        if (characters > MostCharacters && IsLimited)
            throw new InputException(
                $"{path} holds more than {MostCharacters:N0} characters, which is the limit for such a file. Split it, or save it as CSV."
            );
    }

    public virtual void Dispose() => Source?.Dispose();
}

/// <summary>Cells that are parted by a separator.</summary>
internal sealed class TextTable(TextSource source) : Table(source.Path, TextSource.Damage)
{
    public override string LineName => "line";

    protected override bool IsLimited => false;

    public override Layout FindLayout(ReadOptions options, string expected, Action<string> warn) =>
        Layout.Detect(source, options, expected);

    public override Rows OpenRows(Layout layout, IEnumerable<int> wanted) =>
        RowReader.Open(source.Open(), Path, layout.Separator, layout.HasQuotes);
}
