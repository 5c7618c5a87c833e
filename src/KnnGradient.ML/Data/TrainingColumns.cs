using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>The columns that an estimator learns from, and how to read them into the core's rows.</summary>
internal sealed record TrainingColumns
{
    public TrainingColumns(
        string featureColumnName,
        string labelColumnName,
        string? weightColumnName,
        LabelKinds labelKinds = LabelKinds.Number | LabelKinds.Boolean
    )
    {
        ArgumentException.ThrowIfNullOrEmpty(featureColumnName);
        ArgumentException.ThrowIfNullOrEmpty(labelColumnName);
        Features = featureColumnName;
        Label = labelColumnName;
        Weight = weightColumnName;
        LabelKinds = labelKinds;
    }

    public string Features { get; }

    public string Label { get; init; }

    public string? Weight { get; }

    /// <summary>The user's loss and its columns, or null.</summary>
    public LossColumns? Loss { get; init; }

    public LabelKinds LabelKinds { get; init; }

    /// <summary>The class that a missing key stands for, or NaN to skip its row.</summary>
    public float MissingKey { get; init; } = float.NaN;

    /// <summary>How many slots a screen keeps where thousands are in use.</summary>
    public SlotBudget Budget { get; init; } = SlotBudget.ForGradients;

    /// <summary>The column whose equal values keep rows together, or null.</summary>
    public string? SamplingKey { get; init; }

    /// <summary>The column that tells when each row happened, or null.</summary>
    public string? Time { get; init; }

    /// <summary>Whether a one-hot block is read as one feature, and a date as a date.</summary>
    public bool KnowsKinds { get; init; }

    /// <summary>Whether such a block is also known by its slots' names and values.</summary>
    public bool FindsUnmarked { get; init; }

    public void Check(SchemaShape schema)
    {
        ColumnRules.CheckFeatures(schema, Features);
        CheckWithoutFeatures(schema);
    }

    public void CheckWithoutFeatures(SchemaShape schema)
    {
        ColumnRules.CheckLabel(schema, Label, LabelKinds);
        if (Weight is not null)
            ColumnRules.CheckSingle(
                schema,
                "weight",
                Weight,
                "Pass its name as exampleWeightColumnName, or null for no weights."
            );
        if (SamplingKey is not null)
            ColumnRules.CheckSamplingKey(schema, SamplingKey);
        if (Time is not null)
            ColumnRules.CheckTime(schema, Time);
        Loss?.Check(schema);
    }

    /// <summary>The rows' labels, weights and keys, with one feature that is always 0.</summary>
    public TrainingData ReadWithoutFeatures(IDataView data, CancellationToken cancellation)
    {
        SlotMap slots = SlotMap.Whole([Features]);
        using var builder = new TrainingDataBuilder(slots, data.GetRowCount(), allowsSparse: false);
        AddRows(data, builder, hasFeatures: false, cancellation);
        return builder.BuildOver(slots);
    }

    /// <summary>Reads every row. A Boolean label becomes 0 or 1, and a key its class from 0.</summary>
    public TrainingDataBuilder Read(IDataView data, ComponentLog log, CancellationToken cancellation)
    {
        Check(ColumnRules.ShapeOf(data.Schema));
        DataViewSchema.Column features = data.Schema[Features];
        SlotMap slots = SlotAnnotations.NamesOf(features);
        if (KnowsKinds && TryRead(data, WithKinds(data, slots, log, cancellation), cancellation) is { } rows)
            return rows;
        if (KnowsKinds)
            log.Warning(
                $"'{Features}' marks some slots as one category, but they are not 0s and one 1. Every slot is read as a number."
            );
        return TryRead(data, slots, cancellation)!;
    }

    /// <summary>The same in given slots. Null if a block that they mark is not one-hot.</summary>
    public TrainingDataBuilder? TryRead(IDataView data, SlotMap slots, CancellationToken cancellation)
    {
        var builder = new TrainingDataBuilder(slots, data.GetRowCount(), allowsSparse: true);
        bool isRead = false;
        try
        {
            AddRows(data, builder, hasFeatures: true, cancellation);
            isRead = builder.IsOneHot;
            return isRead ? builder : null;
        }
        finally
        {
            if (!isRead)
                builder.Dispose();
        }
    }

    private SlotMap WithKinds(IDataView data, SlotMap slots, ComponentLog log, CancellationToken cancellation)
    {
        SlotKinds marked = SlotAnnotations.KindsOf(data.Schema[Features]);
        var found = FindsUnmarked
            ? UnmarkedCategories.Find(data, data.Schema[Features], slots.With(marked), cancellation)
            : [];
        foreach ((_, string name, FeatureKind kind) in found)
            log.Info(
                $"The {kind.Levels} slots of '{name}' are one-hot, so they are read as one category. To read them as numbers, set KeepSlotsApart."
            );
        IEnumerable<(int Slot, FeatureKind Kind)> all = marked
            .Slots.Zip(marked.Kinds)
            .Concat(found.Select(block => (block.Slot, block.Kind)));
        return slots.With(SlotKinds.Of(all.OrderBy(feature => feature.Slot)));
    }

    private void AddRows(IDataView data, TrainingDataBuilder builder, bool hasFeatures, CancellationToken cancellation)
    {
        DataViewSchema schema = data.Schema;
        using DataViewRowCursor cursor = data.GetRowCursor(
            new[] { hasFeatures ? Features : null, Label, Weight, SamplingKey, Time }
                .OfType<string>()
                .Distinct()
                .Select(name => schema[name])
        );
        FeatureReader? features = hasFeatures ? new FeatureReader(cursor, schema[Features]) : null;
        var zero = new VBuffer<float>(1, [0]);
        Func<double> label = NumberReader.For(cursor, schema[Label]);
        float missing = schema[Label].Type is KeyDataViewType ? MissingKey : float.NaN;
        Func<double> weight = Weight is null ? () => 1 : NumberReader.For(cursor, schema[Weight]);
        Func<double>? time = Time is null ? null : NumberReader.For(cursor, schema[Time]);
        Func<int>? key = SamplingKey is null ? null : SamplingKeyReader.For(cursor, schema[SamplingKey]);
        while (builder.IsOneHot && cursor.MoveNext())
        {
            cancellation.ThrowIfCancellationRequested();
            ref readonly VBuffer<float> row = ref features is null ? ref zero : ref features.Read();
            double value = label();
            float target = double.IsNaN(value) ? missing : (float)value;
            builder.Add(row.GetValues(), row.GetIndices(), target, (float)weight(), key?.Invoke(), time?.Invoke());
        }
    }
}
