using KnnGradient.Storage;
using MathNet.Numerics.Statistics;

namespace KnnGradient.Optimization.Linear;

/// <summary>A line in another model's score and a few more columns, which lowers a user's loss. The score is the first feature.</summary>
/// <param name="Line">The line, in the features as <see cref="ColumnScale"/> gives them.</param>
/// <param name="Scales">How each feature is read.</param>
internal sealed record ScoreCorrection(LinearModel Line, ColumnScale[] Scales)
{
    // An exponential tail has a skewness of 2, and a symmetric column 0.
    private const double LongTailSkewness = 1;

    /// <param name="data">Rows whose scores come from a model that did not see them.</param>
    /// <param name="loss">The loss.</param>
    /// <param name="options">The search's options.</param>
    /// <param name="isClassifier">Whether the score is compared with 0.</param>
    public static ScoreCorrection Fit(TrainingData data, UserLoss loss, LinearModelOptions options, bool isClassifier)
    {
        ColumnScale[] scales =
        [
            ColumnScale.Unchanged,
            .. Enumerable.Range(1, data.FeatureCount - 1).Select(feature => ScaleOf(data, feature, isClassifier)),
        ];
        float[] cells = [.. data.Features.Select((cell, at) => scales[at % scales.Length].Apply(cell))];
        var workers = new Workers(options);
        var rows = new LinearRows(data.WithFeatures(cells), options, isClassifier, workers);
        return new ScoreCorrection(ConfirmedSearch.Run(rows, loss, part => Starts(part, scales), workers), scales);
    }

    public static ScoreCorrection Read(ModelReader reader)
    {
        LinearModel line = LinearModel.Read(reader);
        ModelReader.Check(line.Slots.IsWhole && line.Search is not null, "a correction");
        ColumnScale ReadScale(string _) => new(reader.Read<float>(), reader.Read<float>(), reader.ReadBoolean());
        ColumnScale[] scales = [.. line.FeatureNames.Select(ReadScale)];
        ModelReader.Check(scales.All(scale => scale.Low <= scale.High), "a range");
        return new ScoreCorrection(line, scales);
    }

    /// <summary>The corrected score of a row, which is overwritten. A score that is not finite stays as it is.</summary>
    public float Apply(Span<float> row)
    {
        if (!float.IsFinite(row[0]))
            return row[0];
        for (int feature = 1; feature < row.Length; feature++)
            row[feature] = Scales[feature].Apply(row[feature]);
        return Line.Score(row);
    }

    /// <summary>Layout: the line; then for each feature its least and greatest value, and whether its logarithm is taken.</summary>
    public void Write(ModelWriter writer)
    {
        Line.Write(writer);
        foreach (ColumnScale scale in Scales)
        {
            writer.Write(scale.Low);
            writer.Write(scale.High);
            writer.Write(scale.IsLogarithm);
        }
    }

    // Costs multiply odds, so for a classifier every amount is on a logarithmic scale. A 0 counts as half the least amount.
    private static ColumnScale ScaleOf(TrainingData data, int feature, bool isClassifier)
    {
        float[] values =
        [
            .. Enumerable
                .Range(0, data.RowCount)
                .Select(row => data.Row(row)[feature])
                .Where(float.IsFinite)
                .DefaultIfEmpty(),
        ];
        float low = values.Min();
        float high = values.Max();
        bool isLogarithm =
            low >= 0
            && high > 0
            && (isClassifier || values.Select(value => (double)value).Skewness() > LongTailSkewness);
        return new ColumnScale(
            isLogarithm && low == 0 ? values.Where(value => value > 0).Min() / 2 : low,
            high,
            isLogarithm
        );
    }

    // The score as it is. For a classifier, also its odds times or over each amount, since a cost is often in proportion to one.
    private static LinearStart[] Starts(LinearRows rows, ColumnScale[] scales)
    {
        double[] deviations = rows.Profile.Deviations;
        double mean = rows.Profile.Means[0];
        double[] unchanged = [deviations[0], .. new double[scales.Length - 1], mean];
        if (!rows.IsClassifier)
        {
            IEnumerable<double> residuals = rows.Data.Labels.Select(
                (label, row) => (double)label - rows.Data.Row(row)[0]
            );
            return [rows.StartAt(unchanged, residuals.Average(Math.Abs))];
        }

        // The scan must reach from the cut to every score.
        double spread = deviations[0] + Math.Abs(mean) / 2;
        List<LinearStart> starts = [rows.StartAt(unchanged, spread)];
        double oddsPerScore = rows.Calibrate(unchanged).Slope;
        for (int feature = 1; feature < scales.Length && oddsPerScore > 0; feature++)
        {
            foreach (int power in scales[feature].IsLogarithm ? (int[])[1, -1] : [])
            {
                double[] weights = [.. unchanged];
                weights[feature] = power * deviations[feature] / oddsPerScore;
                starts.Add(rows.StartAt(weights, spread) with { IsModel = false });
            }
        }
        return [.. starts];
    }
}

/// <summary>How a correction reads a column: held within the training rows' range, and perhaps on a logarithmic scale.</summary>
internal sealed record ColumnScale(float Low, float High, bool IsLogarithm)
{
    public static ColumnScale Unchanged { get; } = new(float.MinValue, float.MaxValue, IsLogarithm: false);

    /// <summary>NaN stays NaN.</summary>
    public float Apply(float value) =>
        IsLogarithm ? MathF.Log(Math.Clamp(value, Low, High)) : Math.Clamp(value, Low, High);
}
