using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Data;

/// <summary>
/// Recognises a training row by a hash of its features, and says which rows to leave out so that its label cannot reach
/// its own estimate: those with its <see cref="TrainingData.Subjects"/> number.
/// </summary>
/// <param name="Keys">The distinct hashes, ascending.</param>
/// <param name="Subjects">The subject of each.</param>
internal sealed record RowLookup(ulong[] Keys, int[] Subjects)
{
    /// <summary>The subject of a point that equals no training row.</summary>
    public const int NoSubject = -1;

    public static RowLookup Empty { get; } = new([], []);

    public static ulong KeyOf(ReadOnlySpan<float> features)
    {
        // Adding 0 turns -0 into 0, and every missing value hashes alike.
        ulong key = 0;
        foreach (float value in features)
            key = SeededRandom.Mix(
                key + 1 + (float.IsFinite(value) ? BitConverter.SingleToUInt32Bits(value + 0f) : uint.MaxValue)
            );
        return key;
    }

    public static ulong[] KeysOf(TrainingData data)
    {
        var keys = new ulong[data.RowCount];
        for (int row = 0; row < keys.Length; row++)
            keys[row] = KeyOf(data.Row(row));
        return keys;
    }

    public static RowLookup Read(ModelReader reader)
    {
        ulong[] keys = reader.ReadArray<ulong>();
        return new RowLookup(keys, reader.ReadIndexes(int.MaxValue, keys.Length));
    }

    public int SubjectOf(ulong key)
    {
        int found = Array.BinarySearch(Keys, key);
        return found < 0 ? NoSubject : Subjects[found];
    }

    public void Write(ModelWriter writer)
    {
        writer.WriteArray<ulong>(Keys);
        writer.WriteArray<int>(Subjects);
    }
}
