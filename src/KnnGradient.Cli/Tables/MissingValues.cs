namespace KnnGradient.Cli.Tables;

/// <summary>The cells that <c>--missing</c> names. A number matches however many decimals the file gives it.</summary>
internal sealed class MissingValues(string[] texts)
{
    // A placeholder fills at least this many cells, among at least this many other values.
    private const int FewestRepeats = 3;
    private const int FewestOtherValues = 10;

    private readonly HashSet<string> _texts = new(texts, StringComparer.OrdinalIgnoreCase);
    private readonly HashSet<double> _numbers =
    [
        .. texts
            .Select(text => NumberText.TryParse(text, DecimalMark.Point, out double value) ? value : double.NaN)
            .Where(double.IsFinite),
    ];

    /// <summary>
    /// A value that looks as if it stood for "missing": a repeated whole number at one end of the column, which is either
    /// its only negative value or farther from the rest than those spread. Null if there is none.
    /// </summary>
    public static double? FindPlaceholder(Column column)
    {
        double[] sorted = [.. column.Sample(20_000).Order()];
        foreach (
            double end in sorted
                .Take(1)
                .Concat(sorted.TakeLast(1))
                .Where(value => value != 0 && double.IsInteger(value))
        )
        {
            double[] rest = Array.FindAll(sorted, value => value != end);
            if (
                sorted.Length - rest.Length < FewestRepeats
                || rest.Distinct().Take(FewestOtherValues).Count() < FewestOtherValues
            )
                continue;

            double gap = Math.Max(rest[0] - end, end - rest[^1]);
            if (gap > rest[^1] - rest[0] || (end < 0 && rest[0] >= 0))
                return end;
        }

        return null;
    }

    /// <summary>The cell, or nothing if it is one of them.</summary>
    public ReadOnlySpan<char> Filter(ReadOnlySpan<char> cell) => _texts.Count > 0 && Contains(cell) ? [] : cell;

    private bool Contains(ReadOnlySpan<char> cell) =>
        _texts.GetAlternateLookup<ReadOnlySpan<char>>().Contains(cell)
        || (
            (
                NumberText.TryParse(cell, DecimalMark.Point, out double value)
                || NumberText.TryParse(cell, DecimalMark.Comma, out value)
            ) && _numbers.Contains(value)
        );
}
