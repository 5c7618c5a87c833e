using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// Finishes a <see cref="PenalizedFit"/> in a few passes over any number of rows. One Newton step from the sample's fit gives
/// the coefficients of all the rows, the same step without a fold's sums gives that fold's, and the groups' scores give
/// the covariance.
/// </summary>
internal sealed class FoldFit
{
    /// <summary>A row is estimated without its fold, which then loses a tenth of the rows. Each fold holds two matrices.</summary>
    public const int FoldCount = 10;

    // Morel's correction never adds more than this share of the information.
    private const double LargestCorrection = 0.5;

    private readonly PenalizedFit _fit;
    private readonly TrainingData _data;
    private readonly int[] _rows;
    private readonly Workers _workers;
    private readonly SparseColumns? _columns;
    private readonly Absorption? _absorbed;

    private FoldFit(
        PenalizedFit fit,
        TrainingData data,
        int[] rows,
        SparseColumns? columns,
        Absorption? absorbed,
        Workers workers
    )
    {
        _fit = fit;
        _data = data;
        _rows = rows;
        _columns = columns;
        _absorbed = absorbed;
        _workers = workers;
    }

    private bool IsSample => _rows.Length == _fit.Rows.Length;

    /// <param name="fit">The fit to a sample.</param>
    /// <param name="data">Its rows, or others with the same columns and groups.</param>
    /// <param name="rows">Those to use.</param>
    /// <param name="priors">The priors to take the sparse terms out under.</param>
    /// <param name="workers">The threads.</param>
    public static FoldFit Prepare(PenalizedFit fit, TrainingData data, int[] rows, double[] priors, Workers workers)
    {
        workers = workers.Silent;
        int[] byGroup = [.. rows];
        Array.Sort(Array.ConvertAll(rows, data.Group), byGroup);
        if (SparseColumns.Of(fit.Basis, data, byGroup) is not { } columns)
            return new FoldFit(fit, data, byGroup, columns: null, absorbed: null, workers);

        // The levels that the sample lacked are still at 0, too far off for one step.
        var coefficients = new Dense(fit.Coefficients, 0, 1, fit.Coefficients.Length, fit.Coefficients.Length);
        if (data == fit.Data && rows.Length > fit.Rows.Length)
            SparseRefit.Run(fit, byGroup, columns, coefficients, folds: null, workers);
        IEnumerable<WorkingRows> chunks = fit.Chunks(data, byGroup, new WorkingRows.Scratch());
        return new FoldFit(fit, data, byGroup, columns, Absorption.Run(fit, priors, columns, chunks, workers), workers);
    }

    public static FoldFit Prepare(PenalizedFit fit, int[] rows, Workers workers) =>
        Prepare(fit, fit.Data, rows, fit.Priors.Variances, workers);

    /// <summary>The model, with its covariance and with the coefficients without each of some folds.</summary>
    public AdditiveRegressor Run(int[] folds)
    {
        NormalEquations[] byFold = SumByFold(folds, withScores: true);
        NormalEquations all = Total(byFold, withScores: true);
        if (!IsSample)
            _fit.Priors.Learn(all, _fit.Coefficients, kind => _fit.Basis.Bends || kind == TermKind.Category, _workers);
        Dense coefficients = Solve(byFold, folds);

        // A shrunken coefficient is only as sure as a less shrunken fit says, and may be off by the gap between the two.
        double[] widened = _fit.Priors.Widened();
        (double[] gaps, RidgeSystem system) = all.Solve(_fit.Coefficients, widened);
        ShortVectors.AddScaled(coefficients.Row(0), -1, gaps);
        int dense = _fit.Basis.DenseCount;

        // Few groups understate their scores, which Morel, Bokossa and Neerchal (2003) make up for with a share of the information.
        double degrees = _fit.Priors.DegreesOfFreedom;
        Dense scores = all.ScoreProducts;
        scores.AddScaled(all.Information, Math.Min(LargestCorrection, degrees / Math.Max(1, all.GroupCount - degrees)));
        Dense covariance = all.Sandwich(scores, system, widened, _workers);
        for (int t = 0; t < dense; t++)
            ShortVectors.AddScaled(gaps.AsSpan(0, dense), gaps[t], covariance.Row(t));
        double[] sparseVariances =
        [
            .. gaps.Skip(dense).Select((gap, position) => all.SparseVariance(position, widened) + gap * gap),
        ];
        return new AdditiveRegressor(_fit.Basis, _fit.Likelihood, coefficients, covariance, sparseVariances);
    }

    /// <summary>The coefficients alone: a row for all the rows, and then one without each fold.</summary>
    public Dense Coefficients(int[] folds) => Solve(SumByFold(folds, withScores: false), folds);

    /// <summary>The sums of all the rows, with scores.</summary>
    public NormalEquations Sum() =>
        Total(
            SumByFold(RowSplitter.Hashed(_data.RowCount, _data.Group, FoldCount), withScores: true),
            withScores: true
        );

    private Dense Solve(NormalEquations[] byFold, int[] folds)
    {
        Dense coefficients = Dense.Create(1 + FoldCount, _fit.Coefficients.Length);
        _workers.For(coefficients.Rows, row =>
            Total(byFold.Where((_, fold) => fold != row - 1), withScores: false)
                .Solve(_fit.Coefficients, _fit.Priors.Variances)
                .Coefficients.CopyTo(coefficients.Row(row))
        );

        // On the sample itself the fit is already the best that a guarded step found, so only the folds' differences count.
        double[] drift = [.. _fit.Coefficients.Select((coefficient, t) => coefficients[0, t] - coefficient)];
        for (int row = 0; IsSample && row < coefficients.Rows; row++)
            ShortVectors.AddScaled(drift, -1, coefficients.Row(row));
        if (_columns is not null)
            SparseRefit.Run(_fit, _rows, _columns, coefficients.RowRange(1, FoldCount), folds, _workers);
        return coefficients;
    }

    private NormalEquations Total(IEnumerable<NormalEquations> byFold, bool withScores)
    {
        var total = new NormalEquations(_fit.Basis, _absorbed, withScores);
        foreach (NormalEquations fold in byFold)
            total.Add(fold);
        return total;
    }

    private NormalEquations[] SumByFold(int[] folds, bool withScores)
    {
        var sums = new NormalEquations[FoldCount];
        _workers.For(
            FoldCount,
            () => new WorkingRows.Scratch(),
            (fold, scratch) =>
            {
                sums[fold] = new NormalEquations(_fit.Basis, _absorbed, withScores);
                foreach (
                    WorkingRows chunk in _fit.Chunks(_data, Array.FindAll(_rows, row => folds[row] == fold), scratch)
                )
                    chunk.AddTo(sums[fold], _fit.Coefficients, _fit.Noise, _workers.Single);
            }
        );
        return sums;
    }
}
