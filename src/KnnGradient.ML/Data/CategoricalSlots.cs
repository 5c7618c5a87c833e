using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>ML.NET's annotation for the runs of slots that each encode one category, which tree trainers read.</summary>
internal static class CategoricalSlots
{
    public const string Annotation = "CategoricalSlotRanges";

    /// <summary>Of some ascending slots of a column, those that encode each category.</summary>
    public static int[][] Of(DataViewSchema.Column column, int[] slots)
    {
        if (column.Annotations.Schema.GetColumnOrNull(Annotation)?.Type.RawType != typeof(VBuffer<int>))
            return [];

        VBuffer<int> ranges = default;
        column.Annotations.GetValue(Annotation, ref ranges);
        return
        [
            .. ranges
                .DenseValues()
                .Chunk(2)
                .Select(range => Array.FindAll(slots, slot => slot >= range[0] && slot <= range[^1]))
                .Where(own => own.Length > 0),
        ];
    }

    /// <summary>The annotation's value when only some ascending slots of a column are kept; null if no category is left.</summary>
    public static int[]? Among(DataViewSchema.Column column, int[] kept) =>
        Of(column, kept) is { Length: > 0 } categories
            ? [.. categories.SelectMany(own => new[] { Array.IndexOf(kept, own[0]), Array.IndexOf(kept, own[^1]) })]
            : null;
}
