using KnnGradient.Data;
using KnnGradient.Encoders;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>What a prediction is made of, in the order in which <see cref="ForestEngine"/> uses it.</summary>
/// <param name="Encoding">Turns a row into what the members read.</param>
/// <param name="Members">What the <see cref="Blend"/> adds up.</param>
/// <param name="Scale">The link, the calibration and the label's units.</param>
/// <param name="Background">The rows that contributions start from, and that stand in for gaps.</param>
/// <param name="Quantiles">What intervals need; null for classification.</param>
internal sealed record ForestParts(
    RowEncoding Encoding,
    WeightedMember[] Members,
    OutputScale Scale,
    Background Background,
    ResidualQuantiles? Quantiles
)
{
    // More than training ever makes, so a file with more is damaged.
    private const int MostMembers = 64;

    /// <summary>The values that count as missing.</summary>
    public Placeholders Placeholders { get; init; } = Placeholders.None;

    public Twins Twins { get; init; } = Twins.None;

    public Trend Trend { get; init; } = Trend.None;

    /// <summary>Whether no training label was negative, so that no prediction or quantile is.</summary>
    public bool IsNonNegative { get; init; }

    public static ForestParts Read(ModelReader reader, int featureCount)
    {
        if (reader.Version < 4)
            return reader.Version == 1
                ? EarlierForest.ReadVersion1(reader, featureCount)
                : EarlierForest.ReadVersion3(reader, featureCount);
        RowEncoding encoding = RowEncoding.Read(reader, featureCount);
        OutputScale scale = OutputScale.Read(reader);
        WeightedMember[] members = ReadMembers(reader, encoding.InputCount, scale);
        Background background = Background.Read(reader, featureCount);
        ResidualQuantiles? quantiles = reader.ReadBoolean()
            ? ResidualQuantiles.ReadTables(reader, ResidualQuantiles.ReadSpread(reader, encoding.InputCount)) with
            {
                Extent = Extent.Read(reader, featureCount),
            }
            : null;
        return new ForestParts(encoding, members, scale, background, quantiles)
        {
            Placeholders = Placeholders.Read(reader, featureCount),
            Twins = Twins.Read(reader, featureCount, scale.Outputs),
            Trend = Trend.Read(reader, featureCount),
            IsNonNegative = reader.ReadBoolean(),
        };
    }

    public static WeightedMember[] ReadMembers(ModelReader reader, int inputCount, OutputScale scale)
    {
        double[] weights = reader.ReadFiniteArray<double>();
        ModelReader.Check(weights.Length is > 0 and <= MostMembers, "the number of members");
        return Array.ConvertAll(weights, weight => new WeightedMember(Member.Read(reader, inputCount, scale), weight));
    }

    /// <summary>An output in the label's units.</summary>
    public float ToLabel(double output) => IsNonNegative ? Math.Max(0, Scale.ToLabel(output)) : Scale.ToLabel(output);

    /// <summary>
    /// Layout: the encoding, the scale, the members' weights, the members, the background, the quantiles after a flag, the
    /// placeholders, the twins, the trend, whether it is non-negative.
    /// </summary>
    public void Write(ModelWriter writer)
    {
        Encoding.Write(writer);
        Scale.Write(writer);
        writer.WriteArray<double>([.. Members.Select(member => member.Weight)]);
        foreach (WeightedMember member in Members)
            member.Member.Write(writer);
        Background.Write(writer);
        writer.Write(Quantiles is not null);
        Quantiles?.Write(writer);
        Placeholders.Write(writer);
        Twins.Write(writer);
        Trend.Write(writer);
        writer.Write(IsNonNegative);
    }
}
