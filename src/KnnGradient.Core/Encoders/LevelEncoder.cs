using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Encoders;

/// <summary>
/// Looks up the statistics of a category's level, or of a pair of levels: the logarithm of one plus its count, and then its
/// effect on each of some outputs. A level that training never saw has zeros.
/// </summary>
internal sealed class LevelEncoder : Encoder
{
    /// <summary>The factor on a pair's first level in its key. It is above the most levels that a category can have.</summary>
    public const long KeyFactor = 1L << 27;

    private readonly Dictionary<long, int> _rowOfKey;

    /// <param name="feature">The category.</param>
    /// <param name="other">The second of a pair; otherwise the same one.</param>
    /// <param name="keys">The distinct keys, from <see cref="KeyOf"/>.</param>
    /// <param name="statistics">For each key in turn, the same number of statistics.</param>
    public LevelEncoder(int feature, int other, long[] keys, float[] statistics)
        : base(feature, other)
    {
        Keys = keys;
        Statistics = statistics;
        Width = statistics.Length / keys.Length;
        _rowOfKey = new Dictionary<long, int>(keys.Length, KeyComparer);
        for (int i = 0; i < keys.Length; i++)
            _rowOfKey[keys[i]] = i;
    }

    /// <summary>The default hash folds a key's halves together, which would make many pairs collide.</summary>
    public static IEqualityComparer<long> KeyComparer { get; } =
        EqualityComparer<long>.Create((left, right) => left == right, key => (int)SeededRandom.Mix((ulong)key));

    public long[] Keys { get; }

    public float[] Statistics { get; }

    public override int Width { get; }

    public static long KeyOf(ReadOnlySpan<float> row, int feature, int other) =>
        KeyFactor * (long)row[feature] + (long)row[other];

    public static LevelEncoder Read(ModelReader reader, int feature, int other)
    {
        long[] keys = reader.ReadArray<long>();
        float[] statistics = reader.ReadFiniteArray<float>();
        ModelReader.Check(keys.Length > 0 && statistics.Length % keys.Length == 0, "a category's statistics");
        return new LevelEncoder(feature, other, keys, statistics);
    }

    public override void Apply(ReadOnlySpan<float> row, Span<float> inputs)
    {
        if (_rowOfKey.TryGetValue(KeyOf(row, Feature, Other), out int found))
            Statistics.AsSpan(found * Width, Width).CopyTo(inputs);
        else
            inputs[..Width].Clear();
    }

    public override void WriteBody(ModelWriter writer)
    {
        writer.WriteArray<long>(Keys);
        writer.WriteArray<float>(Statistics);
    }
}
