using System.Globalization;
using System.Text.Json;

namespace KnnGradient.Cli.Minimizing;

/// <summary>A program's last line: a flat JSON object, or just its numbers in order.</summary>
internal static class ResultLine
{
    /// <summary>A finite number for each name, or null if the line lacks one.</summary>
    public static double[]? Parse(string line, string[] names)
    {
        double[] numbers = line.StartsWith('{')
            ? Named(line, names)
            : Array.ConvertAll(
                names.Length == 1 ? [line] : line.Split([' ', '\t', ','], StringSplitOptions.RemoveEmptyEntries),
                Number
            );
        return numbers.Length == names.Length && numbers.All(double.IsFinite) ? numbers : null;
    }

    /// <summary>NaN if the text is no number.</summary>
    public static double Number(string text) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
            ? number
            : double.NaN;

    private static double[] Named(string line, string[] names)
    {
        try
        {
            using var json = JsonDocument.Parse(line);
            return Array.ConvertAll(names, name =>
                json.RootElement.TryGetProperty(name, out JsonElement cell) ? Number(cell.ToString()) : double.NaN
            );
        }
        catch (JsonException)
        {
            return [];
        }
    }
}
