using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// The terms of categories, as in a mixed model (Bates, Mächler, Bolker and Walker, 2015): an offset for every level, and along
/// some numbers a slope for every level. The levels of each such set share one prior.
/// </summary>
internal sealed class LevelTerms
{
    // The commonest levels are solved for together with the other terms, which gives their contrasts an exact covariance.
    private const int MostDenseLevels = LevelContrasts.UsualCount;
    private const int MostDenseTerms = 256; // Time is cubic in them, so the categories share this many.
    private const int MostSlopeSets = 8; // Each adds a term per level, and later ones add little.

    private const int FewestSlopeRows = 3; // Two rows lie on a line whatever the noise.

    // A level with a smaller share of the rows hardly moves the other terms, so it is solved for apart from them.
    private const double SmallestDenseShare = 0.001;

    // The z-score of the levels' slopes' spread. A false one costs only time, since its prior then shrinks to nothing.
    private const double ClearSpread = 3;

    private readonly TrainingData _data;

    // Each category's levels, commonest first.
    private readonly Dictionary<int, int[]> _levels;

    // How many of each category's levels are common enough to be dense.
    private readonly Dictionary<int, int> _commonCounts;

    public LevelTerms(TrainingData data, bool hasDenseLevels)
    {
        _data = data;
        _levels = data.Categories.ToDictionary(feature => feature, data.CommonestLevels);
        _commonCounts = data.Categories.ToDictionary(
            feature => feature,
            feature =>
                data.LevelCounts(feature).Count(count => hasDenseLevels && count > SmallestDenseShare * data.RowCount)
        );

        // Backfitting settles sooner if a coarse category has its turn before one that is nested in it.
        Categories = [.. _levels.Keys.Where(feature => _levels[feature].Length > 1).OrderBy(LevelCount)];
    }

    /// <summary>The categories that vary, by their number of levels.</summary>
    public int[] Categories { get; }

    public int LevelCount(int category) => _levels[category].Length;

    /// <summary>The levels whose offsets are dense terms.</summary>
    public int[] DenseLevels(int category) => _levels[category][..DenseCount(category, DenseLimit(Categories))];

    public AdditiveBasis AddOffsets(AdditiveBasis basis)
    {
        foreach (int category in Categories)
        {
            int input = basis.Inputs.Length;
            basis = basis with { Inputs = [.. basis.Inputs, AdditiveInput.Of(InputKind.Category, category)] };
            basis = Add(basis, new AdditiveTerm(TermKind.Category, input, input), DenseLimit(Categories), centres: []);
        }
        return basis;
    }

    /// <summary>A fit's basis with the levels' own slopes along those of some numbers where they spread more than their noise.</summary>
    public AdditiveBasis AddSlopes(PenalizedFit fit, int[] numbers)
    {
        AdditiveBasis basis = fit.Basis;
        double[] scores = fit.Working.Scores(fit.Coefficients);
        AdditiveTerm[] clear =
        [
            .. (
                from offsets in basis.Sparse.Where(block => block.Term.Kind == TermKind.Category)
                from number in numbers
                let slope = new AdditiveTerm(TermKind.LevelSlope, offsets.Term.Input, number)
                let spread = SpreadScore(basis, slope, fit.Rows, scores)
                where spread > ClearSpread
                orderby spread descending
                select slope
            ).Take(MostSlopeSets),
        ];
        int limit = DenseLimit([.. clear.Select(slope => basis.Inputs[slope.Input].Feature)]);
        foreach (AdditiveTerm slope in clear)
            basis = Add(basis, slope, limit, Centres(basis, slope));
        return basis;
    }

    private int DenseCount(int category, int limit) => Math.Min(limit, _commonCounts[category]);

    // The most dense levels of each of some categories that keeps their sum within the limit.
    private int DenseLimit(int[] categories) =>
        Enumerable
            .Range(0, MostDenseLevels + 1)
            .Last(limit => categories.Sum(category => DenseCount(category, limit)) <= MostDenseTerms);

    private AdditiveBasis Add(AdditiveBasis basis, AdditiveTerm term, int denseLimit, float[] centres)
    {
        int category = basis.Inputs[term.Input].Feature;
        int[] levels = _levels[category];
        int denseCount = DenseCount(category, denseLimit);
        int unseen = levels.Length - denseCount;
        int[] positions = [.. Enumerable.Repeat(unseen, _data.KindOf(category).Levels + 1)];
        foreach ((int rank, int level) in levels.Index())
            positions[level] = rank < denseCount ? SparseTerms.None : rank - denseCount;
        IEnumerable<AdditiveTerm> dense = levels[..denseCount]
            .Select(level => term with { Knot = level, Centre = centres.ElementAtOrDefault(level) });
        var sparse = new SparseTerms(term, basis.SparseCount, unseen + 1) { Positions = positions, Centres = centres };
        return basis with { Terms = [.. basis.Terms, .. dense], Sparse = [.. basis.Sparse, sparse] };
    }

    // Each level's mean of a slope's number. A slope around it is nearly independent of the level's offset.
    private float[] Centres(AdditiveBasis basis, AdditiveTerm slope)
    {
        int category = basis.Inputs[slope.Input].Feature;
        var means = new float[_data.KindOf(category).Levels + 1];
        var counts = new int[means.Length];
        for (int row = 0; row < _data.RowCount; row++)
        {
            int level = (int)_data.Row(row)[category];
            means[level] += (float)(NumberAt(basis, slope, row) - means[level]) / ++counts[level];
        }
        return means;
    }

    private double NumberAt(AdditiveBasis basis, AdditiveTerm slope, int row) =>
        basis.Inputs[slope.Other].At(_data.Row(row)[basis.Inputs[slope.Other].Feature], []);

    // The score test of a variance component (Lin, 1997). If the levels share one slope, the pulls of two rows of a level are
    // unrelated. So the sum of their products over all such pairs is near its mean over all shuffles of the level's scores.
    private double SpreadScore(AdditiveBasis basis, AdditiveTerm slope, int[] rows, double[] scores)
    {
        static double SumOverPairs(double[] values) =>
            Math.Pow(ShortVectors.Sum(values), 2) - ShortVectors.Dot(values, values);
        int category = basis.Inputs[slope.Input].Feature;
        double excess = 0;
        double variance = 0;
        foreach (
            int[] level in Enumerable
                .Range(0, rows.Length)
                .GroupBy(i => _data.Row(rows[i])[category], (_, members) => members.ToArray())
        )
        {
            double[] numbers = Array.ConvertAll(level, i => NumberAt(basis, slope, rows[i]));
            if (level.Length < FewestSlopeRows || numbers.Min() == numbers.Max())
                continue;
            double centre = numbers.Average();
            double[] steps = Array.ConvertAll(numbers, number => number - centre);
            double[] levelScores = Array.ConvertAll(level, i => scores[i]);
            double[] pulls = [.. levelScores.Zip(steps, (score, step) => score * step)];
            excess +=
                SumOverPairs(pulls)
                - SumOverPairs(levelScores) * SumOverPairs(steps) / (level.Length * (level.Length - 1.0));
            variance += 2 * SumOverPairs(Array.ConvertAll(pulls, pull => pull * pull));
        }
        return excess / Math.Sqrt(variance);
    }
}
