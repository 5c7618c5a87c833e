using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Data;

/// <summary>The values, such as -999, that stood for "missing" in training. A model reads them so when it scores.</summary>
/// <param name="Features">The features that have one.</param>
/// <param name="Values">Each one's placeholder.</param>
internal sealed record Placeholders(int[] Features, float[] Values)
{
    public static Placeholders None { get; } = new([], []);

    /// <summary>
    /// Whether a repeated value lies farther from all the others than they spread, and so is a code and no quantity. The additive
    /// model gives such a value a term of its own, and the tool warns of it. Only <see cref="Cleaning"/>, which also reads the
    /// labels, may take one for missing.
    /// </summary>
    public static bool StandsApart(double value, double lowestOther, double highestOther) =>
        lowestOther < highestOther && Math.Max(lowestOther - value, value - highestOther) > highestOther - lowestOther;

    /// <summary>Files before format version 4 have none.</summary>
    public static Placeholders Read(ModelReader reader, int featureCount)
    {
        if (reader.Version < 4)
            return None;
        int[] features = reader.ReadIndexes(featureCount);
        return new Placeholders(features, reader.ReadFiniteArray<float>(features.Length));
    }

    /// <summary>Some rows with NaN for their placeholders: they themselves, or a copy in <paramref name="scratch"/>.</summary>
    public ReadOnlySpan<float> Replace(ReadOnlySpan<float> rows, int width, ref float[] scratch)
    {
        if (Features.Length == 0)
            return rows;
        Span<float> copy = Buffers.Reserve(ref scratch, rows.Length);
        rows.CopyTo(copy);
        for (int i = 0; i < Features.Length; i++)
        {
            for (int cell = Features[i]; cell < copy.Length; cell += width)
                copy[cell] = copy[cell] == Values[i] ? float.NaN : copy[cell];
        }

        return copy;
    }

    /// <summary>Layout: the features, their values.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<int>(Features);
        writer.WriteArray<float>(Values);
    }
}
