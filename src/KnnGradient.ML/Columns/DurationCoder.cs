using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Storage;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Columns;

/// <summary>A duration or a time of day as one slot, in hours. <see cref="TimeSpan.MinValue"/> is missing.</summary>
internal sealed class DurationCoder(string name) : ColumnCoder(name)
{
    public override int SlotCount => 1;

    public override IEnumerable<(int Slot, FeatureKind Kind)> Kinded => [];

    public override string SlotName(int slot) => Name;

    public override bool Accepts(DataViewSchema.Column column) => column.Type is TimeSpanDataViewType;

    public override Action Bind(DataViewRow row, DataViewSchema.Column column, SlotWriter write)
    {
        Func<TimeSpan> read = NumberReader.Current<TimeSpan>(row, column);
        return () =>
        {
            TimeSpan duration = read();
            write(0, duration == TimeSpan.MinValue ? float.NaN : (float)duration.TotalHours);
        };
    }

    protected override void WriteBody(ModelWriter writer) { }
}
