using KnnGradient.Cli.Tables;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>Rows in memory as a data view whose columns are known only at run time.</summary>
internal sealed class TableView : IDataView
{
    private readonly Field[] _fields;
    private readonly int _rowCount;

    public TableView(int rowCount, params IEnumerable<Field> fields)
    {
        _rowCount = rowCount;
        _fields = [.. fields];
        var builder = new DataViewSchema.Builder();
        foreach (Field field in _fields)
            builder.AddColumn(field.Name, field.Type, field.Annotations);
        Schema = builder.ToSchema();
    }

    public bool CanShuffle => false;

    public DataViewSchema Schema { get; }

    /// <summary>The type in which a saved model takes a column: double precision only where single would lose its differences, and an offset only where a time has one.</summary>
    public static DataViewType TypeOf(Column column) =>
        column.Kind switch
        {
            ColumnKind.Text => TextDataViewType.Instance,
            ColumnKind.Date => column.Offsets.Length > 0
                ? DateTimeOffsetDataViewType.Instance
                : DateTimeDataViewType.Instance,
            _ => column.Origin() == 0 ? NumberDataViewType.Single : NumberDataViewType.Double,
        };

    /// <summary>A column as one of the types that <see cref="TypeOf"/> gives, or its hours as durations. A missing date is the default one.</summary>
    public static Field Raw(Column column, DataViewType type) =>
        type switch
        {
            TextDataViewType => Of(column.Name, type, row => column.TextAt(row).AsMemory()),
            DateTimeDataViewType => Of(column.Name, type, row =>
                double.IsNaN(column.Values[row]) ? default : DateTime.UnixEpoch.AddDays(column.Values[row])
            ),
            TimeSpanDataViewType => Of(column.Name, type, row =>
                double.IsNaN(column.Values[row]) ? TimeSpan.MinValue : TimeSpan.FromHours(column.Values[row])
            ),
            DateTimeOffsetDataViewType => Of(column.Name, type, column.TimeAt),
            _ when type.RawType == typeof(double) => Of(column.Name, type, row => column.Values[row]),
            _ => Of(column.Name, type, row => (float)column.Values[row]),
        };

    public static Field Of<T>(string name, DataViewType type, Func<int, T> value) =>
        new(name, type, cursor => new ValueGetter<T>((ref destination) => destination = value((int)cursor.Position)));

    public static Field Vector(string name, int width, Func<int, VBuffer<float>> values) =>
        new(name, new VectorDataViewType(NumberDataViewType.Single, width), cursor => new ValueGetter<VBuffer<float>>(
            (ref destination) => values((int)cursor.Position).CopyTo(ref destination)
        ));

    /// <summary>A label in the type that ML.NET's trainers want for its task.</summary>
    public static Field Label(string name, Target target, Func<int, double> value)
    {
        if (target.Task != LearningTask.Multiclass)
            return target.Task == LearningTask.Binary
                ? Of(name, BooleanDataViewType.Instance, row => value(row) == 1)
                : Of(name, NumberDataViewType.Single, row => (float)value(row));
        var annotations = new DataViewSchema.Annotations.Builder();
        var classes = new VBuffer<ReadOnlyMemory<char>>(
            target.Classes.Length,
            Array.ConvertAll(target.Classes, text => text.AsMemory())
        );
        annotations.Add(
            "KeyValues",
            new VectorDataViewType(TextDataViewType.Instance, classes.Length),
            (ref VBuffer<ReadOnlyMemory<char>> destination) => classes.CopyTo(ref destination)
        );
        return Of(name, new KeyDataViewType(typeof(uint), classes.Length), row => (uint)value(row) + 1) with
        {
            Annotations = annotations.ToAnnotations(),
        };
    }

    public long? GetRowCount() => _rowCount;

    public DataViewRowCursor GetRowCursor(IEnumerable<DataViewSchema.Column> columnsNeeded, Random? rand = null) =>
        new Cursor(this, [.. columnsNeeded.Select(column => column.Index)]);

    public DataViewRowCursor[] GetRowCursorSet(
        IEnumerable<DataViewSchema.Column> columnsNeeded,
        int n,
        Random? rand = null
    ) => [GetRowCursor(columnsNeeded)];

    /// <summary>A column of the view, and how to make its getter for a cursor.</summary>
    public sealed record Field(
        string Name,
        DataViewType Type,
        Func<DataViewRow, Delegate> Getter,
        DataViewSchema.Annotations? Annotations = null
    );

    private sealed class Cursor(TableView view, HashSet<int> active) : DataViewRowCursor
    {
        private int _row = -1;

        public override long Position => _row < view._rowCount ? _row : -1;

        public override long Batch => 0;

        public override DataViewSchema Schema => view.Schema;

        public override bool MoveNext() => (_row = Math.Min(_row + 1, view._rowCount)) < view._rowCount;

        public override bool IsColumnActive(DataViewSchema.Column column) => active.Contains(column.Index);

        public override ValueGetter<TValue> GetGetter<TValue>(DataViewSchema.Column column) =>
            (ValueGetter<TValue>)view._fields[column.Index].Getter(this);

        public override ValueGetter<DataViewRowId> GetIdGetter() => (ref id) => id = new DataViewRowId((ulong)_row, 0);
    }
}
