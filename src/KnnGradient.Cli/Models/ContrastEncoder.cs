using System.Runtime.CompilerServices;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Models;

/// <summary>
/// Turns columns into features whose slopes can be read. A text column becomes a 0/1 feature for each category but its
/// commonest, so a slope is the effect of being in that category instead.
/// </summary>
internal sealed class ContrastEncoder
{
    private readonly Column[] _columns;

    public ContrastEncoder(Column[] columns)
    {
        _columns = columns;
        Features =
        [
            .. columns.SelectMany(
                (column, index) =>
                {
                    if (column.Kind != ColumnKind.Text)
                        return
                        [
                            new Feature(
                                index,
                                column.Name,
                                column.Kind == ColumnKind.Date ? "per day" : "per unit",
                                column.Origin(),
                                null
                            ),
                        ];
                    string[] categories = Dataset.Categories(column);
                    IEnumerable<string> others = categories
                        .Skip(1)
                        .Order(StringComparer.Ordinal)
                        .Concat(column.Values.Any(double.IsNaN) ? [""] : []);
                    return others.Select(level => new Feature(
                        index,
                        $"{column.Name}.{(level == "" ? "(missing)" : level)}",
                        $"instead of {categories[0]}",
                        0,
                        level
                    ));
                }
            ),
        ];
        if (Features.Length == 0)
            throw new InputException(
                "Every feature is text with a single category, so there is nothing to learn from."
            );
        Limits.Check(columns[0].Values.Length, Features.Length);
    }

    public Feature[] Features { get; }

    /// <summary>Encoded points with their labels, less an origin that keeps the labels' digits in single precision.</summary>
    public TrainingData Training(float[] points, double[] labels, double origin, int[] groups) =>
        new(
            points,
            Features.Length,
            Array.ConvertAll(labels, label => (float)(label - origin)),
            featureNames: Array.ConvertAll(Features, feature => feature.Name),
            samplingKeys: groups
        );

    /// <summary>The same columns in another file, given their positions there.</summary>
    public ColumnSpec[] Specs(int[] positions) =>
        [.. _columns.Zip(positions, (column, position) => new ColumnSpec(position, column.Name, column.Kind))];

    /// <summary>Row-major features. A category that training never saw counts as the commonest.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public float[] Encode(Column[] columns)
    {
        const int BlockRows = 512;
        int rows = columns[0].Values.Length,
            width = Features.Length;
        double[] levels = Array.ConvertAll(Features, feature => feature.Level is null ? 0
            : feature.Level == "" ? double.NaN
            : Array.IndexOf(columns[feature.Column].Levels, feature.Level));
        var encoded = new float[rows * width];
        for (int first = 0; first < rows; first += BlockRows)
        {
            for (int j = 0; j < width; j++)
            {
                (double[] values, double origin, bool isNumber) = (
                    columns[Features[j].Column].Values,
                    Features[j].Origin,
                    Features[j].Level is null
                );
                for (int row = first; row < Math.Min(rows, first + BlockRows); row++)
                    encoded[row * width + j] =
                        isNumber ? (float)(values[row] - origin)
                        : values[row].Equals(levels[j]) ? 1
                        : 0;
            }
        }

        return encoded;
    }

    /// <param name="Column">The position of the column that it comes from.</param>
    /// <param name="Name">Its name in results.</param>
    /// <param name="Unit">What its slope is measured against.</param>
    /// <param name="Origin">What was subtracted from it.</param>
    /// <param name="Level">The category that it marks, empty for a missing one; null for a number.</param>
    public sealed record Feature(int Column, string Name, string Unit, double Origin, string? Level);
}
