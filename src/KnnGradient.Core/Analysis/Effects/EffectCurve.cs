using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// Accumulated local effects (Apley and Zhu, 2020). A feature's range is cut into bins, each bin's rise is the mean change across
/// it at the rows that lie in it, and the rises are summed. No row is moved far, so correlated features do no harm.
/// </summary>
internal sealed class EffectCurve
{
    /// <summary>The z-score of a clear change. It is high because that was picked from many.</summary>
    public const double ClearScore = 3.5;

    private const int RowsPerBin = 5; // A bin's rise is the model's, so a few rows give its mean.
    private const int FewestBins = 2; // One bin could not show a bend.
    private const int MostBins = 30; // A chart shows no more detail than this.
    private const double Tail = 0.01; // The share left out at either end, where single rows would set the curve.

    // A stretch with no rows is a gap if it is this share of the curve's whole range, and far longer than the usual one.
    private const double GapShare = 0.2;
    private const double GapRatio = 10; // Evenly spaced values have no gap, however few they are.

    private readonly EffectRows _rows;
    private readonly int _output;
    private readonly float[] _edges;
    private readonly bool[] _isGap;
    private Contrast[] _rises = [];
    private double _detailVariance;

    // The share of the rows that lie beyond the middle of each bin, which centres the curve.
    private readonly double[] _beyond;

    private EffectCurve(EffectRows rows, int output, float[] edges, bool[] isGap, double[] beyond)
    {
        _rows = rows;
        _output = output;
        _edges = edges;
        _isGap = isGap;
        _beyond = beyond;
    }

    /// <param name="rows">The rows.</param>
    /// <param name="output">The output.</param>
    /// <param name="positions">Those of the rows to follow it among.</param>
    public static EffectCurve Measure(EffectRows rows, int output, int[] positions)
    {
        FeatureProfile profile = rows.Columns.Profile;
        int[] present = Array.FindAll(positions, i => !float.IsNaN(rows.Cell(i, output)));
        float[] sorted = [.. present.Select(i => rows.Cell(i, output)).Order()];
        (float[] edges, bool[] isGap) = profile.IsDiscrete(output)
            ? ([.. sorted.Distinct()], new bool[sorted.Length])
            : Edges(sorted, profile.PointMasses[output] is [_, var mass, _] ? mass : float.NaN);
        double Beyond(float low, float high) =>
            (double)sorted.Count(value => value > low / 2 + high / 2) / sorted.Length;
        double[] beyond = [.. edges.Zip(edges.Skip(1), Beyond)];

        var curve = new EffectCurve(rows, output, edges, isGap, beyond);
        curve._rises = [.. beyond.Select((_, bin) => curve.Rise(bin, present))];
        curve._detailVariance = DetailVariance(rows, present.Length, beyond.Length);
        return curve;
    }

    public EffectPoint[] Points() =>
        _rises.Length == 0
            ? []
            :
            [
                .. _edges.Select(
                    (edge, e) =>
                        new EffectPoint(edge, RangeOf(bin => (bin < e ? 1 : 0) - _beyond[bin], pointCount: 1))
                        {
                            FollowsGap = e > 0 && _isGap[e - 1],
                        }
                ),
            ];

    /// <summary>The feature's value at each point.</summary>
    public IReadOnlyList<float> Values => _edges;

    /// <summary>How far each point lies above the first.</summary>
    public double[] Heights =>
        field ??= [0, .. _rises.Select((_, bin) => _rises.Take(bin + 1).Sum(rise => rise.Value))];

    /// <summary>The rise from one point to a later one, or with a sign of -1 the fall.</summary>
    public RangedValue Change(int start, int end, int sign) =>
        start == end ? default : RangeOf(bin => bin >= start && bin < end ? sign : 0, pointCount: 2);

    /// <summary>The largest such change between two points of a stretch.</summary>
    public RangedValue LargestChange(int sign, Range stretch)
    {
        (int first, int count) = stretch.GetOffsetAndLength(Heights.Length);
        IEnumerable<(int Start, int End)> pairs =
            from last in Enumerable.Range(first, count)
            from earlier in Enumerable.Range(first, last - first + 1)
            select (earlier, last);
        (int start, int end) = pairs.MaxBy(pair => sign * (Heights[pair.End] - Heights[pair.Start]));
        return Change(start, end, sign);
    }

    // The additive model's covariance cannot see noise in the detail. That is no more than the detail itself, nor than the
    // noise in the mean of a bin's rows.
    private static double DetailVariance(EffectRows rows, int presentCount, int binCount)
    {
        if (rows.Surface is not { } surface)
            return 0;
        double noise = surface.Residuals.Average(residual => residual * residual);
        double rowsPerBin =
            (double)presentCount / rows.Positions.Length * rows.Model.Order.Length / Math.Max(1, binCount);
        return Math.Min(surface.Details.Average(detail => detail * detail), noise / rowsPerBin);
    }

    private RangedValue RangeOf(Func<int, double> weightOfBin, int pointCount)
    {
        Contrast sum = Contrast.Sum(_rises, weightOfBin);
        return _rows.RangeOf(
            sum with
            {
                SamplingVariance = sum.SamplingVariance + pointCount * _detailVariance,
            },
            _output
        );
    }

    // A slope says nothing of what lies across a gap, so there the additive model speaks alone.
    private Contrast Rise(int bin, int[] positions)
    {
        float low = _edges[bin];
        float high = _edges[bin + 1];
        return _rows.Measure(
            positions.Where(i => _rows.Cell(i, _output) >= low && _rows.Cell(i, _output) <= high),
            _output,
            (position, from, to) =>
            {
                _rows.Set(from, _output, low);
                _rows.Set(to, _output, high);
                return (1, _isGap[bin] ? 0 : _rows.DetailSlope(position, _output) * ((double)high - low));
            }
        )!;
    }

    // They are values of rows, so no bin is empty. A point mass and the two sides of a gap are always among them.
    private static (float[] Edges, bool[] IsGap) Edges(float[] sorted, float mass)
    {
        double[] rest = [.. sorted.Where(value => value != mass).Select(value => (double)value)];
        if (rest.Length == 0)
            return ([], []);
        int bins = Math.Clamp(rest.Length / RowsPerBin, FewestBins, MostBins);
        float[] even =
        [
            .. Enumerable
                .Range(0, bins + 1)
                .Select(edge => (float)Quantiles.Nearest(rest, Tail + (1 - 2 * Tail) * edge / bins)),
        ];
        float[] values =
        [
            .. sorted.Where(value => value == mass || (value >= even[0] && value <= even[^1])).Distinct(),
        ];
        (float Low, float High)[] steps = [.. values.Zip(values.Skip(1))];
        double usual = Quantiles.Of(steps.Select(step => (double)step.High - step.Low), 0.5);
        (float Low, float High)[] gaps = Array.FindAll(steps, step =>
            step.Low == mass
            || step.High == mass
            || step.High - step.Low > Math.Max(GapShare * (even[^1] - even[0]), GapRatio * usual)
        );
        float[] edges = [.. even.Concat(gaps.SelectMany(gap => new[] { gap.Low, gap.High })).Distinct().Order()];
        return (edges, [.. edges.Zip(edges.Skip(1)).Select(bin => gaps.Contains(bin))]);
    }
}
