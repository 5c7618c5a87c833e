using KnnGradient.Data;
using KnnGradient.Encoders;
using KnnGradient.Gradients;
using KnnGradient.Regressors;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Training;

/// <summary>The rows as a forest's members learn from them, and what was done to the rows as given.</summary>
internal sealed class ForestRows
{
    // Weights are reported if they leave fewer effective rows than this, and under this share of the rows.
    private const int FewEffectiveRows = 30;
    private const double SmallEffectiveShare = 0.25; // Equal weights on few rows are no fault of the weights.

    /// <param name="given">The user's rows.</param>
    /// <param name="task">What to predict.</param>
    /// <param name="options">The user's options.</param>
    /// <param name="workers">The threads.</param>
    public ForestRows(TrainingData given, ForestTask task, ForestOptions options, Workers workers)
    {
        // The paper's method learns from the rows as they are. Only its held-out error needs to know which belong together.
        bool keepsAll = options.Method == Method.Paper || options.KeepOutliers;
        bool isAuto = options.Method == Method.Auto && options.UseGradients;
        bool isRegression = task == ForestTask.Regression;
        bool hasClasses = task == ForestTask.MulticlassClassification;
        PreparedData prepared = PreparedData.Of(given, workers, hasNumericLabel: isRegression, keepsAll);
        TrainingData data = isAuto ? prepared.WithoutCopies() : prepared.Data;
        if (given.Times is not null && isAuto)
            data = TimeSeries.WithKnownTimes(data);
        Signs = Constraints.OfFeatures(data, task, options);

        EncodedRows encoded = isAuto ? EncodedRows.Of(data, hasClasses, Signs, workers) : EncodedRows.Unchanged(data);
        bool isNumeric = isRegression && Likelihood.Choose(data).Kind != LikelihoodKind.Bernoulli;
        Series = TimeSeries.Of(
            data,
            encoded,
            isNumeric,
            hasKeys: given.Groups is not null || given.Times is not null,
            workers
        );
        if (Signs.ElementAtOrDefault(Series.Trend.Feature) * Series.Trend.Slope < 0)
            Series = Series with { Trend = Series.Trend with { Slope = 0 } };
        Features = Series.Apply(data);
        TrainingData Inputs() => Features.WithInputs(encoded.Data.Features, encoded.Data.FeatureNames);
        HeavyTail tail =
            isAuto && !keepsAll && isRegression
                ? HeavyTail.Of(Inputs(), options.Seed ?? 0, workers)
                : HeavyTail.None(Features);
        if (tail.Excess is not null)
            Features = Features.WithCappedLabels(tail.Data.Labels);
        if (encoded.HasEffects && Features != data)
            encoded = EncodedRows.Of(Features, hasClasses, Signs, workers);

        Encoded = encoded with { Data = Inputs() };
        Placeholders = prepared.Placeholders;
        Observed = Series.Trend.RemoveFrom(given.Groups is null ? prepared.Data.WithGroups(null, null) : prepared.Data);
        IsNonNegative = isAuto && isNumeric && given.Labels.Min() >= 0;
        Warnings =
        [
            .. DataNote.TextsOf([.. prepared.Notes, .. isAuto ? prepared.DescribeCopies() : [], .. tail.Notes]),
            .. WeightWarnings(given),
        ];
    }

    /// <summary>The rows that are learnt from, before they are encoded.</summary>
    public TrainingData Features { get; }

    /// <summary>The same rows as the members read them.</summary>
    public EncodedRows Encoded { get; }

    /// <summary>Every row, copies included, with only the user's own groups and without the trend.</summary>
    public TrainingData Observed { get; }

    public Placeholders Placeholders { get; }

    public TimeSeries Series { get; }

    public bool IsNonNegative { get; }

    /// <inheritdoc cref="Constraints.OfFeatures"/>
    public int[] Signs { get; }

    public List<string> Warnings { get; }

    /// <summary>Other rows as the members would read them, without the trend in their labels.</summary>
    public TrainingData Encode(TrainingData others)
    {
        float[] scratch = [];
        others = others.WithFeatures([.. Placeholders.Replace(others.Features, others.FeatureCount, ref scratch)]);
        return Encoded.Encoding.Apply(Series.Trend.RemoveFrom(others));
    }

    // Kish's effective number of rows.
    private static string[] WeightWarnings(TrainingData data)
    {
        double effective = data.Weights is { } weights
            ? Math.Pow(weights.Sum(weight => (double)weight), 2) / weights.Sum(weight => (double)weight * weight)
            : data.RowCount;
        return effective < Math.Min(FewEffectiveRows, SmallEffectiveShare * data.RowCount)
            ?
            [
                FormattableString.Invariant(
                    $"The weights are so uneven that the effective number of rows is {effective:F1} of {data.RowCount}. The model, its errors and its intervals rest on those few. Check the largest weights."
                ),
            ]
            : [];
    }
}
