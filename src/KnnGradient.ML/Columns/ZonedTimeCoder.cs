using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Numerics;
using KnnGradient.Storage;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Columns;

/// <summary>
/// A time with an offset from UTC. Its slot counts days on its own clock, so that cycles follow the local hour and weekday.
/// Rows from several zones get a second slot with the offset in days. The instant is the first less the second, so a trend in
/// it is a line in the two.
/// </summary>
/// <param name="name">The column.</param>
/// <param name="origin">The day, counted from 1970, that a 0 in the first slot stands for.</param>
/// <param name="hasOffset">Whether there is the second slot.</param>
internal sealed class ZonedTimeCoder(string name, int origin, bool hasOffset) : ColumnCoder(name)
{
    // Offsets this close are one zone's summer and winter. A slot for them would be a step in time, and take the trend's credit.
    private static readonly TimeSpan ChangeOfClocks = TimeSpan.FromHours(1);

    public override int SlotCount => hasOffset ? 2 : 1;

    public override IEnumerable<(int Slot, FeatureKind Kind)> Kinded =>
        [(0, new FeatureKind(IsDate: true, Origin: origin))];

    public static Learner Learn(DataViewRow row, DataViewSchema.Column column)
    {
        Func<DateTimeOffset> read = NumberReader.Current<DateTimeOffset>(row, column);
        List<double> days = [];
        SortedSet<TimeSpan> offsets = [];
        void Observe()
        {
            DateTimeOffset time = read();
            if (time == default)
                return;
            days.Add(NumberReader.DaysOf(time.DateTime));
            offsets.Add(time.Offset);
        }

        return new Learner(Observe, () =>
        {
            double median = Quantiles.Of(days.DefaultIfEmpty(), 0.5);
            return new ZonedTimeCoder(column.Name, (int)Math.Floor(median), offsets.Max - offsets.Min > ChangeOfClocks);
        });
    }

    public static ZonedTimeCoder Read(ModelReader reader, string name) =>
        new(name, reader.Read<int>(), reader.ReadBoolean());

    public override string SlotName(int slot) => slot == 0 ? Name : $"{Name}.(offset)";

    public override bool Accepts(DataViewSchema.Column column) => column.Type is DateTimeOffsetDataViewType;

    public override Action Bind(DataViewRow row, DataViewSchema.Column column, SlotWriter write)
    {
        Func<DateTimeOffset> read = NumberReader.Current<DateTimeOffset>(row, column);
        return () =>
        {
            DateTimeOffset time = read();
            write(0, (float)(NumberReader.DaysOf(time.DateTime) - origin));
            if (hasOffset)
                write(1, time == default ? float.NaN : (float)time.Offset.TotalDays);
        };
    }

    protected override void WriteBody(ModelWriter writer)
    {
        writer.Write(origin);
        writer.Write(hasOffset);
    }
}
