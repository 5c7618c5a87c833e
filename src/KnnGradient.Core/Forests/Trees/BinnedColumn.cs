using System.Numerics;
using System.Runtime.CompilerServices;

namespace KnnGradient.Forests.Trees;

/// <summary>A feature or a direction as a byte per row: 0 for missing, then up to 255 bins.</summary>
internal sealed class BinnedColumn
{
    public const int BinCount = 256;

    // Bin b holds the values above edge b - 2 and up to edge b - 1.
    private readonly float[] _edges;

    /// <param name="values">A value per row.</param>
    /// <param name="edges">Ascending, as from <see cref="BinEdges"/>.</param>
    public BinnedColumn(ReadOnlySpan<float> values, float[] edges)
    {
        _edges = edges;
        Bins = GC.AllocateUninitializedArray<byte>(values.Length, pinned: true);
        Assign(values);
    }

    /// <summary>The bin of each row. The array is pinned.</summary>
    public byte[] Bins { get; }

    public int LastBin => _edges.Length + 1;

    /// <summary>The largest value that falls in <paramref name="bin"/> or an earlier one.</summary>
    public float Threshold(int bin) => bin > _edges.Length ? float.MaxValue : _edges[bin - 1];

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
