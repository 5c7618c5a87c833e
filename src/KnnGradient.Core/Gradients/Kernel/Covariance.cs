using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using KnnGradient.Matrices;
using KnnGradient.Storage;

namespace KnnGradient.Gradients.Kernel;

/// <summary>
/// The covariance of the noise-free labels at coordinates a and b, in units of the signal's variance:
/// <c>shape(|a - b|) + linear · a·b + 1</c>. The last term leaves the overall level free.
/// </summary>
internal sealed record Covariance(Matern Shape, double Linear)
{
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
    public void Between(Dense left, Dense right, Dense result, Workers workers)
    {
        const int RowsPerItem = 64;
        double[] leftLengths = SquaredLengths(left);
        double[] rightLengths = SquaredLengths(right);
        workers.Silent.For(
            (result.Rows + RowsPerItem - 1) / RowsPerItem,
            () => new double[rightLengths.Length],
            (item, scratch) =>
            {
                int first = item * RowsPerItem;
                Dense rows = result.RowRange(first, Math.Min(RowsPerItem, result.Rows - first));
                rows.Clear();
                MatrixProduct.Add(rows, 1, left.ColumnRange(first, rows.Rows), right);
                for (int row = 0; row < rows.Rows; row++)
                {
                    SquaredDistances(rows.PaddedRow(row), leftLengths[first + row], rightLengths, scratch);
                    FromDistances(scratch, rows.Row(row));
                    scratch.AsSpan(0, rows.Columns).CopyTo(rows.Row(row));
                }
            }
        );
    }

    /// <summary>Replaces squared distances with covariances, given the same points' inner products.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void FromDistances(Span<double> distances, ReadOnlySpan<double> products)
    {
        Shape.Correlations(distances, distances);
        ShortVectors.AddScaled(products, Linear, distances);
        ShortVectors.Centre(distances, -Level);
    }

    /// <summary>Layout: the shape's shares, the linear term.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<double>(Shape.Shares);
        writer.WriteArray<double>([Linear]);
    }
}
