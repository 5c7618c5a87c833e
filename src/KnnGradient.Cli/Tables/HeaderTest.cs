namespace KnnGradient.Cli.Tables;

/// <summary>Tells a header from a first row of data: data looks like the rows below it in every column.</summary>
internal static class HeaderTest
{
    // A column whose values each fill this many rows would repeat its first cell too, if that were data.
    private const int RowsPerValue = 8;

    public static bool StartsWithData(string[][] rows)
    {
        if (rows.Length < 2 || CountsEvenly([.. rows[0].Where(IsQuantity)]))
            return false;

        string[] Below(int column) =>
            [.. rows.Skip(1).Select(row => row[column]).Where(cell => !CellText.IsMissingNumber(cell))];
        bool?[] verdicts = [.. rows[0].Select((first, column) => IsData(first, Below(column)))];
        return verdicts.Contains(true) && !verdicts.Contains(false);
    }

    /// <summary>Whether a row has words where the rows below have quantities, and nothing that they have.</summary>
    public static bool IsCaption(string[] row, string[][] below, string[] missing)
    {
        bool IsPresent(string cell) =>
            !CellText.IsMissingNumber(cell) && !CellText.IsInfinite(cell) && !missing.Contains(cell);
        int[] filled = [.. Enumerable.Range(0, row.Length).Where(column => IsPresent(row[column]))];
        bool HoldsQuantities(int column) =>
            below.Select(later => later[column]).Where(IsPresent).ToArray() is { Length: > 0 } cells
            && cells.All(IsQuantity);
        return !filled.Any(column => IsQuantity(row[column]) || below.Any(later => later[column] == row[column]))
            && filled.Any(HoldsQuantities);
    }

    // Null if the column cannot tell.
    private static bool? IsData(string first, string[] below)
    {
        if (CellText.IsMissingNumber(first) || below.Length == 0)
            return null;
        if (2 * below.Count(IsQuantity) > below.Length)
            return IsQuantity(first);
        if (below.Contains(first))
            return true;
        return below.Length >= RowsPerValue * below.Distinct().Count() ? false : null;
    }

    private static bool IsQuantity(string cell) =>
        NumberText.TryParse(cell, out _)
        || CellText.TryParseClock(cell, out _)
        || CellText.TryParseDate(cell, DateOrder.Dmy, out _)
        || CellText.TryParseDate(cell, DateOrder.Mdy, out _);

    // Names such as 0, 1, 2, or years, or wavelengths.
    private static bool CountsEvenly(string[] cells)
    {
        long[] values = Array.ConvertAll(cells, cell => int.TryParse(cell, out int value) ? value : -1L);
        return values.Length >= 3
            && values[0] >= 0
            && values[1] > values[0]
            && values.Zip(values.Skip(1)).All(pair => pair.Second - pair.First == values[1] - values[0]);
    }
}
