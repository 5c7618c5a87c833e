using System.Runtime.CompilerServices;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// Fits the sparse coefficients afresh, given the dense ones, by Fisher scoring one at a time. Each starts at 0 and sees only
/// the rows that are kept, so a level's offset holds no trace of a label that was left out.
/// </summary>
internal sealed class SparseRefit
{
    private const int MostSweeps = 12; // A level that is far from the rest under a link takes about half as many.
    private const double SmallestGain = 0.01; // Per coefficient, in twice the log-likelihood.
    private const double LongestStep = 1; // Under a link, the information changes by about a factor of e over this.

    private readonly PenalizedFit _fit;
    private readonly SparseColumns _columns;
    private readonly float[] _targets;
    private readonly float[] _precisions;

    private SparseRefit(PenalizedFit fit, SparseColumns columns, int[] rows)
    {
        _fit = fit;
        _columns = columns;
        _targets = Array.ConvertAll(rows, row => (float)fit.Likelihood.Target(fit.Data.Labels[row]));
        _precisions = Array.ConvertAll(fit.Noise.Precisions(fit.Data, rows), precision =>
            (float)(precision / fit.Noise.Dispersion)
        );
    }

    /// <param name="fit">The columns, the noise and the priors.</param>
    /// <param name="rows">The rows, with each group's next to each other.</param>
    /// <param name="columns">Their sparse terms.</param>
    /// <param name="coefficients">Some sets of coefficients, whose sparse ones are overwritten.</param>
    /// <param name="folds">For each row of the data, the set that is to do without it; or null.</param>
    /// <param name="workers">The threads.</param>
    public static void Run(
        PenalizedFit fit,
        int[] rows,
        SparseColumns columns,
        Dense coefficients,
        int[]? folds,
        Workers workers
    )
    {
        coefficients.ColumnRange(fit.Basis.DenseCount, fit.Basis.SparseCount).Clear();
        float[][] indexes = [.. Enumerable.Range(0, coefficients.Rows).Select(_ => new float[rows.Length])];
        int chunkCount = (rows.Length + WorkingRows.ChunkRows - 1) / WorkingRows.ChunkRows;
        workers.For(
            chunkCount,
            () => new WorkingRows.Scratch(),
            (c, scratch) =>
            {
                int first = c * WorkingRows.ChunkRows;
                int[] chunkRows = rows[first..Math.Min(rows.Length, first + WorkingRows.ChunkRows)];
                var chunk = new WorkingRows(fit.Data, chunkRows, fit.Basis, fit.Likelihood, fit.Noise, scratch);
                for (int set = 0; set < indexes.Length; set++)
                {
                    for (int i = 0; i < chunkRows.Length; i++)
                        indexes[set][first + i] =
                            folds?[chunkRows[i]] == set ? float.NaN : (float)chunk.IndexAt(i, coefficients.Row(set));
                }
            }
        );

        // A linear model's levels that share no row are solved exactly in one sweep.
        bool isExact =
            columns.AreDisjoint && fit.Likelihood.Kind == LikelihoodKind.Gaussian && fit.Basis.LinkTerms.Length == 0;
        var refit = new SparseRefit(fit, columns, rows);
        workers.For(indexes.Length, set =>
        {
            int sweeps = isExact ? 1 : MostSweeps;
            while (sweeps-- > 0 && refit.Sweep(indexes[set], coefficients.Row(set)) > SmallestGain * columns.Count)
                workers.Cancellation.ThrowIfCancellationRequested();
        });
    }

    // A row that is left out has an index of NaN. Returns the gain.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Sweep(float[] indexes, Span<double> coefficients)
    {
        AdditiveBasis basis = _fit.Basis;
        Likelihood likelihood = _fit.Likelihood;
        double longest = likelihood.Kind == LikelihoodKind.Gaussian ? double.MaxValue : LongestStep;
        double gain = 0;
        for (int column = 0; column < _columns.Count; column++)
        {
            ReadOnlySpan<int> rows = _columns.RowsOf(column);
            ReadOnlySpan<float> values = _columns.ValuesOf(column);
            int position = basis.DenseCount + _columns.Positions[column];
            double information = 1 / _fit.Priors.Variances[position];
            double score = -coefficients[position] * information;
            for (int i = 0; i < rows.Length; i++)
            {
                double index = indexes[rows[i]];
                if (double.IsNaN(index))
                    continue;
                double predictor = basis.Predictor(index, coefficients);
                double mean = likelihood.Mean(predictor);
                double derivative =
                    values[i] * likelihood.WorkingSlope(predictor) * basis.PredictorSlope(index, coefficients);
                double precision = _precisions[rows[i]] / likelihood.Variance(mean);
                information += precision * derivative * derivative;
                score += precision * derivative * (_targets[rows[i]] - mean);
            }

            double step = Math.Clamp(score / information, -longest, longest);
            coefficients[position] += step;
            gain += step * score;
            for (int i = 0; i < rows.Length; i++)
                indexes[rows[i]] += (float)(step * values[i]);
        }
        return gain;
    }
}
