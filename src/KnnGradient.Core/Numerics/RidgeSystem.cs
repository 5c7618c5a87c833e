using System.Diagnostics;

namespace KnnGradient.Numerics;

/// <summary>
/// The normal equations of ridge regression, <c>(XᵀX + diag(penalties)) β = Xᵀy</c>, factored once and solved for any
/// number of right sides (Hoerl and Kennard, 1970).
/// </summary>
internal sealed class RidgeSystem
{
    private RidgeSystem(Dense factor) => Factor = factor;

    /// <summary>The Cholesky factor U of the penalised matrix, in its upper triangle.</summary>
    public Dense Factor { get; }

    /// <summary>The system of a design with a row per observation. Null if rounding has left it without a factor.</summary>
    public static RidgeSystem? Of(Dense design, Func<int, double> penalty, Workers? workers = null) =>
        OfGram(design.Gram(workers: workers), penalty, workers);

    /// <summary>The same from the upper triangle of XᵀX, which becomes the factor.</summary>
    public static RidgeSystem? OfGram(Dense gram, Func<int, double> penalty, Workers? workers = null)
    {
        Debug.Assert(gram.Rows == gram.Columns, "A Gram matrix is square.");
        for (int column = 0; column < gram.Columns; column++)
            gram[column, column] += penalty(column);
        return DenseCholesky.Factor(gram, workers) ? new RidgeSystem(gram) : null;
    }

    /// <summary>β, given Xᵀy.</summary>
    public double[] Solve(ReadOnlySpan<double> rightSide)
    {
        double[] solution = rightSide.ToArray();
        DenseCholesky.SolveBoth(Factor, solution);
        return solution;
    }

    /// <summary><c>xᵀ (XᵀX + penalties)⁻¹ x</c>. For a row of the design, this is its leverage.</summary>
    public double QuadraticForm(ReadOnlySpan<double> vector)
    {
        double[] whitened = vector.ToArray();
        DenseCholesky.SolveTransposed(Factor, whitened);
        return ShortVectors.Dot(whitened, whitened);
    }

    /// <summary>The inverse of the penalised matrix: the covariance of β, per unit of noise variance.</summary>
    public Dense Inverse(Workers workers)
    {
        Dense inverse = Factor.Copy();
        DenseCholesky.Invert(inverse, Dense.Create(inverse.Rows, inverse.Rows), workers.Silent);
        return inverse;
    }
}
