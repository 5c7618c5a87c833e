using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>The rules of IDataView that reading ahead could break.</summary>
public class CursorTests
{
    private readonly MLContext _ml = new(1);
    private readonly ITransformer _model;
    private int _pulled;

    public CursorTests() =>
        _model = Preparation(_ml, "gradients").Fit(_ml.Data.LoadFromEnumerable(Rows())).Append(Fitted("gradients"));

    [Fact]
    public void Transform_is_lazy_and_reads_a_bounded_way_ahead()
    {
        IDataView data = Prepared(_ml, "zeroth-order-binary"),
            endless = _ml.Data.LoadFromEnumerable(Endless());
        IDataView scored = Create(_ml, "zeroth-order-binary").Fit(data).Transform(endless);
        Assert.Equal(0, _pulled);
        Assert.Equal(50_000, scored.GetColumn<float>("Score").Take(50_000).Count());

        // A block holds at most 8,192 rows.
        Assert.InRange(_pulled, 50_000, 50_000 + 8192);
    }

    [Fact]
    public void Objects_that_a_source_disposes_as_it_goes_are_never_left_undisposed()
    {
        var ml = new MLContext(1);

        IDataView data = Components.Prepared(ml, "zeroth-order");
        var source = new PictureView(data);
        IDataView scored = ml.Regression.Trainers.ZerothOrder().Fit(data).Transform(source);

        using DataViewRowCursor cursor = scored.GetRowCursor([scored.Schema["Score"], scored.Schema["Picture"]]);
        (ValueGetter<Picture> getPicture, Picture picture) = (
            cursor.GetGetter<Picture>(scored.Schema["Picture"]),
            null
        );
        while (cursor.MoveNext())
        {
            getPicture(ref picture);
            Assert.Equal(cursor.Position + 1, source.Pictures.Count);
            Assert.Same(picture, Assert.Single(source.Pictures, made => !made.IsDisposed));
        }
    }

    [Fact]
    public void A_cursor_keeps_its_inputs_batch_numbers_and_cursors_and_rows_dispose_their_input()
    {
        IDataView data = Prepared(_ml, "gradients");
        var mapper = (RowMapper)Fitted("gradients").GetRowToRowMapper(data.Schema);
        using var input = new Watched(data.GetRowCursor(data.Schema));
        using (var cursor = new ReadAheadCursor(input, mapper, [.. mapper.OutputSchema]))
        {
            while (cursor.MoveNext())
                Assert.Equal(cursor.Position / 10, cursor.Batch);
        }

        mapper.GetRow(input, mapper.OutputSchema).Dispose();
        Assert.Equal(2, input.Disposals);
    }

    [Fact]
    public void Only_what_is_asked_for_is_read_or_active()
    {
        IDataView data = Prepared(_ml, "gradients");
        ITransformer model = Fitted("gradients");
        IRowToRowMapper mapper = model.GetRowToRowMapper(data.Schema);
        Assert.Equal(["A"], mapper.GetDependencies([mapper.OutputSchema["A"]]).Select(column => column.Name));
        Assert.Equal(
            ["Features"],
            mapper.GetDependencies([mapper.OutputSchema["Value"]]).Select(column => column.Name)
        );

        IDataView scored = model.Transform(data);
        using DataViewRowCursor cursor = scored.GetRowCursor([scored.Schema["Value"]]);
        Assert.Equal(["Value"], scored.Schema.Where(cursor.IsColumnActive).Select(column => column.Name));
        Assert.Throws<InvalidOperationException>(() => cursor.GetGetter<VBuffer<float>>(scored.Schema["Gradient"]));
        Assert.Throws<InvalidOperationException>(() => cursor.GetGetter<double>(scored.Schema["Value"]));
    }

    [Fact]
    public void A_column_has_the_same_values_alone_as_with_the_others_and_inputs_pass_through()
    {
        List<Row> rows = Rows(300);
        IDataView scored = _model.Transform(_ml.Data.LoadFromEnumerable(rows));
        List<Everything> together = [.. _ml.Data.CreateEnumerable<Everything>(scored, reuseRowObject: false)];
        Assert.Equal(scored.Numbers("Value"), together.Select(row => row.Value));
        Assert.Equal(scored.Numbers("Radius"), together.Select(row => row.Radius));
        Assert.Equal(scored.Numbers("Importance"), together.SelectMany(row => row.Importance));
        Assert.Equal(scored.Numbers("Gradient"), together.SelectMany(row => row.Gradient));
        Assert.Equal(rows.Select(row => (row.A, row.Class)), together.Select(row => (row.Features[0], row.Class)));
    }

