using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>
/// The covariance of the noise-free labels at coordinates a and b, in units of the signal's variance:
/// <c>shape(|a - b|) + linear · a·b + 1</c>. The last term leaves the overall level free.
/// </summary>
internal sealed record Covariance(Matern Shape, double Linear)
{
    /// <summary>The prior variance of the overall level.</summary>
    public const double Level = 1;

    public static Covariance Read(ModelReader reader) =>
        new(new Matern(reader.ReadFiniteArray<double>(Matern.Orders)), reader.ReadFiniteArray<double>(1)[0]);

    /// <summary>The squared length of each column, padded to whole vectors.</summary>
    public static double[] SquaredLengths(Dense points)
    {
        var lengths = new double[Dense.Padded(points.Columns)];
        for (int c = 0; c < points.Rows; c++)
            TensorPrimitives.MultiplyAdd<double>(
                points.Row(c),
                points.Row(c),
                lengths.AsSpan(0, points.Columns),
                lengths
            );
        return lengths;
    }

    /// <summary>From the inner products of one point with others: <c>|a - b|² = |a|² + |b|² - 2 a·b</c>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void SquaredDistances(
        ReadOnlySpan<double> products,
        double ownLength,
        ReadOnlySpan<double> otherLengths,
        Span<double> distances
    )
    {
        distances.Fill(ownLength);
        ShortVectors.AddScaled(otherLengths[..distances.Length], 1, distances);
        ShortVectors.AddScaled(products, -2, distances);
    }

    /// <summary>Fills a matrix with the covariance of each column of <paramref name="left"/> with each of <paramref name="right"/>.</summary>
    /// <remarks>Between some points and themselves, only the upper triangle is filled.</remarks>
    public void Between(Dense left, Dense right, Dense result, Workers workers)
    {
        // One thread's share of the matrix at a time.
        const int RowsPerItem = 64;
        double[] leftLengths = SquaredLengths(left);
        double[] rightLengths = SquaredLengths(right);
        workers.Silent.For((result.Rows + RowsPerItem - 1) / RowsPerItem, item =>
        {
            int first = item * RowsPerItem;
            int skipped = left == right ? first : 0;
            Dense rows = result.Block(
                first,
                Math.Min(RowsPerItem, result.Rows - first),
                skipped,
                result.Columns - skipped
            );
            rows.Clear();
            MatrixProduct.Add(rows, 1, left.ColumnRange(first, rows.Rows), right.ColumnRange(skipped, rows.Columns));
            for (int row = 0; row < rows.Rows; row++)
            {
                FromProducts(
                    rows.PaddedRow(row),
                    leftLengths[first + row],
                    rightLengths.AsSpan(skipped),
                    rows.PaddedRow(row)
                );
                rows.PaddedRow(row)[rows.Columns..].Clear();
            }
        });
    }

    /// <summary>Writes one point's covariances with others, from their inner products. The spans hold whole vectors, and may be the same span.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void FromProducts(
        ReadOnlySpan<double> products,
        double ownLength,
        ReadOnlySpan<double> otherLengths,
        Span<double> covariances
    )
    {
        ReadOnlySpan<Vector<double>> from = MemoryMarshal.Cast<double, Vector<double>>(products);
        ReadOnlySpan<Vector<double>> lengths = MemoryMarshal.Cast<double, Vector<double>>(otherLengths);
        Span<Vector<double>> to = MemoryMarshal.Cast<double, Vector<double>>(covariances);
        Vector<double> constant = new(ownLength);
        Vector<double> linear = new(Linear);
        Matern shape = Shape;
        for (int i = 0; i < from.Length; i++)
        {
            Vector<double> squaredDistances = constant + lengths[i] - 2 * from[i];
            to[i] = shape.Correlations(squaredDistances) + linear * from[i] + new Vector<double>(Level);
        }
    }

    /// <summary>Layout: the shape's shares, the linear term.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<double>(Shape.Shares);
        writer.WriteArray<double>([Linear]);
    }
}
