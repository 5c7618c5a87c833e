using KnnGradient.Cli.Tables;
using KnnGradient.Numerics;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>Where each of a table's columns is in the Features of a saved model.</summary>
/// <param name="Features">That vector.</param>
/// <param name="Sources">The column of each of its slots.</param>
/// <param name="Categories">The columns that are one-hot blocks.</param>
internal sealed record EncodedColumns(DataViewSchema.Column Features, SlotSources Sources, int[] Categories)
{
    /// <summary>Null if the model does not encode its columns as the tool does.</summary>
    public static EncodedColumns? Of(DataViewSchema input, DataViewSchema output)
    {
        if (output.GetColumnOrNull("Features") is not { Type: VectorDataViewType joined } features)
            return null;
        ILookup<string, DataViewSchema.Column> earlier = output.Take(features.Index).ToLookup(column => column.Name);
        if (!input.All(column => earlier.Contains(column.Name)))
            return null;

        // A column keeps its name through the steps before the join. One that is still text there becomes a one-hot block.
        VBuffer<int> ranges = default;
        if (features.Annotations.Schema.GetColumnOrNull("CategoricalSlotRanges") is not null)
            features.Annotations.GetValue("CategoricalSlotRanges", ref ranges);
        Dictionary<int, int> blocks = ranges
            .DenseValues()
            .Chunk(2)
            .ToDictionary(range => range[0], range => range[^1] - range[0] + 1);
        int slots = 0;
        int SizeOf(DataViewType type) =>
            type is TextDataViewType ? blocks.GetValueOrDefault(slots, 1) : (type as VectorDataViewType)?.Size ?? 1;
        int[] firstSlots = [0, .. input.Select(column => slots += SizeOf(earlier[column.Name].Last().Type))];
        int[] categories = [.. Enumerable.Range(0, input.Count).Where(c => blocks.ContainsKey(firstSlots[c]))];
        var sources = new SlotSources([.. input.Select(column => column.Name)], slot =>
            Sorted.LastUpTo(firstSlots, slot)
        );
        return slots == joined.Size ? new EncodedColumns(features, sources, categories) : null;
    }

    /// <summary>The cells of a block whose category is encoded as nothing, each with its column's name.</summary>
    public IEnumerable<(string Column, string Text)> FindUnseen(IDataView scored, Column[] block)
    {
        IEnumerable<VBuffer<float>> rows =
            Categories.Length == 0 ? [] : scored.GetColumn<VBuffer<float>>(scored.Schema[Features.Index]);
        foreach ((int row, VBuffer<float> features) in rows.Index())
        {
            double[] sums = Sources.SumByColumn(features);
            foreach (int c in Categories)
            {
                if (sums[c] == 0 && block[c].TextAt(row) != "")
                    yield return (block[c].Name, block[c].TextAt(row));
            }
        }
    }
}
