using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// The prior variance of each coefficient, which is 1 over its penalty. Each spline, and each other term, learns its own
/// from the marginal likelihood by MacKay's update (1992). A heavy-tailed hyperprior around what is usual for its kind
/// lets an idle term shrink to nothing and a strong one go free.
/// </summary>
internal sealed class TermPriors
{
    // Updates per scoring step. They cost no pass over the rows, and converge together with the steps.
    private const int Updates = 4;

    // The share of its kind's usual variance below which a block never falls, so that it can grow again.
    private const double SmallestShare = 1e-4;

    private readonly AdditiveTerm[] _terms;
    private readonly TermKind[] _kinds;
    private readonly int[][] _blocks;
    private readonly Dictionary<TermKind, double> _usual;
    private double[] _scratch = [];

    /// <param name="basis">The columns.</param>
    /// <param name="earlier">The variances of a fit with the same sparse levels and only the first terms; the others start as usual.</param>
    public TermPriors(AdditiveBasis basis, double[]? earlier = null)
    {
        AdditiveTerm[] terms = _terms = [.. basis.Terms, .. basis.LinkTerms];
        _kinds = [.. terms.Select(term => term.Kind), .. Enumerable.Repeat(TermKind.Level, basis.SparseCount)];

        // A spline's knots share a variance, and so do all the sparse levels, as a random effect.
        int BlockOf(int t) =>
            t >= terms.Length ? -1
            : terms[t].Kind is TermKind.Curve or TermKind.LinkCurve ? terms[t].Input
            : t;
        _blocks =
        [
            .. Enumerable
                .Range(1, _kinds.Length - 1)
                .GroupBy(t => (_kinds[t], BlockOf(t)))
                .Select(block => block.ToArray()),
        ];
        _usual = _kinds.Distinct().ToDictionary(kind => kind, FirstVariance);
        Variances = Array.ConvertAll(_kinds, FirstVariance);
        if (earlier is null)
            return;
        earlier.AsSpan(..^basis.SparseCount).CopyTo(Variances);
        earlier.AsSpan(^basis.SparseCount).CopyTo(Variances.AsSpan(basis.DenseCount));
    }

    public double[] Variances { get; }

    /// <summary>The effective number of coefficients, at the last update.</summary>
    public double DegreesOfFreedom { get; private set; } = 1;

    /// <summary>About how many variances the labels have raised from nothing, which flatters a held-out test as many.</summary>
    public double TunedCount { get; private set; }

    /// <summary>The priors of a less shrunken fit: every block is allowed what is usual for its kind, on top of its own.</summary>
    public double[] Widened() => [.. Variances.Select((variance, t) => variance + _usual[_kinds[t]])];

    /// <summary>The priors of a fit in which some terms are as free as a line is at first, and the others get a share of what is usual.</summary>
    public double[] Freed(Predicate<AdditiveTerm> isFree, double share) =>
        [
            .. Variances.Select(
                (variance, t) =>
                    variance
                    + (
                        t >= _terms.Length ? 0
                        : isFree(_terms[t])
                            ? FirstVariance(_kinds[t] == TermKind.Level ? TermKind.Level : TermKind.Line)
                                + _usual[_kinds[t]]
                        : share
                            * _usual[
                                _kinds[t] == TermKind.Level && _usual.ContainsKey(TermKind.Curve)
                                    ? TermKind.Curve
                                    : _kinds[t]
                            ]
                    )
            ),
        ];

    /// <summary>Learns the variances of some kinds of term from the normal equations at some coefficients.</summary>
    public void Learn(NormalEquations equations, double[] from, Predicate<TermKind> isLearnt, Workers workers)
    {
        for (int update = 0; update < Updates; update++)
        {
            (double[] coefficients, RidgeSystem system) = equations.Solve(from, Variances);
            Dense covariance = system.Factor;
            DenseCholesky.Invert(
                covariance,
                Dense.Reuse(ref _scratch, covariance.Rows, covariance.Rows),
                workers.Silent
            );

            // The share of a coefficient that the rows decide, and not its prior.
            double Decided(int t) =>
                Math.Max(
                    0,
                    1
                        - (
                            t < covariance.Rows
                                ? covariance[t, t]
                                : equations.SparseVariance(t - covariance.Rows, Variances)
                        ) / Variances[t]
                );
            Block[] blocks = Array.ConvertAll(_blocks, own => new Block(
                own,
                _kinds[own[0]],
                own.Sum(t => coefficients[t] * coefficients[t]),
                own.Sum(Decided)
            ));
            DegreesOfFreedom = 1 + blocks.Sum(block => block.Decided);
            TunedCount = blocks.Sum(block => Math.Min(1, block.Decided));
            foreach (
                IGrouping<TermKind, Block> kind in blocks
                    .Where(block => isLearnt(block.Kind))
                    .GroupBy(block => block.Kind)
            )
                Update(kind);
        }
    }

    // What is expected before any row is seen, on the scale of the linear predictor and per standard deviation.
    private static double FirstVariance(TermKind kind) =>
        Math.Pow(
            kind switch
            {
                TermKind.Constant => 100, // Free.
                TermKind.Line => 0.5, // A strong effect.
                TermKind.Level => 1, // The same across the two deviations of an even split.
                TermKind.Curve => 0.1, // Over all its knots, a slope changes by about its own size.
                TermKind.Product => 0.03, // Most pairs do not interact.
                _ => 0.15, // The link's slope may change by half.
            },
            2
        );

    // The fixed point of the marginal likelihood times a hyperprior in proportion to 1 / √(variance + usual).
    private void Update(IGrouping<TermKind, Block> kind)
    {
        double usual = _usual[kind.Key] =
            (kind.Sum(block => block.Squares) + FirstVariance(kind.Key)) / (kind.Sum(block => block.Decided) + 1);
        foreach (Block block in kind)
        {
            double old = Variances[block.Terms[0]];
            double variance =
                (block.Squares + SmallestShare * usual) / (block.Decided + old / (old + usual) + SmallestShare);
            Array.ForEach(block.Terms, t => Variances[t] = variance);
        }
    }

    /// <summary>Terms that share a variance, the sum of their squared coefficients, and their degrees of freedom.</summary>
    private sealed record Block(int[] Terms, TermKind Kind, double Squares, double Decided);
}
