using System.Runtime.CompilerServices;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Models;

/// <summary>
/// Turns columns into features whose slopes can be read. A text column becomes a 0/1 feature for each category but its
/// commonest, so a slope is the effect of being in that category instead.
/// </summary>
internal sealed class ContrastEncoder
{
    /// <summary>Whether some columns give any feature.</summary>
    public static bool CanEncode(Column[] columns) =>
        columns.SelectMany((column, index) => FeaturesOf(column, index, Dataset.MostCategories, hasOther: false)).Any();

    /// <param name="columns">The columns.</param>
    /// <param name="mostLevels">The most levels of a category to tell apart.</param>
    /// <param name="hasOther">Whether the rest make one more level. If not, they count as the commonest.</param>
    public ContrastEncoder(Column[] columns, int mostLevels = Dataset.MostCategories, bool hasOther = false)
    {
        Columns = columns;
        Features = [.. columns.SelectMany((column, index) => FeaturesOf(column, index, mostLevels, hasOther))];
        if (Features.Length == 0)
            throw new InputException(
                "Every feature is text with a single category, so there is nothing to learn from."
            );
        Limits.Check(columns[0].Values.Length, Features.Length);
    }

    public Column[] Columns { get; }

    public Feature[] Features { get; }

    public Column ColumnOf(int slot) => Columns[Features[slot].Column];

    /// <summary>The features of each column of categories.</summary>
    public int[][] Categories() =>
        [
            .. Enumerable
                .Range(0, Features.Length)
                .Where(slot => Features[slot].Level is not null)
                .GroupBy(slot => Features[slot].Column)
                .Select(slots => slots.ToArray()),
        ];

    /// <summary>The features that are dates, with the day that 0 stands for.</summary>
    public Dictionary<int, DateOnly> Dates() =>
        Features
            .Index()
            .Where(own => Columns[own.Item.Column].Kind == ColumnKind.Date)
            .ToDictionary(own => own.Index, own => DateOnly.FromDateTime(DateTime.UnixEpoch.AddDays(own.Item.Origin)));

    /// <summary>Encoded points with their labels, less an origin that keeps the labels' digits in single precision.</summary>
    public TrainingData Training(float[] points, double[] labels, double origin, Dataset data) =>
        new(
            points,
            Features.Length,
            Array.ConvertAll(labels, label => (float)(label - origin)),
            data.Weights,
            Array.ConvertAll(Features, feature => feature.Name),
            data.Groups
        );

    /// <summary>The same columns in another file, given their positions there.</summary>
    public ColumnSpec[] Specs(int[] positions) =>
        [.. Columns.Zip(positions, (column, position) => new ColumnSpec(position, column.Name, column.Kind))];

    /// <summary>Row-major features. A category that training never saw counts as the commonest.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public float[] Encode(Column[] columns)
    {
        // A block of rows stays in cache while every column is written.
        const int BlockRows = 512;
        int rows = columns[0].Values.Length,
            width = Features.Length;
        bool[][] marks = Array.ConvertAll(Features, feature => Marks(feature, columns[feature.Column]));
        var encoded = new float[rows * width];
        for (int first = 0; first < rows; first += BlockRows)
        {
            for (int j = 0; j < width; j++)
            {
                (double[] values, double origin, bool[] marked) = (
                    columns[Features[j].Column].Values,
                    Features[j].Origin,
                    marks[j]
                );
                for (int row = first; row < Math.Min(rows, first + BlockRows); row++)
                    encoded[row * width + j] =
                        marked.Length == 0 ? (float)(values[row] - origin)
                        : marked[double.IsNaN(values[row]) ? ^1 : (int)values[row]] ? 1
                        : 0;
            }
        }

        return encoded;
    }

    // For each of a text column's levels, and last for a missing one, whether the feature is 1. Nothing for a number.
    private bool[] Marks(Feature feature, Column column)
    {
        if (column.Kind != ColumnKind.Text)
            return [];
        if (Columns[feature.Column].Use != TextUse.Categories)
            return [.. column.Levels.Select(_ => true), false];
        return
        [
            .. column.Levels.Select(level =>
                feature.Kept is { } kept
                    ? !kept.Contains(level)
                    : level.Equals(feature.Level, StringComparison.OrdinalIgnoreCase)
            ),
            feature.Level == "",
        ];
    }

    // Words have no slope to read, so free text counts only by being there.
    private static IEnumerable<Feature> FeaturesOf(Column column, int index, int mostLevels, bool hasOther)
    {
        if (column.Kind != ColumnKind.Text)
        {
            string unit =
                column.Kind == ColumnKind.Date ? "per day"
                : column.IsClock ? "per hour"
                : "per unit";
            // A date near its origin keeps its time of day in single precision.
            double origin =
                column.Kind == ColumnKind.Date ? Math.Floor(column.Present.FirstOrDefault()) : column.Origin();
            return [new Feature(index, column.Name, unit, origin, null)];
        }

        if (column.Use != TextUse.Categories)
            return column.Values.Any(double.IsNaN)
                ? [new Feature(index, $"{column.Name}.(present)", "instead of absent", 0, "(present)")]
                : [];

        string[] categories = Dataset.Categories(column, mostLevels);
        IEnumerable<string> others = categories
            .Skip(1)
            .Order(StringComparer.Ordinal)
            .Concat(column.Values.Any(double.IsNaN) ? [""] : []);
        Feature Of(string level) =>
            new(index, $"{column.Name}.{(level == "" ? "(missing)" : level)}", $"instead of {categories[0]}", 0, level);
        return hasOther && categories.Length == mostLevels && column.Present.Distinct().Count() > mostLevels
            ? others.Select(Of).Append(Of("(other)") with { Kept = [.. categories] })
            : others.Select(Of);
    }

    /// <param name="Column">The position of the column that it comes from.</param>
    /// <param name="Name">Its name in results.</param>
    /// <param name="Unit">What its slope is measured against.</param>
    /// <param name="Origin">What was subtracted from it.</param>
    /// <param name="Level">The category that it marks, empty for a missing one; null for a number.</param>
    public sealed record Feature(int Column, string Name, string Unit, double Origin, string? Level)
    {
        /// <summary>For the level that stands for all the rare ones, those that it does not.</summary>
        public HashSet<string>? Kept { get; init; }

        public string? LevelName => Level == "" ? "(missing)" : Level;
    }
}
