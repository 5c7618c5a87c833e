using System.Globalization;
using System.Runtime.CompilerServices;

namespace KnnGradient.Cli.Tables;

/// <summary>Reads numbers as people and spreadsheets write them, the same way whatever the machine's locale.</summary>
internal static class NumberText
{
    // Longer than any double written in full.
    private const int LongestNumber = 400;
    private const string Currencies = "$€£¥₹ \u00A0\u202F";

    // Those that a double holds exactly, and that 15 digits need.
    private static readonly double[] PowersOfTen = [.. Enumerable.Range(0, 16).Select(power => Math.Pow(10, power))];

    /// <summary>The common case: digits with an optional minus and one point, few enough for a single division to be exact.</summary>
    /// <param name="cell">The text.</param>
    /// <param name="value">Its value with a decimal point.</param>
    /// <param name="decimals">The number of digits after the point; -1 if there is no point.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static bool TryParsePlain(ReadOnlySpan<char> cell, out double value, out int decimals)
    {
        bool isNegative = cell.Length > 0 && cell[0] == '-';
        long digits = 0;
        int count = 0;
        int point = -1;
        value = 0;
        decimals = -1;
        for (int i = isNegative ? 1 : 0; i < cell.Length; i++)
        {
            if (char.IsAsciiDigit(cell[i]) && ++count < PowersOfTen.Length)
                digits = digits * 10 + (cell[i] - '0');
            else if (cell[i] == '.' && point < 0)
                point = count;
            else
                return false;
        }

        decimals = point < 0 ? -1 : count - point;
        value = (isNegative ? -digits : digits) / PowersOfTen[Math.Max(decimals, 0)];
        return count > 0;
    }

    /// <summary>Also takes an exponent, thousands separators, a currency sign, a percent sign and an accountant's brackets.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static bool TryParse(ReadOnlySpan<char> cell, DecimalMark mark, out double value)
    {
        if (TryParsePlain(cell, out value, out int decimals) && (mark == DecimalMark.Point || decimals < 0))
            return true;
        if (cell.Length > LongestNumber || !cell.ContainsAnyInRange('0', '9'))
            return false;

        double factor = 1;
        cell = cell.Trim(Currencies);
        if (cell[0] == '(' && cell[^1] == ')')
        {
            factor = -1;
            cell = cell[1..^1];
        }
        else if (cell[0] is '-' or '−' or '–' or '+')
        {
            factor = cell[0] == '+' ? 1 : -1;
            cell = cell[1..];
        }

        bool isPercent = cell[^1] == '%';
        cell = (isPercent ? cell[..^1] : cell).Trim(Currencies);
        int end = cell.IndexOfAny(mark == DecimalMark.Point ? '.' : ',', 'e', 'E');
        int wholeLength = end >= 0 ? end : cell.Length;
        if (
            !IsGroupedProperly(cell[..wholeLength], mark == DecimalMark.Point ? ',' : '.')
            || cell[wholeLength..].Contains(mark == DecimalMark.Point ? ',' : '.')
        )
            return false;

        Span<char> plain = stackalloc char[cell.Length];
        int length = 0;
        for (int i = 0; i < cell.Length; i++)
        {
            if (i >= wholeLength || char.IsAsciiDigit(cell[i]))
                plain[length++] = cell[i] switch
                {
                    ',' => '.',
                    '−' => '-',
                    char other => other,
                };
        }

        bool isNumber = double.TryParse(
            plain[..length],
            NumberStyles.AllowDecimalPoint | NumberStyles.AllowExponent,
            CultureInfo.InvariantCulture,
            out value
        );
        value = factor * value / (isPercent ? 100 : 1);
        return isNumber;
    }

    /// <summary>The same with a decimal point, or else with a decimal comma.</summary>
    public static bool TryParse(ReadOnlySpan<char> cell, out double value) =>
        TryParse(cell, DecimalMark.Point, out value) || TryParse(cell, DecimalMark.Comma, out value);

    /// <summary>A number as a flag or a program gives it, or NaN. It has no thousands separator, so 0,5 is not read as 5.</summary>
    public static double Strict(string text) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value) ? value : double.NaN;

    // Digits alone; or groups of three (or of two, as in India, before the last) after a first that does not start with 0.
    private static bool IsGroupedProperly(ReadOnlySpan<char> whole, char grouping)
    {
        int groups = 0;
        int run = 0;
        foreach (char c in whole)
        {
            if (char.IsAsciiDigit(c))
            {
                run++;
                continue;
            }

            bool isSeparator = c == grouping || c is ' ' or '\u00A0' or '\u202F' or '\u2009' or '\'' or '’';
            int fewestDigits =
                groups == 0 ? 1
                : c == ',' ? 2
                : 3;
            if (!isSeparator || run > 3 || run < fewestDigits || whole[0] == '0')
                return false;
            groups++;
            run = 0;
        }

        return groups == 0 || run == 3;
    }
}
