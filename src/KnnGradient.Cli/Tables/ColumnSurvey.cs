using System.Runtime.CompilerServices;

namespace KnnGradient.Cli.Tables;

/// <summary>A cell and where it stands, for messages.</summary>
internal sealed record Sighting(int Line, string Text);

/// <summary>Evidence on which of two ways of writing a column uses: decimal point or comma, day or month first.</summary>
internal sealed class Convention
{
    /// <summary>The number of cells that either way can read.</summary>
    public long Count { get; private set; }

    /// <summary>The first cell that only the first way can read.</summary>
    public Sighting? OnlyFirst { get; private set; }

    public Sighting? OnlySecond { get; private set; }

    /// <summary>The first cell that the two ways read differently.</summary>
    public Sighting? Ambiguous { get; private set; }

    /// <summary>Notes a typed cell, which shows nothing of how texts are written.</summary>
    public void AddTyped() => Count++;

    /// <summary>Notes a cell's two readings, null where a way fails. Returns whether either succeeded.</summary>
    public bool Add(double? first, double? second, int line, ReadOnlySpan<char> cell)
    {
        if (first is null && second is null)
            return false;
        Count++;
        if (second is null)
            OnlyFirst ??= new Sighting(line, cell.ToString());
        else if (first is null)
            OnlySecond ??= new Sighting(line, cell.ToString());
        else if (first != second)
            Ambiguous ??= new Sighting(line, cell.ToString());
        return true;
    }
}

/// <summary>What one pass over the file shows about a column, in constant memory.</summary>
internal sealed class ColumnSurvey
{
    private const int FewestWords = 3; // Fewer words among numbers are typing mistakes.
    private const double SmallestWordShare = 0.05; // So is a smaller share of the cells.

    // Once words outnumber dates by this many, the column is text, and trying each cell as a date only takes time.
    private const int MostWordsBeyondDates = 100;

    // The numbers that can be dates such as 20240131, without a time and with one.
    private const double FirstCompactDate = 19e6;
    private const double LastCompactTime = 21e12;

    private long _wholeNumbers;
    private long _compactDates;
    private long _spaces;
    private bool _hasLeadingZero;

    public Convention Numbers { get; } = new();

    public Convention Dates { get; } = new();

    public long Booleans { get; private set; }

    /// <summary>Whether the file calls it a category.</summary>
    public bool IsCategory { get; private set; }

    public long Words { get; private set; }

    /// <summary>The number of times of day.</summary>
    public long Clocks { get; private set; }

    public long Count => Numbers.Count + Dates.Count + Booleans + Words + Clocks;

    /// <summary>Whether its numbers are all digits, some with leading zeros, as postal codes are.</summary>
    public bool HasCodes => _hasLeadingZero && _wholeNumbers == Numbers.Count;

    /// <summary>Whether its numbers all read as dates such as 20240131.</summary>
    public bool HasCompactDates => _compactDates > 0 && _compactDates == Numbers.Count;

    /// <summary>Whether so many of its cells are words that they cannot be slips among its numbers.</summary>
    public bool HasManyWords => Words >= Math.Max(FewestWords, SmallestWordShare * Count);

    /// <summary>Whether its texts are sentences or phrases, of three words or more on average.</summary>
    public bool IsWordy => _spaces >= 2 * Count;

    /// <summary>Notes a cell that has a value.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(Cell cell, Rows row, int column)
    {
        if (cell.Kind == CellKind.Date)
        {
            Dates.AddTyped();
        }
        else if (cell.Kind == CellKind.Clock)
        {
            Clocks++;
        }
        else if (double.IsFinite(cell.Value))
        {
            if (_compactDates == Numbers.Count && cell.Value is > FirstCompactDate and < LastCompactTime)
                AddDigits(row[column]);
            Numbers.AddTyped();
        }
    }

    public void AddLevel(ReadOnlySpan<char> level)
    {
        IsCategory = true;
        Words += CellText.IsMissing(level) ? 0 : 1;
        _spaces += level.Count(' ');
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(ReadOnlySpan<char> cell, int line)
    {
        // Only three decimals could also be a group of thousands.
        if (
            NumberText.TryParsePlain(cell, out double plain, out int decimals)
            && (decimals != 3 || Numbers.OnlyFirst is not null)
        )
        {
            Numbers.Add(plain, decimals < 0 ? plain : null, line, cell);
            if (decimals < 0 && cell[0] != '-')
                AddDigits(cell);
            return;
        }

        if (
            CellText.IsMissingNumber(cell)
            || CellText.IsInfinite(cell)
            || Numbers.Add(Number(cell, DecimalMark.Point), Number(cell, DecimalMark.Comma), line, cell)
        )
            return;
        if (CellText.TryParseBoolean(cell, out _))
            Booleans++;
        else if (CellText.TryParseClock(cell, out _))
            Clocks++;
        else if (!TryAddDate(cell, line))
            AddWords(cell);
    }

    private bool TryAddDate(ReadOnlySpan<char> cell, int line) =>
        Words <= MostWordsBeyondDates + Dates.Count
        && Dates.Add(Date(cell, DateOrder.Dmy), Date(cell, DateOrder.Mdy), line, cell);

    private void AddWords(ReadOnlySpan<char> cell)
    {
        Words++;
        _spaces += cell.Count(' ');
    }

    private void AddDigits(ReadOnlySpan<char> cell)
    {
        _hasLeadingZero |= cell is ['0', _, ..];
        if (_compactDates == _wholeNumbers++ && CellText.TryParseDate(cell, default, out _))
            _compactDates++;
    }

    private static double? Number(ReadOnlySpan<char> cell, DecimalMark mark) =>
        NumberText.TryParse(cell, mark, out double value) ? value : null;

    private static double? Date(ReadOnlySpan<char> cell, DateOrder order) =>
        CellText.TryParseDate(cell, order, out Cell date) ? date.Value : null;
}
