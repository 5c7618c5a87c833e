using KnnGradient.Data;
using KnnGradient.Encoders;
using KnnGradient.Numerics;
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

    // Stored in files. Version 4 has only the first.
    [Flags]
    private enum Marks : byte
    {
        NonNegative = 1,
        LevelsOff = 2,
    }

    /// <summary>The values that count as missing.</summary>
    public Placeholders Placeholders { get; init; } = Placeholders.None;

    public Twins Twins { get; init; } = Twins.None;

    public Trend Trend { get; init; } = Trend.None;

    /// <summary>How far the smooth members are trusted, by input. Trees level off by themselves.</summary>
    public Reach Reach { get; init; } = Reach.Unlimited;

    /// <summary>Beyond which they read an input as its median. There are none without a reach.</summary>
    public TypoLimits Typos { get; init; } = TypoLimits.None;

    /// <summary>The reach for a member's output, in the scale's units.</summary>
    public (double Low, double High) OutputReach =>
        ((Reach.Outputs.Low - Scale.Offset) / Scale.Scale, (Reach.Outputs.High - Scale.Offset) / Scale.Scale);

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
        var parts = new ForestParts(encoding, members, scale, background, quantiles)
        {
            Placeholders = Placeholders.Read(reader, featureCount),
            Twins = Twins.Read(reader, featureCount, scale.Outputs),
            Trend = Trend.Read(reader, featureCount),
        };
        var marks = (Marks)reader.Read<byte>();
        parts = parts with { IsNonNegative = marks.HasFlag(Marks.NonNegative) };
        return !marks.HasFlag(Marks.LevelsOff)
            ? parts
            : parts with
            {
                Reach = Reach.Read(reader, encoding.InputCount),
                Trend = parts.Trend with { Span = Reach.Read(reader, featureCount: 1) },
                Typos = TypoLimits.Read(reader, encoding.InputCount),
            };
    }

    public static WeightedMember[] ReadMembers(ModelReader reader, int inputCount, OutputScale scale)
    {
        double[] weights = reader.ReadFiniteArray<double>();
        ModelReader.Check(weights.Length is > 0 and <= MostMembers, "the number of members");
        return Array.ConvertAll(weights, weight => new WeightedMember(Member.Read(reader, inputCount, scale), weight));
    }

    /// <summary>Some rows as the members read them: the rows themselves, or a block in <paramref name="scratch"/>.</summary>
    public ReadOnlySpan<float> InputsOf(ReadOnlySpan<float> rows, ref float[] scratch)
    {
        ReadOnlySpan<float> inputs = Encoding.Apply(rows, ref scratch);
        if (!Reach.IsLimited)
            return inputs;
        Span<float> held = Buffers.Reserve(ref scratch, inputs.Length);
        inputs.CopyTo(held);
        Typos.Replace(held);
        Reach.Hold(held, held);
        return held;
    }

    /// <summary>An output in the label's units.</summary>
    public float ToLabel(double output) => IsNonNegative ? Math.Max(0, Scale.ToLabel(output)) : Scale.ToLabel(output);

    /// <summary>
    /// Layout: the encoding, the scale, the members' weights, the members, the background, the quantiles after a flag, the
    /// placeholders, the twins, the trend, the marks and, if those say so, the reach, the trend's span and the typos' limits.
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
        writer.Write(Marks.LevelsOff | (IsNonNegative ? Marks.NonNegative : 0));
        Reach.Write(writer);
        Trend.Span.Write(writer);
        Typos.Write(writer);
    }
}
