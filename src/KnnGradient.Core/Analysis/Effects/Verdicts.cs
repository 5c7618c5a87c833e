using KnnGradient.Data;
using KnnGradient.Numerics;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Analysis.Effects;

/// <summary>Puts a feature's mean effect into words: its direction, which always agrees with its range, and any doubt.</summary>
/// <param name="rows">The rows.</param>
/// <param name="means">Each feature's mean effect.</param>
/// <param name="sizes">The sizes of their slopes.</param>
/// <param name="linked">The groups of features that move together.</param>
internal sealed class Verdicts(EffectRows rows, RangedValue[] means, SlopeSizes sizes, int[][] linked)
{
    // Of the features given a direction without a doubt, about this share may have it by chance (Benjamini and Hochberg, 1995).
    private const double FalseDiscoveryRate = 0.05;

    // An effect goes both ways if the smaller is this share of the larger. The overshoot of a fit beside a step is less.
    private const double SmallestReversal = 0.3;

    // Single slopes are noisy, so they go both ways only if the falls are this share of the rises, or the reverse.
    private const double SmallestBalance = 0.8;

    // Half of Cohen's small effect: a tenth of the label's deviation, between two categories or over two deviations of a number.
    private const double SmallEffect = 0.1;

    // With fewer rows than this on one side of a yes-or-no feature, its range rests on too few.
    private const int FewRows = 10;

    private readonly double _largestChance = means
        .Select(ChanceOf)
        .Order()
        .Where(
            (chance, rank) => chance <= FalseDiscoveryRate * (rank + 1) / means.Count(mean => !double.IsNaN(mean.Low))
        )
        .DefaultIfEmpty(-1)
        .Last();

    /// <summary>The direction that a range alone gives.</summary>
    public static EffectDirection OfRange(RangedValue mean) =>
        !mean.ExcludesZero ? EffectDirection.CannotTell
        : mean.Value > 0 ? EffectDirection.Raises
        : EffectDirection.Lowers;

    /// <param name="output">The output.</param>
    /// <param name="importance">Its importance.</param>
    /// <param name="partners">The outputs that it interacts with.</param>
    public EffectDirection Direction(int output, RangedValue importance, IEnumerable<int> partners)
    {
        RangedValue mean = means[output];
        if (rows.Readout.IsReference(output))
            return EffectDirection.Reference;
        if (double.IsNaN(mean.Low))
            return EffectDirection.CannotTell;
        bool ReversesSomewhere() =>
            Reverses(output)
            || ReversesInDetail(output, importance)
            || partners.Any(partner => !mean.ExcludesZero || ReversesWith(output, partner));
        if (!rows.Columns.IsDerived(output) && ReversesSomewhere())
            return EffectDirection.Varies;

        // The whole range of the mean must be small, and so must the slopes, which may cancel in it.
        FeatureProfile profile = rows.Columns.Profile;
        double run = profile.Levels[output] is [var no, var yes] ? (double)yes - no : 2 * profile.Deviations[output];
        run = rows.Readout.IsLevel(output) ? 1 : run;
        double largest = Math.Max(
            Math.Abs(mean.Value) + mean.Reach,
            importance.High * profile.InverseDeviation(output)
        );
        return !mean.ExcludesZero && largest * run < SmallEffect * rows.LabelDeviation
            ? EffectDirection.None
            : OfRange(mean);
    }

    public EffectDoubt Doubt(int output, EffectDirection direction)
    {
        float usual = rows.Columns.Profile.Medians[output];
        int Others() =>
            Enumerable
                .Range(0, rows.Model.Order.Length)
                .Where(i => rows.Cell(i, output) != usual)
                .Take(FewRows)
                .Count();
        return direction is EffectDirection.Reference or EffectDirection.None ? EffectDoubt.None
            : linked.Any(group => group.Contains(output)) ? EffectDoubt.MovesWithOthers
            : Others() < FewRows ? EffectDoubt.FewRows
            : direction is EffectDirection.Raises or EffectDirection.Lowers && ChanceOf(means[output]) > _largestChance
                ? EffectDoubt.MayBeChance
            : EffectDoubt.None;
    }

    private static double ChanceOf(RangedValue mean) => 2 * Normal.CDF(0, 1, -Math.Abs(mean.Score));

    private static bool AreBothClear(RangedValue rise, RangedValue fall) =>
        Math.Min(rise.Score, fall.Score) > EffectCurve.ClearScore
        && Math.Min(rise.Value, fall.Value) > SmallestReversal * Math.Max(rise.Value, fall.Value);

    // Along the output's own curve.
    private bool Reverses(int output)
    {
        if (rows.Columns.NumberOf(output) is not { IsYesOrNo: false })
            return false;
        var curve = EffectCurve.Measure(rows, output, rows.Positions);
        return AreBothClear(curve.LargestChange(1, ..), curve.LargestChange(-1, ..));
    }

    // From row to row, as along a wave that is too fine for the curve. The held-out labels must bear that detail out.
    private bool ReversesInDetail(int output, RangedValue importance)
    {
        if (!(rows.Surface?.DetailShare > 0 && importance.Low > SmallEffect * rows.LabelDeviation))
            return false;
        double rising = sizes.PositiveShare(output);
        return Math.Min(rising, 1 - rising) > SmallestBalance * Math.Max(rising, 1 - rising);
    }

    // Between the thirds of another output's values.
    private bool ReversesWith(int output, int partner)
    {
        float[] sorted = [.. rows.Positions.Select(i => rows.Cell(i, partner)).Order()];
        bool isYesOrNo = rows.Columns.Profile.Levels[partner].Length == 2;
        float ThirdOf(int i) =>
            isYesOrNo ? rows.Cell(i, partner) : 3 * Sorted.CountBelow(sorted, rows.Cell(i, partner)) / sorted.Length;
        RangedValue[] parts =
        [
            .. rows
                .Positions.GroupBy(ThirdOf)
                .Select(third => rows.Measure(third, output, rows.Slopes(output, _ => 1)))
                .OfType<Contrast>()
                .Select(contrast => rows.RangeOf(contrast, output)),
        ];
        RangedValue highest = parts.MaxBy(part => part.Value);
        RangedValue lowest = parts.MinBy(part => part.Value);
        return AreBothClear(highest, new RangedValue(-lowest.Value, -lowest.High, -lowest.Low));
    }
}
