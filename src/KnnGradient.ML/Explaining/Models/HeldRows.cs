using System.Globalization;
using System.Reflection;
using KnnGradient.Numerics;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Explaining;

/// <summary>Some rows in memory, in their own types, so that a model can be asked about them with other values in some columns.</summary>
/// <param name="schema">The columns.</param>
/// <param name="rows">A value per column of each row; null where the model does not read it.</param>
internal sealed class HeldRows(DataViewSchema schema, object?[][] rows) : IDataView
{
    public bool CanShuffle => false;

    public DataViewSchema Schema => schema;

    public int Count => rows.Length;

    /// <summary>The number of rows that these are a random sample of.</summary>
    public long SourceCount { get; private init; }

    /// <summary>Up to so many rows, by reservoir sampling (Vitter, 1985).</summary>
    public static HeldRows Sample(IDataView data, DataViewSchema.Column[] columns, int count, ExplainOptions options)
    {
        using DataViewRowCursor cursor = data.GetRowCursor(columns);
        Func<object>[] readers = Array.ConvertAll(columns, column =>
            Call<Func<object>>(nameof(Reader), column.Type.RawType, cursor, column)
        );
        var random = new SeededRandom(options.Seed ?? 0);
        List<object?[]> rows = [];
        long seen = 0;
        while (cursor.MoveNext())
        {
            options.CancellationToken.ThrowIfCancellationRequested();
            long place = seen++ < count ? rows.Count : (long)(random.NextDouble() * seen);
            if (place == rows.Count && rows.Count < count)
                rows.Add(new object?[data.Schema.Count]);
            for (int i = 0; i < columns.Length && place < count; i++)
                rows[(int)place][columns[i].Index] = readers[i]();
        }
        return new HeldRows(data.Schema, [.. rows]) { SourceCount = seen };
    }

    /// <summary>The same rows with another schema's columns too, such as a label that a pipeline wants to see but never reads.</summary>
    public HeldRows In(DataViewSchema wider)
    {
        var builder = new DataViewSchema.Builder();
        builder.AddColumns(schema);
        builder.AddColumns(wider.Where(column => !column.IsHidden && schema.GetColumnOrNull(column.Name) is null));
        return new HeldRows(builder.ToSchema(), rows) { SourceCount = SourceCount };
    }

    /// <summary>Copies of some rows, which <see cref="Set"/> may then change.</summary>
    public HeldRows Copy(IEnumerable<int> positions)
    {
        static object? Copied(object? value) =>
            value is VBuffer<float> vector ? new VBuffer<float>(vector.Length, [.. vector.DenseValues()]) : value;
        return new HeldRows(schema, [.. positions.Select(row => Array.ConvertAll(rows[row], Copied))]);
    }

    /// <summary>Gives a copied row the value that a cell stands for. Returns false if its type could hold only a rounded one.</summary>
    /// <param name="row">The row.</param>
    /// <param name="column">The column.</param>
    /// <param name="cell">The cell.</param>
    /// <param name="unseenLevel">The text of a level of 0.</param>
    public bool Set(int row, TableColumn column, float cell, string? unseenLevel)
    {
        DataViewSchema.Column raw = schema[column.Input];
        ref object? held = ref rows[row][raw.Index];
        double value = cell + column.Origin;
        if (held is VBuffer<float> vector)
        {
            Span<float> slots = VBufferEditor.CreateFromBuffer(ref vector).Values[column.InputSlot..];
            for (int level = 1; level <= column.LevelNames.Count; level++)
                slots[level - 1] = level == cell ? 1 : 0;
            if (!column.IsCategory)
                slots[0] = cell;
            return true;
        }

        string Text()
        {
            if (cell == 0)
                return unseenLevel ?? "";
            string level = column.LevelNames[(int)cell - 1];
            return level == TableColumn.Missing ? "" : level;
        }
        held = held switch
        {
            ReadOnlyMemory<char> => Text().AsMemory(),
            DateTime or DateTimeOffset when float.IsNaN(cell) => Activator.CreateInstance(raw.Type.RawType),
            DateTime => DateTime.UnixEpoch.AddDays(value),
            DateTimeOffset time when time == default && column.InputSlot > 0 => time,
            DateTimeOffset time when column.InputSlot > 0 => new DateTimeOffset(
                time.Ticks,
                TimeSpan.FromMinutes(Math.Round(TimeSpan.FromDays(value).TotalMinutes))
            ),
            DateTimeOffset time => new DateTimeOffset(DateTime.UnixEpoch.AddDays(value).Ticks, time.Offset),
            TimeSpan => float.IsNaN(cell) ? TimeSpan.MinValue : TimeSpan.FromHours(value),
            _ => AsNumber(value, raw),
        };
        return raw.Type is not NumberDataViewType || held is float or double || double.IsInteger(value);
    }

    public long? GetRowCount() => rows.Length;

    public DataViewRowCursor GetRowCursor(IEnumerable<DataViewSchema.Column> columnsNeeded, Random? rand = null) =>
        new Cursor(schema, rows);

    public DataViewRowCursor[] GetRowCursorSet(
        IEnumerable<DataViewSchema.Column> columnsNeeded,
        int n,
        Random? rand = null
    ) => [GetRowCursor(columnsNeeded)];

    private static object AsNumber(double value, DataViewSchema.Column column)
    {
        try
        {
            return Convert.ChangeType(value, column.Type.RawType, CultureInfo.InvariantCulture);
        }
        catch (OverflowException overflow)
        {
            throw new ArgumentException(
                $"The model takes '{column.Name}' as {column.Type}, which cannot hold {Figures.Cell(value)}. Make a smaller change.",
                overflow
            );
        }
    }

    private static TResult Call<TResult>(string method, Type type, params object[] arguments) =>
        (TResult)
            typeof(HeldRows)
                .GetMethod(method, BindingFlags.NonPublic | BindingFlags.Static)!
                .MakeGenericMethod(type)
                .Invoke(null, arguments)!;

    // A getter may use a text's memory again, so that is copied. It gives a vector new memory, since it is handed none.
    private static Func<object> Reader<T>(DataViewRow row, DataViewSchema.Column column)
    {
        ValueGetter<T> getter = row.GetGetter<T>(column);
        return () =>
        {
            T value = default!;
            getter(ref value);
            return value is ReadOnlyMemory<char> text ? text.ToString().AsMemory() : value!;
        };
    }

    // A caller may write into the vector that it was given.
    private static ValueGetter<VBuffer<T>> VectorGetter<T>(Func<object?> current) =>
        (ref destination) => (current() is VBuffer<T> vector ? vector : default).CopyTo(ref destination);

    private sealed class Cursor(DataViewSchema schema, object?[][] rows) : DataViewRowCursor
    {
        private int _row = -1;

        public override long Position => _row < rows.Length ? _row : -1;

        public override long Batch => 0;

        public override DataViewSchema Schema => schema;

        public override bool MoveNext() => (_row = Math.Min(_row + 1, rows.Length)) < rows.Length;

        public override bool IsColumnActive(DataViewSchema.Column column) => true;

        public override ValueGetter<DataViewRowId> GetIdGetter() => (ref id) => id = new DataViewRowId((ulong)_row, 0);

        public override ValueGetter<TValue> GetGetter<TValue>(DataViewSchema.Column column)
        {
            Func<object?> current = () => rows[_row].ElementAtOrDefault(column.Index);
            return schema[column.Index].Type is VectorDataViewType vector
                ? Call<ValueGetter<TValue>>(nameof(VectorGetter), vector.ItemType.RawType, current)
                : (ref destination) => destination = current() is TValue value ? value : default!;
        }
    }
}
