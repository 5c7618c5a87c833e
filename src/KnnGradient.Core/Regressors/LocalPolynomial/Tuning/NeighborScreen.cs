using KnnGradient.Neighbors;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>
/// Finds <see cref="FineDetail"/> of any shape, from whether a row's nearest neighbours have residuals like its own. Features are
/// ranked along their own order (Chatterjee, 2021), and then chosen together (Azadkia and Chatterjee, 2021). The rows are thinned
/// until the likeness fades, which gives the detail's scale.
/// </summary>
internal sealed class NeighborScreen
{
    private const int MostCandidates = 8; // Among more features, no row has near neighbours.
    private const int MostQueries = 2000; // Enough to measure a correlation to 0.02.
    private const int FewestRows = 32; // Fewer show no correlation but a perfect one.
    private const int FewestNeighborhoods = 4; // Thinner rows than this have no near and far.

    // Noise passes this many standard errors, in any of the sets that are tried, about once in a thousand tables.
    private const double ClearLikeness = 3.5;

    // A feature enters the distance, or stays in it, if that is better by this many standard errors.
    private const double ClearGain = 2.5;

    private const double WeightStep = 3; // A distance is about as good with weights that are off by less.
    private const double FadedShare = 0.7; // A covariance that has fallen to this share has clearly begun to fade.
    private const double LostShare = 0.2; // Below this share, it may have passed 0 and says no more about the scale.

    private readonly int[] _groups;
    private readonly float[] _residuals;
    private readonly float[] _points;
    private readonly double[] _scales;
    private readonly int _neighbors;

    private NeighborScreen(float[] points, double[] scales, float[] residuals, int[] groups, int neighbors)
    {
        _points = points;
        _residuals = residuals;
        _groups = groups;
        _scales = scales;
        _neighbors = neighbors;
    }

    private int RowCount => _residuals.Length;

    /// <param name="context">The fit.</param>
    /// <param name="rows">Some of its rows, in random order, which breaks ties.</param>
    /// <param name="residuals">What a smooth fit leaves of their labels.</param>
    public static FineDetail Run(TuningContext context, int[] rows, float[] residuals)
    {
        TrainingData data = context.Data;
        int[] varying = context.Profile.Varying();
        if (rows.Length < FewestRows || varying.Length == 0)
            return FineDetail.None(data.FeatureCount);

        int[] groups = Array.ConvertAll(rows, data.Group);
        float[] ColumnOf(int feature) =>
            Array.ConvertAll(rows, row => context.Profile.Present(data.Row(row)[feature], feature));
        var orders = new OrderTest[data.FeatureCount];
        context.Workers.Silent.For(varying.Length, i =>
            orders[varying[i]] = OrderTest.Run(ColumnOf(varying[i]), residuals, groups)
        );
        int[] candidates = [.. varying.OrderByDescending(j => orders[j].Score).Take(MostCandidates)];

        var points = new float[rows.Length * candidates.Length];
        foreach ((int c, int feature) in candidates.Index())
        {
            foreach ((int i, float value) in ColumnOf(feature).Index())
                points[i * candidates.Length + c] = value;
        }
        double[] scales = Array.ConvertAll(candidates, context.Profile.InverseDeviation);
        var screen = new NeighborScreen(points, scales, residuals, groups, 2 * orders[candidates[0]].Window);
        FineDetail found = screen.Search();

        var frequencies = new double[data.FeatureCount];
        foreach ((int feature, double frequency) in candidates.Zip(found.Frequencies))
            frequencies[feature] = frequency;
        return new FineDetail(found.Amplitude, frequencies);
    }

    // The detail, with a frequency per candidate.
    private FineDetail Search()
    {
        IEnumerable<Likeness> starts = LeadingSets().Select(weights => Measure(weights, RowCount));
        if (starts.Where(start => start.IsClear).MinBy(start => start.Gaps.Sum()) is not { } best)
            return FineDetail.None(_scales.Length);
        FineDetail detail = MeasureScale(Improve(best, RowCount, Toggles));

        // Details that add up in many features leave no row with near neighbours in all of them, but each shows alone.
        foreach (int candidate in Enumerable.Range(0, _scales.Length).Except(detail.Features))
        {
            if (Measure(With(new double[_scales.Length], candidate, 1), RowCount) is { IsClear: true } alone)
                detail = detail.Plus(MeasureScale(alone));
        }
        return detail;
    }

    private FineDetail MeasureScale(Likeness chosen)
    {
        // The weights matter most where the likeness begins to fade, so they are set there.
        int rowCount = FadingRowCount(chosen);
        double[] weights = Improve(Measure(chosen.Weights, rowCount), rowCount, Rescalings).Weights;
        Likeness near = Measure(weights, RowCount);
        Likeness far = Measure(weights, FadingRowCount(near));

        // The covariance at a distance d is taken to be amplitude² · exp(-(frequency · d)² / 2).
        double fall = -Math.Log(Math.Max(far.Covariance / near.Covariance, LostShare));
        double frequency = Math.Sqrt(2 * fall / (far.SquaredDistance - near.SquaredDistance));
        if (!(near.Covariance > 0 && frequency > 0 && double.IsFinite(frequency)))
            return FineDetail.None(weights.Length);
        double variance = near.Covariance * Math.Exp(frequency * frequency * near.SquaredDistance / 2);
        variance = Math.Min(variance, _residuals.Average(residual => (double)residual * residual));
        return new FineDetail(Math.Sqrt(variance), Array.ConvertAll(weights, weight => weight * frequency));
    }

