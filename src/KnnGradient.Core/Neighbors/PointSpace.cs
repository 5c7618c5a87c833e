using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace KnnGradient.Neighbors;

/// <summary>
/// Rows of finite numbers and the weighted distance between them. It defines the exact distance, in double precision
/// on the raw values, and the centred single-precision coordinates that indexes use to rule rows out.
/// </summary>
/// <remarks>A "cost" orders rows as their distance does: it is the squared Euclidean or the plain Chebyshev distance.</remarks>
internal sealed class PointSpace
{
    // Coordinates of queries are cut here, so that their squares stay finite. Rows are within about 1 of the centre.
    private const double FarAway = 1e15;

    private readonly double[] _weights;
    private readonly double[] _centres;
    private readonly double[] _everyWeight;

    /// <param name="points">Row-major values.</param>
    /// <param name="weights">The factor on each column's differences; 0 leaves the column out.</param>
    /// <param name="metric">The norm.</param>
    public PointSpace(float[] points, double[] weights, DistanceMetric metric)
    {
        Points = points;
        Metric = metric;
        Width = weights.Length;
        Columns = [.. Enumerable.Range(0, Width).Where(column => weights[column] > 0).DefaultIfEmpty(0)];
        _weights = Array.ConvertAll(Columns, column => weights[column]);
        _centres = new double[Dimension];
        _everyWeight = Array.ConvertAll(weights, weight => Math.Max(weight, 0));

        // Medians of a sample: outliers would drag a mean away from the rows and loosen every bound.
        var sample = new float[Math.Min(RowCount, 63)];
        for (int j = 0; j < Dimension; j++)
        {
            for (int i = 0; i < sample.Length; i++)
                sample[i] = Row((int)((long)i * RowCount / sample.Length))[Columns[j]];
            Array.Sort(sample);
            _centres[j] = sample[sample.Length / 2];
        }

        double extent = 0;
        for (int row = 0; row < RowCount; row++)
            extent = Math.Max(extent, Extent(Row(row)));
        Unit = extent > 0 ? extent : 1;
    }

    public float[] Points { get; }

    public DistanceMetric Metric { get; }

    /// <summary>The number of values in a row.</summary>
    public int Width { get; }

    public int RowCount => Points.Length / Width;

    /// <summary>The columns that count in the distance.</summary>
    public int[] Columns { get; }

    public int Dimension => Columns.Length;

    /// <summary>The distance that is 1 in index coordinates.</summary>
    public double Unit { get; }

    public ReadOnlySpan<float> Row(int row) => Points.AsSpan(row * Width, Width);

    public double Distance(double cost) => Metric == DistanceMetric.Euclidean ? Math.Sqrt(cost) : cost;

    /// <summary>Writes a point's index coordinates, <paramref name="stride"/> apart, and returns their squared length.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Project(ReadOnlySpan<float> point, Span<float> coordinates, int stride = 1)
    {
        double squaredLength = 0;
        double inverseUnit = 1 / Unit;
        int[] columns = Columns;
        for (int j = 0; j < columns.Length; j++)
        {
            double value = double.ClampNative(
                (point[columns[j]] - _centres[j]) * _weights[j] * inverseUnit,
                -FarAway,
                FarAway
            );
            coordinates[j * stride] = (float)value;
            squaredLength += value * value;
        }

        return squaredLength;
    }

    /// <summary>Asks for some rows to be brought into cache, so that their misses overlap instead of following one another.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public unsafe void Prefetch(ReadOnlySpan<int> rows)
    {
        const int LineFloats = 16; // The floats in a cache line.
        const int CachedFloats = 1 << 16; // About what the second-level cache holds.
        if (!Sse.IsSupported || Points.Length < CachedFloats || (long)rows.Length * Width > CachedFloats)
            return;
        fixed (float* points = Points)
        {
            foreach (int row in rows)
            {
                float* start = points + (nint)row * Width;
                for (int at = 0; at < Width; at += LineFloats)
                    Sse.Prefetch1(start + at);
                Sse.Prefetch1(start + Width - 1);
            }
        }
    }

    /// <summary>The exact cost from a point to a row. The order of operations is fixed, so every processor gives the same bits.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Cost(ReadOnlySpan<float> point, int row)
    {
        ReadOnlySpan<float> other = Row(row);
        double[] weights = _everyWeight;
        bool isEuclidean = Metric == DistanceMetric.Euclidean;
        double cost = 0;
        int j = 0;

        // Four columns at a time is faster, even if most of them have no weight.
        if (point.Length < 4 || 4 * Dimension < point.Length)
        {
            foreach (int column in Columns)
                cost = Add(cost, ((double)point[column] - other[column]) * weights[column], isEuclidean);
            return cost;
        }

        ref float a = ref MemoryMarshal.GetReference(point);
        ref float b = ref MemoryMarshal.GetReference(other);
        ref double w = ref MemoryMarshal.GetArrayDataReference(weights);
        Vector256<double> costs = default;
        for (; j + 4 <= weights.Length; j += 4)
        {
            Vector256<double> offsets = (Widen(ref a, j) - Widen(ref b, j)) * Vector256.LoadUnsafe(ref w, (nuint)j);
            costs = isEuclidean ? costs + offsets * offsets : Vector256.MaxNative(costs, Vector256.Abs(offsets));
        }

        cost = isEuclidean
            ? costs[0] + costs[1] + (costs[2] + costs[3])
            : double.MaxNative(double.MaxNative(costs[0], costs[1]), double.MaxNative(costs[2], costs[3]));
        for (; j < weights.Length; j++)
            cost = Add(cost, ((double)point[j] - other[j]) * weights[j], isEuclidean);
        return cost;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Add(double cost, double offset, bool isEuclidean) =>
        isEuclidean ? cost + offset * offset : double.MaxNative(cost, Math.Abs(offset));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<double> Widen(ref float values, int at) =>
        Vector256.WidenLower(Vector128.LoadUnsafe(ref values, (nuint)at).ToVector256Unsafe());

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Extent(ReadOnlySpan<float> point)
    {
        double extent = 0;
        for (int j = 0; j < Columns.Length; j++)
            extent = double.MaxNative(extent, Math.Abs(point[Columns[j]] - _centres[j]) * _weights[j]);
        return extent;
    }
}
