using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace KnnGradient.Numerics;

/// <summary>A row-major matrix, or a block of one that shares its cells.</summary>
internal readonly record struct Dense(double[] Cells, int Offset, int Rows, int Columns, int Stride)
{
    /// <summary>Rows are padded to a multiple of this many cells, which is a whole number of vectors at any width.</summary>
    public const int Padding = 8;

    public ref double this[int row, int column] => ref Cells[Offset + row * Stride + column];

    /// <summary>A matrix of zeros.</summary>
    public static Dense Create(int rows, int columns) =>
        new(new double[checked(rows * StrideOf(columns))], 0, rows, columns, StrideOf(columns));

    /// <summary>The same in a buffer that is used again, and grows as needed.</summary>
    public static Dense Reuse(ref double[] buffer, int rows, int columns)
    {
        int length = checked(rows * StrideOf(columns));
        if (buffer.Length < length)
            buffer = new double[length];
        else
            Array.Clear(buffer, 0, length);
        return new Dense(buffer, 0, rows, columns, StrideOf(columns));
    }

    /// <summary>A matrix with a given value in each row and column.</summary>
    public static Dense Create(int rows, int columns, Func<int, int, double> cellAt)
    {
        Dense matrix = Create(rows, columns);
        for (int row = 0; row < rows; row++)
        {
            for (int column = 0; column < columns; column++)
                matrix[row, column] = cellAt(row, column);
        }

        return matrix;
    }

    public static int Padded(int length) => (length + Padding - 1) / Padding * Padding;

    public Span<double> Row(int row) => Cells.AsSpan(Offset + row * Stride, Columns);

    /// <summary>A row with the padding after it, for loops over whole vectors. The block must start at a multiple of <see cref="Padding"/> columns.</summary>
    public Span<double> PaddedRow(int row) => Cells.AsSpan(Offset + row * Stride, Padded(Columns));

    /// <summary>A row as vectors, with its padding.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<Vector<double>> Lanes(int row) => MemoryMarshal.Cast<double, Vector<double>>(PaddedRow(row));

    public Dense Block(int firstRow, int rows, int firstColumn, int columns) =>
        new(Cells, Offset + firstRow * Stride + firstColumn, rows, columns, Stride);

    public Dense RowRange(int first, int count) => Block(first, count, 0, Columns);

    public Dense ColumnRange(int first, int count) => Block(0, Rows, first, count);

    public void Clear()
    {
        for (int row = 0; row < Rows; row++)
            Row(row).Clear();
    }

    public void CopyTo(Dense destination)
    {
        for (int row = 0; row < Rows; row++)
            Row(row).CopyTo(destination.Row(row));
    }

    public Dense Copy()
    {
        Dense copy = Create(Rows, Columns);
        CopyTo(copy);
        return copy;
    }

    /// <summary>Adds <paramref name="factor"/> times a matrix of the same shape.</summary>
    public void AddScaled(Dense other, double factor)
    {
        for (int row = 0; row < Rows; row++)
            ShortVectors.AddScaled(other.Row(row), factor, Row(row));
    }

    /// <summary>The sum of the squares in a column.</summary>
    public double SumOfSquares(int column)
    {
        double sum = 0;
        for (int row = 0; row < Rows; row++)
            sum += this[row, column] * this[row, column];
        return sum;
    }

    /// <summary><c>factor · Xᵀ X</c>: the inner products of the columns.</summary>
    public Dense Gram(double factor = 1, Workers? workers = null)
    {
        Dense gram = Create(Columns, Columns);
        MatrixProduct.AddUpper(gram, factor, this, workers);
        gram.MirrorUpper();
        return gram;
    }

    /// <summary><c>X v</c>, rounded as <see cref="ShortVectors.Dot"/> would round each row.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Times(ReadOnlySpan<double> vector, Span<double> products)
    {
        // Four sums side by side hide the wait for each addition.
        ReadOnlySpan<Vector<double>> lanes = MemoryMarshal.Cast<double, Vector<double>>(vector);
        int row = 0;
        for (; row + 4 <= Rows; row += 4)
        {
            ReadOnlySpan<Vector<double>> a = Lanes(row),
                b = Lanes(row + 1),
                c = Lanes(row + 2),
                d = Lanes(row + 3);
            Vector<double> sumA = default,
                sumB = default,
                sumC = default,
                sumD = default;
            for (int i = 0; i < lanes.Length; i++)
            {
                sumA = Vector.MultiplyAddEstimate(lanes[i], a[i], sumA);
                sumB = Vector.MultiplyAddEstimate(lanes[i], b[i], sumB);
                sumC = Vector.MultiplyAddEstimate(lanes[i], c[i], sumC);
                sumD = Vector.MultiplyAddEstimate(lanes[i], d[i], sumD);
            }

            (products[row], products[row + 1]) = (Vector.Sum(sumA), Vector.Sum(sumB));
            (products[row + 2], products[row + 3]) = (Vector.Sum(sumC), Vector.Sum(sumD));
            for (int column = lanes.Length * Vector<double>.Count; column < Columns; column++)
            {
                for (int inBlock = row; inBlock < row + 4; inBlock++)
                    products[inBlock] += vector[column] * this[inBlock, column];
            }
        }

        for (; row < Rows; row++)
            products[row] = ShortVectors.Dot(vector, Row(row));
    }

    /// <summary><c>Xᵀ y</c>: the sum of the rows, each times its factor.</summary>
    public double[] TransposeTimes(Func<int, double> factorOfRow)
    {
        var sum = new double[Columns];
        for (int row = 0; row < Rows; row++)
            ShortVectors.AddScaled(Row(row), factorOfRow(row), sum);
        return sum;
    }

    public Dense Transposed()
    {
        Dense transposed = Create(Columns, Rows);
        for (int row = 0; row < Rows; row++)
        {
            for (int column = 0; column < Columns; column++)
                transposed[column, row] = this[row, column];
        }

        return transposed;
    }

    /// <summary>Copies the upper triangle of a square matrix onto the lower.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void MirrorUpper()
    {
        for (int row = 1; row < Rows; row++)
        {
            Span<double> cells = Row(row)[..row];
            for (int column = 0; column < cells.Length; column++)
                cells[column] = this[column, row];
        }
    }

    // An odd number of cache lines per row keeps a column's cells in different cache sets.
    private static int StrideOf(int columns) => (Padded(columns) / Padding | 1) * Padding;
}
