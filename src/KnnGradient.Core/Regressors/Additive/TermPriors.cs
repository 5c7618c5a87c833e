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

    // This many levels say next to nothing of their own variance, so each is allowed that of a strong effect.
    private const double FewLevels = 4;

    private readonly AdditiveTerm[] _terms;
    private readonly int[][] _blocks;
    private readonly Dictionary<TermKind, double> _usual;
    private double[] _scratch = [];

    public TermPriors(AdditiveBasis basis)
    {
        _terms = basis.TermOfEach();

        // A spline's knots share a variance, and so do a category's levels and all the sparse flags, as random effects.
        (TermKind, int, int) BlockOf(int t) =>
            _terms[t].Kind switch
            {
                TermKind.Curve or TermKind.LinkCurve or TermKind.Category or TermKind.LevelSlope => (
                    _terms[t].Kind,
                    _terms[t].Input,
                    _terms[t].Other
                ),
                var kind => (kind, Math.Min(t, basis.DenseCount), -1),
            };
        _blocks = [.. Enumerable.Range(1, _terms.Length - 1).GroupBy(BlockOf).Select(block => block.ToArray())];
        _usual = _terms.Select(term => term.Kind).Distinct().ToDictionary(kind => kind, FirstVariance);
        Variances = Array.ConvertAll(_terms, term => _usual[term.Kind]);
    }

    public double[] Variances { get; }

    /// <summary>The effective number of coefficients, at the last update.</summary>
    public double DegreesOfFreedom { get; set; } = 1;

    /// <summary>About how many variances the labels have raised from nothing, which flatters a held-out test as many.</summary>
    public double TunedCount { get; private set; }

    /// <summary>The priors of a less shrunken fit: every block is allowed what is usual for its kind, on top of its own.</summary>
    public double[] Widened() => Loosened(term => _usual[term.Kind]);

    /// <summary>The priors of a fit whose lines are free, and whose other terms get a share of what is usual on top of their own.</summary>
    public double[] Freed(double share) =>
        Loosened(term =>
            term.Kind is TermKind.Line or TermKind.Level or TermKind.Between
                ? FirstVariance(term.Kind) + _usual[term.Kind]
                : share * _usual[term.Kind]
        );

    /// <summary>Raises each variance of one kind to at least the square of a coefficient.</summary>
    public void Allow(TermKind kind, double[] coefficients)
    {
        foreach (int t in Enumerable.Range(0, _terms.Length).Where(t => _terms[t].Kind == kind))
            Variances[t] = Math.Max(Variances[t], coefficients[t] * coefficients[t]);
    }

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
            Block[] blocks = Array.ConvertAll(_blocks, members => new Block(
                members,
                _terms[members[0]].Kind,
                members.Sum(t => coefficients[t] * coefficients[t]),
                members.Sum(Decided)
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
                TermKind.Category => 0.5, // A strong effect too.
                TermKind.Between => 1, // It may have to undo a strong effect, and add another.
                TermKind.LevelSlope => 0.2, // Levels seldom differ by as much as their common slope.
                TermKind.Shape => 0.02, // Most labels have no need of them.
                TermKind.Curve => 0.1, // Over all its knots, a slope changes by about its own size.
                TermKind.Product => 0.03, // Most pairs do not interact.
                _ => 0.15, // The link's slope may change by half.
            },
            2
        );

    // Many levels settle their own variance, so they are allowed only a share, which falls with their number, of a strong effect's.
    private double[] Loosened(Func<AdditiveTerm, double> allowanceOf)
    {
        double[] loosened = [.. Variances];
        foreach (int[] block in _blocks)
        {
            AdditiveTerm term = _terms[block[0]];
            bool isLevels = term.Kind is TermKind.Category or TermKind.LevelSlope;
            double allowance = isLevels ? FewLevels * FirstVariance(term.Kind) / block.Length : allowanceOf(term);
            Array.ForEach(block, t => loosened[t] += allowance);
        }
        return loosened;
    }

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
