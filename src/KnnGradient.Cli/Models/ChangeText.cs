using System.Globalization;
using KnnGradient.Cli.Tables;
using KnnGradient.ML;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Models;

/// <summary>Reads a <c>--change</c>, such as <c>price*1.1</c> or <c>plan=gold</c>.</summary>
internal static class ChangeText
{
    private const string Signs = "=*+-";

    public static ColumnChange Parse(string text, ExplainedTable table)
    {
        // A name may hold any of the signs, and so may a level. The longest name that is a column's wins.
        int[] signs =
        [
            .. Enumerable
                .Range(1, Math.Max(0, text.Length - 1))
                .Where(i => Signs.Contains(text[i], StringComparison.Ordinal)),
        ];
        if (signs.Length == 0)
            throw new InputException(
                $"--change is {Quote(text)}, but must be like price*1.1, price+2, price-2 or plan=gold.",
                isUsage: true
            );
        bool EndsName(int sign) => table.Inputs.Any(column => Names.Loose(column.Name) == Names.Loose(text[..sign]));
        bool IsWholeName(int sign) => EndsName(sign) && text[sign - 1] != '-';
        int at = signs.LastOrDefault(IsWholeName, signs.FirstOrDefault(sign => text[sign] != '-', signs[^1]));
        Column column = table.Find(text[..at], "--change");
        string value = text[(at + 1)..].Trim();
        return text[at] switch
        {
            '=' => ColumnChange.To(column.Name, ValueOf(value, column, text)),
            _ when column.Kind == ColumnKind.Text => throw new InputException(
                $"--change {Quote(text)} does not suit {Quote(column.Name)}, which is a category. Set it to a level, with =."
            ),
            '*' => ColumnChange.Times(column.Name, NumberOf(value, text)),
            '+' => ColumnChange.By(column.Name, NumberOf(value, text)),
            _ => ColumnChange.By(column.Name, -NumberOf(value, text)),
        };
    }

    private static object ValueOf(string value, Column column, string text)
    {
        if (column.Kind == ColumnKind.Text)
            return Names.Canonical(value);
        if (column.Kind == ColumnKind.Number)
        {
            if (
                column.IsClock
                && value.Contains(':', StringComparison.Ordinal)
                && TimeSpan.TryParse(value, CultureInfo.InvariantCulture, out TimeSpan time)
            )
                return time.TotalHours;
            return CellText.TryParseBoolean(value, out bool isYes) ? isYes : NumberOf(value, text);
        }
        string[] formats =
        [
            "yyyy-MM-dd",
            "yyyy-MM-dd HH:mm",
            "yyyy-MM-dd HH:mm:ss",
            "yyyy-MM-ddTHH:mm",
            "yyyy-MM-ddTHH:mm:ss",
        ];
        return DateTime.TryParseExact(
            value,
            formats,
            CultureInfo.InvariantCulture,
            DateTimeStyles.None,
            out DateTime date
        )
            ? date
            : throw new InputException(
                $"--change {Quote(text)} needs a date such as 2024-01-31 or 2024-01-31 09:00.",
                isUsage: true
            );
    }

    private static double NumberOf(string value, string text)
    {
        double number = NumberText.Strict(value);
        if (!double.IsFinite(number))
            throw new InputException(
                $"--change {Quote(text)} needs a number with a decimal point, and {Quote(value)} is none. For 10% more, write *1.1.",
                isUsage: true
            );
        return number;
    }
}
