using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>A table's columns as a saved model encodes them, each under its own name, just before it joins them into Features.</summary>
internal sealed class EncodedColumns
{
    private readonly DataViewSchema.Column[] _encoded;
    private readonly int[] _firstSlots;
    private readonly int[] _categories;
    private readonly Dictionary<string, (long Count, string Example)> _unseen = [];

    private EncodedColumns(DataViewSchema.Column[] encoded, int[] firstSlots, DataViewSchema output)
    {
        (_encoded, _firstSlots) = (encoded, firstSlots);
        _categories =
        [
            .. Enumerable
                .Range(0, encoded.Length)
                .Where(c =>
                    output.Any(column =>
                        column.Name == encoded[c].Name
                        && column.Index < encoded[c].Index
                        && column.Type is KeyDataViewType
                    )
                ),
        ];
    }

    /// <summary>A sentence for each column in which the rows so far had categories that the model does not know.</summary>
    public IEnumerable<string> Warnings =>
        _unseen.Select(column =>
            $"Column {InputException.Quote(column.Key)} has categories that the model does not know, such as {InputException.Quote(column.Value.Example)}, in {column.Value.Count:N0} of the rows. They count as missing."
        );

    /// <summary>Null if the model does not encode its columns as the tool does.</summary>
    public static EncodedColumns? Of(DataViewSchema input, DataViewSchema output)
    {
        if (output.GetColumnOrNull("Features") is not { Type: VectorDataViewType joined } features)
            return null;

        ILookup<string, DataViewSchema.Column> earlier = output.Take(features.Index).ToLookup(column => column.Name);
        if (!input.All(column => earlier.Contains(column.Name)))
            return null;

        DataViewSchema.Column[] encoded = [.. input.Select(column => earlier[column.Name].Last())];
        int slots = 0;
        int[] firstSlots = [0, .. encoded.Select(column => slots += (column.Type as VectorDataViewType)?.Size ?? 1)];
        return slots == joined.Size ? new EncodedColumns(encoded, firstSlots, output) : null;
    }

    /// <summary>Sums a value per slot of Features into one per column.</summary>
    public double[] SumByColumn(in VBuffer<float> bySlot)
    {
        var sums = new double[_encoded.Length];
        foreach ((int slot, float value) in bySlot.Items())
            sums[Array.BinarySearch(_firstSlots, slot) is var found && found >= 0 ? found : ~found - 1] += value;
        return sums;
    }

    /// <summary>Counts the rows whose category is encoded as nothing.</summary>
    public void CountUnseen(IDataView scored, Tables.Column[] block)
    {
        foreach (int c in _categories)
        {
            int row = 0;
            foreach (VBuffer<float> encoded in scored.GetColumn<VBuffer<float>>(scored.Schema[_encoded[c].Index]))
            {
                string text = block[c].TextAt(row++);
                if (text == "" || encoded.GetValues().ContainsAnyExcept(0))
                    continue;
                (long count, string example) = _unseen.GetValueOrDefault(block[c].Name, (0, text));
                _unseen[block[c].Name] = (count + 1, example);
            }
        }
    }
}
