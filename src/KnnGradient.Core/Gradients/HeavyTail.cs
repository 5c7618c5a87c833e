using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.LocalPolynomial;
using KnnGradient.Regressors.LocalPolynomial.Tuning;

namespace KnnGradient.Gradients;

/// <summary>
/// Keeps a few very large labels, such as large losses, in the mean without letting them set the shape. Each label is
/// capped around a first fit. What was cut off is shared among all the rows by <see cref="ExcessModel"/>, so the labels'
/// total stays as it was. Actuaries call this capping large losses and loading for the excess.
/// </summary>
/// <param name="Data">The rows to fit to.</param>
/// <param name="Excess">The model of what was cut off; null if nothing was.</param>
/// <param name="HiddenError">What capping took out of the mean squared error.</param>
/// <param name="Notes">What was done.</param>
internal sealed record HeavyTail(TrainingData Data, ExcessModel? Excess, double HiddenError, DataNote[] Notes)
{
    // Residuals are measured by this quantile of their size, which a tail of a few per cent cannot move.
    private const double Level = 0.95;

    // The cap is this many times that quantile: six deviations of normal noise.
    private const double Reach = 3;

    // A tail is heavy if capping takes away this share of the variance. A lighter one costs a fit little.
    private const double SmallestShare = 0.4;

    // With fewer rows, the quantile is among the largest residuals themselves.
    private const int FewestRows = 60;

    // Large residuals are a pattern if the nearest rows share this much of them.
    private const double SharedShare = 0.2;

    // That is judged at this many of them, each of which costs a search.
    private const int MostSearched = 200;

    // The chance that large residuals in random rows look as if some feature predicted them.
    private const double FalseAlarm = 0.01;

    public static HeavyTail None(TrainingData data) => new(data, null, 0, []);

    public static HeavyTail Of(TrainingData data, int seed, Workers workers)
    {
        double median = Quantiles.OfSorted<float>(new ColumnSample(data).SortedLabels(), 0.5);
        if (data.RowCount < FewestRows || Cap(data, _ => median, _ => 1, median) is not { } roughly)
            return None(data);

        var context = new TuningContext(data.WithLabels(roughly), new GradientOptions { Seed = seed }, workers.Silent);
        double[] Screen() => GlobalScreen.Run(RowBudget.Sample(context)).Size;
        PenalizedFit fit = AdditiveTuning
            .Begin(context.Rows, Screen, AdditiveScope.Numbers, effort: 1, workers)
            .FitCurves();
        // The rough cap hides how the spread grows with the mean.
        float[] given = Array.ConvertAll(fit.Rows, row => data.Labels[row]);
        Likelihood likelihood = fit.Likelihood.IsLog
            ? fit.Likelihood.WithVarianceOf(given, fit.Working.Means(fit.Coefficients))
            : fit.Likelihood;
        AdditiveEngine engine = fit.ForValues().CreateEngine();
        double[] means = [.. Enumerable.Range(0, data.RowCount).Select(row => engine.ValueAt(data.Row(row)))];
        double Spread(int row) => Math.Sqrt(likelihood.Variance(likelihood.Target(means[row])));
        if (Cap(data, row => means[row], Spread, median) is not { } capped)
            return None(data);

        int[] cut = [.. context.Order.Where(row => capped[row] != data.Labels[row])];
        if (
            GatherInAFeature(data, cut, workers)
            || data.Categories.Any(category => GatherInLevels(data, cut, category))
            || AreShared(context, cut, row => (data.Labels[row] - means[row]) / Spread(row))
        )
            return None(data);

        var excess = ExcessModel.Fit(data, context.Profile, capped, likelihood.IsLog ? means : null);
        float[] labels = [.. capped.Select((label, row) => (float)excess.Load(label, data.Row(row)))];
        double Squared(float[] targets, int row) => Math.Pow(targets[row] - excess.Load(means[row], data.Row(row)), 2);
        double hidden = Standardizer
            .Of(data.RowCount, row => Squared(data.Labels, row) - Squared(labels, row), row => data.Weight(row))
            .Mean;
        string warning =
            $"The label has {new FarValues(FarValues.Label, [.. cut.Order()]).Describe(data)}. They count in full towards the mean, but only up to a cap towards the shape. To fit them as they are, set KeepOutliers.";
        return new HeavyTail(
            data.WithCappedLabels(labels),
            excess,
            hidden,
            [new DataNote(DataNoteKind.HeavyTail, null, warning)]
        );
    }

    // The labels capped around their centres, or null if that hardly lowers their variance. Labels at the median do not
    // set the cap, or a label that is nearly always 0 would be all tail.
    private static float[]? Cap(
        TrainingData data,
        Func<int, double> centreOf,
        Func<int, double> spreadOf,
        double median
    )
    {
        double Residual(int row) => (data.Labels[row] - centreOf(row)) / spreadOf(row);
        IEnumerable<int> others = new ColumnSample(data).Rows.Where(row => data.Labels[row] != median);
        double limit = Reach * Quantiles.Of(others.Select(row => Math.Abs(Residual(row))), Level);
        double all = 0;
        double kept = 0;
        for (int row = 0; row < data.RowCount; row++)
        {
            double square = Math.Pow(Residual(row), 2);
            all = all + square;
            kept = kept + Math.Min(square, limit * limit);
        }

        if (!(limit > 0 && kept < (1 - SmallestShare) * all))
            return null;
        return
        [
            .. data.Labels.Select(
                (label, row) =>
                    Math.Abs(Residual(row)) <= limit
                        ? label
                        : (float)(centreOf(row) + Math.CopySign(limit * spreadOf(row), Residual(row)))
            ),
        ];
    }

    private static bool GatherInAFeature(TrainingData data, int[] rows, Workers workers)
    {
        var chances = new double[data.FeatureCount];
        new ColumnSample(data).ForEachFeature(workers, (feature, sorted) =>
            chances[feature] = Kuiper.Chance(
                [.. rows.Select(row => data.Row(row)[feature]).Where(float.IsFinite).Order()],
                sorted
            )
        );
        return chances.Min() * data.FeatureCount < FalseAlarm;
    }

    private static bool GatherInLevels(TrainingData data, int[] rows, int category)
    {
        int[] counts = data.LevelCounts(category);
        double sharedByOthers = rows.CountBy(row => (int)data.Row(row)[category])
            .Sum(level => level.Value * (level.Value - 1.0) / Math.Max(1, counts[level.Key] - 1));
        return sharedByOthers > SharedShare * rows.Length;
    }

    private static bool AreShared(TuningContext context, int[] cut, Func<int, double> residualOf)
    {
        int[] rows = [.. cut.Take(MostSearched)];
        var shares = new double[rows.Length];
        var model = new LocalModel(context.PlainLasso(), context.Data, rows.Length);
        model.ForEachLeftOut(
            rows,
            1,
            context.Workers,
            () => 0,
            (i, query, _) =>
                shares[i] = query.Rows.IsEmpty ? 0 : Math.Clamp(residualOf(query.Rows[0]) / residualOf(rows[i]), -1, 1)
        );
        return shares.Average() > SharedShare;
    }
}
