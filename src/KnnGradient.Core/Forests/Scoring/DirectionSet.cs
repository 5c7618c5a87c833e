using System.Runtime.CompilerServices;
using KnnGradient.Numerics;

namespace KnnGradient.Forests.Scoring;

/// <summary>Oblique directions over the same few features. A row's position along one is a column that trees split like any other.</summary>
/// <param name="Features">The features that they mix.</param>
/// <param name="Origins">Each one's median, which also stands in for a missing value.</param>
/// <param name="Factors">Per direction, a factor for each feature.</param>
internal sealed record DirectionSet(int[] Features, float[] Origins, double[][] Factors)
{
    /// <summary>Positions are cut off here, so that they stay finite in single precision.</summary>
    public const double Farthest = 1e30;

    public static DirectionSet Empty { get; } = new([], [], []);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Centre(ReadOnlySpan<float> row, Span<double> offsets)
    {
        int[] features = Features;
        float[] origins = Origins;
        for (int i = 0; i < features.Length; i++)
            offsets[i] = float.IsFinite(row[features[i]]) ? (double)row[features[i]] - origins[i] : 0;
    }

    /// <summary>The position along a direction, given the offsets from <see cref="Centre"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float Position(int direction, ReadOnlySpan<double> offsets) =>
        (float)double.ClampNative(ShortVectors.Dot(Factors[direction], offsets), -Farthest, Farthest);
}
