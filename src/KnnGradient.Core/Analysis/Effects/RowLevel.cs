using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>The rows that have one level of a column.</summary>
/// <param name="Low">Their least cell; NaN for the rows where it is missing.</param>
/// <param name="High">Their greatest.</param>
/// <param name="Rows">The rows.</param>
internal sealed record RowLevel(float Low, float High, int[] Rows)
{
    private const int MostValues = 12; // A number with more values is compared by its quarters.

    /// <summary>The levels of a feature, ascending.</summary>
    public static RowLevel[] Of(TrainingData data, int feature)
    {
        float[] cells = [.. Enumerable.Range(0, data.RowCount).Select(row => data.Row(row)[feature])];
        float[] sorted = [.. cells.Where(float.IsFinite).Order()];
        bool hasLevels = data.KindOf(feature).IsCategory || !sorted.Distinct().Skip(MostValues).Any();
        float LevelOf(int row) =>
            hasLevels || float.IsNaN(cells[row])
                ? cells[row]
                : 4L * Sorted.CountBelow(sorted, cells[row]) / sorted.Length;
        return
        [
            .. from row in Enumerable.Range(0, cells.Length)
            group row by LevelOf(row) into level
            orderby level.Key
            select new RowLevel(level.Min(row => cells[row]), level.Max(row => cells[row]), [.. level]),
        ];
    }
}
