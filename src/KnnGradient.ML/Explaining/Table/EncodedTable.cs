using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using Microsoft.ML;

namespace KnnGradient.ML.Explaining;

/// <summary>How the raw columns of an explained table become narrow rows, with a cell per column.</summary>
/// <param name="featurizer">What joins the raw columns.</param>
/// <param name="slots">Its slots, with those of the columns in use.</param>
/// <param name="columns">The columns.</param>
/// <param name="readout">The slots that get a slope.</param>
/// <param name="plainOutputs">Its outputs that are no reference level.</param>
internal sealed class EncodedTable(
    ColumnFeaturizingTransformer featurizer,
    SlotMap slots,
    TableColumn[] columns,
    Readout readout,
    int[] plainOutputs
)
{
    /// <summary>The name of the joined features. No user's column has it, and no result shows it.</summary>
    public const string FeatureColumn = "KnnGradient.Explained";

    public ColumnFeaturizingTransformer Featurizer => featurizer;

    public SlotMap Slots => slots;

    /// <summary>In the order of a narrow row's cells.</summary>
    public TableColumn[] Columns => columns;

    /// <summary>What a local fit alone reads: each number, and a 0 or 1 for each listed level.</summary>
    public SlotMap PlainSlots { get; } =
        readout.Slots.Using(Array.ConvertAll(plainOutputs, output => readout.Slots.Used[output]));

    public static EncodedTable Of(ColumnFeaturizingTransformer featurizer, SlotMap slots, TableColumn[] columns)
    {
        (int Feature, float Level)[] listed =
        [
            .. from feature in Enumerable.Range(0, columns.Length)
            from level in columns[feature].Listed.Order()
            select (feature, (float)level),
        ];
        var contrasts = new LevelContrasts(
            Array.ConvertAll(columns, column => column.IsCategory ? column.Reference : float.NaN),
            Array.ConvertAll(listed, contrast => contrast.Feature),
            Array.ConvertAll(listed, contrast => contrast.Level)
        );
        var readout = new Readout(slots, contrasts);
        int[] plainOutputs = [.. Enumerable.Range(0, readout.Count).Where(output => !readout.IsReference(output))];
        return new EncodedTable(featurizer, slots, columns, readout, plainOutputs);
    }

    /// <summary>Every slot of some featurized rows' vector, with a cell for each number and each category.</summary>
    public static SlotMap SlotsOf(DataViewSchema.Column features)
    {
        SlotMap slots = SlotAnnotations.NamesOf(features).With(SlotAnnotations.KindsOf(features));
        return slots.Using([.. Enumerable.Range(0, slots.Count - slots.Kinds.SlotsSaved).Select(slots.Kinds.SlotAt)]);
    }

    /// <summary>The narrow rows of some featurized data, with their weights and sampling keys if those are named.</summary>
    public static RawRows Read(
        IDataView featurized,
        SlotMap slots,
        string? weightColumn,
        string? keyColumn,
        CancellationToken cancellation
    )
    {
        DataViewSchema schema = featurized.Schema;
        string?[] names = [FeatureColumn, weightColumn, keyColumn];
        using DataViewRowCursor cursor = featurized.GetRowCursor(
            names.OfType<string>().Distinct().Select(name => schema[name])
        );
        var features = new FeatureReader(cursor, schema[FeatureColumn]);
        Func<double>? weight = weightColumn is null ? null : NumberReader.For(cursor, schema[weightColumn]);
        Func<int>? key = keyColumn is null ? null : SamplingKeyReader.For(cursor, schema[keyColumn]);
        Limits.Check((int)Math.Min(int.MaxValue, featurized.GetRowCount() ?? 0), slots.Width);

        List<float> cells = new((int)(featurized.GetRowCount() ?? 0) * slots.Width);
        List<float> weights = [];
        List<int> keys = [];
        var row = new float[slots.Width];
        while (cursor.MoveNext())
        {
            cancellation.ThrowIfCancellationRequested();
            Limits.Check(cells.Count / row.Length + 1, row.Length);
            features.ReadInto(slots, row);
            cells.AddRange(row);
            if (weight is not null)
                weights.Add((float)weight());
            if (key is not null)
                keys.Add(key());
        }
        if (cells.Count == 0)
            throw new ArgumentException("The data has no rows. Check the source and any filters before this step.");
        return new RawRows([.. cells], row.Length, [.. weights], [.. keys]);
    }

    /// <summary>A slot's position among those that get a slope.</summary>
    public int OutputAt(int slot) => readout.Slots.PositionOf(slot);

    public TableColumn ColumnAt(int slot) => columns[readout.FeatureOf(OutputAt(slot))];

    /// <summary>A slot's column, with any level after a dot.</summary>
    public string NameAt(int slot) => ColumnAt(slot).NameAt(slot);

    /// <summary>The position of a column. A vector's slot may go by its own name alone.</summary>
    public int Find(string name)
    {
        string[] names = Array.ConvertAll(Columns, column => column.Name);
        bool IsSlot(TableColumn column) => column.Name == $"{column.Input}.{name}";
        if (ColumnNames.IndexOf(names, name) < 0 && Array.FindAll(Columns, IsSlot) is [var only])
            name = only.Name;
        return ColumnNames.Find(names, name, "The explanation has no input column");
    }

    /// <summary>Other rows with the same raw columns. They need not have the weights.</summary>
    public RawRows Read(IDataView rows, string? weightColumn)
    {
        bool hasWeights = weightColumn is not null && rows.Schema.GetColumnOrNull(weightColumn) is not null;
        return Read(Featurizer.Transform(rows), Slots, hasWeights ? weightColumn : null, keyColumn: null, default);
    }

    /// <summary>Checks narrow rows, and describes them to a fit.</summary>
    public TrainingData Training(RawRows rows, float[] labels)
    {
        string[] names = Array.ConvertAll(Columns, column => column.Name);
        var data = new TrainingData(Lump(rows.Cells), rows.Width, labels, rows.Weights, names, rows.Keys);
        return data.WithKinds(Slots.UsedKinds).WithContrasts(readout.Contrasts);
    }

    /// <summary>Some narrow rows in <see cref="PlainSlots"/>.</summary>
    public float[] Plain(ReadOnlySpan<float> rows)
    {
        rows = Lump(rows);
        int width = plainOutputs.Length;
        var plain = new float[rows.Length / Columns.Length * width];
        for (int cell = 0; cell < plain.Length; cell++)
            plain[cell] = readout.CellIn(rows[(cell / width * Columns.Length)..], plainOutputs[cell % width]);
        return plain;
    }

    public TrainingData Plain(TrainingData data)
    {
        Limits.Check(data.RowCount, PlainSlots.Width);
        return data.WithInputs(Plain(data.Features), [.. PlainSlots.Used.Select(NameAt)]);
    }

    private ReadOnlySpan<float> Lump(ReadOnlySpan<float> rows)
    {
        if (Array.TrueForAll(Columns, column => column.Lumped == 0))
            return rows;
        float[] cells = [.. rows];
        for (int cell = 0; cell < cells.Length; cell++)
        {
            TableColumn column = Columns[cell % Columns.Length];
            if (column.Lumped > 0 && cells[cell] != column.Reference && !column.Listed.Contains((int)cells[cell]))
                cells[cell] = column.Lumped;
        }
        return cells;
    }
}

/// <summary>Narrow rows as they were read. The weights and the keys are empty if there are none.</summary>
internal sealed record RawRows(float[] Cells, int Width, float[] Weights, int[] Keys)
{
    public int Count => Cells.Length / Width;

    public float[] Column(int feature) => [.. Enumerable.Range(0, Count).Select(row => Cells[row * Width + feature])];

    /// <summary>The same rows with only some of their cells.</summary>
    public RawRows Keep(int[] features)
    {
        var kept = new float[Count * features.Length];
        for (int cell = 0; cell < kept.Length; cell++)
            kept[cell] = Cells[cell / features.Length * Width + features[cell % features.Length]];
        return this with { Cells = kept, Width = features.Length };
    }
}
