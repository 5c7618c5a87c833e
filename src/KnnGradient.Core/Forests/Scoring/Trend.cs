using KnnGradient.Data;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// The straight trend in a date. It is taken out of the labels before training and added to every prediction, since trees
/// cannot carry it past the last training row.
/// </summary>
/// <param name="Feature">The date.</param>
/// <param name="Centre">The date at which it adds nothing.</param>
/// <param name="Slope">The label's change per day.</param>
internal sealed record Trend(int Feature, double Centre, double Slope)
{
    public static Trend None { get; } = new(0, 0, 0);

    /// <summary>The dates that it was seen for, as one feature. Beyond them it is damped.</summary>
    public Reach Span { get; init; } = Reach.Unlimited;

    public static Trend Read(ModelReader reader, int featureCount)
    {
        int feature = reader.ReadInt32(0, featureCount - 1);
        double[] line = reader.ReadFiniteArray<double>(2);
        return new Trend(feature, line[0], line[1]);
    }

    public double At(ReadOnlySpan<float> row) =>
        float.IsFinite(row[Feature]) ? Slope * (Span.Hold(0, row[Feature]) - Centre) : 0;

    /// <summary>The rows with the trend taken out of their labels.</summary>
    public TrainingData RemoveFrom(TrainingData data) =>
        Slope == 0
            ? data
            : data.WithLabels([.. data.Labels.Select((label, row) => (float)(label - At(data.Row(row))))]);

    /// <summary>Layout: the feature; the centre and the slope. The forest writes the span.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(Feature);
        writer.WriteArray<double>([Centre, Slope]);
    }
}
