using KnnGradient.Storage;

namespace KnnGradient.Data;

/// <summary>
/// How far a smooth model is trusted beyond the rows that it learnt from. Its inputs level off a margin outside their range, and
/// its output a margin outside the labels'. A date's trend is damped instead (Gardner and McKenzie, 1985).
/// </summary>
/// <param name="Lows">Each feature's least value.</param>
/// <param name="Highs">The greatest.</param>
/// <param name="Dates">The features that are dates.</param>
internal sealed record Reach(float[] Lows, float[] Highs, int[] Dates)
{
    /// <summary>As a share of the range. A new row like the training rows is seldom farther out, even beside only ten of them.</summary>
    public const double Margin = 0.25;

    /// <summary>No limit, as in the paper's method and in files before format version 5.</summary>
    public static Reach Unlimited { get; } = new([], [], []);

    /// <summary>The least and the greatest output.</summary>
    public (double Low, double High) Outputs { get; private init; } = (double.MinValue, double.MaxValue);

    public bool IsLimited => Lows.Length > 0;

    public static Reach Of(TrainingData data)
    {
        float[] lows = [.. Enumerable.Repeat(float.MaxValue, data.FeatureCount)];
        float[] highs = [.. Enumerable.Repeat(float.MinValue, data.FeatureCount)];
        for (int cell = 0; cell < data.Features.Length; cell++)
        {
            int feature = cell % data.FeatureCount;
            lows[feature] = float.MinNumber(lows[feature], data.Features[cell]);
            highs[feature] = float.MaxNumber(highs[feature], data.Features[cell]);
        }

        // A category has no range, and neither has a column that the model did not see vary.
        for (int feature = 0; feature < lows.Length; feature++)
        {
            if (data.KindOf(feature).IsCategory || lows[feature] >= highs[feature])
                (lows[feature], highs[feature]) = (float.MinValue, float.MaxValue);
        }
        int[] dates = [.. Enumerable.Range(0, lows.Length).Where(feature => data.KindOf(feature).IsDate)];
        return new Reach(lows, highs, dates) { Outputs = OutputsOf(data.GivenLabels) };
    }

    public static Reach Read(ModelReader reader, int featureCount)
    {
        if (reader.Version < 5 || !reader.ReadBoolean())
            return Unlimited;
        float[] lows = reader.ReadFiniteArray<float>(featureCount);
        float[] highs = reader.ReadFiniteArray<float>(featureCount);
        double[] outputs = reader.ReadFiniteArray<double>(2);
        ModelReader.Check(
            outputs[0] <= outputs[1] && lows.Zip(highs).All(range => range.First < range.Second),
            "a range"
        );
        return new Reach(lows, highs, reader.ReadIndexes(featureCount)) { Outputs = (outputs[0], outputs[1]) };
    }

    /// <summary>The same with each input's range three times as wide.</summary>
    public Reach Tripled()
    {
        static float Beyond(float edge, float opposite) =>
            (float)Math.Clamp(2.0 * edge - opposite, float.MinValue, float.MaxValue);
        return this with { Lows = [.. Lows.Zip(Highs, Beyond)], Highs = [.. Highs.Zip(Lows, Beyond)] };
    }

    /// <summary>A cell as a model is to read it.</summary>
    public float Hold(int feature, float cell)
    {
        if (!IsLimited || !float.IsFinite(cell) || (cell >= Lows[feature] && cell <= Highs[feature]))
            return cell;
        double range = (double)Highs[feature] - Lows[feature];
        double edge = Math.Clamp(cell, Lows[feature], Highs[feature]);
        double beyond = Math.Abs(cell - edge) / range;

        // A trend fades over as long a time as it was seen for.
        double kept = Dates.Contains(feature) ? 1 - Math.Exp(-beyond) : Math.Min(beyond, Margin);
        return (float)(edge + Math.CopySign(kept * range, cell - edge));
    }

    /// <summary>Writes some rows as a model is to read them. They may be written in place.</summary>
    public void Hold(ReadOnlySpan<float> rows, Span<float> held)
    {
        rows.CopyTo(held);
        for (int first = 0; first < held.Length && IsLimited; first += Lows.Length)
        {
            for (int feature = 0; feature < Lows.Length; feature++)
            {
                float cell = held[first + feature];
                if (cell < Lows[feature] || cell > Highs[feature])
                    held[first + feature] = Hold(feature, cell);
            }
        }
    }

    /// <summary>Whether any cell of a row lies beyond the margin.</summary>
    public bool IsFar(ReadOnlySpan<float> row)
    {
        for (int feature = 0; feature < Lows.Length; feature++)
        {
            double beyond = Math.Max((double)Lows[feature] - row[feature], (double)row[feature] - Highs[feature]);
            if (double.IsFinite(beyond) && beyond > Margin * ((double)Highs[feature] - Lows[feature]))
                return true;
        }
        return false;
    }

    /// <summary>Layout: whether there are limits; if so the lows, the highs, the two outputs and the dates.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(IsLimited);
        if (!IsLimited)
            return;
        writer.WriteArray<float>(Lows);
        writer.WriteArray<float>(Highs);
        writer.WriteArray<double>([Outputs.Low, Outputs.High]);
        writer.WriteArray<int>(Dates);
    }

    // The mean of two values lies between them, and that of labels that are never negative is not.
    private static (double Low, double High) OutputsOf(float[] labels)
    {
        float low = labels.Min();
        float high = labels.Max();
        double margin = labels.AsSpan().ContainsAnyExcept(low, high) ? Margin * ((double)high - low) : 0;
        return (low >= 0 ? Math.Max(0, low - margin) : low - margin, high + margin);
    }
}
