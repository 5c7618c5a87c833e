using KnnGradient.Data;
using KnnGradient.Forests.Inputs;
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

    /// <summary>The rows that are learnt from, before they are encoded.</summary>
    public required TrainingData Features { get; init; }

    /// <summary>The same rows as the members read them.</summary>
    public required EncodedRows Encoded { get; init; }

    /// <summary>Every row, copies included, with only the user's own groups and without the trend.</summary>
    public required TrainingData Observed { get; init; }

    public required Placeholders Placeholders { get; init; }

    public required TimeSeries Series { get; init; }

    public required bool IsNonNegative { get; init; }

    /// <inheritdoc cref="Constraints.OfFeatures"/>
    public required int[] Signs { get; init; }

    public required List<string> Warnings { get; init; }

    /// <param name="given">The user's rows.</param>
    /// <param name="task">What to predict.</param>
    /// <param name="options">The user's options.</param>
    /// <param name="workers">The threads.</param>
    public static ForestRows Prepare(TrainingData given, ForestTask task, ForestOptions options, Workers workers)
    {
        // The paper's method learns from the rows as they are. Only its held-out error needs to know which belong together.
        bool keepsAll = options.Method == Method.Paper || options.KeepOutliers;
        bool isAuto = options.Method == Method.Auto && options.UseGradients;
        bool isRegression = task == ForestTask.Regression;
        PreparedData prepared = PreparedData.Of(given, workers, hasNumericLabel: isRegression, keepsAll);
        TrainingData data = isAuto ? prepared.WithoutCopies() : prepared.Data;
        if (given.Times is not null && isAuto)
            data = TimeSeries.WithKnownTimes(data);
        int[] signs = Constraints.OfFeatures(data, task, options);

        bool isNumeric = isRegression && Likelihood.Choose(data).Kind != LikelihoodKind.Bernoulli;
        bool hasKeys = given.Groups is not null || given.Times is not null;
        TimeSeries series = isAuto ? TimeSeries.Of(data, isNumeric, hasKeys, workers) : TimeSeries.None;
        if (signs.ElementAtOrDefault(series.Trend.Feature) * series.Trend.Slope < 0)
            series = series with { Trend = series.Trend with { Slope = 0 } };
        data = series.Apply(data);

        EncodedRows Encode() => EncodedRows.Of(data, task == ForestTask.MulticlassClassification, signs, workers);
        EncodedRows encoded = isAuto ? Encode() : EncodedRows.Unchanged(data);
        bool mayCap = isAuto && isRegression && !keepsAll;
        HeavyTail tail = mayCap ? HeavyTail.Of(encoded.Data, options.Seed ?? 0, workers) : HeavyTail.None(data);
        if (tail.Excess is not null)
        {
            data = data.WithCappedLabels(tail.Data.Labels);
            encoded = Encode();
        }

        DataNote[] notes =
        [
            .. prepared.Notes,
            .. isAuto ? prepared.DescribeCopies("Copies keep their weight, and are held out together.") : [],
            .. tail.Notes,
        ];
        TrainingData observed = given.Groups is null ? prepared.Data.WithGroups(null, null) : prepared.Data;
        return new ForestRows
        {
            Features = data,
            Encoded = encoded,
            Observed = series.Trend.RemoveFrom(observed),
            Placeholders = prepared.Placeholders,
            Series = series,
            IsNonNegative = isAuto && isRegression && given.Labels.Min() >= 0,
            Signs = signs,
            Warnings = [.. DataNote.TextsOf(notes), .. WeightWarnings(given)],
        };
    }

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
