using System.Globalization;
using System.Text.RegularExpressions;

namespace KnnGradient.Cli.Tables;

/// <summary>The words that stand for missing values and for yes and no, and the ways of writing dates.</summary>
internal static partial class CellText
{
    private static readonly HashSet<string> MissingWords = new(
        [
            "",
            "?",
            "NA",
            "N/A",
            "#N/A",
            "NaN",
            "null",
            "\\N",
            "<NA>",
            "#DIV/0!",
            "#VALUE!",
            "#REF!",
            "#NAME?",
            "#NUM!",
            "#NULL!",
            "#SPILL!",
            "#CALC!",
            "#ERROR!",
        ],
        StringComparer.OrdinalIgnoreCase
    );

    // These may be real categories, so they mean "missing" only among numbers and dates.
    private static readonly HashSet<string> MissingNumberWords = new(
        [.. MissingWords, "-", "--", "–", "—", ".", "none", "nil", "n.a.", "NaT"],
        StringComparer.OrdinalIgnoreCase
    );

    private static readonly HashSet<string> TotalWords = new(
        ["total", "totals", "grand total", "sum", "summe", "gesamt"],
        StringComparer.OrdinalIgnoreCase
    );

    private static readonly Dictionary<string, bool> Booleans = new(StringComparer.OrdinalIgnoreCase)
    {
        ["true"] = true,
        ["yes"] = true,
        ["false"] = false,
        ["no"] = false,
    };

    private static readonly string[] Times =
    [
        "",
        " H:mmK",
        " H:mm:ss.FFFFFFFK",
        " H:mm:ss.FFFFFFF K",
        " H:mm:ss.FFFFFFFzz",
        " h:mm tt",
        " h:mm:ss tt",
        "'T'H:mmK",
        "'T'H:mm:ss.FFFFFFFK",
    ];
    private static readonly string[] YearFirst = Formats("yyyy-M-d", "yyyy'/'M'/'d", "yyyy.M.d");
    private static readonly string[] Worded = Formats(
        "d MMM yyyy",
        "d MMMM yyyy",
        "d-MMM-yyyy",
        "d-MMM-yy",
        "MMM d, yyyy",
        "MMMM d, yyyy",
        "MMM d yyyy",
        "MMMM d yyyy"
    );
    private static readonly string[] Compact =
    [
        "yyyyMMdd'T'HHmmss.FFFFFFFK",
        "yyyyMMdd'T'HHmmK",
        "yyyyMMddHHmmss",
        .. Formats("yyyyMMdd"),
    ];

    private static readonly string[] Dotted = Formats("d.M.yyyy", "d.M.yy");
    private static readonly string[] DayFirst = Formats("d'/'M'/'yyyy", "d-M-yyyy", "d'/'M'/'yy"),
        MonthFirst = Formats("M'/'d'/'yyyy", "M-d-yyyy", "M'/'d'/'yy");

    /// <summary>The cells that are missing in a column of any kind.</summary>
    public static IEnumerable<string> MissingTexts => MissingWords;

    public static bool IsMissing(ReadOnlySpan<char> cell) =>
        MissingWords.GetAlternateLookup<ReadOnlySpan<char>>().Contains(cell);

    public static bool IsMissingNumber(ReadOnlySpan<char> cell) =>
        MissingNumberWords.GetAlternateLookup<ReadOnlySpan<char>>().Contains(cell);

    public static bool IsTotal(ReadOnlySpan<char> cell) =>
        TotalWords.GetAlternateLookup<ReadOnlySpan<char>>().Contains(cell.TrimEnd(':'));

    public static bool IsInfinite(ReadOnlySpan<char> cell)
    {
        ReadOnlySpan<char> word = cell.TrimStart("+-");
        return word is "∞"
            || word.Equals("inf", StringComparison.OrdinalIgnoreCase)
            || word.Equals("infinity", StringComparison.OrdinalIgnoreCase);
    }

    /// <summary>Whether a cell says only that its number is beyond a limit, as a laboratory's &lt;8 does.</summary>
    public static bool IsBound(ReadOnlySpan<char> cell) =>
        cell is ['<' or '>' or '≤' or '≥', ..] && cell.TrimStart("<>≤≥= ") is [(>= '0' and <= '9') or '.' or '-', ..];

    public static bool TryParseBoolean(ReadOnlySpan<char> cell, out bool value) =>
        Booleans.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(cell, out value);

    /// <summary>A date. A time without a zone counts as UTC, so the machine's zone never matters.</summary>
    public static bool TryParseDate(ReadOnlySpan<char> cell, DateOrder order, out Cell date)
    {
        const int Shortest = 6; // As in 1/2/24.
        const int Longest = 40; // A date with a fraction of a second and a zone.
        date = default;
        if (cell.Length is < Shortest or > Longest || !cell.ContainsAnyInRange('0', '9'))
            return false;

        // Digits alone are a date only if they start as a recent year does.
        int end = cell.IndexOfAnyExceptInRange('0', '9');
        int run = end >= 0 ? end : cell.Length;
        bool isCompact = run is 8 or 14 && cell[..2] is "19" or "20";
        if (run == cell.Length && !isCompact)
            return false;

        string[] formats =
            isCompact ? Compact
            : run == 4 ? YearFirst
            : run == 0 || (run + 1 < cell.Length && char.IsAsciiLetter(cell[run + 1])) ? Worded
            : cell[run] == '.' ? Dotted
            : order == DateOrder.Dmy ? DayFirst
            : MonthFirst;
        bool isDate = DateTimeOffset.TryParseExact(
            cell,
            formats,
            CultureInfo.InvariantCulture,
            DateTimeStyles.AssumeUniversal,
            out DateTimeOffset time
        );
        date = Cell.Of(time);
        return isDate;
    }

    /// <summary>A time of day or a duration, such as 14:35, 2:35 PM, 25:10:05.5 or -0:30, as hours.</summary>
    public static bool TryParseClock(ReadOnlySpan<char> cell, out double hours)
    {
        hours = 0;
        if (!cell.Contains(':') || Clock().Match(cell.ToString()) is not { Success: true, Groups: var parts })
            return false;

        double Part(int group) =>
            parts[group].Success ? double.Parse(parts[group].ValueSpan, CultureInfo.InvariantCulture) : 0;
        double whole = parts[4].Success ? Part(1) % 12 + (parts[4].Value is "p" or "P" ? 12 : 0) : Part(1);
        hours = (cell[0] == '-' ? -1 : 1) * (whole + Part(2) / 60 + Part(3) / 3600);
        return true;
    }

    [GeneratedRegex(@"^-?([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]{1,9})?))?(?: ?([AaPp])[Mm])?$")]
    private static partial Regex Clock();

    private static string[] Formats(params string[] dates) =>
        [.. Times.SelectMany(time => dates.Select(date => date + time))];
}
