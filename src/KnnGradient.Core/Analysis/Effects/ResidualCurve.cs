using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// The mean held-out residual in equally full bins of one number: Tukey's (1961) regressogram. A fitted curve is smoother than the
/// truth, and this shows what it misses.
/// </summary>
internal sealed class ResidualCurve
{
    // Ten bins are finer than a spline's five knots, and with twenty rows each their means are more than noise.
    private const int MostBins = 10;
    private const int RowsPerBin = 20;

    private readonly float[] _sorted;
    private readonly int _binCount;
    private readonly Bin[] _bins;

    public ResidualCurve(EffectRows rows, int feature)
    {
        double[] residuals = rows.Surface?.Residuals ?? [];
        float CellAt(int position) => rows.Row(position)[feature];
        int[] present = [.. Enumerable.Range(0, residuals.Length).Where(i => !float.IsNaN(CellAt(i)))];
        _sorted = [.. present.Select(CellAt).Order()];
        _binCount = Math.Max(1, Math.Min(MostBins, _sorted.Length / RowsPerBin));

        Bin Summary(IGrouping<int, int> bin) =>
            new(
                bin.Key,
                bin.Average(i => (double)CellAt(i)),
                bin.Sum(i => rows.Weight(i) * residuals[i]) / bin.Sum(rows.Weight)
            );
        _bins = [.. present.GroupBy(i => IndexOf(CellAt(i))).OrderBy(bin => bin.Key).Select(Summary)];
    }

    /// <summary>The mean residual in a value's bin; 0 for a missing value.</summary>
    public double At(float cell) => PositionOf(cell) is >= 0 and var position ? _bins[position].Residual : 0;

    /// <summary>The slope of the chord between the bins on either side of a value's.</summary>
    public double SlopeAt(float cell)
    {
        int position = PositionOf(cell);
        if (position < 0 || _bins.Length < 2)
            return 0;
        Bin below = _bins[Math.Max(0, position - 1)];
        Bin above = _bins[Math.Min(_bins.Length - 1, position + 1)];
        return (above.Residual - below.Residual) / (above.Centre - below.Centre);
    }

    // Equal values share a bin, so some indexes have no rows.
    private int PositionOf(float cell)
    {
        if (float.IsNaN(cell) || _sorted.Length == 0)
            return -1;
        int index = IndexOf(cell);
        return Array.FindLastIndex(_bins, bin => bin.Index <= index);
    }

    private int IndexOf(float cell) =>
        Math.Min(_binCount - 1, _binCount * Sorted.CountBelow(_sorted, cell) / _sorted.Length);

    private readonly record struct Bin(int Index, double Centre, double Residual);
}
