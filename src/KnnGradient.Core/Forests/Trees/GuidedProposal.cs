using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using KnnGradient.Numerics;

namespace KnnGradient.Forests.Trees;

/// <summary>The gradients that guide splits. They are known at some landmark rows, and every row borrows its nearest landmark's.</summary>
/// <param name="FeatureCount">The number of features.</param>
/// <param name="LandmarkOf">Each row's landmark.</param>
/// <param name="Magnitudes">Per landmark, the absolute gradient per standard deviation, padded to <see cref="Stride"/>.</param>
/// <param name="Directions">Per landmark, the columns that hold directions like its gradient, from the broadest to its own; may be empty.</param>
internal sealed record SplitGuidance(int FeatureCount, int[] LandmarkOf, float[] Magnitudes, int[][] Directions)
{
    public int Stride => StrideFor(FeatureCount);

    public static int StrideFor(int featureCount) => (featureCount + 15) & ~15;
}

/// <summary>How a guided node draws.</summary>
/// <param name="UniformShare">The part of the probability that is spread evenly, so that no feature is ever out of reach.</param>
/// <param name="SampledRows">The most rows of the node whose gradients are summed.</param>
/// <param name="DirectionCount">How many oblique directions are offered before any feature.</param>
internal readonly record struct GuidedDraw(double UniformShare, int SampledRows, int DirectionCount)
{
    /// <summary>The paper's Algorithm 2.</summary>
    public static GuidedDraw Paper => new(1e-3, int.MaxValue, 0);
}

/// <summary>
/// The split proposal of Ausset, Clémençon and Portier's Algorithm 2. Draws features without replacement, in
/// proportion to the node's summed absolute gradient.
/// </summary>
internal sealed class GuidedProposal(SplitGuidance guidance, GuidedDraw draw, int quota, bool countsConstantColumns)
    : SplitProposal(quota, countsConstantColumns)
{
    private readonly float[] _weights = new float[guidance.Stride];
    private readonly double[] _cumulative = new double[guidance.FeatureCount];
    private readonly List<int> _directions = [];
    private int _left;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void BeginNode(ReadOnlySpan<int> rows, SeededRandom random)
    {
        Span<Vector<float>> sums = MemoryMarshal.Cast<float, Vector<float>>(_weights.AsSpan());
        ReadOnlySpan<Vector<float>> magnitudes = MemoryMarshal.Cast<float, Vector<float>>(guidance.Magnitudes);
        int[] landmarkOf = guidance.LandmarkOf;
        sums.Clear();
        for (int i = 0, step = (rows.Length - 1) / draw.SampledRows + 1; i < rows.Length; i += step)
        {
            ReadOnlySpan<Vector<float>> ofRow = magnitudes.Slice(landmarkOf[rows[i]] * sums.Length, sums.Length);
            for (int v = 0; v < ofRow.Length; v++)
                sums[v] += ofRow[v];
        }

        Span<float> weights = _weights.AsSpan(0, _left = guidance.FeatureCount);
        float total = 0;
        foreach (float weight in weights)
            total += weight;
        bool isUsable = total is > 1e-30f and < float.PositiveInfinity;
        float scale = (float)(1 - draw.UniformShare) / total;
        float floor = (float)draw.UniformShare / weights.Length;
        foreach (ref float weight in weights)
            weight = isUsable ? weight * scale + floor : 1;
        Accumulate();

        // Broad directions stand for the node's mean gradient, and narrow ones for a single row's.
        _directions.Clear();
        for (int i = 0; i < draw.DirectionCount; i++)
        {
            int[] ofLandmark = guidance.Directions[landmarkOf[rows[random.Next(rows.Length)]]];
            if (ofLandmark.Length == 0)
                continue;
            int column = ofLandmark[random.Next(ofLandmark.Length)];
            if (!_directions.Contains(column))
                _directions.Add(column);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override int Next(SeededRandom random)
    {
        if (_directions.Count > 0)
        {
            int column = _directions[^1];
            _directions.RemoveAt(_directions.Count - 1);
            return column;
        }

        // A draw that lands on a feature already taken is repeated. When that keeps happening, the taken ones are removed.
        double[] cumulative = _cumulative;
        for (int attempt = 1; _left > 0; attempt++)
        {
            double target = random.NextDouble() * cumulative[^1];
            int feature = 0;
            for (int length = cumulative.Length, half; length > 1; length -= half)
            {
                half = length / 2;
                feature += half & -(cumulative[feature + half - 1] <= target ? 1 : 0);
            }

            if (_weights[feature] > 0)
            {
                _weights[feature] = 0;
                _left--;
                return feature;
            }

            if (attempt % 2 == 0)
                Accumulate();
        }

        return -1;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Accumulate()
    {
        double total = 0;
        double[] cumulative = _cumulative;
        float[] weights = _weights;
        for (int feature = 0; feature < cumulative.Length; feature++)
            cumulative[feature] = total += weights[feature];
    }
}
