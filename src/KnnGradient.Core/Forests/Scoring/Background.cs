using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// A few made-up rows that span each feature's quantiles. Contributions are measured from them, and they stand in for a
/// level that training never saw, or for a gap of a kind that it hardly saw.
/// </summary>
/// <param name="Rows">Row after row.</param>
/// <param name="Fills">For each feature, whether they stand in for its gaps.</param>
/// <param name="KnownLevels">For each category whose unseen levels they stand in for, the others, ascending; otherwise none.</param>
internal sealed record Background(float[] Rows, bool[] Fills, float[][] KnownLevels)
{
    /// <summary>A mean over this many quantiles is near a feature's own, and 2, 3, 4, 6 or 8 equal levels share them evenly.</summary>
    public const int UsualCount = 24;

    public int Count => Rows.Length / Fills.Length;

    /// <summary>The features that have <see cref="KnownLevels"/>.</summary>
    public int[] Categories { get; } =
    [.. Enumerable.Range(0, KnownLevels.Length).Where(j => KnownLevels[j].Length > 0)];

    public static Background Read(ModelReader reader, int featureCount) =>
        new(
            reader.ReadArray<float>((long)reader.ReadInt32(1, UsualCount) * featureCount),
            Array.ConvertAll(reader.ReadArray<byte>(featureCount), fills => fills != 0),
            [.. Enumerable.Range(0, featureCount).Select(_ => reader.ReadFiniteArray<float>())]
        );

    public ReadOnlySpan<float> Row(int row) => Rows.AsSpan(row * Fills.Length, Fills.Length);

    public bool HasUnseenLevel(ReadOnlySpan<float> row)
    {
        foreach (int feature in Categories)
        {
            if (IsUnseen(row, feature))
                return true;
        }

        return false;
    }

    public bool HasGap(ReadOnlySpan<float> row)
    {
        for (int j = 0; j < row.Length; j++)
        {
            if (Fills[j] && !float.IsFinite(row[j]))
                return true;
        }

        return HasUnseenLevel(row);
    }

    /// <summary>A copy of a row for each of these, with their values in its gaps.</summary>
    public ReadOnlySpan<float> Complete(ReadOnlySpan<float> row, ref float[] scratch)
    {
        Span<float> completed = Buffers.Reserve(ref scratch, Rows.Length);
        for (int j = 0; j < row.Length; j++)
        {
            bool isGap = KnownLevels[j].Length > 0 ? IsUnseen(row, j) : Fills[j] && !float.IsFinite(row[j]);
            for (int cell = j; cell < completed.Length; cell += row.Length)
                completed[cell] = isGap ? Rows[cell] : row[j];
        }

        return completed;
    }

    /// <summary>Layout: the number of rows, the rows, a byte per feature for whether they fill it, each feature's known levels.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(Count);
        writer.WriteArray<float>(Rows);
        writer.WriteArray<bool>(Fills);
        foreach (float[] levels in KnownLevels)
            writer.WriteArray<float>(levels);
    }

    private bool IsUnseen(ReadOnlySpan<float> row, int feature) =>
        Array.BinarySearch(KnownLevels[feature], row[feature]) < 0;
}
