using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>The columns that an estimator learns from, and how to read them into the core's rows.</summary>
internal sealed record TrainingColumns
{
    private readonly string? _weight;
    private readonly LabelKinds _labelKinds;

    public TrainingColumns(
        string featureColumnName,
        string labelColumnName,
        string? weightColumnName,
        LabelKinds labelKinds = LabelKinds.Number | LabelKinds.Boolean
    )
    {
        ArgumentException.ThrowIfNullOrEmpty(featureColumnName);
        ArgumentException.ThrowIfNullOrEmpty(labelColumnName);
        (Features, Label, _weight, _labelKinds) = (featureColumnName, labelColumnName, weightColumnName, labelKinds);
    }

    public string Features { get; }

    public string Label { get; }

    /// <summary>The column whose equal values keep rows together, or null.</summary>
    public string? SamplingKey { get; init; }

    public void Check(SchemaShape schema)
    {
        ColumnRules.CheckFeatures(schema, Features);
        ColumnRules.CheckLabel(schema, Label, _labelKinds);
        if (_weight is not null)
            ColumnRules.CheckWeight(schema, _weight);
        if (SamplingKey is not null)
            ColumnRules.CheckSamplingKey(schema, SamplingKey);
    }

    /// <summary>Reads every row once. A Boolean label becomes 0 or 1, and a key its class from 0.</summary>
    public TrainingData Read(IDataView data, CancellationToken cancellation)
    {
        DataViewSchema schema = data.Schema;
        Check(ColumnRules.ShapeOf(schema));
        int width = ((VectorDataViewType)schema[Features].Type).Size;
        Limits.Check(0, width);
        var builder = new TrainingDataBuilder(SlotNames(schema[Features], width), data.GetRowCount());

        using DataViewRowCursor cursor = data.GetRowCursor(
            new[] { Features, Label, _weight, SamplingKey }.OfType<string>().Distinct().Select(name => schema[name])
        );
        var features = new FeatureReader(cursor, schema[Features]);
        Func<float> label = NumberReader(cursor, schema[Label]),
            weight = _weight is null ? () => 1 : NumberReader(cursor, schema[_weight]);
        Func<int>? key = SamplingKey is null ? null : SamplingKeyReader.For(cursor, schema[SamplingKey]);
        var row = new float[width];
        while (cursor.MoveNext())
        {
            cancellation.ThrowIfCancellationRequested();
            features.Read(row);
            builder.Add(row, label(), weight(), key?.Invoke());
        }

        return builder.Build();
    }

    private static string[] SlotNames(DataViewSchema.Column column, int width)
    {
        string[] names = TrainingData.DefaultNames(width);
        VBuffer<ReadOnlyMemory<char>> slots = default;
        if (column.HasSlotNames())
            column.GetSlotNames(ref slots);
        foreach ((int slot, ReadOnlyMemory<char> name) in slots.Items().Where(item => !item.Value.IsEmpty))
            names[slot] = name.ToString();
        return names;
    }

    private static Func<float> NumberReader(DataViewRow row, DataViewSchema.Column column) =>
        column.Type switch
        {
            BooleanDataViewType => Reader<bool>(row, column, value => value ? 1 : 0),
            KeyDataViewType type => Reader<uint>(row, column, key =>
                key == 0 || key > type.Count ? float.NaN : key - 1
            ),
            _ => Reader<float>(row, column, value => value),
        };

    private static Func<float> Reader<T>(DataViewRow row, DataViewSchema.Column column, Func<T, float> convert)
        where T : struct
    {
        ValueGetter<T> getter = row.GetGetter<T>(column);
        return () =>
        {
            T value = default;
            getter(ref value);
            return convert(value);
        };
    }
}

/// <summary>Reads a dense or sparse vector column into a span.</summary>
internal sealed class FeatureReader(DataViewRow row, DataViewSchema.Column column)
{
    private readonly ValueGetter<VBuffer<float>> _getter = row.GetGetter<VBuffer<float>>(column);
    private VBuffer<float> _buffer;

    public void Read(Span<float> destination)
    {
        _getter(ref _buffer);
        if (_buffer.Length != destination.Length)
            throw new ArgumentException(
                $"A row of column '{column.Name}' has {_buffer.Length} values, but its type says {destination.Length}. Give every row that many, with NaN for any that are missing."
            );
        _buffer.CopyTo(destination);
    }
}