    // The first candidate, the first two, the first four, and so on.
    private IEnumerable<double[]> LeadingSets()
    {
        for (int count = 1; count < 2 * _scales.Length; count *= 2)
            yield return [.. Enumerable.Range(0, _scales.Length).Select(c => c < count ? 1.0 : 0)];
    }

    private static IEnumerable<double[]> Toggles(double[] weights) =>
        Enumerable.Range(0, weights.Length).Select(c => With(weights, c, weights[c] > 0 ? 0 : 1 / WeightStep));

    private static IEnumerable<double[]> Rescalings(double[] weights) =>
        from c in Enumerable.Range(0, weights.Length)
        where weights[c] > 0 && weights[c] < weights.Sum()
        from factor in new[] { WeightStep, 1 / WeightStep }
        select With(weights, c, factor * weights[c]);

    private static double[] With(double[] weights, int candidate, double weight) =>
        [.. weights[..candidate], weight, .. weights[(candidate + 1)..]];

    // Takes the best move while one helps. A move to fewer features need only not be clearly worse.
    private Likeness Improve(Likeness current, int rowCount, Func<double[], IEnumerable<double[]>> movesFrom)
    {
        for (int round = 0; round < MostCandidates; round++)
        {
            Likeness[] moves =
            [
                .. movesFrom(current.Weights).Where(move => move.Sum() > 0).Select(move => Measure(move, rowCount)),
            ];
            double Merit(Likeness move) =>
                move.GainOver(current) + (move.Dimension < current.Dimension ? ClearGain : -ClearGain);
            if (moves.Where(move => Merit(move) > 0).MinBy(move => move.Gaps.Sum()) is not { } best)
                break;
            current = best;
        }
        return current;
    }

    private int FadingRowCount(Likeness near)
    {
        int rowCount = RowCount / 2;
        while (
            rowCount / 2 >= FewestNeighborhoods * _neighbors
            && Measure(near.Weights, rowCount).Covariance > FadedShare * near.Covariance
        )
            rowCount /= 2;
        return rowCount;
    }

    // The first rows, each beside its nearest neighbours among the first `rowCount`.
    private Likeness Measure(double[] weights, int rowCount)
    {
        int queryCount = Math.Min(RowCount, MostQueries);
        var space = new PointSpace(
            _points[..(rowCount * _scales.Length)],
            [.. weights.Zip(_scales, (weight, scale) => weight * scale)],
            DistanceMetric.Euclidean
        );
        NeighborIndex index = NeighborIndex.Build(space, _neighbors, queryCount);
        var query = new NeighborQuery(space);
        var likeness = new Likeness(weights, new double[queryCount], new double[queryCount], new double[queryCount]);
        for (int i = 0; i < queryCount; i++)
        {
            query.Start(_points.AsSpan(i * _scales.Length, _scales.Length), _neighbors);
            query.SkipGroup(_groups[i], _groups);
            index.Search(query);
            int count = query.Rows.Length;
            for (int k = 0; k < count; k++)
            {
                double other = _residuals[query.Rows[k]];
                likeness.Products[i] += _residuals[i] * other / count;
                likeness.Gaps[i] += Math.Pow(_residuals[i] - other, 2) / count;
                likeness.SquaredDistances[i] += query.ExactCosts[k] / count;
            }
        }
        return likeness;
    }

    /// <summary>Under some weights in the distance, means over each row's neighbours.</summary>
    /// <param name="Weights">A weight per candidate and standard deviation.</param>
    /// <param name="Products">Of the row's residual with theirs.</param>
    /// <param name="Gaps">Of the squared difference between those.</param>
    /// <param name="SquaredDistances">Of their squared distance.</param>
    private sealed record Likeness(double[] Weights, double[] Products, double[] Gaps, double[] SquaredDistances)
    {
        public int Dimension => Weights.Count(weight => weight > 0);

        public double Covariance => Products.Average();

        /// <summary>The median, since a few rows lie far from all others.</summary>
        public double SquaredDistance => SquaredDistances.Order().ElementAt(SquaredDistances.Length / 2);

        public bool IsClear => InStandardErrors(Products) > ClearLikeness;

        public double GainOver(Likeness other) =>
            InStandardErrors([.. other.Gaps.Zip(Gaps, (theirs, ours) => theirs - ours)]);

        // Two rows that are each other's neighbours count twice, which at most doubles the variance of a sum.
        private static double InStandardErrors(double[] terms) =>
            terms.Sum() / Math.Sqrt(2 * ShortVectors.Dot(terms, terms) + double.Epsilon);
    }
}
