using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>Holds a block of one input column's values while the input cursor runs ahead.</summary>
internal abstract class ColumnBuffer
{
    /// <summary>A <see cref="ValueGetter{TValue}"/> for the value at the cursor's current row.</summary>
    public abstract Delegate Getter { get; }

    public static ColumnBuffer For(DataViewRow input, DataViewSchema.Column column, Func<int> currentRow)
    {
        Type buffer = column.Type is VectorDataViewType vector
            ? typeof(Vectors<>).MakeGenericType(vector.ItemType.RawType)
            : typeof(Scalars<>).MakeGenericType(column.Type.RawType);
        return (ColumnBuffer)Activator.CreateInstance(buffer, input, column, currentRow)!;
    }

    public static ColumnBuffer ForIds(DataViewRow input, Func<int> currentRow) =>
        new Scalars<DataViewRowId>(input.GetIdGetter(), currentRow);

    /// <summary>Stores the input's current value. Rows come in order from 0.</summary>
    public abstract void Read(int row);

    private abstract class Values<T>(ValueGetter<T> source) : ColumnBuffer
    {
        private T[] _items = new T[16];

        protected T[] Items => _items;

        public override void Read(int row)
        {
            if (row == _items.Length)
                Array.Resize(ref _items, 2 * row);

            source(ref _items[row]);
        }
    }

    private sealed class Scalars<T>(ValueGetter<T> source, Func<int> currentRow) : Values<T>(source)
    {
        public Scalars(DataViewRow input, DataViewSchema.Column column, Func<int> currentRow)
            : this(input.GetGetter<T>(column), currentRow) { }

        public override Delegate Getter => new ValueGetter<T>((ref value) => value = Items[currentRow()]);
    }

    // The caller owns the buffer that it passes, so it gets a copy.
    private sealed class Vectors<T>(DataViewRow input, DataViewSchema.Column column, Func<int> currentRow)
        : Values<VBuffer<T>>(input.GetGetter<VBuffer<T>>(column))
    {
        public override Delegate Getter =>
            new ValueGetter<VBuffer<T>>((ref value) => Items[currentRow()].CopyTo(ref value));
    }
}
