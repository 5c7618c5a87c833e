using KnnGradient.Lasso;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.LocalPolynomial;

/// <summary>The paper's estimator: a Lasso on the neighbours' offsets from the point (its equations 2, 4 and 5).</summary>
internal sealed class LassoFitter(LocalModel model) : LocalFitter(model)
{
    // Paths during selection stop here: each further column costs more than all before it, and the gradient is meant to be sparse.
    // Among far more columns than rows, they stop at half the rows, beyond which a support cannot be recovered.
    public const int LargestSupport = 256;

    private readonly LassoSolver _solver = new();
    private readonly LassoVariance _variance = new();
    private double[] _weights = [];
    private int _supportLimit;
    private bool _isSaturated;

    public override bool IsSaturated => _isSaturated;

    public override void SlopeVariances(int termCount, Span<double> variances)
    {
        _variance.Write(_solver, variances);
        for (int c = 0; c < variances.Length; c++)
            variances[c] *= Model.Hyperparameters.Scales[c] * Model.Hyperparameters.Scales[c];
    }

    protected override void Gather(
        ReadOnlySpan<float> point,
        ReadOnlySpan<int> rows,
        ReadOnlySpan<double> costs,
        int termCount
    )
    {
        _solver.Reshape(rows.Length, point.Length);
        Model.WriteOffsets(point, rows, _solver.Cells, _solver.Stride);
        Span<double> target = _solver.Target,
            weights = Buffers.Reserve(ref _weights, Model.Weights is null ? 0 : rows.Length);
        for (int i = 0; i < rows.Length; i++)
            target[i] = Model.Targets[rows[i]];
        for (int i = 0; i < weights.Length; i++)
            weights[i] = Model.Weights![rows[i]];
        _solver.Prepare(weights);
        _supportLimit = Math.Min(
            point.Length > 10 * rows.Length ? rows.Length / 2 + 1 : rows.Length - 1,
            LargestSupport
        );
        _isSaturated = false;
    }

    protected override double Fit(double penalty, int termCount, Span<double> slopes, bool isRough)
    {
        Converged =
            double.IsPositiveInfinity(penalty)
            || _solver.Solve(penalty, isRough ? LassoSolver.Rough : LassoSolver.Precise);
        _isSaturated = isRough && _solver.SupportSize >= _supportLimit;
        for (int c = 0; c < slopes.Length; c++)
            slopes[c] = _solver.Coefficients[c] * Model.Hyperparameters.Scales[c];
        return _solver.Intercept;
    }
}
