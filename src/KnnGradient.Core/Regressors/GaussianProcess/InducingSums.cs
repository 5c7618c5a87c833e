using System.Runtime.CompilerServices;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>
/// The pass over the rows that an <see cref="InducingFit"/> needs: the inner products of the columns
/// <c>[U⁻ᵀ k, targets]</c>, where k is a row's covariance with the inducing points and each row is divided by its noise's deviation.
/// U⁻ᵀ is applied to every row, because applying it to the sums would magnify their rounding past the ridge.
/// </summary>
internal sealed class InducingSums
{
    // The rows that one thread holds at once.
    private const int ChunkRows = 384;

    // U⁻¹ is triangular, so it is applied in runs of this many columns that each skip its zeros.
    private const int RunColumns = 48;

    private readonly KernelProblem _problem;
    private readonly KernelSettings _settings;
    private readonly Dense _inducingPoints;
    private readonly Dense _inverse;
    private readonly int[] _groupSizes;

    public InducingSums(KernelProblem problem, KernelSettings settings, Dense inducingPoints, Dense factor)
    {
        _problem = problem;
        _settings = settings;
        _inducingPoints = inducingPoints;
        Dense lower = Dense.Create(factor.Rows, factor.Rows);
        DenseCholesky.InverseColumns(factor, 0, lower);
        _inverse = lower.Transposed();
        int[] groups = problem.Data.Groups ?? [];
        _groupSizes = new int[groups.DefaultIfEmpty().Max() + 1];
        foreach (int group in groups)
            _groupSizes[group]++;
    }

    /// <summary>Fills a whole symmetric matrix of sums for the rows of each fold.</summary>
    public void AddTo(Dense[] sums, Workers workers)
    {
        TrainingData data = _problem.Data;
        int size = _inducingPoints.Columns + _problem.Outputs;
        int foldCount = sums.Length;
        workers.For(
            foldCount,
            () =>
                (Covariances: Dense.Create(_inducingPoints.Columns, ChunkRows), Design: Dense.Create(ChunkRows, size)),
            (fold, scratch) =>
            {
                IEnumerable<int> inFold = Enumerable
                    .Range(0, data.RowCount)
                    .Where(row => RowSplitter.FoldOf(data.Subjects![row], foldCount) == fold);
                foreach (int[] rows in inFold.Chunk(ChunkRows))
                {
                    Dense design = scratch.Design.RowRange(0, rows.Length);
                    Describe(rows, scratch.Covariances.ColumnRange(0, rows.Length), design, workers.Single);
                    MatrixProduct.AddUpper(sums[fold], 1, design);
                }

                sums[fold].MirrorUpper();
            }
        );
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Describe(int[] rows, Dense covariances, Dense design, Workers workers)
    {
        int count = _inducingPoints.Columns;
        _settings.Covariance.Between(_inducingPoints, _problem.Embed(_settings.Embedding, rows), covariances, workers);
        design.Clear();
        for (int first = 0; first < count; first += RunColumns)
        {
            int end = Math.Min(count, first + RunColumns);
            MatrixProduct.Add(
                design.ColumnRange(first, end - first),
                1,
                covariances.RowRange(0, end),
                _inverse.Block(0, end, first, end - first)
            );
        }

        for (int i = 0; i < rows.Length; i++)
        {
            for (int output = 0; output < _problem.Outputs; output++)
                design[i, count + output] = _problem.Target(rows[i], output);

            // Noise that m rows share weighs on their mean as if each had m times as much of its own.
            double shared = _problem.Data.Groups is { } groups
                ? _groupSizes[groups[rows[i]]] * _settings.GroupNoise
                : 0;
            double precision = 1 / Math.Sqrt(_settings.Noise / _problem.Weight(rows[i]) + shared);
            foreach (ref double cell in design.Row(i))
                cell *= precision;
        }
    }
}
