using KnnGradient.Validation;

namespace KnnGradient.Optimization.Linear;

/// <summary>Standardised weights to search from, with the bias last.</summary>
/// <param name="Weights">The weights.</param>
/// <param name="Spread">How far a better score may lie from its scores, in the same units.</param>
/// <param name="IsModel">False for a guess that is worth nothing until its bias has been moved.</param>
internal sealed record LinearStart(double[] Weights, double Spread, bool IsModel = true);

/// <summary>The steps of minimising a user's loss on some rows. Each takes weights, and gives weights that are no worse.</summary>
internal sealed class LossSearch(LinearRows rows, UserLoss loss)
{
    /// <summary>A scan of the bias tries this many steps to either side.</summary>
    public const int ScanSteps = 40;

    private const double ScanStep = 0.1; // In spreads.
    private const double Rounding = 1e-9; // Losses that differ by less than this share are equal.

    private readonly LossRows _asked = LossRows.Of(rows.Data, rows.Scores, loss.Columns);

    /// <summary>The loss, or infinity if it is not finite.</summary>
    public double LossAt(ReadOnlySpan<double> weights)
    {
        rows.Score(weights);
        return loss.Of(_asked);
    }

    public LinearStart Best(IEnumerable<LinearStart> starts) => starts.MinBy(start => LossAt(start.Weights))!;

    /// <summary>Moving the threshold is the largest single gain under most costs, and steps can hide it from any gradient.</summary>
    public LinearStart ScanBias(LinearStart start, double fineness = 1)
    {
        LinearStart Moved(int steps) =>
            start with
            {
                Weights = [.. start.Weights[..^1], start.Weights[^1] + start.Spread / fineness * ScanStep * steps],
            };
        return Best(
            Enumerable.Range(1, ScanSteps).SelectMany(steps => new[] { steps, -steps }).Prepend(0).Select(Moved)
        );
    }

    public ZerothOrderResult Descend(LinearStart start, Workers workers) =>
        rows.Minimize(LossAt, start.Weights, start.Spread / Math.Sqrt(start.Weights.Length), workers);

    /// <summary>A loss of ranks leaves a classifier's bias free. The score is then made 0 where the probability is a half.</summary>
    public double[] CutAtHalf(double[] weights)
    {
        if (!rows.IsClassifier)
            return weights;
        Calibration line = rows.Calibrate(weights);
        double[] moved = [.. weights[..^1], weights[^1] + line.Offset / line.Slope];
        double before = LossAt(weights);
        return line.Slope > 0 && Math.Abs(LossAt(moved) - before) <= Rounding * Math.Abs(before) ? moved : weights;
    }
}

/// <summary>A user's loss, with the columns that it reads by their rows' places in the user's data.</summary>
internal sealed record UserLoss(Func<LossRows, double> Function, IReadOnlyDictionary<string, double[]> Columns)
{
    public double Of(LossRows rows)
    {
        double value = Function(rows);
        return double.IsFinite(value) ? value : double.PositiveInfinity;
    }
}
