using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// Finishes a <see cref="PenalizedFit"/> in one pass over any number of rows. One Newton step from the sample's fit gives
/// the coefficients of all the rows, the same step without a fold's sums gives that fold's, and the groups' scores give
/// the covariance.
/// </summary>
internal static class FoldFit
{
    // A row is estimated without its fold, which then loses a tenth of the rows. Each fold holds two matrices.
    private const int FoldCount = 10;

    // The rows that one thread holds at once. A group is never cut.
    private const int ChunkRows = 1024;

    // Morel's correction never adds more than this share of the information.
    private const double LargestCorrection = 0.5;

    /// <param name="fit">The fit to a sample.</param>
    /// <param name="rows">The rows to use.</param>
    /// <param name="workers">The threads.</param>
    public static AdditiveRegressor Run(PenalizedFit fit, int[] rows, Workers workers)
    {
        NormalEquations[] folds = SumByFold(fit, fit.Data, rows, fit.Data.Group, withScores: true, workers);
        NormalEquations all = Total(fit, folds, withScores: true);
        if (rows.Length > fit.Rows.Length)
            fit.Priors.Learn(all, fit.Coefficients, kind => fit.Basis.DenseCount > 1 + fit.Basis.FirstSparse, workers);
        Dense coefficients = Solve(fit, folds, isSample: rows.Length == fit.Rows.Length, workers);

        // A shrunken coefficient is only as sure as a less shrunken fit says, and may be off by the gap between the two.
        double[] widened = fit.Priors.Widened();
        (double[] gaps, RidgeSystem system) = all.Solve(fit.Coefficients, widened);
        ShortVectors.AddScaled(coefficients.Row(0), -1, gaps);
        int dense = fit.Basis.DenseCount;
        Dense covariance = Sandwich(all, system, widened, fit.Priors.DegreesOfFreedom, workers);
        for (int t = 0; t < dense; t++)
            ShortVectors.AddScaled(gaps.AsSpan(0, dense), gaps[t], covariance.Row(t));
        double[] sparseVariances =
        [
            .. gaps.Skip(dense).Select((gap, level) => all.SparseVariance(level, widened) + gap * gap),
        ];
        return new AdditiveRegressor(fit.Basis, fit.Likelihood, coefficients, covariance, sparseVariances);
    }

    /// <summary>The sums of a step from a fit, with scores, over some rows that may have other labels than the fit's own.</summary>
    public static NormalEquations Sum(PenalizedFit fit, TrainingData data, int[] rows, Workers workers) =>
        Total(fit, SumByFold(fit, data, rows, data.Group, withScores: true, workers), withScores: true);

    /// <summary>The coefficients alone: a row for all the rows, and then one without each fold of groups.</summary>
    public static Dense Coefficients(PenalizedFit fit, int[] rows, Workers workers) =>
        Solve(
            fit,
            SumByFold(fit, fit.Data, rows, fit.Data.Group, withScores: false, workers),
            isSample: rows.Length == fit.Rows.Length,
            workers
        );

    /// <summary>The same model with folds of subjects in place of groups, which is what a query can leave out.</summary>
    public static AdditiveRegressor WithSubjects(AdditiveRegressor model, PenalizedFit fit, int[] rows, Workers workers)
    {
        Dense coefficients = Solve(
            fit,
            SumByFold(fit, fit.Data, rows, row => fit.Data.Subjects![row], withScores: false, workers),
            isSample: rows.Length == fit.Rows.Length,
            workers
        );
        model.CoefficientsWithout(-1).CopyTo(coefficients.Row(0));
        return new AdditiveRegressor(
            model.Basis,
            model.Likelihood,
            coefficients,
            model.Covariance,
            model.SparseVariances
        );
    }

    // A row for all the folds, and then one without each.
    private static Dense Solve(PenalizedFit fit, NormalEquations[] folds, bool isSample, Workers workers)
    {
        Dense coefficients = Dense.Create(1 + FoldCount, fit.Coefficients.Length);
        workers.Silent.For(coefficients.Rows, row =>
            Total(fit, folds.Where((_, fold) => fold != row - 1), withScores: false)
                .Solve(fit.Coefficients, fit.Priors.Variances)
                .Coefficients.CopyTo(coefficients.Row(row))
        );

        // On the sample itself the fit is already the best that a guarded step found, so only the folds' differences count.
        double[] drift = [.. fit.Coefficients.Select((coefficient, t) => coefficients[0, t] - coefficient)];
        for (int row = 0; isSample && row < coefficients.Rows; row++)
            ShortVectors.AddScaled(drift, -1, coefficients.Row(row));
        return coefficients;
    }

    private static NormalEquations Total(PenalizedFit fit, IEnumerable<NormalEquations> folds, bool withScores)
    {
        var total = new NormalEquations(fit.Basis, withScores);
        foreach (NormalEquations fold in folds)
            total.Add(fold);
        return total;
    }

    private static NormalEquations[] SumByFold(
        PenalizedFit fit,
        TrainingData data,
        int[] rows,
        Func<int, int> numberOf,
        bool withScores,
        Workers workers
    )
    {
        var folds = new NormalEquations[FoldCount];
        int[] RowsOf(int fold) => Array.FindAll(rows, row => RowSplitter.FoldOf(numberOf(row), FoldCount) == fold);
        workers.Silent.For(
            FoldCount,
            () => new WorkingRows.Scratch(),
            (fold, scratch) => folds[fold] = SumChunks(fit, data, RowsOf(fold), withScores, scratch, workers.Single)
        );
        return folds;
    }

    private static NormalEquations SumChunks(
        PenalizedFit fit,
        TrainingData data,
        int[] rows,
        bool withScores,
        WorkingRows.Scratch scratch,
        Workers workers
    )
    {
        var sums = new NormalEquations(fit.Basis, withScores);
        Array.Sort(Array.ConvertAll(rows, data.Group), rows);
        for (int first = 0, end; first < rows.Length; first = end)
        {
            workers.Cancellation.ThrowIfCancellationRequested();
            end = Math.Min(rows.Length, first + ChunkRows);
            while (end < rows.Length && data.Group(rows[end]) == data.Group(rows[end - 1]))
                end++;
            new WorkingRows(data, rows[first..end], fit.Basis, fit.Likelihood, fit.Noise, scratch).AddTo(
                sums,
                fit.Coefficients,
                fit.Noise,
                workers
            );
        }

        return sums;
    }

    /// <summary>
    /// V (scores + priors' precision) V with V the posterior covariance: just V if the noise is as modelled, and still right
    /// if it is not (Liang and Zeger, 1986). Few groups understate their scores, which Morel, Bokossa and Neerchal (2003)
    /// make up for with a share of the information.
    /// </summary>
    public static Dense Sandwich(
        NormalEquations sums,
        RidgeSystem system,
        double[] priors,
        double degreesOfFreedom,
        Workers workers
    )
    {
        Dense middle = sums.ScoreProducts;
        double correction = degreesOfFreedom / Math.Max(1, sums.GroupCount - degreesOfFreedom);
        middle.AddScaled(sums.Information, Math.Min(LargestCorrection, correction));
        for (int t = 0; t < middle.Rows; t++)
            middle[t, t] += 1 / priors[t];

        Dense outer = system.Inverse(workers);
        Dense half = Dense.Create(middle.Rows, middle.Rows);
        Dense whole = Dense.Create(middle.Rows, middle.Rows);
        MatrixProduct.Add(half, 1, middle, outer, workers);
        MatrixProduct.Add(whole, 1, outer, half, workers);
        return whole;
    }
}
