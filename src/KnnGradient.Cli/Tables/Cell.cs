using System.Globalization;
using System.Runtime.InteropServices;
using System.Text.Json;

namespace KnnGradient.Cli.Tables;

/// <summary>What a file says that a cell is.</summary>
internal enum CellKind
{
    /// <summary>Text, which may be anything, or nothing at all. Only this kind is guessed at.</summary>
    Text,

    /// <summary>A level of a category, whatever its text looks like.</summary>
    Category,

    Number,

    /// <summary>A number that was stored in single precision.</summary>
    Single,

    /// <summary>A time of day or a duration, in hours.</summary>
    Clock,

    /// <summary>An instant, in days since 1970.</summary>
    Date,
}

/// <summary>A cell's kind and, unless it is text or a category, its value.</summary>
/// <param name="Kind">Its kind.</param>
/// <param name="Value">Its number, hours or days.</param>
/// <param name="Offset">For a date, the minutes by which its local time is ahead of UTC.</param>
internal readonly record struct Cell(CellKind Kind, double Value = 0, short Offset = 0)
{
    public bool IsNumber => Kind is CellKind.Number or CellKind.Single;

    public bool HasValue => Kind is not (CellKind.Text or CellKind.Category);

    public static Cell Of(DateTimeOffset time) =>
        new(CellKind.Date, (time - DateTimeOffset.UnixEpoch).TotalDays, (short)time.TotalOffsetMinutes);

    /// <summary>The cell for what a library read. A Boolean is left to its text, which keeps its spelling for a label's classes.</summary>
    public static Cell Of(object? value) =>
        value switch
        {
            double number => new Cell(CellKind.Number, number),
            int number => new Cell(CellKind.Number, number),
            JsonElement number => new Cell(
                CellKind.Number,
                double.Parse(JsonMarshal.GetRawUtf8Value(number), CultureInfo.InvariantCulture)
            ),
            DateTime date => Of(new DateTimeOffset(date.Ticks, TimeSpan.Zero)),
            TimeSpan span => new Cell(CellKind.Clock, span.TotalHours),
            _ => default,
        };

    /// <summary>What a library read, as the same table in CSV would have it.</summary>
    public static ReadOnlySpan<char> TextOf(object? value) =>
        value switch
        {
            string text => Rows.Trim(text.ReplaceLineEndings("\n")),
            bool yes => yes ? "true" : "false",
            DateTime date => date.ToString(
                date.TimeOfDay == default ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss.FFFFFFF",
                CultureInfo.InvariantCulture
            ),
            DateTimeOffset time => time.ToString("yyyy-MM-dd HH:mm:ss.FFFFFFFzzz", CultureInfo.InvariantCulture),
            TimeSpan span =>
                $"{(span < TimeSpan.Zero ? "-" : "")}{Math.Abs(span.Days * 24L + span.Hours)}:{span:mm\\:ss\\.fffffff}",
            _ => Convert.ToString(value, CultureInfo.InvariantCulture),
        };
}
