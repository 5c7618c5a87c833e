using KnnGradient.Analysis.Columns;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Columns;
using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Explaining;

/// <summary>Reads raw columns through <c>FeaturizeColumns</c>, and decides which are explained and which levels are listed.</summary>
/// <param name="ml">The context.</param>
/// <param name="options">The user's options.</param>
/// <param name="notes">Receives what is left out.</param>
internal sealed class TableReader(MLContext ml, ExplainOptions options, List<DataNote> notes)
{
    private const int SharedLevels = 320; // The categories together get about this many contrasts, since time grows with each.
    private const int FewestLevels = 32; // However many categories there are, each keeps this many.

    /// <summary>Whether a row counter is left out, as a text that names each row is, if the user did not list the inputs.</summary>
    public bool LeavesOutCounters { get; init; }

    /// <summary>The inputs that the options name, or else the usable ones among some columns.</summary>
    public string[] ChooseInputs(DataViewSchema schema, IEnumerable<DataViewSchema.Column> candidates)
    {
        if (options.InputColumnNames.Count > 0)
            return
            [
                .. options.InputColumnNames.Select(name => ColumnNames.Find(schema, name, "input").Name).Distinct(),
            ];
        ILookup<bool, DataViewSchema.Column> byUse = candidates.ToLookup(column => IsUsable(column.Type));
        foreach (DataViewSchema.Column column in byUse[false])
            LeaveOut(column.Name, $"is {column.Type}, which has no slope, and is left out.");
        return [.. byUse[true].Select(column => column.Name)];
    }

    /// <summary>The table, its rows, and the label if one is named.</summary>
    public (EncodedTable Table, RawRows Rows, (TableColumn Column, float[] Cells)? Label) Read(
        IDataView data,
        string[] inputs,
        string? label
    )
    {
        if (inputs.Length == 0)
            throw new ArgumentException(
                "The data has no column to explain by. It needs numbers, Booleans, texts, keys or dates."
            );
        ColumnFeaturizingTransformer featurizer = ml
            .Transforms.FeaturizeColumns(
                new ColumnFeaturizingEstimator.Options
                {
                    OutputColumnName = EncodedTable.FeatureColumn,
                    InputColumnNames = label is null ? inputs : [.. inputs, label],
                    CancellationToken = options.CancellationToken,
                }
            )
            .Fit(data);
        IDataView featurized = featurizer.Transform(data);
        SlotMap slots = EncodedTable.SlotsOf(featurized.Schema[EncodedTable.FeatureColumn]);
        RawRows rows = EncodedTable.Read(
            featurized,
            slots,
            options.ExampleWeightColumnName,
            options.SamplingKeyColumnName,
            options.CancellationToken
        );
        TableColumn[] all = Describe(featurizer, slots, data.Schema);

        int[] features = [.. Enumerable.Range(0, all.Length).Where(feature => all[feature].Input != label)];
        bool hasSeveralNumbers = features.Count(feature => !all[feature].IsCategory) > 1;
        List<int> kept = [];
        foreach (int feature in features)
        {
            if (ReasonToLeaveOut(all[feature], rows.Column(feature), hasSeveralNumbers) is { } reason)
                LeaveOut(all[feature].Name, reason);
            else
                kept.Add(feature);
        }
        if (kept.Count == 0)
            throw new ArgumentException($"There is nothing to learn from. {string.Join(" ", notes)}");

        int largeCount = kept.Count(feature => all[feature].LevelNames.Count > FewestLevels);
        int mostLevels =
            options.MaximumNumberOfContrasts == ExplainOptions.SharedContrasts
                ? Math.Max(FewestLevels, SharedLevels / Math.Max(1, largeCount))
                : options.MaximumNumberOfContrasts;
        Dictionary<string, string> references = References(kept.Select(feature => all[feature]));
        TableColumn Completed(TableColumn column, float[] cells) =>
            column.IsCategory
                ? WithLevels(column, cells, references.GetValueOrDefault(column.Name), mostLevels)
                : WithValues(column, cells);
        TableColumn[] columns = [.. kept.Select(feature => Completed(all[feature], rows.Column(feature)))];
        int labelCell = Array.FindIndex(all, column => column.Input == label);
        return (
            Assemble(featurizer, data.Schema, columns),
            rows.Keep([.. kept]),
            label is null ? null : (all[labelCell], rows.Column(labelCell))
        );
    }

    private static bool IsUsable(DataViewType type) => ColumnRules.IsRaw(type) || ColumnRules.IsFeatureVector(type);

    // A column for each cell of a narrow row.
    private static TableColumn[] Describe(ColumnFeaturizingTransformer featurizer, SlotMap slots, DataViewSchema schema)
    {
        int[] firstSlots = ColumnMapper.Bind(featurizer, schema).FirstSlots;
        IReadOnlyList<string> slotNames = slots.UsedNames;
        TableColumn At(int slot, int feature)
        {
            int input = Array.FindLastIndex(firstSlots, first => first <= slot);
            ColumnCoder coder = featurizer.Coders[input];
            DataViewSchema.Column raw = schema[coder.Name];
            FeatureKind kind = slots.KindAt(feature);
            string name = coder is VectorCoder or ZonedTimeCoder ? slotNames[feature] : coder.Name;
            string LevelName(int level)
            {
                string slotName = slots.Names[slot + level];
                return slotName.StartsWith($"{name}.", StringComparison.Ordinal)
                    ? slotName[(name.Length + 1)..]
                    : slotName;
            }

            ExplainedColumnKind holds =
                kind.IsCategory ? ExplainedColumnKind.Category
                : kind.IsDate ? ExplainedColumnKind.Date
                : raw.Type is BooleanDataViewType ? ExplainedColumnKind.YesOrNo
                : raw.Type is TimeSpanDataViewType ? ExplainedColumnKind.Duration
                : ExplainedColumnKind.Number;
            return new TableColumn(name, holds, coder.Name, slot - firstSlots[input], slot)
            {
                Origin = coder is NumberCoder number ? number.Origin : kind.Origin,
                LevelNames = [.. Enumerable.Range(0, kind.Levels).Select(LevelName)],
            };
        }
        return [.. slots.Used.Select(At)];
    }

