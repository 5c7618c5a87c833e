using System.Numerics.Tensors;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>
/// Sparse Gaussian process regression, for more rows than an exact solve can take. The inducing points are some
/// well-spread rows, and their weights minimise <c>Σ (target - prediction)² / noise + αᵀ K α</c> over every row, in
/// one pass over the data. The mean and variance are those of Titsias (2009).
/// </summary>
internal static class InducingFit
{
    // Each fold holds a matrix of the inducing points squared, so there are few. They run in parallel, so they are an even number.
    private const int FoldCount = 6;

    // The pass costs rows times inducing points squared. This bounds it to a few seconds.
    private const double MostWork = 1.5e11;

    // With fewer, the fit would be coarser than an exact one to a sample.
    private const int FewestPoints = 256;

    // Each fold holds a matrix of this size squared.
    private const int MostPoints = 1024;

    // Fewer inducing points than this may serve the values, but leave gaps that inflate the standard errors.
    private const int UsualPoints = 512;

    // The inducing points are picked from this many rows.
    private const int CandidateRows = 8192;

    // Stands in for the inducing points' noise, so that their covariance has a factor.
    private const double Jitter = 1e-9;

    /// <summary>The number of inducing points nearest to <paramref name="wanted"/> that the rows leave time for.</summary>
    public static int AffordableCount(int rowCount, double wanted, double effort)
    {
        double most = Math.Clamp(Math.Sqrt(MostWork / rowCount), FewestPoints, MostPoints) * Math.Sqrt(effort);
        return (int)Math.Ceiling(Math.Min(most, Math.Max(wanted, UsualPoints)));
    }

    /// <summary>The fit, or null if rounding has left a matrix without a factor.</summary>
    public static KernelFit? Run(KernelProblem problem, KernelSettings settings, int count, Workers workers)
    {
        int[] candidates = problem.Sample(CandidateRows);
        Dense inducingPoints = problem.Embed(
            settings.Embedding,
            [.. SpreadOut(problem.Embed(settings.Embedding, candidates), count).Select(i => candidates[i])]
        );
        count = inducingPoints.Columns;
        var jitter = new NoiseModel([.. Enumerable.Repeat(Jitter, count)], [], 0);
        if (Posterior.FactorOf(settings.Covariance, inducingPoints, jitter, workers) is not { } factor)
            return null;

        Dense[] room = problem.Tiles(FoldCount + 2, count + problem.Outputs);
        Dense[] sums = room[..FoldCount];
        Dense total = room[^2];
        Dense others = room[^1];
        new InducingSums(problem, settings, inducingPoints, factor).AddTo(sums, workers);
        foreach (Dense sum in sums)
            total.AddScaled(sum, 1);

        int outputs = problem.Outputs;
        Dense weights = Dense.Create((1 + FoldCount) * outputs, count);
        for (int fold = 0; fold < FoldCount; fold++)
        {
            others.Clear();
            foreach (Dense sum in sums.Where((_, other) => other != fold))
                others.AddScaled(sum, 1);
            if (!Solve(others, factor, weights.RowRange((1 + fold) * outputs, outputs), workers, out _))
                return null;
        }

        if (!Solve(total, factor, weights.RowRange(0, outputs), workers, out double misfit))
            return null;
        var posterior = new Posterior(
            settings.Covariance,
            inducingPoints,
            jitter,
            Dense.Create(count, count, (row, column) => column < row ? 0 : total[row, column]),
            misfit / problem.Data.RowCount,
            factor
        );
        return new KernelFit(problem.ModelOf(settings, inducingPoints, weights, posterior), []);
    }

    /// <summary>The positions of up to so many columns, each the farthest from those before it.</summary>
    public static List<int> SpreadOut(Dense points, int count)
    {
        List<int> chosen = [];
        double[] lengths = Covariance.SquaredLengths(points);
        double[] nearest = [.. Enumerable.Repeat(double.MaxValue, points.Columns)];
        var distances = new double[points.Columns];
        for (
            int next = 0;
            chosen.Count < count && nearest[next] > 0;
            next = TensorPrimitives.IndexOfMax<double>(nearest)
        )
        {
            chosen.Add(next);
            TensorPrimitives.Add(lengths.AsSpan(0, points.Columns), lengths[next], distances);
            for (int c = 0; c < points.Rows; c++)
                ShortVectors.AddScaled(points.Row(c), -2 * points[c, next], distances);
            TensorPrimitives.Min<double>(nearest, distances, nearest);
            nearest[next] = 0;
        }

        return chosen;
    }

    // In these coordinates the penalty is a ridge of 1. It leaves the factor T in the corner of the sums.
    private static bool Solve(Dense sums, Dense factor, Dense weights, Workers workers, out double misfit)
    {
        int count = factor.Rows;
        misfit = 0;
        if (RidgeSystem.OfGram(sums.Block(0, count, 0, count), _ => 1, workers) is not { } system)
            return false;
        for (int output = 0; output < weights.Rows; output++)
        {
            ReadOnlySpan<double> rightSide = sums.Row(count + output)[..count];
            double squares = sums[count + output, count + output];
            misfit += Math.Max(0, squares - system.QuadraticForm(rightSide)) / weights.Rows;
            system.Solve(rightSide).CopyTo(weights.Row(output));
            DenseCholesky.Solve(factor, weights.Row(output));
        }

        return true;
    }
}
