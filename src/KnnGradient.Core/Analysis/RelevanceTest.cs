using KnnGradient.Gradients;
using KnnGradient.Numerics;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Analysis;

/// <summary>
/// Permutation importance (Breiman, 2001) as a sequential test. Tests each feature against the noise: give every row
/// another row's value of it, and see whether the held-out error rises by more than chance allows. Rows are added
/// only while the answer is in doubt.
/// </summary>
internal sealed class RelevanceTest
{
    // The chance of keeping any feature that does not matter.
    private const double FalseAlarm = 0.02;

    // Features are tested from the most important down, until this many in a row have failed.
    private const int MostFailures = 12;

    // Few rows get several shuffles each, up to this many in all, to steady the result.
    private const int WantedShuffles = 1000;

    // More shuffles of one row hardly lower its variance further.
    private const int MostShufflesPerRow = 8;

    // A test ends early when its statistic is this far from the path that would just reach the threshold.
    private const double DecisiveMargin = 1;

    // With fewer rows, a t statistic has no spread to go by.
    private const int FewestRows = 3;

    // The rows are copied to be shuffled, this many cells at a time.
    private const int CellsPerBatch = 4_000_000;

    // The test looks at these many rows in turn, and stops once the answer is clear.
    private static readonly int[] RowCounts = [250, 1000, 4000];

    private readonly FittedModel _fitted;
    private readonly TrainingData _data;
    private readonly int[] _rows;
    private readonly double _threshold;
    private readonly List<double> _usualErrors = [];

    private RelevanceTest(FittedModel fitted, int labelCount)
    {
        _fitted = fitted;
        _data = fitted.Data;
        _rows = fitted.Context.Random(4).Sample(_data.RowCount, RowCounts[^1]);
        _threshold = Normal.InvCDF(0, 1, 1 - FalseAlarm / _data.FeatureCount / labelCount);
    }

    /// <summary>Those of the candidates, which come most important first, that matter; ascending. The labels of one selection share the chance of a false alarm.</summary>
    public static int[] Run(FittedModel fitted, int[] candidates, int labelCount)
    {
        if (fitted.Data.RowCount < FewestRows)
            return [];
        var test = new RelevanceTest(fitted, labelCount);
        var relevant = new List<int>();
        for (int c = 0, failures = 0; c < candidates.Length && failures < MostFailures; c++)
        {
            failures = test.Matters(candidates[c]) ? 0 : failures + 1;
            if (failures == 0)
                relevant.Add(candidates[c]);
        }

        return [.. relevant.Order()];
    }

    private bool Matters(int feature)
    {
        var rises = new List<double>();
        double statistic = 0;
        foreach (int count in RowCounts.Select(count => Math.Min(count, _rows.Length)).Distinct())
        {
            _usualErrors.AddRange(Errors(_usualErrors.Count, count, feature, shift: 0));
            rises.AddRange(Rises(rises.Count, count, feature));
            statistic = Statistic(rises);
            double onCourse = _threshold * Math.Sqrt((double)count / _rows.Length);
            if (statistic > _threshold + DecisiveMargin || !(statistic > onCourse - DecisiveMargin))
                break;
        }

        return statistic > _threshold;
    }

    // Each rise in squared error is divided by the sum of the two and the median error. That bounds it, so a skewed
    // label's few largest rows cannot drown the rest, and it stays symmetric around 0 if the feature does not matter.
    private double[] Rises(int from, int to, int feature)
    {
        int shuffles = Math.Clamp(WantedShuffles / _rows.Length, 1, Math.Min(MostShufflesPerRow, _rows.Length - 1));
        double typical = Quantiles.Of(_usualErrors.Take(to), 0.5);
        var rises = new double[to - from];
        for (int shift = 1; shift <= shuffles; shift++)
        {
            foreach ((int i, double error) in Errors(from, to, feature, shift).Index())
            {
                double usual = _usualErrors[from + i];
                rises[i] +=
                    error == usual ? 0 : _data.Weight(_rows[from + i]) * (error - usual) / (error + usual + typical);
            }
        }

        return rises;
    }

    // Student's t of the mean rise, with the rows of a group counted as one.
    private double Statistic(List<double> rises)
    {
        double[] sums =
        [
            .. rises
                .Index()
                .GroupBy(rise => _data.Group(_rows[rise.Index]), rise => rise.Item)
                .Select(group => group.Sum()),
        ];
        Standardizer moments = Standardizer.Of(sums);
        return moments.Mean / Math.Sqrt(moments.Variance / sums.Length);
    }

    // The squared errors of some rows, each with the feature taken from the row so many places on.
    private IEnumerable<double> Errors(int from, int to, int feature, int shift)
    {
        int width = _data.FeatureCount;
        foreach (
            int[] positions in Enumerable.Range(from, Math.Max(0, to - from)).Chunk(Math.Max(1, CellsPerBatch / width))
        )
        {
            int[] rows = Array.ConvertAll(positions, i => _rows[i]);
            float[] points = _data.Cells(rows);
            for (int i = 0; i < rows.Length; i++)
                points[i * width + feature] = _data.Row(_rows[(positions[i] + shift) % _rows.Length])[feature];
            LocalEstimate[] estimates = _fitted.HeldOutValues(rows, points, _fitted.Context.Workers.Silent);
            for (int i = 0; i < rows.Length; i++)
                yield return Math.Pow((double)estimates[i].Value - _data.Labels[rows[i]], 2);
        }
    }
}
