using KnnGradient.Data;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// The limits beyond which a cell is so far out that it is more likely mistyped than extreme. Training sets such a cell aside,
/// and scoring reads it as the median.
/// </summary>
/// <param name="Lows">Each input's lower limit; or none, if no input has limits.</param>
/// <param name="Highs">The upper.</param>
/// <param name="Medians">What stands in.</param>
internal sealed record TypoLimits(float[] Lows, float[] Highs, float[] Medians)
{
    public static TypoLimits None { get; } = new([], [], []);

    /// <summary>Each input's <see cref="Fence"/>, as in training, but no nearer than where the input levels off.</summary>
    public static TypoLimits Of(TrainingData inputs, Reach reach, Predicate<int> hasLimits, Workers workers)
    {
        int width = inputs.FeatureCount;
        var limits = new TypoLimits(new float[width], new float[width], new float[width]);
        new ColumnSample(inputs).ForEachFeature(workers, (j, sorted) =>
        {
            Fence fence = hasLimits(j) ? Fence.Around(sorted) : Fence.None;
            double margin = Reach.Margin * ((double)reach.Highs[j] - reach.Lows[j]);
            limits.Lows[j] = (float)Math.Max(float.MinValue, Math.Min(fence.Low, reach.Lows[j] - margin));
            limits.Highs[j] = (float)Math.Min(float.MaxValue, Math.Max(fence.High, reach.Highs[j] + margin));
            limits.Medians[j] = sorted.IsEmpty ? 0 : sorted[sorted.Length / 2];
        });
        return limits;
    }

    public static TypoLimits Read(ModelReader reader, int inputCount)
    {
        float[] lows = reader.ReadFiniteArray<float>();
        ModelReader.Check(lows.Length == 0 || lows.Length == inputCount, "the number of limits");
        return new(lows, reader.ReadFiniteArray<float>(lows.Length), reader.ReadFiniteArray<float>(lows.Length));
    }

    public void Replace(Span<float> rows)
    {
        for (int first = 0; first < rows.Length && Lows.Length > 0; first += Lows.Length)
        {
            for (int j = 0; j < Lows.Length; j++)
            {
                float cell = rows[first + j];
                if ((cell < Lows[j] || cell > Highs[j]) && float.IsFinite(cell))
                    rows[first + j] = Medians[j];
            }
        }
    }

    /// <summary>Layout: the lows, the highs, the medians.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<float>(Lows);
        writer.WriteArray<float>(Highs);
        writer.WriteArray<float>(Medians);
    }
}
