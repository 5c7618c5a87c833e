using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using KnnGradient.Numerics;

namespace KnnGradient.Lasso;

/// <summary>A reusable column-major matrix. Columns are padded with zeros to whole vectors, so kernels need no tail loop.</summary>
internal sealed class Design
{
    // A whole number of vectors at any width.
    private const int Padding = 8;
    private AlignedArray<double> _cells = new(0);

    public int RowCount { get; private set; }

    public int ColumnCount { get; private set; }

    /// <summary>The distance between the starts of two columns.</summary>
    public int Stride { get; private set; }

    public Span<double> Cells => _cells.Span;

    /// <summary>Sets the shape. The caller then writes every cell.</summary>
    public void Reshape(int rows, int columns)
    {
        RowCount = rows;
        ColumnCount = columns;

        // An odd number of cache lines per column keeps a row's cells in different cache sets.
        Stride = ((rows + Padding - 1) / Padding | 1) * Padding;
        long needed = (long)Stride * columns;
        if (needed > _cells.Length)
            _cells = new(checked((int)(needed + Math.Min(needed / 2, 1 << 20))));
        Span<double> cells = Cells;
        for (int column = 0; column < columns; column++)
            cells.Slice(column * Stride + rows, Stride - rows).Clear();
    }

    public Span<double> Column(int column) => Cells.Slice(column * Stride, RowCount);

    /// <summary>Writes the inner product of columns i and j of the list to <c>gram[i * stride + j]</c> and its mirror, for every i from <paramref name="firstNew"/>.</summary>
    public void Gram(ReadOnlySpan<int> columns, int firstNew, Span<double> gram, int stride) =>
        GramKernel.Run(Lanes.Widest, this, columns, firstNew, gram, stride);

    /// <summary>The inner product of two columns.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Dot(int left, int right)
    {
        ReadOnlySpan<Vector<double>> a = Vectors(left),
            b = Vectors(right);
        Vector<double> even = default,
            odd = default;
        int i = 0;
        for (; i + 1 < a.Length; i += 2)
            (even, odd) = (
                Vector.MultiplyAddEstimate(a[i], b[i], even),
                Vector.MultiplyAddEstimate(a[i + 1], b[i + 1], odd)
            );
        return Vector.Sum(i < a.Length ? even + odd + a[i] * b[i] : even + odd);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Span<Vector<double>> Vectors(int column) =>
        MemoryMarshal.Cast<double, Vector<double>>(Cells.Slice(column * Stride, Stride));
}
