using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>The statistics that an analyst reads, for the outputs of a model. Slots in its results are outputs.</summary>
internal sealed class EffectAnalysis
{
    /// <summary>With fewer rows than this, nothing has a range.</summary>
    public const int FewestRows = 6;

    private const int FewestLevelRows = 20; // A level with fewer rows gets no effects.

    private readonly Workers _workers;
    private readonly int[][] _linked;

    /// <param name="rows">The rows, with the gradient model's view of them.</param>
    /// <param name="workers">The threads.</param>
    public EffectAnalysis(EffectRows rows, Workers workers)
    {
        Rows = rows;
        _workers = workers;
        Means = MeanEffects.Measure(rows, workers);
        Sizes = new SlopeSizes(rows, Means);
        Influences = Effects.Influences.Measure(rows, Sizes, workers);
        Interactions = InteractionSearch.Run(rows, [.. Enumerable.Range(0, Means.Length).Select(SizeOf)], workers);
        _linked = LinkedFeatures.Find(rows, workers);
        Verdicts = new Verdicts(rows, Means, Sizes, _linked);
    }

    public EffectRows Rows { get; }

    public RangedValue[] Means { get; }

    public SlopeSizes Sizes { get; }

    public Verdicts Verdicts { get; }

    /// <summary>One for each feature.</summary>
    public double[] Influences { get; }

    public FeatureInteraction[] Interactions { get; }

    /// <summary>The linked groups, joined by the derived columns and their sources.</summary>
    public int[][] Groups()
    {
        IEnumerable<int[]> derived =
            from feature in Enumerable.Range(0, Rows.Model.Data.FeatureCount)
            let sources = Rows.Columns.SourcesOf(feature)
            where sources.Length > 0
            select sources.Append(feature).SelectMany(Rows.Readout.OutputsOf).ToArray();
        return LinkedFeatures.Joined(_linked.Concat(derived));
    }

    /// <summary>An output's curve among the rows that pass a test. A derived one has its source's, if that is a single number.</summary>
    public EffectPoint[] Curve(int output, Func<int, bool>? includes = null)
    {
        int[] positions = includes is null ? Rows.Positions : [.. Rows.Positions.Where(includes)];
        if (double.IsNaN(Means[output].Low) || positions.Length == 0)
            return [];
        if (!Rows.Columns.IsDerived(output))
            return EffectCurve.Measure(Rows, output, positions).Points();
        if (
            Rows.Columns.SourcesOf(Rows.Readout.FeatureOf(output)) is not [int feature]
            || Rows.Readout.Contrasts.IsCategory(feature)
        )
            return [];
        float Own(EffectPoint point) =>
            Rows.Cell(Array.Find(positions, i => Rows.Row(i)[feature] == point.Value), output);
        return
        [
            .. Curve(Rows.Readout.OutputsOf(feature)[0], includes)
                .Select(point => new EffectPoint(Own(point), point.Effect))
                .DistinctBy(point => point.Value)
                .OrderBy(point => point.Value),
        ];
    }

    /// <summary>The shape of an output's curve, if it is a number with a curve of its own.</summary>
    public CurveShape ShapeOf(int output) =>
        double.IsNaN(Means[output].Low)
        || Rows.Columns.IsDerived(output)
        || Rows.Columns.NumberOf(output) is not { IsYesOrNo: false }
            ? default
            : CurveShapes.Of(EffectCurve.Measure(Rows, output, Rows.Positions));

    /// <summary>The mean effects within each level of an output's column, each debiased by that level's rows alone.</summary>
    public (int Output, double Low, double High, int RowCount, RangedValue[] Means)[] MeansBy(int output)
    {
        int feature = Rows.Readout.FeatureOf(output);
        bool isCategory = Rows.Readout.IsLevel(output);

        // A level without a contrast has no output to name it by.
        Dictionary<float, int> outputOf = Rows.Readout.OutputsOf(feature).ToDictionary(Rows.Readout.LevelOf);
        RowLevel[] levels = Array.FindAll(RowLevel.Of(Rows.Model.Data, feature), level =>
            !isCategory || level.Low == 0 || outputOf.ContainsKey(level.Low)
        );
        var results = new (int, double, double, int, RangedValue[])[levels.Length];
        _workers.For(levels.Length, l =>
        {
            (float low, float high, int[] rows) = levels[l];
            RangedValue[] means = MeansAmong(rows);
            results[l] = isCategory
                ? (outputOf.GetValueOrDefault(low, -1), 1, 1, rows.Length, means)
                : (output, low, high, rows.Length, means);
        });
        return results;
    }

    // How much an output matters, for choosing those whose pairs are tested.
    private double SizeOf(int output)
    {
        double influence = Rows.Readout.IsLevel(output)
            ? Math.Abs(Means[output].Value) * Rows.Columns.Profile.Deviations[output]
            : Influences[Rows.Readout.FeatureOf(output)];
        return Math.Max(Sizes.OfSurface(output) / 2, influence);
    }

    // A column that does not vary among the rows has no effect there.
    private RangedValue[] MeansAmong(int[] rows)
    {
        var unknown = new RangedValue(0, double.NaN, double.NaN);
        TrainingData all = Rows.Model.Data;
        TrainingData data = all.Subset(rows);
        if (rows.Length < FewestLevelRows || data.LabelMoments().Variance == 0)
            return Array.ConvertAll(Means, _ => unknown);
        var model = new EffectModel(
            Rows.Model.Fit,
            data,
            new SeededRandom(0).Sample(rows.Length, rows.Length),
            surface: null,
            _workers.Single
        );
        bool Varies(int output) => rows.DistinctBy(row => Rows.Readout.CellIn(all.Row(row), output)).Skip(1).Any();
        RangedValue[] means = MeanEffects.Measure(new EffectRows(Rows.Columns, model, surface: null), _workers.Single);
        return [.. means.Select((mean, output) => Varies(output) ? mean : unknown)];
    }
}
