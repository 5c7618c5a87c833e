using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>Holds a block of one input column's values while the input cursor runs ahead. An error waits until its value is read.</summary>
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

    /// <summary>Stores the input's current value, and returns the bytes that it holds. Rows come in order from 0.</summary>
    public abstract long Read(int row);

    /// <summary>Lets go of what an earlier, longer block left from a row on.</summary>
    public abstract void Release(int first);

    private static long BytesOf<T>(T value) =>
        value is ReadOnlyMemory<char> text ? (long)sizeof(char) * text.Length : Unsafe.SizeOf<T>();

    private abstract class Values<T>(ValueGetter<T> source, Func<int> currentRow) : ColumnBuffer
    {
        private readonly Dictionary<int, ExceptionDispatchInfo> _failures = [];
        private T[] _items = new T[16];

        protected ref T Current
        {
            get
            {
                if (_failures.Count > 0)
                    _failures.GetValueOrDefault(currentRow())?.Throw();
                return ref _items[currentRow()];
            }
        }

        public override long Read(int row)
        {
            if (row == 0)
                _failures.Clear();
            if (row == _items.Length)
                Array.Resize(ref _items, 2 * row);
            try
            {
                source(ref _items[row]);
            }
            catch (Exception failure)
            {
                _failures[row] = ExceptionDispatchInfo.Capture(failure);
            }
            return SizeOf(in _items[row]);
        }

        public override void Release(int first) => _items.AsSpan(first).Clear();

        protected abstract long SizeOf(in T value);
    }

    private sealed class Scalars<T>(ValueGetter<T> source, Func<int> currentRow) : Values<T>(source, currentRow)
    {
        public Scalars(DataViewRow input, DataViewSchema.Column column, Func<int> currentRow)
            : this(input.GetGetter<T>(column), currentRow) { }

        public override Delegate Getter => new ValueGetter<T>((ref value) => value = Current);

        protected override long SizeOf(in T value) => BytesOf(value);
    }

    // The caller owns the buffer that it passes, so it gets a copy.
    private sealed class Vectors<T>(DataViewRow input, DataViewSchema.Column column, Func<int> currentRow)
        : Values<VBuffer<T>>(input.GetGetter<VBuffer<T>>(column), currentRow)
    {
        public override Delegate Getter => new ValueGetter<VBuffer<T>>((ref value) => Current.CopyTo(ref value));

        protected override long SizeOf(in VBuffer<T> value)
        {
            long bytes = (long)value.GetValues().Length * Unsafe.SizeOf<T>();
            foreach (T item in typeof(T) == typeof(ReadOnlyMemory<char>) ? value.GetValues() : [])
                bytes += BytesOf(item);
            return bytes;
        }
    }
}
