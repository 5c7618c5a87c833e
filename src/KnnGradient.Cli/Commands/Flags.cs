using System.CommandLine;
using System.Globalization;

namespace KnnGradient.Cli.Commands;

/// <summary>The kinds of flag, each of which refuses a bad value in plain words.</summary>
internal static class Flags
{
    /// <summary>A whole number, from <paramref name="least"/>.</summary>
    public static Option<int?> Whole(
        string name,
        string description,
        int least = int.MinValue,
        string helpName = "N"
    ) =>
        Parsed<int>(
            name,
            description,
            helpName,
            least == int.MinValue ? "a whole number" : $"a whole number of at least {least}",
            text =>
                int.TryParse(text, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out int value)
                && value >= least
                    ? value
                    : null
        );

    /// <summary>A number with a decimal point. No thousands separator is allowed, so 0,5 is refused instead of being read as 5.</summary>
    public static Option<double?> Number(
        string name,
        string description,
        string helpName,
        string expected,
        Func<double, bool> isValid
    ) =>
        Parsed<double>(name, description, helpName, expected, text =>
            double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value) && isValid(value)
                ? value
                : null
        );

    /// <summary>One of an enumeration's names, in any case.</summary>
    public static Option<T?> Choice<T>(string name, string description)
        where T : struct, Enum
    {
        string choices = string.Join('|', Enum.GetNames<T>()).ToLowerInvariant();
        return Parsed<T>(name, description, choices, $"one of {choices}", text =>
            Enum.GetNames<T>().Contains(text, StringComparer.OrdinalIgnoreCase)
                ? Enum.Parse<T>(text, ignoreCase: true)
                : null
        );
    }

    /// <summary>Columns, separated by commas or with the flag repeated.</summary>
    public static Option<string[]> Columns(string name, string description) =>
        new(name) { Description = description, HelpName = "COLS" };

    public static Option<string> Out() =>
        new("--out") { Description = "The CSV file to write. The default is standard output.", HelpName = "FILE" };

    public static Option<string> Report() =>
        new("--report") { Description = "Also writes a self-contained page of charts.", HelpName = "FILE.html" };

    private static Option<T?> Parsed<T>(
        string name,
        string description,
        string helpName,
        string expected,
        Func<string, T?> parse
    )
        where T : struct =>
        new(name)
        {
            Description = description,
            HelpName = helpName,
            CustomParser = result =>
            {
                T? value = parse(result.Tokens[0].Value);
                if (value is null)
                    result.AddError(
                        $"{name} is {InputException.Quote(result.Tokens[0].Value)}, but must be {expected}."
                    );
                return value;
            },
        };
}
