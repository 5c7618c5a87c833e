using System.Text.Json;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Minimizing;

/// <summary>A program's last line: a flat JSON object, or just its numbers in order.</summary>
internal static class ResultLine
{
    /// <summary>A finite number for each name, or null if the line lacks one.</summary>
    public static double[]? Parse(string line, string[] names)
    {
        string[] cells =
            names.Length == 1 ? [line] : line.Split([' ', '\t', ','], StringSplitOptions.RemoveEmptyEntries);
        double[] numbers = line.StartsWith('{') ? Named(line, names) : Array.ConvertAll(cells, NumberText.Strict);
        return numbers.Length == names.Length && numbers.All(double.IsFinite) ? numbers : null;
    }

    private static double[] Named(string line, string[] names)
    {
        try
        {
            using var json = JsonDocument.Parse(line);
            return Array.ConvertAll(names, name =>
                json.RootElement.TryGetProperty(name, out JsonElement cell)
                    ? NumberText.Strict(cell.ToString())
                    : double.NaN
            );
        }
        catch (JsonException)
        {
            return [];
        }
    }
}
