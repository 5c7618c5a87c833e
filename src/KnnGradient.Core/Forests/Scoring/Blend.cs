using System.Runtime.CompilerServices;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// The forest's one formula, for scoring and for held-out rows alike: <c>calibrate(Σ weight · link(raw outputs))</c>.
/// Spans hold any number of rows.
/// </summary>
internal static class Blend
{
    /// <summary>Turns a member's raw outputs into what the blend adds up.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Link(OutputScale scale, bool isLogOdds, Span<double> outputs)
    {
        for (int at = 0; isLogOdds && scale.IsProbability && at < outputs.Length; at += scale.Outputs)
        {
            // A held-out row that has no prediction keeps its NaN.
            if (!double.IsNaN(outputs[at]))
                scale.Link(outputs.Slice(at, scale.Outputs));
        }
    }

    /// <summary>Adds a member's linked outputs to the sums.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Add(ReadOnlySpan<double> linked, double weight, Span<double> sums)
    {
        // A plain loop rounds a row in the same way wherever it falls in a batch.
        for (int i = 0; i < sums.Length; i++)
            sums[i] += weight * linked[i];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Calibrate(OutputScale scale, Span<double> sums)
    {
        for (int at = 0; scale.IsProbability && at < sums.Length; at += scale.Outputs)
            scale.Calibrate(sums.Slice(at, scale.Outputs));
    }
}
