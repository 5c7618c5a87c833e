using KnnGradient.Analysis.Columns;
using KnnGradient.Gradients;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>The statistics that an analyst reads, for the features of a narrow row. Slots in its results are positions in that row.</summary>
internal sealed class EffectAnalysis
{
    /// <summary>With fewer rows than this, nothing has a range.</summary>
    public const int FewestRows = 6;

    private const int MostTestRows = 10_000; // Enough for R² to about a hundredth.
    private const int MostLevels = 12; // A number with more values is compared by its quarters.
    private const int FewestLevelRows = 20; // A level with fewer rows gets no effects.

    private readonly Workers _workers;
    private readonly int[][] _linked;

    /// <param name="inputs">The inputs.</param>
    /// <param name="surface">A gradient model of their surface, all the rows as it reads them, and how many it learnt from.</param>
    /// <param name="seed">Seeds the samples.</param>
    /// <param name="workers">The threads.</param>
    public EffectAnalysis(
        EffectInputs inputs,
        (GradientModel Model, TrainingData Data, int LearntRows) surface,
        int seed,
        Workers workers
    )
    {
        _workers = workers;
        TrainingData given = inputs.Given;
        int[] order = new SeededRandom(seed, stream: 3).Sample(given.RowCount, given.RowCount);
        var sample = new SurfaceSample(
            surface.Model,
            surface.Data,
            inputs.Profile,
            order,
            EffectRows.CountFor(given),
            workers
        )
        {
            LearntShare = (double)surface.LearntRows / given.RowCount,
        };
        var model = new EffectModel(inputs, inputs.Data, sample, order, workers);
        Rows = new EffectRows(inputs, model, given, sample);
        Means = MeanEffects.Measure(Rows, workers);
        Sizes = new SlopeSizes(Rows, Means);
        Influences = Effects.Influences.Measure(Rows, workers);
        double[] sizes =
        [
            .. Means.Select(
                (mean, j) =>
                    Math.Max(
                        sample.Sizes[j] / 2,
                        Rows.ColumnOf(j).IsCategory
                            ? Math.Abs(mean.Value) * inputs.Profile.Deviations[j]
                            : Influences[inputs.ColumnOf[j]]
                    )
            ),
        ];
        Interactions = InteractionSearch.Run(Rows, sizes, workers);
        _linked = LinkedFeatures.Find(Rows, workers);
        Verdicts = new Verdicts(Rows, Means, _linked);

        // The additive model sees large categories and derived columns in full, which the gradient model does not.
        double Unexplained(double[] predictions) =>
            predictions.Select((value, i) => Rows.Weight(i) * Math.Pow(given.Labels[order[i]] - value, 2)).Sum()
            / Standardizer.Of(predictions.Length, i => given.Labels[order[i]], Rows.Weight).Variance
            / predictions.Select((_, i) => Rows.Weight(i)).Sum();

        // The additive model is read at more rows, and a ratio estimate carries the gradient model's lead over to those.
        double[] additive = model.HeldOut(Math.Min(order.Length, MostTestRows), workers);
        double ratio = Unexplained(sample.Predictions) / Unexplained(additive[..sample.Predictions.Length]);
        HeldOutRSquared =
            1
            - Unexplained(additive)
                * (inputs.IsSurfaceTheData && double.IsFinite(ratio) ? ratio : double.MinNumber(1, ratio));
    }

    public EffectRows Rows { get; }

    public RangedValue[] Means { get; }

    public SlopeSizes Sizes { get; }

    public Verdicts Verdicts { get; }

    /// <summary>One for each column.</summary>
    public double[] Influences { get; }

    public FeatureInteraction[] Interactions { get; }

    public double HeldOutRSquared { get; }

    /// <summary>The linked groups, joined by the derived columns and their sources.</summary>
    public int[][] Groups() =>
        LinkedFeatures.Joined(
            _linked.Concat(
                Rows.Inputs.Sources.Index()
                    .Where(own => own.Item.Length > 0)
                    .Select(own =>
                        own.Item.Append(own.Index).SelectMany(c => Rows.Inputs.Columns[c].Features).ToArray()
                    )
            )
        );

    /// <summary>A feature's curve among the rows that pass a test. A derived one has its source's, if that is a single number.</summary>
    public EffectPoint[] Curve(int feature, Func<int, bool>? includes = null)
    {
        int[] positions = includes is null ? Rows.Positions : [.. Rows.Positions.Where(includes)];
        if (double.IsNaN(Means[feature].Low) || positions.Length == 0)
            return [];
        if (!Rows.Inputs.IsDerived(feature))
            return new EffectCurve(Rows, feature, positions).Points();
        if (
            Rows.Inputs.Sources[Rows.Inputs.ColumnOf[feature]] is not [int column]
            || Rows.Inputs.Columns[column] is not { IsCategory: false, Features: [int source] }
        )
            return [];
        float Own(EffectPoint point) =>
            Rows.Row(Array.Find(positions, i => Rows.Row(i)[source] == point.Value))[feature];
        return
        [
            .. Curve(source, includes)
                .Select(point => new EffectPoint(Own(point), point.Effect))
                .DistinctBy(point => point.Value)
                .OrderBy(point => point.Value),
        ];
    }

    /// <summary>The mean effects within each level of a feature's column, each from a fit to that level's rows alone.</summary>
    public (int Feature, double Low, double High, int RowCount, RangedValue[] Means)[] MeansBy(int feature)
    {
        (EffectInputs inputs, TableColumn column) = (Rows.Inputs, Rows.ColumnOf(feature));
        float[] cells =
        [
            .. Enumerable.Range(0, inputs.Given.RowCount).Select(row => column.CellOf(inputs.Given.Row(row))),
        ];
        float[] sorted = [.. cells.Where(float.IsFinite).Order()];
        bool hasLevels = column.IsCategory || sorted.Distinct().Take(MostLevels + 1).Count() <= MostLevels;
        float LevelOf(int row) =>
            hasLevels || float.IsNaN(cells[row])
                ? cells[row]
                : 4L * Sorted.CountBelow(sorted, cells[row]) / sorted.Length;
        int[][] levels =
        [
            .. Enumerable
                .Range(0, cells.Length)
                .GroupBy(LevelOf)
                .OrderBy(level => level.Key)
                .Select(level => level.ToArray()),
        ];
        var results = new (int, double, double, int, RangedValue[])[levels.Length];
        _workers.For(levels.Length, l =>
        {
            (float low, float high) = (levels[l].Min(row => cells[row]), levels[l].Max(row => cells[row]));
            RangedValue[] means = MeansAmong(levels[l]);
            results[l] = column.IsCategory
                ? (low == 0 ? -1 : column.Features[(int)low - 1], 1, 1, levels[l].Length, means)
                : (feature, low, high, levels[l].Length, means);
        });
        return results;
    }

    private RangedValue[] MeansAmong(int[] rows)
    {
        TrainingData data = Rows.Inputs.Data.Subset(rows);
        if (rows.Length < FewestLevelRows || data.LabelMoments().Variance == 0)
            return Array.ConvertAll(Means, _ => new RangedValue(0, double.NaN, double.NaN));
        var model = new EffectModel(
            Rows.Inputs,
            data,
            surface: null,
            new SeededRandom(0).Sample(rows.Length, rows.Length),
            _workers.Single
        );
        return MeanEffects.Measure(
            new EffectRows(Rows.Inputs, model, Rows.Inputs.Given.Subset(rows), surface: null),
            _workers.Single
        );
    }
}
