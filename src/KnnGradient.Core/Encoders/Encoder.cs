using KnnGradient.Storage;

namespace KnnGradient.Encoders;

/// <summary>Turns one feature, or a pair, into some of the numbers that a model's members read.</summary>
/// <param name="feature">The feature.</param>
/// <param name="other">The second of a pair; otherwise the same one.</param>
internal abstract class Encoder(int feature, int other)
{
    // A file names a kind by its position here, so the list may only grow at the end.
    private static readonly (Type Type, Func<ModelReader, int, int, Encoder> Read)[] Kinds =
    [
        (typeof(NumberEncoder), NumberEncoder.Read),
        (typeof(IndicatorEncoder), IndicatorEncoder.Read),
        (typeof(LevelEncoder), LevelEncoder.Read),
        (typeof(CalendarEncoder), CalendarEncoder.Read),
        (typeof(MatchEncoder), MatchEncoder.Read),
    ];

    public int Feature => feature;

    public int Other => other;

    /// <summary>How many numbers it writes.</summary>
    public abstract int Width { get; }

    public static Encoder Read(ModelReader reader, int featureCount) =>
        Kinds[reader.ReadInt32(0, Kinds.Length - 1)]
            .Read(reader, reader.ReadInt32(0, featureCount - 1), reader.ReadInt32(0, featureCount - 1));

    /// <summary>Writes a row's numbers to the start of <paramref name="inputs"/>.</summary>
    public abstract void Apply(ReadOnlySpan<float> row, Span<float> inputs);

    /// <summary>Layout: the kind, the two features, the body.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(Array.FindIndex(Kinds, kind => kind.Type == GetType()));
        writer.Write(feature);
        writer.Write(other);
        WriteBody(writer);
    }

    public abstract void WriteBody(ModelWriter writer);
}

/// <summary>A number as it is, or held within a range.</summary>
internal sealed class NumberEncoder(
    int feature,
    float low = float.NegativeInfinity,
    float high = float.PositiveInfinity
) : Encoder(feature, feature)
{
    public float Low => low;

    public float High => high;

    public override int Width => 1;

    public static NumberEncoder Read(ModelReader reader, int feature, int other)
    {
        float[] range = reader.ReadArray<float>(2);
        ModelReader.Check(feature == other && range[0] <= range[1], "a number's range");
        return new NumberEncoder(feature, range[0], range[1]);
    }

    public override void Apply(ReadOnlySpan<float> row, Span<float> inputs) =>
        inputs[0] = float.IsFinite(row[Feature]) ? Math.Clamp(row[Feature], low, high) : float.NaN;

    public override void WriteBody(ModelWriter writer) => writer.WriteArray<float>([low, high]);
}

/// <summary>A 0 or 1 for each of some levels of a category.</summary>
internal sealed class IndicatorEncoder(int feature, float[] levels) : Encoder(feature, feature)
{
    public float[] Levels => levels;

    public override int Width => levels.Length;

    public static IndicatorEncoder Read(ModelReader reader, int feature, int other)
    {
        ModelReader.Check(feature == other, "a category's feature");
        return new IndicatorEncoder(feature, reader.ReadFiniteArray<float>());
    }

    public override void Apply(ReadOnlySpan<float> row, Span<float> inputs)
    {
        for (int i = 0; i < levels.Length; i++)
            inputs[i] = row[Feature] == levels[i] ? 1 : 0;
    }

    public override void WriteBody(ModelWriter writer) => writer.WriteArray<float>(levels);
}
