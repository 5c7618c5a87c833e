using System.Numerics;
using System.Runtime.CompilerServices;

namespace KnnGradient.Forests.Trees;

/// <summary>A feature or a direction as a byte per row: 0 for missing, then up to 255 bins of about equal counts.</summary>
internal sealed class BinnedColumn
{
    public const int BinCount = 256;

    private const int SampleRows = 16_384;

    // Bin b holds the values above edge b - 2 and up to edge b - 1.
    private readonly float[] _edges;

    public BinnedColumn(ReadOnlySpan<float> values)
    {
        _edges = Edges(values);
        Bins = GC.AllocateUninitializedArray<byte>(values.Length, pinned: true);
        Assign(values);
    }

    /// <summary>The bin of each row. The array is pinned.</summary>
    public byte[] Bins { get; }

    public int LastBin => _edges.Length + 1;

    /// <summary>The largest value that falls in <paramref name="bin"/> or an earlier one.</summary>
    public float Threshold(int bin) => bin > _edges.Length ? float.MaxValue : _edges[bin - 1];

    private static float[] Edges(ReadOnlySpan<float> values)
    {
        var sample = new float[Math.Min(values.Length, SampleRows)];
        int count = 0;
        for (int i = 0; i < sample.Length; i++)
        {
            // One row from each stretch, at a scattered place so that periodic data cannot hide a value.
            long from = (long)i * values.Length / sample.Length, to = (i + 1L) * values.Length / sample.Length;
            sample[count] = values[(int)(from + (long)(SeededRandom.Mix((ulong)i) % (ulong)(to - from)))];
            count += float.IsNaN(sample[count]) ? 0 : 1;
        }

        Array.Sort(sample, 0, count);
        int distinct = 0;
        for (int i = 0; i < count; i++)
            distinct += i == 0 || sample[i] != sample[i - 1] ? 1 : 0;

        var edges = new List<float>();
        for (int i = 1, binStart = 0; i < count && edges.Count < BinCount - 2; i++)
        {
            if (sample[i] == sample[i - 1])
                continue;
            int binsLeft = BinCount - 1 - edges.Count;
            if (distinct-- > binsLeft && (long)(i - binStart) * binsLeft < count - binStart)
                continue;
            float middle = (float)(((double)sample[i - 1] + sample[i]) / 2);
            edges.Add(middle < sample[i] ? middle : sample[i - 1]);
            binStart = i;
        }

        return [.. edges];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Assign(ReadOnlySpan<float> values)
    {
        Span<float> padded = stackalloc float[BinCount];
        padded.Fill(float.PositiveInfinity);
        _edges.CopyTo(padded);
        int firstStep = (int)BitOperations.RoundUpToPowerOf2((uint)_edges.Length + 1) / 2;
        byte[] bins = Bins;
        for (int row = 0; row < values.Length; row++)
        {
            float value = values[row];
            int below = 0;
            for (int step = firstStep; step > 0; step >>= 1)
                below += step & -(padded[below + step - 1] < value ? 1 : 0);
            bins[row] = (byte)(float.IsNaN(value) ? 0 : below + 1);
        }
    }
}
