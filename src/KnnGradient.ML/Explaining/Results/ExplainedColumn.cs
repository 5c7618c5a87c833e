using KnnGradient.Analysis;
using KnnGradient.ML.Explaining;

namespace KnnGradient.ML;

/// <summary>What one column does to the label. Its values are in the column's own units.</summary>
public sealed class ExplainedColumn
{
    private readonly Once<RangedValue?> _elasticity;
    private readonly Once<IReadOnlyList<EffectPoint>> _curve;
    private readonly Once<CurveShape> _shape;

    // Over several classes there is no fit, and so no curve.
    private ExplainedColumn(TableColumn source, ColumnEffect effect, ClassFit? fit)
    {
        Source = source;
        Effect = effect;
        _elasticity = new(() => fit?.ElasticityOf(source));
        _curve = new(() => fit?.CurveOf(source) ?? []);
        _shape = new(() => fit?.ShapeOf(source) ?? default);
    }

    /// <summary>Its name. A slot of a vector is a column too, with the vector's name before its own.</summary>
    public string Name => Source.Name;

    /// <summary>What it holds.</summary>
    public ExplainedColumnKind Kind => Source.Kind;

    /// <summary>How far it typically moves the label over the rows, in the label's units. Columns are ranked by this.</summary>
    public double Influence { get; private init; }

    /// <summary>The typical change in the label per standard deviation, with all of a category's levels taken as one.</summary>
    public RangedValue Importance { get; private init; }

    /// <summary>Which way the label goes as it rises. A category of three or more levels that matters has <see cref="EffectDirection.Varies"/>.</summary>
    public EffectDirection Direction { get; private init; }

    /// <summary>The mean change in the label, with its 95% range: that of <see cref="Effect"/>, which has its unit.</summary>
    public RangedValue Mean => Effect.Mean;

    /// <summary>Its mean effect. For a category, that of the level which differs most clearly from the reference.</summary>
    public ColumnEffect Effect { get; }

    /// <summary>
    /// By how many per cent the mean label changes when the column rises by 1% in every row, with its 95% range. It is null unless
    /// the column is a positive number with a slope of its own, and the label is never negative.
    /// </summary>
    public RangedValue? Elasticity => _elasticity.Value;

    /// <summary>For a category, the reference and then each listed level; otherwise none.</summary>
    public IReadOnlyList<ColumnEffect> Levels { get; private init; } = [];

    /// <summary>How far the label lies from its usual level along the column, with a 95% band. A category has none.</summary>
    public IReadOnlyList<EffectPoint> Curve => _curve.Value;

    /// <summary>Where that curve clearly peaks, jumps or levels off.</summary>
    public CurveShape Shape => _shape.Value;

    /// <summary>The daily, weekly and yearly cycles that a date clearly has.</summary>
    public IReadOnlyList<CycleEffect> Cycles { get; private init; } = [];

    /// <summary>The columns that determine this one exactly. It follows them, and cannot be changed alone.</summary>
    public IReadOnlyList<string> Follows { get; private init; } = [];

    internal TableColumn Source { get; }

    /// <summary>Its effect, or those of its levels but the reference.</summary>
    internal IEnumerable<ColumnEffect> Effects => Levels.Count == 0 ? [Effect] : Levels.Skip(1);

    /// <summary>Its name and its mean effect.</summary>
    public override string ToString() =>
        $"{Effect.Name}: {Figures.Signed(Mean.Value)} {Effect.Unit} ({Wording.Range(Mean)})";

    /// <summary>A column with its effect, or with those of its levels, on a number or on one class.</summary>
    internal static ExplainedColumn Of(TableColumn source, ColumnEffect[] effects, ClassFit fit)
    {
        GradientAnalysis analysis = fit.Analysis;
        int slot = source.Slots[0];
        ColumnEffect clearest = effects.MaxBy(effect => Math.Abs(effect.Mean.Score))!;
        bool hasSeveralWays = effects.Length > 1 && clearest.Mean.ExcludesZero;
        ColumnEffect Reference() =>
            new(source.Name, source.LevelName(source.Reference), source.Unit, default, EffectDirection.Reference);
        return new ExplainedColumn(source, clearest, fit)
        {
            Influence = analysis.Importances[slot].Influence,
            Importance = effects is [var only] ? only.Importance : analysis.CombinedImportance(source.Slots),
            Direction = hasSeveralWays ? EffectDirection.Varies : clearest.Direction,
            Follows = [.. analysis.FindSources(slot).Select(other => fit.Table.ColumnAt(other).Name).Distinct()],
            Cycles = analysis.FindCycles(slot),
            Levels = source.IsCategory ? [Reference(), .. effects] : [],
        };
    }

    /// <summary>A column of a label of several classes, which has an effect only on each of them.</summary>
    internal static ExplainedColumn Over(IEnumerable<ExplainedColumn> classes)
    {
        TableColumn source = classes.First().Source;
        EffectDirection direction = classes.Any(Sentences.HasDirection)
            ? EffectDirection.Varies
            : EffectDirection.CannotTell;
        var unknown = new RangedValue(double.NaN, double.NaN, double.NaN);
        var effect = new ColumnEffect(source.Name, null, source.Unit, unknown, direction);
        return new ExplainedColumn(source, effect, fit: null)
        {
            Influence = classes.Max(ofClass => ofClass.Influence),
            Importance = unknown,
            Direction = direction,
        };
    }
}
