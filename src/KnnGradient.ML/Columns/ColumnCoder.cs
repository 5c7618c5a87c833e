using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Storage;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Columns;

/// <summary>Takes one slot's value, with the slot counted from the column's first.</summary>
internal delegate void SlotWriter(int slot, float value);

/// <summary>How one column of a table becomes slots of the features.</summary>
/// <param name="name">The column.</param>
internal abstract class ColumnCoder(string name)
{
    // A file names a kind by its position here, so the list may only grow at the end.
    private static readonly (Type Type, Func<ModelReader, string, ColumnCoder> Read)[] Kinds =
    [
        (typeof(NumberCoder), NumberCoder.Read),
        (typeof(TextCoder), TextCoder.Read),
        (typeof(KeyCoder), KeyCoder.Read),
        (typeof(VectorCoder), VectorCoder.Read),
        (typeof(ZonedTimeCoder), ZonedTimeCoder.Read),
        (typeof(DurationCoder), (_, column) => new DurationCoder(column)),
    ];

    public string Name => name;

    public abstract int SlotCount { get; }

    /// <summary>Its dates and one-hot blocks, each with its first slot.</summary>
    public abstract IEnumerable<(int Slot, FeatureKind Kind)> Kinded { get; }

    public static Learner Learn(
        DataViewRow row,
        DataViewSchema.Column column,
        ColumnFeaturizingEstimator.Options options,
        ComponentLog log
    ) =>
        column.Type switch
        {
            VectorDataViewType => new Learner(() => { }, () => VectorCoder.Of(column)),
            KeyDataViewType => new Learner(() => { }, () => KeyCoder.Of(column)),
            TextDataViewType => TextCoder.Learn(row, column, options.MissingValues, options.MaximumNumberOfLevels, log),
            TimeSpanDataViewType => new Learner(() => { }, () => new DurationCoder(column.Name)),
            DateTimeOffsetDataViewType => ZonedTimeCoder.Learn(row, column),
            _ => NumberCoder.Learn(row, column, options.MissingValues),
        };

    public static ColumnCoder Read(ModelReader reader) =>
        Kinds[reader.ReadInt32(0, Kinds.Length - 1)].Read(reader, TransformerFile.ReadColumnName(reader));

    public abstract string SlotName(int slot);

    /// <summary>Whether it can read a column.</summary>
    public abstract bool Accepts(DataViewSchema.Column column);

    /// <summary>Makes what writes the current row's slots, in ascending order. It may leave out those that are 0.</summary>
    public abstract Action Bind(DataViewRow row, DataViewSchema.Column column, SlotWriter write);

    /// <summary>Layout: the kind, the column's name, the body.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(Array.FindIndex(Kinds, kind => kind.Type == GetType()));
        writer.WriteString(name);
        WriteBody(writer);
    }

    protected abstract void WriteBody(ModelWriter writer);

    /// <summary>Looks at the current row, as often as there are rows, and then makes the coder.</summary>
    public sealed record Learner(Action Observe, Func<ColumnCoder> Finish);
}
