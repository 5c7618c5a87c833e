using KnnGradient.Data.Sparse;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>Reads a dense or sparse vector column, in a time that follows the slots in use.</summary>
internal sealed class FeatureReader(DataViewRow row, DataViewSchema.Column column)
{
    private readonly ValueGetter<VBuffer<float>> _getter = row.GetGetter<VBuffer<float>>(column);
    private readonly int _size = ((VectorDataViewType)column.Type).Size;
    private VBuffer<float> _buffer;

    /// <summary>The current row's vector, until the next is read.</summary>
    public ref readonly VBuffer<float> Read()
    {
        _getter(ref _buffer);
        if (_buffer.Length != _size)
            throw new ArgumentException(
                $"A row of column '{column.Name}' has {_buffer.Length} values, but its type says {_size}. Give every row that many, with NaN for any that are missing."
            );
        return ref _buffer;
    }

    /// <summary>Writes the current row's narrow form.</summary>
    public void ReadInto(SlotMap slots, Span<float> narrow)
    {
        ref readonly VBuffer<float> vector = ref Read();
        if (slots.IsWhole)
            vector.CopyTo(narrow);
        else
            slots.Narrow(vector.GetValues(), vector.GetIndices(), narrow);
    }
}
