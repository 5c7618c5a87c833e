using System.Globalization;

namespace KnnGradient;

/// <summary>Numbers as a reader wants them, in any locale.</summary>
internal static class Figures
{
    /// <summary>A number to about three significant digits, without an exponent where it can be read easily.</summary>
    public static string Number(double value) =>
        Math.Abs(value) switch
        {
            double.NaN => "n/a",
            >= 1e-7 and < 1e-3 => decimal.Parse(Text(value, "G3"), NumberStyles.Float, CultureInfo.InvariantCulture)
                .ToString("0.#########", CultureInfo.InvariantCulture),
            >= 999.5 and < 1e12 => Text(value, "N0"),
            _ => Text(value, "G3"),
        };

    public static string Signed(double value) => (value > 0 ? "+" : "") + Number(value);

    /// <summary>A cell of the user's, with all the digits of a Single.</summary>
    public static string Cell(double value) => Text(value, "G7");

    /// <summary>Some days since 1970, with the time of day if there is one.</summary>
    public static string Date(double days) =>
        DateTime
            .UnixEpoch.AddDays(days)
            .ToString(double.IsInteger(days) ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm", CultureInfo.InvariantCulture);

    private static string Text(double value, string format) => value.ToString(format, CultureInfo.InvariantCulture);
}