    // The same columns behind a featurizer that asks for no others.
    private static EncodedTable Assemble(ColumnFeaturizingTransformer all, DataViewSchema schema, TableColumn[] columns)
    {
        HashSet<string> inputs = [.. columns.Select(column => column.Input)];
        var featurizer = new ColumnFeaturizingTransformer(
            EncodedTable.FeatureColumn,
            Array.FindAll(all.Coders, coder => inputs.Contains(coder.Name))
        );
        var mapper = ColumnMapper.Bind(featurizer, schema);
        Dictionary<string, int> firstSlots = featurizer
            .Coders.Zip(mapper.FirstSlots)
            .ToDictionary(pair => pair.First.Name, pair => pair.Second);
        columns = Array.ConvertAll(columns, column =>
            column with
            {
                FirstSlot = firstSlots[column.Input] + column.InputSlot,
            }
        );
        SlotMap slots = EncodedTable.SlotsOf(mapper.OutputSchema[EncodedTable.FeatureColumn]);
        int[] used = Array.ConvertAll(columns, column => column.FirstSlot);
        return EncodedTable.Of(featurizer, slots.Using(used), columns);
    }

    private static TableColumn WithValues(TableColumn column, float[] cells)
    {
        float[] values = [.. cells.Where(float.IsFinite).Distinct().Take(3).Order()];
        bool isFlag = column.Kind == ExplainedColumnKind.Number && column.Origin == 0 && values is [0, 1];
        return column with
        {
            Kind = isFlag ? ExplainedColumnKind.YesOrNo : column.Kind,
            TwoValues = values.Length == 2 ? values : [],
        };
    }

    // Null if the column is kept.
    private string? ReasonToLeaveOut(TableColumn column, float[] cells, bool hasSeveralNumbers)
    {
        const string Remedy = "To keep it, name it in InputColumnNames.";
        if (column.IsCategory && cells.Where(cell => cell > 0).Distinct().Count() < 2)
            return "has a single category, and is left out.";
        if (options.InputColumnNames.Count > 0)
            return null;
        if (column.IsCategory)
        {
            float[] present = Array.FindAll(cells, cell => column.LevelName((int)cell) != TableColumn.Missing);
            if (Identifiers.AreTexts(present.Distinct().Count(), present.Length))
                return $"has a different value in most rows, as an identifier or free text does, and is left out. {Remedy}";
        }
        else if (LeavesOutCounters && column.Kind == ExplainedColumnKind.Number)
        {
            double[] values = Array.ConvertAll(cells, cell => cell + column.Origin);
            if (Identifiers.IsCounter(column.Name, values, hasSeveralNumbers))
                return $"only numbers the rows, and is left out. {Remedy}";
        }
        return null;
    }

    private void LeaveOut(string column, string reason) =>
        notes.Add(new DataNote(DataNoteKind.ColumnLeftOut, column, $"Column '{column}' {reason}"));

    private Dictionary<string, string> References(IEnumerable<TableColumn> columns)
    {
        string[] categories = [.. columns.Where(column => column.IsCategory).Select(column => column.Name)];
        const string Fault = "Only a category has a reference level, and there is no category";
        return options.ReferenceLevels.ToDictionary(
            pair => categories[ColumnNames.Find(categories, pair.Key, Fault)],
            pair => pair.Value
        );
    }

    // The commonest levels are listed by name, and a missing one after them.
    private TableColumn WithLevels(TableColumn column, float[] cells, string? givenReference, int mostLevels)
    {
        int[] seen =
        [
            .. cells
                .Where(cell => cell > 0)
                .CountBy(cell => (int)cell)
                .OrderByDescending(level => level.Value)
                .ThenBy(level => column.LevelName(level.Key), StringComparer.Ordinal)
                .Select(level => level.Key),
        ];
        int[] missing = Array.FindAll(seen, level => column.LevelName(level) == TableColumn.Missing);
        int[] commonest = [.. seen.Except(missing)];
        string[] names = Array.ConvertAll(seen, column.LevelName);
        int reference = givenReference is null
            ? commonest[0]
            : seen[ColumnNames.Find(names, givenReference, $"Column '{column.Name}' has no level")];
        int[] others = [.. commonest.Except([reference])];
        int[] listed =
        [
            .. others.Take(mostLevels - 1).OrderBy(column.LevelName, StringComparer.Ordinal),
            .. missing.Except([reference]),
        ];
        if (others.Length < mostLevels)
            return column with { Reference = reference, Listed = listed };

        string treatment = options.IsLocalOnly
            ? $"the {mostLevels} commonest are told apart"
            : $"all are fitted, and the {mostLevels} commonest are reported. For more, raise MaximumNumberOfContrasts";
        notes.Add(
            new DataNote(
                DataNoteKind.UnlistedLevels,
                column.Name,
                $"Column '{column.Name}' has {commonest.Length} categories; {treatment}."
            )
        );

        // A local fit alone takes the rarer levels for the reference. That would blur the effects, so for those they are one more level.
        int lumped = options.IsLocalOnly && !options.SlopesOnly ? others[mostLevels - 1] : 0;
        return column with
        {
            Reference = reference,
            Listed = lumped == 0 ? listed : [.. listed, lumped],
            Lumped = lumped,
        };
    }
}
