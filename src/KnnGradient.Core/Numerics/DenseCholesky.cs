using System.Diagnostics;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace KnnGradient.Numerics;

/// <summary>
/// The Cholesky factor U of a large symmetric matrix <c>K = Uᵀ U</c>, and solves with it. Each routine splits its
/// matrix in two and recurses, so that nearly all the work is a <see cref="MatrixProduct"/>. Only upper triangles are
/// read. This is Gustavson's recursive blocking (1997).
/// </summary>
internal static class DenseCholesky
{
    // Blocks this small are solved a row at a time. Splits fall on multiples of it, which are whole tiles of a product.
    private const int SmallestBlock = 12;

    // Right-hand sides are shared among threads in runs of this many columns.
    private const int ColumnsPerItem = 96;

    /// <summary>Replaces K with U. Returns false if rounding has left K without a factor.</summary>
    public static bool Factor(Dense matrix, Workers? workers = null)
    {
        Debug.Assert(matrix.Rows == matrix.Columns, "Only a square matrix has a Cholesky factor.");
        if (matrix.Rows <= SmallestBlock)
            return FactorByRows(matrix);
        int top = Split(matrix.Rows);
        int rest = matrix.Rows - top;
        Dense corner = matrix.Block(0, top, 0, top);
        Dense beside = matrix.Block(0, top, top, rest);
        Dense remainder = matrix.Block(top, rest, top, rest);
        if (!Factor(corner, workers))
            return false;
        SolveTransposed(corner, beside, workers);
        MatrixProduct.AddUpper(remainder, -1, beside, workers);
        return Factor(remainder, workers);
    }

    /// <summary>Replaces each column b of <paramref name="sides"/> with U⁻ᵀ b.</summary>
    public static void SolveTransposed(Dense factor, Dense sides, Workers? workers = null)
    {
        if (workers is not null && sides.Columns > ColumnsPerItem)
        {
            SolveShared(factor, sides, workers);
            return;
        }

        if (factor.Rows <= SmallestBlock)
        {
            SolveByRows(factor, sides);
            return;
        }

        int top = Split(factor.Rows);
        int rest = factor.Rows - top;
        SolveTransposed(factor.Block(0, top, 0, top), sides.RowRange(0, top));
        MatrixProduct.Add(sides.RowRange(top, rest), -1, factor.Block(0, top, top, rest), sides.RowRange(0, top));
        SolveTransposed(factor.Block(top, rest, top, rest), sides.RowRange(top, rest));
    }

    /// <summary>Replaces b with U⁻ᵀ b.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void SolveTransposed(Dense factor, Span<double> values)
    {
        Debug.Assert(values.Length == factor.Rows, "A right side has an entry per row.");
        for (int i = 0; i < factor.Rows; i++)
        {
            values[i] /= factor[i, i];
            ShortVectors.AddScaled(factor.Row(i)[(i + 1)..], -values[i], values[(i + 1)..]);
        }
    }

    /// <summary>Replaces b with U⁻¹ b.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Solve(Dense factor, Span<double> values)
    {
        for (int i = factor.Rows - 1; i >= 0; i--)
            values[i] = (values[i] - ShortVectors.Dot(factor.Row(i)[(i + 1)..], values[(i + 1)..])) / factor[i, i];
    }

    /// <summary>Replaces b with K⁻¹ b.</summary>
    public static void SolveBoth(Dense factor, Span<double> values)
    {
        SolveTransposed(factor, values);
        Solve(factor, values);
    }

    /// <summary>
    /// Writes some columns of the lower triangle U⁻ᵀ, from row <paramref name="first"/> down; above that they are 0.
    /// The inner products of these columns are the cells of K⁻¹.
    /// </summary>
    public static void InverseColumns(Dense factor, int first, Dense columns)
    {
        columns.Clear();
        for (int i = 0; i < columns.Columns; i++)
            columns[i, i] = 1;
        int rest = factor.Rows - first;
        SolveTransposed(factor.Block(first, rest, first, rest), columns);
    }

    /// <summary>Replaces U with all of K⁻¹, using <paramref name="scratch"/> of the same shape.</summary>
    public static void Invert(Dense factor, Dense scratch, Workers workers)
    {
        // Later runs are shorter work, so they are narrow enough to keep threads even.
        const int Run = ColumnsPerItem / 2;
        int size = factor.Rows;
        int runs = (size + Run - 1) / Run;
        workers.For(runs, run =>
        {
            int first = run * Run;
            InverseColumns(factor, first, scratch.Block(first, size - first, first, Math.Min(Run, size - first)));
        });
        factor.Clear();
        workers.For(runs, run =>
        {
            int first = run * Run;
            int count = Math.Min(Run, size - first);
            Dense below = scratch.Block(first, size - first, 0, first + count);
            MatrixProduct.Add(factor.Block(0, first + count, first, count), 1, below, below.ColumnRange(first, count));
        });
        factor.MirrorUpper();
    }

    /// <summary>The logarithm of the determinant of K.</summary>
    public static double LogDeterminant(Dense factor)
    {
        double sum = 0;
        for (int i = 0; i < factor.Rows; i++)
            sum += 2 * Math.Log(factor[i, i]);
        return sum;
    }

    private static int Split(int size) => (size / 2 + SmallestBlock - 1) / SmallestBlock * SmallestBlock;

    private static void SolveShared(Dense factor, Dense sides, Workers workers) =>
        workers.Silent.For((sides.Columns + ColumnsPerItem - 1) / ColumnsPerItem, item =>
        {
            int first = item * ColumnsPerItem;
            SolveTransposed(factor, sides.ColumnRange(first, Math.Min(ColumnsPerItem, sides.Columns - first)));
        });

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static bool FactorByRows(Dense matrix)
    {
        for (int i = 0; i < matrix.Rows; i++)
        {
            Span<double> row = matrix.Row(i)[i..];
            for (int earlier = 0; earlier < i; earlier++)
                ShortVectors.AddScaled(matrix.Row(earlier)[i..], -matrix[earlier, i], row);
            if (!(row[0] > 0))
                return false;
            double inverseRoot = 1 / Math.Sqrt(row[0]);
            foreach (ref double cell in row)
                cell *= inverseRoot;
        }

        return true;
    }

    // Every column gets the same unfused operations, whether it falls in a vector or in the tail.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void SolveByRows(Dense factor, Dense sides)
    {
        Span<double> multiples = stackalloc double[SmallestBlock];
        ref double top = ref MemoryMarshal.GetReference(sides.Row(0));
        var stride = (nuint)sides.Stride;
        for (int i = 0; i < factor.Rows; i++)
        {
            for (int earlier = 0; earlier < i; earlier++)
                multiples[earlier] = factor[earlier, i];
            double inverse = 1 / factor[i, i];
            Span<double> row = sides.Row(i);
            int column = 0;
            for (; column + Vector<double>.Count <= row.Length; column += Vector<double>.Count)
            {
                Vector<double> rest = Vector.LoadUnsafe(ref row[column]);
                for (int earlier = 0; earlier < i; earlier++)
                    rest -= Vector.LoadUnsafe(ref top, (nuint)earlier * stride + (nuint)column) * multiples[earlier];
                (rest * inverse).StoreUnsafe(ref row[column]);
            }

            for (; column < row.Length; column++)
            {
                double rest = row[column];
                for (int earlier = 0; earlier < i; earlier++)
                    rest -= sides[earlier, column] * multiples[earlier];
                row[column] = rest * inverse;
            }
        }
    }
}
