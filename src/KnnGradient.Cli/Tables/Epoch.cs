namespace KnnGradient.Cli.Tables;

/// <summary>Dates that are written as a count since 1970, as pandas writes them to JSON. Nothing marks them, so a flag must.</summary>
internal static class Epoch
{
    // A column is pointed out if it lies from 1990 to 2050, where the dates of most tables do and few other whole numbers.
    private const double FirstLikelyDay = 20 * 365.25;
    private const double LastLikelyDay = 80 * 365.25;

    private static readonly Dictionary<string, double> CountsPerDay = new()
    {
        ["s"] = TimeSpan.SecondsPerDay,
        ["ms"] = TimeSpan.MillisecondsPerDay,
        ["us"] = TimeSpan.MicrosecondsPerDay,
        ["ns"] = TimeSpan.TicksPerDay * TimeSpan.NanosecondsPerTick,
    };

    private static readonly double FirstDay = (DateTime.MinValue - DateTime.UnixEpoch).Days;
    private static readonly double LastDay = (DateTime.MaxValue - DateTime.UnixEpoch).Days;

    public static (string Column, string Unit) ParseFlag(string text)
    {
        int equals = text.LastIndexOf('=');
        string unit = text[(equals + 1)..];
        return equals > 0 && CountsPerDay.ContainsKey(unit)
            ? (text[..equals], unit)
            : throw new InputException(
                $"--epoch takes a column and one of s, ms, us and ns, such as day=ms, and not {InputException.Quote(text)}.",
                isUsage: true
            );
    }

    public static bool TryDays(double count, string unit, out double days)
    {
        days = count / CountsPerDay[unit];
        return days >= FirstDay && days <= LastDay;
    }

    /// <summary>The unit in which all of a column's numbers are recent dates, or null.</summary>
    public static string? LikelyUnit(Column column)
    {
        bool IsLikely(double count, string unit) =>
            double.IsInteger(count) && count / CountsPerDay[unit] is > FirstLikelyDay and < LastLikelyDay;
        return CountsPerDay.Keys.FirstOrDefault(unit =>
            column.Present.DefaultIfEmpty().All(count => IsLikely(count, unit))
        );
    }
}
