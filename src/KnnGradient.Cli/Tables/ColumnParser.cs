using System.Runtime.CompilerServices;

namespace KnnGradient.Cli.Tables;

/// <summary>Collects one column's cells, once its kind and conventions are settled.</summary>
/// <param name="spec">The column.</param>
/// <param name="mark">Its decimal mark.</param>
/// <param name="order">Its order of day and month.</param>
/// <param name="isTraining">Whether the file is learnt from. Only then are infinities errors and the number of levels limited.</param>
internal sealed class ColumnParser(ColumnSpec spec, DecimalMark mark, DateOrder order, bool isTraining)
{
    /// <summary>The most distinct texts kept for a column. It bounds the memory that an identifier takes.</summary>
    public const int MostLevels = 500_000;

    private readonly Dictionary<string, int> _levels = [];
    private readonly List<string> _unknownWords = [];
    private double[] _values = [];
    private (string? No, string? Yes) _spellings;
    private bool _isOverflowing;
    private int _count;

    public ColumnSpec Spec => spec;

    public void Begin(int rowCount)
    {
        (_values, _count) = (new double[rowCount], 0);
        _levels.Clear();
        _unknownWords.Clear();
    }

    /// <summary>Takes the next cell. Returns what is wrong with it, or null.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public string? Add(ReadOnlySpan<char> cell)
    {
        ref double value = ref _values[_count++];
        if (spec.Kind == ColumnKind.Text)
        {
            value = !spec.IsVerbatim && CellText.IsMissing(cell) ? double.NaN : Level(cell);
            return null;
        }

        if (
            spec.Kind == ColumnKind.Date
                ? CellText.TryParseDate(cell, order, out value)
                : NumberText.TryParse(cell, mark, out value)
        )
            return !isTraining || Math.Abs(value) <= float.MaxValue
                ? null
                : "is too large: the limit is 3.4e38. Rescale the column";
        if (spec.Kind == ColumnKind.Number && (spec.IsClock || !isTraining) && CellText.TryParseClock(cell, out value))
            return null;

        if (spec.Kind == ColumnKind.Number && CellText.TryParseBoolean(cell, out bool isYes))
        {
            value = isYes ? 1 : 0;
            (isYes ? ref _spellings.Yes : ref _spellings.No) ??= cell.ToString();
            return null;
        }

        value = double.NaN;
        if (spec.IsYesOrNo && !CellText.IsMissingNumber(cell))
            _unknownWords.Add(cell.ToString());
        return spec.IsYesOrNo || CellText.IsMissingNumber(cell) ? null
            : CellText.IsInfinite(cell)
                ? isTraining ? "is infinite. Replace it with a number, or empty the cell"
                    : null
            : $"is not a {(spec.Kind == ColumnKind.Date ? "date" : "number")}. Correct or empty the cell, or pass its text to --missing{(isTraining ? ", or name the column in --text to read it as categories, or in --ignore" : "")}";
    }

    public Column End() =>
        new(spec.Name, spec.Kind, _count == _values.Length ? _values : _values[.._count], [.. _levels.Keys])
        {
            IsOverflowing = _isOverflowing,
            Spellings = _spellings,
            UnknownWords = [.. _unknownWords],
            IsClock = spec.IsClock,
        };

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
