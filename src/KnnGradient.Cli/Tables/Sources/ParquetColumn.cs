using System.Globalization;
using System.Text.RegularExpressions;
using Apache.Arrow.Types;
using ParquetSharp;
using TimeUnit = Apache.Arrow.Types.TimeUnit;

namespace KnnGradient.Cli.Tables;

/// <summary>What a Parquet file says of a column, and the times that its whole numbers stand for.</summary>
/// <param name="Name">Its name.</param>
/// <param name="Leaf">Its position among the file's plain columns; negative for a list or a record.</param>
/// <param name="Type">The type of its values.</param>
internal sealed partial record ParquetColumn(string Name, int Leaf, IArrowType Type)
{
    // pandas gives the number 0 to the week from Monday, 22 December 1969.
    private const int FirstWeekStart = -10;

    public LogicalTypeEnum Logical { get; init; }

    public bool IsCategory { get; init; }

    /// <summary>Its type in pandas, such as period[M], or empty.</summary>
    public string PandasType { get; init; } = "";

    public static TimeSpan Duration(long count, TimeUnit unit) =>
        unit switch
        {
            TimeUnit.Second => TimeSpan.FromSeconds(count),
            TimeUnit.Millisecond => TimeSpan.FromMilliseconds(count),
            TimeUnit.Microsecond => TimeSpan.FromMicroseconds(count),
            _ => TimeSpan.FromTicks(count / TimeSpan.NanosecondsPerTick),
        };

    /// <summary>What turns its whole numbers into times; null if it holds no times.</summary>
    /// <exception cref="NotSupportedException">Its zone or its period is not known.</exception>
    public Func<long, DateTimeOffset>? Times()
    {
        switch (Type)
        {
            case Date32Type:
                return days => DateTimeOffset.UnixEpoch.AddDays(days);
            case Date64Type:
                return DateTimeOffset.FromUnixTimeMilliseconds;
            case TimestampType { Unit: var unit, Timezone: var name }:
                TimeZoneInfo zone = ZoneOf(name);
                return count => TimeZoneInfo.ConvertTime(DateTimeOffset.UnixEpoch + Duration(count, unit), zone);
            case Int64Type when Period().Match(PandasType) is { Success: true, Groups: var parts }:
                return PeriodStarts(parts["unit"].Value, parts["end"].Value);
            default:
                return null;
        }
    }

    private static TimeZoneInfo ZoneOf(string? name)
    {
        if (string.IsNullOrEmpty(name))
            return TimeZoneInfo.Utc;
        if (DateTimeOffset.TryParseExact(name, "zzz", CultureInfo.InvariantCulture, default, out DateTimeOffset time))
            return TimeZoneInfo.CreateCustomTimeZone(name, time.Offset, name, name);
        return TimeZoneInfo.TryFindSystemTimeZoneById(name, out TimeZoneInfo? zone)
            ? zone
            : throw new NotSupportedException(
                $"is in the time zone {name}, which this system does not know. Install its zone data (tzdata)"
            );
    }

    // pandas counts periods from 1970. A year, a quarter or a week also names the month or the day on which it ends.
    private Func<long, DateTimeOffset> PeriodStarts(string unit, string end)
    {
        DateTimeFormatInfo names = DateTimeFormatInfo.InvariantInfo;
        int PositionIn(string[] all) =>
            Array.FindIndex(all, name => name.Equals(end, StringComparison.OrdinalIgnoreCase));
        DateTimeOffset epoch = DateTimeOffset.UnixEpoch;
        DateTimeOffset yearStart = epoch.AddYears(-1).AddMonths(PositionIn(names.AbbreviatedMonthNames) + 1);
        DateTimeOffset weekStart = epoch.AddDays(FirstWeekStart + PositionIn(names.AbbreviatedDayNames));
        return unit switch
        {
            "Y" or "A" => years => yearStart.AddYears(checked((int)years)),
            "Q" => quarters => yearStart.AddMonths(checked(3 * (int)quarters)),
            "M" => months => epoch.AddMonths(checked((int)months)),
            "W" => weeks => weekStart.AddDays(7.0 * weeks),
            "D" => days => epoch.AddDays(days),
            "h" or "H" => hours => epoch + TimeSpan.FromHours(checked((int)hours)),
            "min" or "T" => minutes => epoch + TimeSpan.FromMinutes(minutes),
            "s" or "S" => DateTimeOffset.FromUnixTimeSeconds,
            _ => throw new NotSupportedException($"has the type {PandasType}. Write it with to_timestamp()"),
        };
    }

    [GeneratedRegex(@"^period\[\d*(?<unit>\w+)(-(?<end>\w+))?\]$")]
    private static partial Regex Period();
}
