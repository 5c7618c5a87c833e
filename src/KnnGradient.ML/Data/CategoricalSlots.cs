using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>ML.NET's annotation for the runs of slots that each encode one category, which tree trainers read.</summary>
internal static class CategoricalSlots
{
    public const string Annotation = "CategoricalSlotRanges";

    /// <summary>The runs that are left when only some ascending slots of a column are kept; null if none is.</summary>
    public static int[]? Among(DataViewSchema.Column column, int[] kept)
    {
        if (column.Annotations.Schema.GetColumnOrNull(Annotation)?.Type.RawType != typeof(VBuffer<int>))
            return null;

        VBuffer<int> ranges = default;
        column.Annotations.GetValue(Annotation, ref ranges);
        int[] left =
        [
            .. ranges
                .DenseValues()
                .Chunk(2)
                .Select(range =>
                    (First: kept.Count(slot => slot < range[0]), Last: kept.Count(slot => slot <= range[^1]) - 1)
                )
                .Where(range => range.First <= range.Last)
                .SelectMany(range => new[] { range.First, range.Last }),
        ];
        return left.Length > 0 ? left : null;
    }
}
