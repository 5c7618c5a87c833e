using KnnGradient.Data;

namespace KnnGradient.Cli.Tables;

/// <summary>The cells that <c>--missing</c> names. A number matches however many decimals the file gives it.</summary>
internal sealed class MissingValues(string[] texts)
{
    private const int FewestOtherValues = 10; // With fewer other values, none can be called far from the rest.

    private readonly HashSet<string> _texts = new(texts, StringComparer.OrdinalIgnoreCase);
    private readonly HashSet<double> _numbers = [.. NumbersAmong(texts)];
    private readonly HashSet<float> _singles = [.. NumbersAmong(texts).Select(number => (float)number)];

    /// <summary>
    /// A value that looks as if it stood for "missing": a repeated whole number at one end of the column, which is either
    /// its only negative value or farther from the rest than those spread. Null if there is none.
    /// </summary>
    public static double? FindPlaceholder(Column column)
    {
        double[] values = column.Values;
        double[] ends =
        [
            values.Aggregate(double.NaN, double.MinNumber),
            values.Aggregate(double.NaN, double.MaxNumber),
        ];
        foreach (double end in ends)
        {
            if (end == 0 || !double.IsInteger(end) || values.Count(end) < FarValues.FewestAlike)
                continue;
            IEnumerable<double> rest = values.Where(value => value != end && double.IsFinite(value));
            if (rest.Distinct().Take(FewestOtherValues).Count() < FewestOtherValues)
                continue;
            double lowest = rest.Min();
            double highest = rest.Max();
            if (Placeholders.StandsApart(end, lowest, highest) || (end < 0 && lowest >= 0))
                return end;
        }

        return null;
    }

    /// <summary>The cell, or nothing if it is one of them.</summary>
    public ReadOnlySpan<char> Filter(ReadOnlySpan<char> cell) => _texts.Count > 0 && Contains(cell) ? [] : cell;

    /// <summary>Whether a cell with a value is one of them. A date or a time is known by its text.</summary>
    public bool Contains(Cell cell, Rows row, int column) =>
        _texts.Count > 0
        && cell.Kind switch
        {
            CellKind.Number => _numbers.Contains(cell.Value),
            CellKind.Single => _singles.Contains((float)cell.Value),
            _ => Contains(row[column]),
        };

    private static IEnumerable<double> NumbersAmong(string[] texts) =>
        texts
            .Select(text => NumberText.TryParse(text, DecimalMark.Point, out double value) ? value : double.NaN)
            .Where(double.IsFinite);

    private bool Contains(ReadOnlySpan<char> cell) =>
        _texts.GetAlternateLookup<ReadOnlySpan<char>>().Contains(cell)
        || (NumberText.TryParse(cell, out double value) && _numbers.Contains(value));
}
