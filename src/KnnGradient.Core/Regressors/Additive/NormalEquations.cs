using System.Diagnostics;
using System.Numerics.Tensors;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// What some rows say about a step from given coefficients: the information H and the score g, summed a chunk at a time.
/// </summary>
/// <param name="basis">The columns.</param>
/// <param name="absorbed">What took the sparse terms out of the rows, if they have any.</param>
/// <param name="withScores">Whether to sum the outer products of the groups' scores too, for a sandwich covariance.</param>
internal sealed class NormalEquations(AdditiveBasis basis, Absorption? absorbed, bool withScores = false)
{
    // Keeps dependent columns solvable when the noise, and so the prior's pull, is next to nothing.
    private const double Jitter = 1e-11;

    private readonly int _count = basis.DenseCount;

    // The upper triangle of [H g; gᵀ squares].
    private readonly Dense _gram = Dense.Create(basis.DenseCount + 1, basis.DenseCount + 1);
    private readonly Dense _scores = Dense.Create(withScores ? basis.DenseCount : 0, basis.DenseCount);
    private double[] _factor = [];

    public Absorption? Absorbed => absorbed;

    public int GroupCount { get; private set; }

    public Dense Information => Dense.Create(_count, _count, (a, b) => _gram[Math.Min(a, b), Math.Max(a, b)]);

    /// <summary>The sum over the groups of each one's score times itself.</summary>
    public Dense ScoreProducts => Dense.Create(_count, _count, (a, b) => _scores[Math.Min(a, b), Math.Max(a, b)]);

    /// <param name="linear">A row per observation: its derivatives, and then its residual. It is overwritten.</param>
    /// <param name="groups">The runs of rows that belong together.</param>
    /// <param name="workers">The threads.</param>
    public void Add(Dense linear, (int First, int Count)[] groups, Workers workers)
    {
        MatrixProduct.AddUpper(_gram, 1, linear, workers);
        GroupCount += groups.Length;
        if (!withScores)
            return;

        // Each group's score goes into the row of its number, which has been read by then.
        Dense scores = linear.Block(0, groups.Length, 0, _count);
        foreach ((int g, (int first, int count)) in groups.Index())
        {
            TensorPrimitives.Multiply(linear.Row(first)[.._count], linear[first, _count], scores.Row(g));
            for (int i = first + 1; i < first + count; i++)
                ShortVectors.AddScaled(linear.Row(i)[.._count], linear[i, _count], scores.Row(g));
        }

        MatrixProduct.AddUpper(_scores, 1, scores, workers);
    }

    public void Add(NormalEquations other)
    {
        _gram.AddScaled(other._gram, 1);
        _scores.AddScaled(other._scores, 1);
        GroupCount += other.GroupCount;
    }

    /// <summary>The coefficients after one Newton step, under independent normal priors around 0. The system holds until the next call.</summary>
    /// <param name="from">The coefficients at which the sums were taken.</param>
    /// <param name="priors">Each one's prior variance.</param>
    public (double[] Coefficients, RidgeSystem System) Solve(double[] from, double[] priors)
    {
        Dense whole = Dense.Reuse(ref _factor, _count + 1, _count + 1);
        _gram.CopyTo(whole);
        if (absorbed is not null)
            whole.AddScaled(absorbed.PriorGram, 1);
        double[] scores = [.. Enumerable.Range(0, _count).Select(t => whole[t, _count] - from[t] / priors[t])];
        Dense information = whole.Block(0, _count, 0, _count);
        RidgeSystem system = RidgeSystem.OfGram(information, t => 1 / priors[t] + Jitter * information[t, t])
            ?? throw new UnreachableException("The priors and the jitter make the information positive definite.");
        double[] step = system.Solve(scores);
        var coefficients = new double[from.Length];
        TensorPrimitives.Add(from.AsSpan(0, _count), step, coefficients);
        absorbed?.Complete(step, priors.AsSpan(_count), coefficients.AsSpan(_count));
        return (coefficients, system);
    }

    /// <summary>The posterior variance of a sparse coefficient, given all the others.</summary>
    public double SparseVariance(int position, double[] priors) =>
        1 / ((absorbed?.InformationOf(position) ?? 0) + 1 / priors[_count + position]);

    /// <summary>
    /// <c>V (scores + priors' precision) V</c> with V the posterior covariance: just V if the noise is as modelled, and still right
    /// if it is not (Liang and Zeger, 1986).
    /// </summary>
    /// <param name="scores">The covariance of the rows' score. It is overwritten.</param>
    /// <param name="system">What <see cref="Solve"/> gave.</param>
    /// <param name="priors">What it was given.</param>
    /// <param name="workers">The threads.</param>
    public Dense Sandwich(Dense scores, RidgeSystem system, double[] priors, Workers workers)
    {
        if (absorbed is not null)
            scores.AddScaled(absorbed.PriorGram.Block(0, _count, 0, _count), 1);
        scores.MirrorUpper();
        for (int t = 0; t < _count; t++)
            scores[t, t] += 1 / priors[t];
        Dense outer = system.Inverse(workers);
        Dense half = Dense.Create(_count, _count);
        Dense whole = Dense.Create(_count, _count);
        MatrixProduct.Add(half, 1, scores, outer, workers);
        MatrixProduct.Add(whole, 1, outer, half, workers);
        return whole;
    }
}