    [Fact]
    public void Ids_follow_their_rows_through_shuffling_and_cursor_sets()
    {
        IDataView input = _ml.Data.Cache(Prepared(_ml, "gradients", Rows(200))),
            scored = Create(_ml, "gradients").Fit(input).Transform(input);
        static List<(DataViewRowId Id, float Value)> Read(string column, params DataViewRowCursor[] cursors) =>
            [
                .. cursors.SelectMany(cursor =>
                {
                    (ValueGetter<DataViewRowId> id, ValueGetter<float> value) = (
                        cursor.GetIdGetter(),
                        cursor.GetGetter<float>(cursor.Schema[column])
                    );
                    var rows = new List<(DataViewRowId, float)>();
                    for ((DataViewRowId Id, float Value) row = default; cursor.MoveNext(); rows.Add(row))
                    {
                        id(ref row.Id);
                        value(ref row.Value);
                        Assert.Equal(rows.Count, cursor.Position);
                    }

                    Assert.Equal((false, -1), (cursor.MoveNext(), cursor.Position));
                    return rows;
                }),
            ];

        DataViewSchema.Column[] wanted = [scored.Schema["Value"]];
        var serial = Read("Value", scored.GetRowCursor(wanted));
        var shuffled = Read("Value", scored.GetRowCursor(wanted, new Random(1)));
        Assert.Equal(
            Read("A", input.GetRowCursor([input.Schema["A"]])).Select(row => row.Id),
            serial.Select(row => row.Id)
        );
        Assert.NotEqual(serial, shuffled);
        Assert.Equal(serial.ToHashSet(), shuffled.ToHashSet());
        Assert.Equal(serial, Read("Value", scored.GetRowCursorSet(wanted, 3)));
    }

    [Theory]
    [InlineData("Gradient")]
    [InlineData("Features")]
    public void The_caller_owns_its_buffer(string column)
    {
        IDataView scored = _model.Transform(_ml.Data.LoadFromEnumerable(Rows()));
        using DataViewRowCursor cursor = scored.GetRowCursor(scored.Schema);
        ValueGetter<VBuffer<float>> getter = cursor.GetGetter<VBuffer<float>>(scored.Schema[column]);
        VBuffer<float> first = default,
            second = default;
        Assert.Throws<InvalidOperationException>(() => getter(ref first));
        cursor.MoveNext();
        getter(ref first);
        float[] expected = [.. first.DenseValues()];
        VBufferEditor.CreateFromBuffer(ref first).Values.Fill(99);
        getter(ref second);
        Assert.Equal(expected, second.DenseValues());
    }

    private IEnumerable<Vector> Endless()
    {
        while (true)
            yield return new Vector { Features = [++_pulled, 0, 0, 1] };
    }

    private sealed class Watched(DataViewRowCursor inner) : DataViewRowCursor
    {
        public int Disposals { get; private set; }

        public override long Position => inner.Position;

        public override long Batch => inner.Position / 10;

        public override DataViewSchema Schema => inner.Schema;

        public override ValueGetter<TValue> GetGetter<TValue>(DataViewSchema.Column column) =>
            inner.GetGetter<TValue>(column);

        public override ValueGetter<DataViewRowId> GetIdGetter() => inner.GetIdGetter();

        public override bool IsColumnActive(DataViewSchema.Column column) => inner.IsColumnActive(column);

        public override bool MoveNext() => inner.MoveNext();

        protected override void Dispose(bool disposing)
        {
            Disposals++;
            base.Dispose(disposing);
        }
    }

    private sealed class Vector
    {
        [VectorType(Width)]
        public float[] Features { get; set; }
    }

    private sealed class Everything
    {
        public float[] Features { get; set; }

        public float[] Gradient { get; set; }

        public float[] Importance { get; set; }

        public float Value { get; set; }

        public float Radius { get; set; }

        public string Class { get; set; }
    }
}
