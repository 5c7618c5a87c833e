using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>The statistics that an analyst reads, for the outputs of a model. Slots in its results are outputs.</summary>
internal sealed class EffectAnalysis
{
    /// <summary>With fewer rows than this, nothing has a range.</summary>
    public const int FewestRows = 6;

    private const int MostLevels = 12; // A number with more values is compared by its quarters.
    private const int FewestLevelRows = 20; // A level with fewer rows gets no effects.

    private readonly Workers _workers;
    private readonly int[][] _linked;

    /// <param name="rows">The rows, with the gradient model's view of them.</param>
    /// <param name="workers">The threads.</param>
    public EffectAnalysis(EffectRows rows, Workers workers)
    {
        (Rows, _workers) = (rows, workers);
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
            return new EffectCurve(Rows, output, positions).Points();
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

    /// <summary>The mean effects within each level of an output's column, each debiased by that level's rows alone.</summary>
    public (int Output, double Low, double High, int RowCount, RangedValue[] Means)[] MeansBy(int output)
    {
        (TrainingData data, Readout readout) = (Rows.Model.Data, Rows.Readout);
        int feature = readout.FeatureOf(output);
        float[] cells = [.. Enumerable.Range(0, data.RowCount).Select(row => data.Row(row)[feature])];
        float[] sorted = [.. cells.Where(float.IsFinite).Order()];
        bool isCategory = readout.IsLevel(output);
        bool hasLevels = isCategory || sorted.Distinct().Take(MostLevels + 1).Count() <= MostLevels;
        float LevelOf(int row) =>
            hasLevels || float.IsNaN(cells[row])
                ? cells[row]
                : 4L * Sorted.CountBelow(sorted, cells[row]) / sorted.Length;

        // A level without a contrast has no output to name it by.
        Dictionary<float, int> outputOf = readout.OutputsOf(feature).ToDictionary(readout.LevelOf);
        int[][] levels =
        [
            .. from row in Enumerable.Range(0, cells.Length)
            group row by LevelOf(row) into level
            where !isCategory || level.Key == 0 || outputOf.ContainsKey(level.Key)
            orderby level.Key
            select level.ToArray(),
        ];
        var results = new (int, double, double, int, RangedValue[])[levels.Length];
        _workers.For(levels.Length, l =>
        {
            (float low, float high) = (levels[l].Min(row => cells[row]), levels[l].Max(row => cells[row]));
            RangedValue[] means = MeansAmong(levels[l]);
            results[l] = isCategory
                ? (outputOf.GetValueOrDefault(low, -1), 1, 1, levels[l].Length, means)
                : (output, low, high, levels[l].Length, means);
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
