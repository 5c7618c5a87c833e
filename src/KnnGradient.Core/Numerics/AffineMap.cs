namespace KnnGradient.Numerics;

/// <summary><c>output = offset + Σ weight · (feature - median)</c>, where a missing feature counts as its median.</summary>
/// <param name="Medians">One per feature.</param>
/// <param name="Weights">Per output, one for each feature.</param>
/// <param name="Offsets">Each output at the medians.</param>
internal sealed record AffineMap(float[] Medians, double[][] Weights, double[] Offsets)
{
    public static double Apply(ReadOnlySpan<float> row, float[] medians, double[] weights, double offset)
    {
        for (int j = 0; j < row.Length; j++)
            offset += Part(row[j], medians[j], weights[j]);
        return offset;
    }

    /// <summary>What one feature adds to an output.</summary>
    public static double Part(float value, float median, double weight) =>
        float.IsFinite(value) ? weight * ((double)value - median) : 0;

    public float Apply(ReadOnlySpan<float> row, int output) =>
        (float)Apply(row, Medians, Weights[output], Offsets[output]);
}
