using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Validation;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Regressors;

/// <summary>The first rows of a fit's random order, on which models are compared, each row left out of its own estimate.</summary>
internal sealed class HeldOutRows
{
    private const int MostSlopeRows = 400; // Enough slopes for their sizes and leading directions.
    private const int MostSlopeCells = 1_000_000; // Bounds their memory on wide data.
    private const int FewestSlopeRows = 48; // Even very wide data gets this many.

    private const int BatchRows = 12; // One thread's share at a time: small, since a row can take a millisecond.
    private const int VarianceRows = 2 * BatchRows; // Variances cost the most, and only their mean is wanted.

    // The floor on that variance counts this many slopes at most, so that it cannot swamp a sparse fit to wide data.
    private const int FloorSlopes = 20;

    private readonly FitRows _fit;
    private readonly Workers _workers;

    public HeldOutRows(FitRows fit, int count, Workers workers)
    {
        _fit = fit;
        _workers = workers.Silent;
        Rows = fit.Sample(count);
        SlopeRowCount = Math.Min(
            Rows.Length,
            Math.Clamp(MostSlopeCells / fit.Data.FeatureCount, FewestSlopeRows, MostSlopeRows)
        );
        IndependentCount = fit.Data.Groups is null ? Rows.Length : Rows.DistinctBy(fit.Data.Group).Count();
        MeanWeight = Rows.Average(row => (double)fit.Data.Weight(row));
    }

    public int[] Rows { get; }

    public int SlopeRowCount { get; }

    public double MeanWeight { get; }

    /// <summary>The number of groups among the rows.</summary>
    public int IndependentCount { get; }

    /// <summary>A held-out row's entry in <see cref="HeldOutResiduals.Residuals"/>.</summary>
    public double Residual(int position, double value)
    {
        int row = Rows[position];
        return Math.Sqrt(_fit.Data.Weight(row) / MeanWeight) * (value - _fit.Data.Labels[row]);
    }

    /// <summary>Runs a model at the rows.</summary>
    /// <param name="model">The model.</param>
    /// <param name="optimism">Its <see cref="HeldOutResiduals.Optimism"/>.</param>
    /// <param name="knownValues">Held-out values of the first rows, to use in place of the model's own.</param>
    public HeldOutResiduals Test(Regressor model, double optimism, double[]? knownValues = null)
    {
        TrainingData data = _fit.Data;
        int width = data.FeatureCount;
        var residuals = new double[Rows.Length];
        var slopes = new double[SlopeRowCount * width];
        var variances = new double[Math.Min(Rows.Length, VarianceRows)];
        int known = Math.Min(knownValues?.Length ?? 0, Rows.Length);
        for (int i = 0; i < known; i++)
            residuals[i] = Residual(i, knownValues![i]);
        int batches = ((known == Rows.Length ? SlopeRowCount : Rows.Length) + BatchRows - 1) / BatchRows;
        _workers.For(
            batches,
            () => (Engine: model.CreateEngine(), Results: new RegressorResults(width)),
            (batch, buffers) =>
            {
                int first = batch * BatchRows;
                int[] rows = Rows[first..Math.Min(Rows.Length, first + BatchRows)];
                Wanted wanted = first < SlopeRowCount ? Wanted.Value | Wanted.Slopes : Wanted.Value;
                wanted |= first < variances.Length ? Wanted.Variance : 0;
                buffers.Results.Reset(rows.Length, wanted);
                buffers.Engine.Estimate(
                    data.Cells(rows),
                    Array.ConvertAll(rows, row => Exclusion.OfRow(data, row)),
                    wanted,
                    buffers.Results,
                    _workers.Cancellation
                );
                for (int i = 0; i < rows.Length; i++)
                {
                    if (first + i >= known)
                        residuals[first + i] = Residual(first + i, buffers.Results.Estimates[i].Value);
                    if (first + i < variances.Length)
                        variances[first + i] = TotalVariance(buffers.Results.Variances(i));
                    if (first + i < SlopeRowCount)
                        ShortVectors.Multiply(
                            buffers.Results.Gradient(i),
                            _fit.Profile.Deviations,
                            slopes.AsSpan((first + i) * width)
                        );
                }
            }
        );

        // A model that has shrunk its slopes to 0 claims no variance. None can have less than a plain regression's.
        double least =
            ShortVectors.Dot(residuals, residuals) / residuals.Length * Math.Min(width, FloorSlopes) / data.RowCount;
        return new HeldOutResiduals(residuals, slopes, variances.Average() + least, optimism);
    }

    // A feature that the model did not see vary has no slope to distrust.
    private double TotalVariance(ReadOnlySpan<double> variances)
    {
        double[] deviations = _fit.Profile.Deviations;
        double sum = 0;
        for (int j = 0; j < variances.Length; j++)
            sum += double.IsFinite(variances[j]) ? variances[j] * deviations[j] * deviations[j] : 0;
        return sum;
    }

    /// <summary>The root-mean-square of each feature's slope, around 0 and around its own mean.</summary>
    public (double[] Size, double[] Variation) SlopeSizes(HeldOutResiduals tested)
    {
        int width = _fit.Data.FeatureCount;
        var means = new double[width];
        var squares = new double[width];
        for (int cell = 0; cell < tested.Slopes.Length; cell++)
        {
            double slope = tested.Slopes[cell];
            means[cell % width] += slope / SlopeRowCount;
            squares[cell % width] += slope * slope / SlopeRowCount;
        }

        return (
            [.. squares.Select(Math.Sqrt)],
            [.. squares.Zip(means, (square, mean) => Math.Sqrt(Math.Max(0, square - mean * mean)))]
        );
    }

    /// <summary>The slopes of some features, a row of the matrix per held-out row.</summary>
    public Matrix<double> SlopeMatrix(HeldOutResiduals tested, int[] features) =>
        Matrix<double>.Build.Dense(SlopeRowCount, features.Length, (row, i) =>
            tested.Slopes[row * _fit.Data.FeatureCount + features[i]]
        );
}
