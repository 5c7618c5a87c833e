using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace KnnGradient.Numerics;

/// <summary>
/// A factor L of a symmetric matrix L Lᵀ that gains and loses one row at a time, without allocating once it has
/// reached its size. The factor of a leading block is the leading block of the factor, which gives nested fits for
/// free. The updates are those of Golub and Van Loan, Matrix Computations, section 6.5. Large matrices that are
/// factored once use <see cref="DenseCholesky"/>, which is blocked and threaded but cannot be updated.
/// </summary>
internal sealed class IncrementalCholesky
{
    // A pivot is kept at this share of its diagonal or more, so that a dependent column makes a long step, not a NaN.
    private const double SmallestPivot = 1e-13;

    private double[] _rows = [];
    private double[] _inverseDiagonal = [];
    private int _stride;

    public int Size { get; private set; }

    public void Reset(int capacity)
    {
        Size = 0;
        _stride = capacity;
        Buffers.Reserve(ref _rows, capacity * capacity);
        Buffers.Reserve(ref _inverseDiagonal, capacity);
    }

    /// <summary>Makes room for more rows, keeping those present.</summary>
    public void Grow(int capacity)
    {
        var rows = new double[capacity * capacity];
        for (int i = 0; i < Size; i++)
            Array.Copy(_rows, i * _stride, rows, i * capacity, i + 1);
        _rows = rows;
        _stride = capacity;
        Array.Resize(ref _inverseDiagonal, capacity);
    }

    /// <summary>Factors the leading block of a row-major matrix, with <paramref name="ridge"/> added to its diagonal from <paramref name="firstPenalized"/> on.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Factor(ReadOnlySpan<double> matrix, int size, int stride, double ridge = 0, int firstPenalized = 0)
    {
        Reset(size);
        Span<double> rows = _rows;

        // A column at a time: its entries do not wait for one another, as those of a row do.
        for (int j = 0; j < size; j++)
        {
            ReadOnlySpan<double> pivotRow = rows.Slice(j * size, j);
            double inverse = SetPivot(matrix[j * stride + j] + (j < firstPenalized ? 0 : ridge));
            for (int i = j + 1; i < size; i++)
                rows[i * size + j] =
                    (matrix[i * stride + j] - ShortVectors.Dot(pivotRow, rows[(i * size)..])) * inverse;
        }
    }

    /// <summary>Adds a row and column, given its entries against those already present.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Append(ReadOnlySpan<double> offDiagonal, double diagonal)
    {
        Debug.Assert(Size < _stride, "Reset or Grow must have left room for the row.");
        Span<double> row = _rows.AsSpan(Size * _stride, Size + 1);
        offDiagonal[..Size].CopyTo(row);
        SolveLower(row[..Size]);
        SetPivot(diagonal);
    }

    /// <summary>Deletes a row and column, restoring the triangle with Givens rotations.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void RemoveAt(int index)
    {
        Size--;
        for (int i = index; i < Size; i++)
            Array.Copy(_rows, (i + 1) * _stride, _rows, i * _stride, i + 2);
        for (int j = index; j < Size; j++)
        {
            double length = Math.Sqrt(
                _rows[j * _stride + j] * _rows[j * _stride + j]
                    + _rows[j * _stride + j + 1] * _rows[j * _stride + j + 1]
            );
            double cos = _rows[j * _stride + j] / length;
            double sin = _rows[j * _stride + j + 1] / length;
            for (int at = j * _stride + j; at < Size * _stride; at += _stride)
                (_rows[at], _rows[at + 1]) = (
                    cos * _rows[at] + sin * _rows[at + 1],
                    cos * _rows[at + 1] - sin * _rows[at]
                );
            _inverseDiagonal[j] = 1 / length;
        }
    }

    /// <summary>Solves the system of the leading block as long as <paramref name="values"/>, in place.</summary>
    public void Solve(Span<double> values)
    {
        SolveLower(values);
        SolveUpper(values);
    }

    /// <summary>Replaces b with L⁻¹ b.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SolveLower(Span<double> values)
    {
        for (int i = 0; i < values.Length; i++)
            values[i] = (values[i] - ShortVectors.Dot(_rows.AsSpan(i * _stride, i), values)) * _inverseDiagonal[i];
    }

    /// <summary>Replaces b with L⁻ᵀ b.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SolveUpper(Span<double> values)
    {
        for (int i = values.Length - 1; i >= 0; i--)
        {
            values[i] *= _inverseDiagonal[i];
            ShortVectors.AddScaled(_rows.AsSpan(i * _stride, i), -values[i], values);
        }
    }

    /// <summary>A cell on the diagonal of the inverse of the leading block as long as <paramref name="scratch"/>.</summary>
    public double InverseDiagonal(int index, Span<double> scratch)
    {
        scratch.Clear();
        scratch[index] = 1;
        SolveLower(scratch);
        return ShortVectors.Dot(scratch, scratch);
    }

    // Completes the next row, whose other entries are in place, and returns the inverse of its pivot.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double SetPivot(double diagonal)
    {
        Span<double> row = _rows.AsSpan(Size * _stride, Size + 1);
        double pivot = row[Size] = Math.Sqrt(
            double.MaxNative(diagonal - ShortVectors.Dot(row[..Size], row), SmallestPivot * diagonal)
        );
        return _inverseDiagonal[Size++] = pivot > 0 ? 1 / pivot : 0;
    }
}
