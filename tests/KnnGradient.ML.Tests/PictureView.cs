using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Tests;

/// <summary>Adds a column that behaves as ML.NET's image loader does: its getter disposes the value that it is handed.</summary>
internal sealed class PictureView : IDataView
{
    private readonly IDataView _input;

    public PictureView(IDataView input)
    {
        var builder = new DataViewSchema.Builder();
        builder.AddColumns(input.Schema);
        builder.AddColumn("Picture", new PictureType());
        (_input, Schema) = (input, builder.ToSchema());
    }

    public List<Picture> Pictures { get; } = [];

    public bool CanShuffle => false;

    public DataViewSchema Schema { get; }

    public long? GetRowCount() => null;

    public DataViewRowCursor GetRowCursor(IEnumerable<DataViewSchema.Column> columnsNeeded, Random rand = null) =>
        new Cursor(this, _input.GetRowCursor(_input.Schema));

    public DataViewRowCursor[] GetRowCursorSet(
        IEnumerable<DataViewSchema.Column> columnsNeeded,
        int n,
        Random rand = null
    ) => [GetRowCursor(columnsNeeded)];

    private sealed class PictureType() : StructuredDataViewType(typeof(Picture))
    {
        public override bool Equals(DataViewType other) => other is PictureType;
    }

    private sealed class Cursor(PictureView view, DataViewRowCursor input) : DataViewRowCursor
    {
        public override long Position => input.Position;

        public override long Batch => input.Batch;

        public override DataViewSchema Schema => view.Schema;

        public override ValueGetter<TValue> GetGetter<TValue>(DataViewSchema.Column column) =>
            new ValueGetter<Picture>(Load) as ValueGetter<TValue>
            ?? input.GetGetter<TValue>(input.Schema[column.Index]);

        public override ValueGetter<DataViewRowId> GetIdGetter() => input.GetIdGetter();

        public override bool IsColumnActive(DataViewSchema.Column column) => true;

        public override bool MoveNext() => input.MoveNext();

        private void Load(ref Picture picture)
        {
            picture?.Dispose();
            view.Pictures.Add(picture = new Picture());
        }
    }
}

internal sealed class Picture : IDisposable
{
    public bool IsDisposed { get; private set; }

    public void Dispose() => IsDisposed = true;
}
