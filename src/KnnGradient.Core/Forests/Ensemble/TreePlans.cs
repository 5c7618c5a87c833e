using KnnGradient.Forests.Bagging;
using KnnGradient.Forests.Boosting;
using KnnGradient.Forests.Training;
using KnnGradient.Forests.Trees;

namespace KnnGradient.Forests.Ensemble;

/// <summary>The kinds of trees that the default forest tries, each by name.</summary>
internal sealed class TreePlans(ForestProblem problem, Fold[] folds)
{
    // From this many rows, boosting takes longer steps.
    private const int ManyRows = 20_000;

    // Up to this many rows, every fold grows all the trees asked for; beyond, they share them.
    private const double SmallRows = 1500;

    // The folds together always grow this share of the trees asked for.
    private const double SmallestTreeShare = 0.4;

    // The smallest leaf grows by a row for each of these, which bounds a tree's size.
    private const int RowsPerLeafRow = 20_000;

    // It grows further only if the leaves' values would not fit in memory.
    private const double MostLeafValues = 5e7;

    // A bag larger than the rows makes a stronger tree, and folds need no out-of-bag rows.
    private const double DrawsPerRow = 1.2;

    // A bag holds no more draws than this. Trees gain little from more, and take ever longer.
    private const int MostDraws = 240_000;

    // A guided node sums the gradients of this many of its rows.
    private const int GuidingRows = 16;

    // The share of the rows that shapes a boosted tree; subsampling makes trees differ.
    private const double BoostingShare = 0.6;

    // A tree's shape gains little from more rows than this.
    private const double BoostingRows = 12_000;

    // This share is added, so that very large data still shows rare cases.
    private const double SmallestBoostingShare = 0.03;

    // Per tree asked for. It only stops a label without noise from going on for ever.
    private const int RoundsPerTree = 20;

    // The same where each round is costly.
    private const int RoundsPerTreeOnManyRows = 10;

    private const double UsualStep = 0.08; // The learning rate. Smaller ones gain little for their time.
    private const double LongStep = 0.12; // The rate for many rows, where each round is costly.
    private const double LongestStep = 0.4; // Longer steps overshoot.

    // Boosted trees are deeper from this many rows.
    private const int DeepRows = 400;

    private const int ShallowDepth = 2; // Such trees join two columns at most.

    // No monotone tree can take back what earlier ones overshot, so those shrink by this share of each step, as in CatBoost.
    private const double MonotoneShrinkage = 0.05;

    private readonly ForestOptions _options = problem.Options;
    private readonly int _rows = problem.RowCount;
    private readonly int _width = problem.Data.FeatureCount;
    private readonly int _root = problem.RootOfFeatureCount;

    private bool HasManyRows => _rows >= ManyRows;

    private int TreesPerFold =>
        (int)
            Math.Ceiling(
                _options.NumberOfTrees
                    * Math.Clamp(SmallRows / Math.Max(_rows, _width / 4), SmallestTreeShare / folds.Length, 1)
            );

    private int BoostingQuota => Math.Min((_width + 1) / 2, 6 * _root);

    /// <summary>The fewest rows in a leaf of a bagged tree.</summary>
    public int SmallestLeaf =>
        _options.MinimumExampleCountPerLeaf
        ?? 1
            + (int)
                Math.Max(
                    Math.Min(_rows, MostDraws) / RowsPerLeafRow,
                    (double)_rows * problem.Outputs * TreesPerFold * folds.Length / MostLeafValues
                );

    /// <summary>Whether rows times classes are so many that fewer kinds are tried and none is refitted, so that time grows no faster than the data.</summary>
    public static bool IsCostly(ForestProblem problem) => (long)problem.RowCount * problem.Outputs >= ManyRows;

    /// <summary>Every kind that suits the data, the slowest first. On costly data, plain boosting has already run.</summary>
    /// <param name="guided">The folds that have their gradients so far.</param>
    public IEnumerable<ITreeTrial> All(Fold[] guided)
    {
        bool hasDirections = guided.All(fold => fold.Directions.Factors.Length > 0);
        if (hasDirections)
            yield return ObliqueBoosting();
        if (!IsCostly(problem))
            yield return AxialBoosting();
        yield return GuidedForest(hasDirections ? "oblique forest" : "guided forest");
    }

    private BaggedTrees GuidedForest(string description)
    {
        var draw = new GuidedDraw(UniformShare: 0.5, GuidingRows, DirectionCount: 3);
        int quota = draw.DirectionCount + (_options.NumberOfFeaturesPerSplit ?? _root);
        var plan = new BaggingPlan(
            description,
            Stream: 2,
            TreesPerFold,
            Math.Min(DrawsPerRow, (double)MostDraws / folds[0].TrainingRows.Length),
            new TreeLimits(SmallestLeaf, _options.MaximumDepth),
            fold => new GuidedProposal(fold.Guidance!, draw, quota, countsConstantColumns: false)
        );
        return new BaggedTrees(problem, folds, plan);
    }

    public BoostedTrees AxialBoosting() => AxialBoosting(stream: 2, depth: _rows < DeepRows ? 4 : 6);

    /// <summary>Nearly additive trees, which stand in for the additive model where that is left out.</summary>
    public BoostedTrees ShallowBoosting() => AxialBoosting(stream: 5, ShallowDepth);

    private BoostedTrees AxialBoosting(int stream, int depth) =>
        Boosted("boosting", stream, depth, _ => new UniformProposal(
            _width,
            BoostingQuota,
            countsConstantColumns: false
        ));

    private BoostedTrees ObliqueBoosting()
    {
        var draw = new GuidedDraw(UniformShare: 0.8, GuidingRows, DirectionCount: 2);
        return Boosted("oblique boosting", stream: 3, depth: _rows < 4 * DeepRows ? 3 : 6, fold => new GuidedProposal(
            fold.Guidance!,
            draw,
            BoostingQuota + draw.DirectionCount,
            countsConstantColumns: false
        ));
    }

    private BoostedTrees Boosted(string description, int stream, int depth, Func<Fold, SplitProposal> propose)
    {
        int rounds = _options.NumberOfTrees * (HasManyRows ? RoundsPerTreeOnManyRows : RoundsPerTree);
        double rate = RateFor(problem, HasManyRows ? LongStep : UsualStep);
        double share = Math.Min(BoostingShare, BoostingRows / _rows + SmallestBoostingShare);
        return new(
            problem,
            folds,
            new BoostingPlan(description, stream, rounds, rate, share, BoostedLimits(problem, depth), propose)
            {
                Refits = IsCostly(problem) ? 0 : 2,
                Retention = problem.Signs.Length > 0 && depth > ShallowDepth ? 1 - rate * MonotoneShrinkage : 1,
            }
        );
    }

    /// <summary>A learning rate for the task. One tree serves all classes and so does less for each, which a longer step makes up for.</summary>
    public static double RateFor(ForestProblem problem, double step) =>
        Math.Min(LongestStep, step * Math.Sqrt(problem.Outputs));

    /// <summary>The limits of a boosted tree: leaves of one row in 600, from 1 to 8.</summary>
    public static TreeLimits BoostedLimits(ForestProblem problem, int depth) =>
        new(
            problem.Options.MinimumExampleCountPerLeaf ?? Math.Clamp(problem.RowCount / 600, 1, 8),
            Math.Min(depth, problem.Options.MaximumDepth),
            Ridge: 1,
            problem.Signs.Length > 0 ? problem.Signs : null
        );
}
