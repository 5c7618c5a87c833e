using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>
/// How much of a slope's prior variance the rows have removed. For a slope whose covariance with the inducing points is b, that
/// is <c>|U⁻ᵀ b|²</c>, where U is the factor of the inducing points' covariance and noise. Inducing points have no noise, and
/// give back <c>|T⁻ᵀ U⁻ᵀ b|²</c> for what the rows leave unknown about them.
/// </summary>
internal sealed class Posterior
{
    private readonly NoiseModel _noise;
    private readonly Dense? _inducingFactor;

    // The factor is as large as the covariance, so it is not stored, and is computed when a variance is first wanted.
    private readonly Once<Dense?> _factor;
    private readonly Covariance _covariance;
    private readonly Dense _inducingPoints;

    /// <param name="covariance">The model's covariance.</param>
    /// <param name="inducingPoints">Its inducing points.</param>
    /// <param name="noise">Their noise.</param>
    /// <param name="inducingFactor">T, or null if the inducing points are the rows themselves.</param>
    /// <param name="signalVariance">The unit of the covariance, in squared targets.</param>
    /// <param name="factor">U, if it is at hand.</param>
    public Posterior(
        Covariance covariance,
        Dense inducingPoints,
        NoiseModel noise,
        Dense? inducingFactor,
        double signalVariance,
        Dense? factor = null
    )
    {
        _covariance = covariance;
        _inducingPoints = inducingPoints;
        _noise = noise;
        _inducingFactor = inducingFactor;
        SignalVariance = signalVariance;
        _factor = new(() => factor ?? FactorOf(covariance, inducingPoints, noise, new Workers(1)));
    }

    public double SignalVariance { get; }

    /// <summary>The factor of the covariance of some noisy rows, or null if rounding has left it without one.</summary>
    public static Dense? FactorOf(
        Covariance covariance,
        Dense points,
        NoiseModel noise,
        Workers workers,
        Dense? room = null
    )
    {
        Dense matrix = room ?? Dense.Create(points.Columns, points.Columns);
        covariance.Between(points, points, matrix, workers);
        noise.AddTo(matrix);
        return DenseCholesky.Factor(matrix, workers) ? matrix : null;
    }

    public static Posterior Read(ModelReader reader, Covariance covariance, Dense inducingPoints)
    {
        double[] variances = reader.ReadFiniteArray<double>(inducingPoints.Columns);
        int[] groups = reader.ReadArray<int>();
        double[] numbers = reader.ReadFiniteArray<double>(2);
        Dense? inducing = reader.ReadBoolean() ? reader.ReadMatrix() : null;
        ModelReader.Check(groups.Length == 0 || groups.Length == inducingPoints.Columns, "a kernel's groups");
        ModelReader.Check(
            inducing is not { } factor
                || (factor.Rows == inducingPoints.Columns && factor.Columns == inducingPoints.Columns),
            "a kernel's factor"
        );
        return new Posterior(
            covariance,
            inducingPoints,
            new NoiseModel(variances, groups, numbers[0]),
            inducing,
            numbers[1]
        );
    }

    /// <summary>The same, without holding on to U.</summary>
    public Posterior Compact() => new(_covariance, _inducingPoints, _noise, _inducingFactor, SignalVariance);

    /// <summary>The same, with U computed now in some room that it is lent.</summary>
    public Posterior FactoredIn(Dense room, Workers workers) =>
        new(
            _covariance,
            _inducingPoints,
            _noise,
            _inducingFactor,
            SignalVariance,
            FactorOf(_covariance, _inducingPoints, _noise, workers, room)
        );

    /// <summary>Splits what is left of some slopes' prior variances into two parts.</summary>
    /// <param name="covariances">A column per slope, which is overwritten.</param>
    /// <param name="unresolved">The priors, which lose what the inducing points say about them.</param>
    /// <param name="unknown">Gains what the rows leave unknown about those points.</param>
    /// <param name="workers">The threads, or null for this one.</param>
    public void Reduce(Dense covariances, Span<double> unresolved, Span<double> unknown, Workers? workers = null)
    {
        if (_factor.Value is not { } factor)
            return;
        DenseCholesky.SolveTransposed(factor, covariances, workers);
        AddSquares(covariances, -1, unresolved);
        if (_inducingFactor is not { } inducing)
            return;
        DenseCholesky.SolveTransposed(inducing, covariances, workers);
        AddSquares(covariances, 1, unknown);
    }

    /// <summary>Layout: the inducing points' noise variances and groups; the shared noise and the signal's variance; T after a flag.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<double>(_noise.Variances);
        writer.WriteArray<int>(_noise.Groups);
        writer.WriteArray<double>([_noise.Shared, SignalVariance]);
        writer.Write(_inducingFactor is not null);
        if (_inducingFactor is { } factor)
            writer.WriteMatrix(factor);
    }

    private static void AddSquares(Dense columns, double sign, Span<double> sums)
    {
        for (int column = 0; column < sums.Length; column++)
            sums[column] += sign * columns.SumOfSquares(column);
    }
}
