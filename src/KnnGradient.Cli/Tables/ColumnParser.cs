using System.Runtime.CompilerServices;

namespace KnnGradient.Cli.Tables;

/// <summary>Collects one column's cells, once its kind and conventions are settled.</summary>
/// <param name="spec">The column.</param>
/// <param name="mark">Its decimal mark.</param>
/// <param name="order">Its order of day and month.</param>
/// <param name="epochUnit">The unit in which its numbers count time since 1970, or null.</param>
/// <param name="isTraining">Whether the file is learnt from. Only then are infinities errors and the number of levels limited.</param>
internal sealed class ColumnParser(
    ColumnSpec spec,
    DecimalMark mark,
    DateOrder order,
    string? epochUnit,
    bool isTraining
)
{
    /// <summary>The most distinct texts kept for a column. It bounds the memory that an identifier takes.</summary>
    public const int MostLevels = 500_000;

    private readonly Dictionary<string, int> _levels = [];
    private readonly List<string> _unknownWords = [];
    private double[] _values = [];
    private short[] _offsets = [];
    private (string? No, string? Yes) _spellings;
    private bool _isOverflowing;
    private int _count;

    public ColumnSpec Spec => spec;

    private bool TakesClocks => spec.IsClock || !isTraining;

    public void Begin(int rowCount)
    {
        _values = new double[rowCount];
        _count = 0;
        _offsets = [];
        _levels.Clear();
        _unknownWords.Clear();
    }

    /// <summary>Whether it takes a cell by its value. Any other is taken by its text.</summary>
    public bool Takes(Cell cell) =>
        spec.Kind switch
        {
            ColumnKind.Number => cell.IsNumber || (cell.Kind == CellKind.Clock && TakesClocks),
            ColumnKind.Date => cell.Kind == CellKind.Date,
            _ => false,
        };

    /// <summary>Takes the next cell by its value. Returns what is wrong with it, or null.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public string? Add(Cell cell)
    {
        if (cell.Offset != 0)
        {
            if (_offsets.Length == 0)
                _offsets = new short[_values.Length];
            _offsets[_count] = cell.Offset;
        }

        if (double.IsInfinity(cell.Value))
            return AddInfinity();
        _values[_count++] = cell.Value;
        return isTraining && Math.Abs(cell.Value) > float.MaxValue
            ? "is too large: the limit is 3.4e38. Rescale the column"
            : null;
    }

    /// <summary>Takes the next cell by its text. Returns what is wrong with it, or null.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public string? Add(ReadOnlySpan<char> cell)
    {
        if (spec.Kind == ColumnKind.Text)
            return AddNumber(!spec.IsVerbatim && CellText.IsMissing(cell) ? double.NaN : Level(cell));
        if (epochUnit is not null && NumberText.TryParse(cell, mark, out double count))
            return Epoch.TryDays(count, epochUnit, out double days)
                ? AddNumber(days)
                : "lies outside the years 1 to 9999. Check the unit in --epoch";
        if (spec.Kind == ColumnKind.Date && CellText.TryParseDate(cell, order, out Cell date))
            return Add(date);
        if (spec.Kind == ColumnKind.Number && TryParseNumber(cell, out double number))
            return AddNumber(number);

        if (spec.IsYesOrNo && !CellText.IsMissingNumber(cell))
            _unknownWords.Add(cell.ToString());
        if (spec.IsYesOrNo || CellText.IsMissingNumber(cell))
            return AddNumber(double.NaN);
        return CellText.IsInfinite(cell) ? AddInfinity() : FaultOf(cell);
    }

    public Column End() =>
        new(spec.Name, spec.Kind, _values, [.. _levels.Keys])
        {
            IsOverflowing = _isOverflowing,
            Spellings = _spellings,
            UnknownWords = [.. _unknownWords],
            IsClock = spec.IsClock,
            Offsets = _offsets,
        };

    private string? AddNumber(double value) => Add(new Cell(CellKind.Number, value));

    private string? AddInfinity() =>
        isTraining ? "is infinite. Replace it with a number, or empty the cell" : AddNumber(double.NaN);

    private bool TryParseNumber(ReadOnlySpan<char> cell, out double value)
    {
        if (NumberText.TryParse(cell, mark, out value) || (TakesClocks && CellText.TryParseClock(cell, out value)))
            return true;
        if (!CellText.TryParseBoolean(cell, out bool isYes))
            return false;
        value = isYes ? 1 : 0;
        (isYes ? ref _spellings.Yes : ref _spellings.No) ??= cell.ToString();
        return true;
    }

    private string FaultOf(ReadOnlySpan<char> cell)
    {
        if (spec.Kind == ColumnKind.Number && CellText.IsBound(cell))
            return "is a bound, and not a number. Write a likely value in its place. Leaving such rows out would make the results biased, since they are the lowest or the highest";
        if (spec.Kind == ColumnKind.Date && NumberText.TryParse(cell, mark, out _))
            return "is not a date. Correct or empty the cell or, if it counts time since 1970, name the column in --epoch";
        string orAsText = isTraining ? ", or name the column in --text to read it as categories, or in --ignore" : "";
        return $"is not a {(spec.Kind == ColumnKind.Date ? "date" : "number")}. Correct or empty the cell, or pass its text to --missing{orAsText}";
    }

    private double Level(ReadOnlySpan<char> cell)
    {
        if (_levels.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(cell, out int level))
            return level;
        if (_isOverflowing |= isTraining && !spec.IsKey && !spec.IsWordy && _levels.Count == MostLevels)
            return double.NaN;
        string text = Names.Canonical(cell);
        return _levels.TryGetValue(text, out level) ? level : _levels[text] = _levels.Count;
    }
}
