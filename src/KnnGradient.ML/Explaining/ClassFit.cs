using KnnGradient.Analysis;
using KnnGradient.Analysis.Effects;
using KnnGradient.Gradients;

namespace KnnGradient.ML.Explaining;

/// <summary>The one model behind every answer about a number, or about the probability of one class.</summary>
internal sealed class ClassFit(EncodedTable table, GradientModel model, GradientAnalysis? analysis, double labelOrigin)
{
    public EncodedTable Table => table;

    public GradientModel Model => model;

    /// <summary>What was taken off the labels.</summary>
    public double LabelOrigin => labelOrigin;

    public bool HasAnalysis => analysis is not null;

    public GradientAnalysis Analysis => analysis ?? throw OnlySlopes();

    public IEnumerable<DataNote> Notes => analysis?.Notes ?? Model.Notes;

    public static InvalidOperationException OnlySlopes() =>
        new("This explanation has only slopes. Make it without SlopesOnly.");

    public static ClassFit Of(EncodedTable table, TrainingData data, double labelOrigin, ExplainOptions options)
    {
        TrainingData forModel = options.IsLocalOnly ? table.Plain(data) : data;
        var slots = options.IsLocalOnly ? table.PlainSlots : table.Slots;
        if (options.SlopesOnly)
        {
            GradientModel model = GradientModel.Fit(forModel, slots, options, new Workers(options)).Model;
            return new ClassFit(table, model, analysis: null, labelOrigin);
        }

        var settings = new AnalysisOptions(options) { NumberOfBootstraps = 0, ChecksColumns = false };
        GradientAnalysis analysis = GradientAnalysis.Fit(data, table.Slots, forModel, slots, settings);
        return new ClassFit(table, analysis.Model, analysis, labelOrigin);
    }

    /// <summary>Some narrow rows as the model reads them.</summary>
    public ReadOnlySpan<float> ForModel(ReadOnlySpan<float> rows) =>
        Model.Slots == Table.PlainSlots ? Table.Plain(rows) : rows;

    /// <summary>The columns, with the most influential first.</summary>
    public ExplainedColumn[] RankColumns()
    {
        if (analysis is null)
            return [];
        Dictionary<int, LinkedColumns> groups = FindGroups();
        ColumnEffect EffectAt(int slot) =>
            Named(Analysis.Effects[slot]) with
            {
                Importance = Analysis.Importances[slot].Importance,
                Share = Analysis.Importances[slot].Share,
                Group = groups.GetValueOrDefault(slot),
            };
        return
        [
            .. Table
                .Columns.Select(column => ExplainedColumn.Of(column, Array.ConvertAll(column.Slots, EffectAt), this))
                .OrderByDescending(column => column.Influence)
                .ThenBy(column => column.Follows.Count),
        ];
    }

    public EffectPoint[] CurveOf(TableColumn column) =>
        column.IsCategory ? [] : column.InOwnUnits(Analysis.FindEffectCurve(column.FirstSlot));

    public CurveShape ShapeOf(TableColumn column)
    {
        if (column.IsCategory || Analysis.EffectsByOutput is not { } effects)
            return default;
        CurveShape shape = effects.ShapeOf(Table.OutputAt(column.FirstSlot));
        return shape.Kind == CurveShapeKind.None ? default : shape with { At = shape.At + column.Origin };
    }

    public RangedValue? ElasticityOf(TableColumn column)
    {
        bool isQuantity = column.Kind is ExplainedColumnKind.Number or ExplainedColumnKind.Duration;
        if (!isQuantity || Analysis.EffectsByOutput is not { } effects)
            return null;
        return MeanEffects.Elasticity(effects.Rows, Table.OutputAt(column.FirstSlot), column.Origin, labelOrigin);
    }

    public ColumnInteraction[] FindInteractions() =>
        [
            .. (analysis?.FindInteractions() ?? [])
                .Select(pair => new ColumnInteraction(
                    Table.ColumnAt(pair.First).Name,
                    Table.ColumnAt(pair.Second).Name,
                    pair.Strength
                ))
                .DistinctBy(pair => (pair.First, pair.Second)),
        ];

    /// <summary>The levels of a category come with the reference first, and those of a number in its order.</summary>
    public EffectsWithinLevel[] EffectsBy(TableColumn by, IEnumerable<ExplainedColumn> ranked)
    {
        int[] slots =
        [
            .. ranked.SelectMany(column =>
                column.Source.Slots.OrderByDescending(slot => Analysis.Importances[slot].Share)
            ),
        ];
        string NameOf(LevelEffect level) =>
            !by.IsCategory ? by.Describe(level.Low, level.High)
            : level.Slot < 0 ? TableColumn.Missing
            : by.LevelAt(level.Slot)!;
        IEnumerable<FeatureEffect> Shown(LevelEffect level) =>
            slots.Select(slot => level.Effects[slot]).Where(effect => !double.IsNaN(effect.Mean.Low));
        return
        [
            .. Analysis
                .FindEffectsBy(by.Slots[0])
                .OrderBy(level => Array.IndexOf(by.Slots, level.Slot))
                .Select(level => new EffectsWithinLevel(
                    NameOf(level),
                    level.RowCount,
                    [.. Shown(level).Select(Named)]
                )),
        ];
    }

    private ColumnEffect Named(FeatureEffect effect)
    {
        TableColumn column = Table.ColumnAt(effect.Slot);
        return new ColumnEffect(column.Name, column.LevelAt(effect.Slot), column.Unit, effect.Mean, effect.Direction)
        {
            Doubt = effect.Doubt,
        };
    }

    private Dictionary<int, LinkedColumns> FindGroups()
    {
        const int NamedMembers = 6; // More would not fit in a sentence.
        Dictionary<int, LinkedColumns> groups = [];
        foreach (IReadOnlyList<int> linked in Analysis.FindLinkedFeatures())
        {
            int[] slots = [.. linked.Where(slot => Table.PlainSlots.PositionOf(slot) >= 0)];
            string names = string.Join(" + ", slots.Take(NamedMembers).Select(Table.NameAt));
            string rest = slots.Length > NamedMembers ? $" + {slots.Length - NamedMembers} more" : "";
            var group = new LinkedColumns(names + rest, Analysis.CombinedImportance(slots));
            Array.ForEach(slots, slot => groups[slot] = group);
        }
        return groups;
    }
}
