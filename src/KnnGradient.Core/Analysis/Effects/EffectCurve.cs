using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// Accumulated local effects (Apley and Zhu, 2020). A feature's range is cut into bins, each bin's rise is the mean change across
/// it at the rows that lie in it, and the rises are summed. No row is moved far, so correlated features do no harm.
/// </summary>
internal sealed class EffectCurve
{
    private const int RowsPerBin = 20; // Enough rows for a bin's mean rise.
    private const int FewestBins = 2; // One bin could not show a bend.
    private const int MostBins = 20; // A chart shows no more detail than this.
    private const double Tail = 0.01; // The share left out at either end, where single rows would set the curve.

    // A stretch with no rows is a gap if it is this share of the curve's whole range, and far longer than the usual one.
    private const double GapShare = 0.2;
    private const double GapRatio = 10; // Evenly spaced values have no gap, however few they are.

    private readonly EffectModel _model;
    private readonly float[] _edges;
    private readonly bool[] _isGap;
    private readonly Contrast[] _rises;

    // The share of the rows that lie beyond the middle of each bin, which centres the curve.
    private readonly double[] _beyond;

    /// <param name="rows">The rows.</param>
    /// <param name="feature">The feature.</param>
    /// <param name="positions">Those of the rows to follow it among.</param>
    public EffectCurve(EffectRows rows, int feature, int[] positions)
    {
        _model = rows.Model;
        positions = Array.FindAll(positions, i => !float.IsNaN(rows.Row(i)[feature]));
        float[] sorted = [.. positions.Select(i => rows.Row(i)[feature]).Order()];
        float mass = rows.Inputs.NumberOf(feature)?.Mass ?? float.NaN;
        (_edges, _isGap) = rows.Inputs.Profile.IsDiscrete(feature)
            ? ([.. sorted.Distinct()], new bool[sorted.Length])
            : Edges(sorted, mass);
        _beyond =
        [
            .. _edges
                .Skip(1)
                .Select(
                    (high, bin) => (double)sorted.Count(value => value > _edges[bin] / 2 + high / 2) / sorted.Length
                ),
        ];
        _rises =
        [
            .. _edges
                .Skip(1)
                .Select(
                    (high, bin) =>
                        _model.Measure(
                            positions.Where(i => rows.Row(i)[feature] >= _edges[bin] && rows.Row(i)[feature] <= high),
                            (position, from, to) =>
                            {
                                rows.Inputs.Set(from, feature, _edges[bin]);
                                rows.Inputs.Set(to, feature, high);

                                // A slope says nothing of what lies across a gap.
                                return (
                                    1,
                                    _isGap[bin]
                                        ? double.NaN
                                        : rows.SurfaceSlope(position, feature) * ((double)high - _edges[bin])
                                );
                            }
                        )!
                ),
        ];
    }

    public EffectPoint[] Points() =>
        _rises.Length == 0
            ? []
            :
            [
                .. _edges.Select(
                    (edge, e) =>
                        new EffectPoint(
                            edge,
                            _model.RangeOf(Contrast.Sum(_rises, bin => (bin < e ? 1 : 0) - _beyond[bin]))
                        )
                        {
                            FollowsGap = e > 0 && _isGap[e - 1],
                        }
                ),
            ];

    /// <summary>The largest rise from one point to a later one, or with a sign of -1 the largest fall.</summary>
    public RangedValue LargestChange(int sign)
    {
        double[] levels = [0, .. _rises.Select((_, bin) => _rises.Take(bin + 1).Sum(rise => rise.Value))];
        (int start, int end) = Enumerable
            .Range(0, levels.Length)
            .SelectMany(last => Enumerable.Range(0, last + 1), (last, first) => (First: first, Last: last))
            .MaxBy(pair => sign * (levels[pair.Last] - levels[pair.First]));
        return start == end
            ? default
            : _model.RangeOf(Contrast.Sum(_rises, bin => bin >= start && bin < end ? sign : 0));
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
