using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// Each feature's range in the training rows, and how fast a prediction's error grows beyond it. Held-out residuals know
/// nothing of that, since every one of them was made among other rows.
/// </summary>
/// <param name="Lows">Each feature's least value.</param>
/// <param name="Highs">Its greatest.</param>
/// <param name="Rates">The deviation of the further error, per unit of the feature beyond those.</param>
internal sealed record Extent(float[] Lows, float[] Highs, float[] Rates)
{
    /// <summary>That of a file before format version 4, whose intervals stay as they were.</summary>
    public static Extent Unknown { get; } = new([], [], []);

    public static Extent Read(ModelReader reader, int featureCount)
    {
        float[] lows = reader.ReadFiniteArray<float>();
        ModelReader.Check(lows.Length == 0 || lows.Length == featureCount, "the features' ranges");
        return new Extent(lows, reader.ReadFiniteArray<float>(lows.Length), reader.ReadFiniteArray<float>(lows.Length));
    }

    public double VarianceAt(ReadOnlySpan<float> row)
    {
        double variance = 0;
        for (int j = 0; j < Lows.Length; j++)
        {
            double beyond = Math.Max((double)Lows[j] - row[j], (double)row[j] - Highs[j]);
            variance += beyond > 0 && float.IsFinite(row[j]) ? Math.Pow(Rates[j] * beyond, 2) : 0;
        }

        return variance;
    }

    /// <summary>Layout: the lows, the highs, the rates.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<float>(Lows);
        writer.WriteArray<float>(Highs);
        writer.WriteArray<float>(Rates);
    }
}
