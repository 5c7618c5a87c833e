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

    // Bins blur the ends of the range, where the bias lies. With all their noise taken off, ranges covered too little; with none,
    // they grew on straight lines, which have no bias.
    private const double NoiseTakenOff = 0.5;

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

        Bin Summary(IGrouping<int, int> bin)
        {
            (double mean, double variance) = EffectModel.MeanOfSample(
                [.. bin.Select(i => (rows.Weight(i), residuals[i]))],
                unknownShare: 1
            );
            return new Bin(bin.Key, bin.Average(i => (double)CellAt(i)), mean, variance);
        }
        _bins = [.. present.GroupBy(i => IndexOf(CellAt(i))).OrderBy(bin => bin.Key).Select(Summary)];
    }

    /// <summary>The mean residual in a value's bin; 0 for a missing value.</summary>
    public double At(float cell) => PositionOf(cell) is >= 0 and var position ? _bins[position].Residual : 0;

    /// <summary>
    /// The square of a sum of slopes, each times a factor, less part of what the bins' noise adds to it. A slope is that of the
    /// chord between the bins on either side of a value's.
    /// </summary>
    public double SquaredSumOfSlopes(IEnumerable<(float Cell, double Factor)> terms)
    {
        if (_bins.Length < 2)
            return 0;
        var shares = new double[_bins.Length];
        foreach ((float cell, double factor) in terms)
        {
            int position = PositionOf(cell);
            int below = Math.Max(0, position - 1);
            int above = Math.Min(_bins.Length - 1, position + 1);
            double share = factor / (_bins[above].Centre - _bins[below].Centre);
            shares[above] += share;
            shares[below] -= share;
        }

        double sum = _bins.Zip(shares, (bin, share) => share * bin.Residual).Sum();
        double noise = _bins.Zip(shares, (bin, share) => share * share * bin.Variance).Sum();
        return Math.Max(0, sum * sum - NoiseTakenOff * noise);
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

    private readonly record struct Bin(int Index, double Centre, double Residual, double Variance);
}
