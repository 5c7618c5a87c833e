using System.Runtime.CompilerServices;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.GaussianProcess.Tuning;

/// <summary>The derivatives of a block's loss, other than those by its coordinates.</summary>
/// <param name="Loss">The loss itself.</param>
/// <param name="Linear">By the linear term's variance.</param>
/// <param name="Noise">By the noise variance.</param>
/// <param name="GroupNoise">By the variance that a group shares.</param>
/// <param name="Shares">By each Matérn order's share.</param>
internal sealed record BlockDerivatives(double Loss, double Linear, double Noise, double GroupNoise, double[] Shares);

/// <summary>
/// The negative log marginal likelihood of a few hundred rows, and its gradient. With the signal's variance at its
/// best value, for n rows and m outputs it is <c>m/2 · (n log Σ yᵀK⁻¹y + log det K)</c>, up to a constant. See
/// Rasmussen and Williams, Gaussian Processes for Machine Learning, equations 5.8 and 5.9.
/// </summary>
/// <param name="targets">The rows' targets, an output per row of the matrix.</param>
/// <param name="rowWeights">Each row's weight, which divides its noise.</param>
/// <param name="groups">Each row's group, with a group's rows next to each other; empty if there are no groups.</param>
internal sealed class LikelihoodBlock(Dense targets, double[] rowWeights, int[] groups)
{
    // Keeps the logarithm finite in a block whose targets are all 0.
    private const double SmallestFit = 1e-12;

    private readonly Dense _products = Dense.Create(targets.Columns, targets.Columns);
    private readonly Dense _matrix = Dense.Create(targets.Columns, targets.Columns);
    private readonly Dense _scratch = Dense.Create(targets.Columns, targets.Columns);

    /// <param name="points">The rows' coordinates, a row per column.</param>
    /// <param name="covariance">The covariance.</param>
    /// <param name="noise">The variance of a row's own noise, and of that which a group shares.</param>
    /// <param name="byPoints">Receives the derivative by each coordinate.</param>
    /// <param name="workers">The threads.</param>
    /// <returns>Null if the covariance has no factor.</returns>
    public BlockDerivatives? Evaluate(
        Dense points,
        Covariance covariance,
        (double Own, double Shared) noise,
        Dense byPoints,
        Workers workers
    )
    {
        double[] lengths = Covariance.SquaredLengths(points);
        FillCovariance(points, lengths, covariance);
        new NoiseModel(Array.ConvertAll(rowWeights, weight => noise.Own / weight), groups, noise.Shared).AddTo(_matrix);
        if (!DenseCholesky.Factor(_matrix, workers))
            return null;

        Dense weights = targets.Copy();
        double fit = SmallestFit;
        for (int output = 0; output < weights.Rows; output++)
        {
            DenseCholesky.SolveBoth(_matrix, weights.Row(output));
            fit += ShortVectors.Dot(weights.Row(output), targets.Row(output));
        }

        double loss = 0.5 * weights.Rows * (targets.Columns * Math.Log(fit) + DenseCholesky.LogDeterminant(_matrix));

        // The derivative by K is m/2 · W, with W = K⁻¹ - n Σ α αᵀ / fit and α = K⁻¹ y.
        DenseCholesky.Invert(_matrix, _scratch, workers);
        MatrixProduct.Add(_matrix, -targets.Columns / fit, weights, weights);
        double half = 0.5 * weights.Rows;
        double byNoise = Enumerable.Range(0, targets.Columns).Sum(i => _matrix[i, i] / rowWeights[i]);
        double byGroupNoise = RowSplitter.Runs(groups).Sum(run => SumOfBlock(run.First, run.Count));
        var moments = new double[Matern.Powers];
        double byLinear = ByPoints(points, lengths, covariance, half, moments, byPoints);
        double[] byShares =
        [
            .. Enumerable.Range(0, Matern.Orders).Select(order => half * Matern.SumOfOrder(order, moments)),
        ];
        return new BlockDerivatives(loss, half * byLinear, half * byNoise, half * byGroupNoise, byShares);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FillCovariance(Dense points, double[] lengths, Covariance covariance)
    {
        _products.Clear();
        MatrixProduct.Add(_products, 1, points, points);
        for (int i = 0; i < targets.Columns; i++)
        {
            int first = i / Dense.Padding * Dense.Padding;
            Span<double> upper = _matrix.PaddedRow(i)[first..];
            Span<double> products = _products.PaddedRow(i)[first..];
            covariance.FromProducts(products, lengths[i], lengths.AsSpan(first), upper);
            _matrix.PaddedRow(i)[targets.Columns..].Clear();
        }
    }

    // With S the slopes of the shape, moving point i changes Σ W K by 2 Σⱼ Wᵢⱼ (Sᵢⱼ (xⱼ - xᵢ) + linear xⱼ). Returns Σ Wᵢⱼ xᵢ·xⱼ.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double ByPoints(
        Dense points,
        double[] lengths,
        Covariance covariance,
        double half,
        double[] moments,
        Dense byPoints
    )
    {
        double byLinear = 0;
        for (int i = 0; i < targets.Columns; i++)
        {
            Span<double> pulls = _scratch.PaddedRow(i);
            Covariance.SquaredDistances(_products.PaddedRow(i), lengths[i], lengths, pulls);
            covariance.Shape.WeighSlopes(pulls, _matrix.PaddedRow(i), pulls, moments);
            pulls[i] -= ShortVectors.Sum(pulls);
            ShortVectors.AddScaled(_matrix.Row(i), covariance.Linear, pulls);
            byLinear += ShortVectors.Dot(_matrix.Row(i), _products.Row(i));
        }

        byPoints.Clear();
        MatrixProduct.Add(byPoints, 2 * half, points.Transposed(), _scratch);
        return byLinear;
    }

    private double SumOfBlock(int first, int count) =>
        Enumerable.Range(first, count).Sum(i => ShortVectors.Sum(_matrix.Row(i).Slice(first, count)));
}
