using KnnGradient.Numerics;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Analysis.Effects;

/// <summary>Puts a feature's mean effect into words: its direction, which always agrees with its range, and any doubt.</summary>
/// <param name="rows">The rows.</param>
/// <param name="means">Each feature's mean effect.</param>
/// <param name="linked">The groups of features that move together.</param>
internal sealed class Verdicts(EffectRows rows, RangedValue[] means, int[][] linked)
{
    // Of the features given a direction without a doubt, about this share may have it by chance (Benjamini and Hochberg, 1995).
    private const double FalseDiscoveryRate = 0.05;

    // An effect goes both ways if the smaller is this share of the larger. The overshoot of a fit beside a step is less.
    private const double SmallestReversal = 0.3;

    // The z-score that each of the two needs. It is high because they were picked from many.
    private const double ReversalScore = 3.5;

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

    /// <param name="feature">The feature.</param>
    /// <param name="importance">Its importance.</param>
    /// <param name="partners">The features that it interacts with.</param>
    public EffectDirection Direction(int feature, RangedValue importance, IEnumerable<int> partners)
    {
        if (rows.ColumnOf(feature).Reference == feature)
            return EffectDirection.Reference;
        if (double.IsNaN(means[feature].Low))
            return EffectDirection.CannotTell;
        if (
            !rows.Inputs.IsDerived(feature)
            && (
                Reverses(feature)
                || partners.Any(partner => !means[feature].ExcludesZero || ReversesWith(feature, partner))
            )
        )
            return EffectDirection.Varies;
        float[] levels = rows.Inputs.Profile.Levels[feature];
        double deviations =
            levels.Length == 2 ? ((double)levels[1] - levels[0]) * rows.Inputs.Profile.InverseDeviation(feature) : 2;
        return !means[feature].ExcludesZero && importance.High * deviations < SmallEffect * rows.LabelDeviation
            ? EffectDirection.None
            : OfRange(means[feature]);
    }

    public EffectDoubt Doubt(int feature, EffectDirection direction)
    {
        TrainingData data = rows.Inputs.Given;
        int Others() =>
            Enumerable
                .Range(0, data.RowCount)
                .Where(row => data.Row(row)[feature] != rows.Inputs.Profile.Medians[feature])
                .Take(FewRows)
                .Count();
        return direction is EffectDirection.Reference or EffectDirection.None ? EffectDoubt.None
            : linked.Any(group => group.Contains(feature)) ? EffectDoubt.MovesWithOthers
            : Others() < FewRows ? EffectDoubt.FewRows
            : direction is EffectDirection.Raises or EffectDirection.Lowers && ChanceOf(means[feature]) > _largestChance
                ? EffectDoubt.MayBeChance
            : EffectDoubt.None;
    }

    private static double ChanceOf(RangedValue mean) => 2 * Normal.CDF(0, 1, -Math.Abs(mean.Score));

    private static bool AreBothClear(RangedValue rise, RangedValue fall) =>
        Math.Min(rise.Score, fall.Score) > ReversalScore
        && Math.Min(rise.Value, fall.Value) > SmallestReversal * Math.Max(rise.Value, fall.Value);

    // Along the feature's own curve.
    private bool Reverses(int feature)
    {
        if (rows.Inputs.NumberOf(feature) is null || rows.Inputs.Profile.Levels[feature].Length == 2)
            return false;
        var curve = new EffectCurve(rows, feature, rows.Positions);
        return AreBothClear(curve.LargestChange(1), curve.LargestChange(-1));
    }

    // Between the thirds of another feature's values.
    private bool ReversesWith(int feature, int partner)
    {
        float[] sorted = [.. rows.Positions.Select(i => rows.Row(i)[partner]).Order()];
        int ThirdOf(int i) =>
            rows.Inputs.Profile.Levels[partner].Length == 2
                ? (int)rows.Row(i)[partner]
                : 3 * Sorted.CountBelow(sorted, rows.Row(i)[partner]) / sorted.Length;
        RangedValue[] parts =
        [
            .. rows
                .Positions.GroupBy(ThirdOf)
                .Select(third => rows.Model.Measure(third, rows.Slopes(feature, _ => 1)))
                .OfType<Contrast>()
                .Select(contrast => rows.Model.RangeOf(contrast with { Detail = 0 })),
        ];
        (RangedValue highest, RangedValue lowest) = (parts.MaxBy(part => part.Value), parts.MinBy(part => part.Value));
        return AreBothClear(highest, new RangedValue(-lowest.Value, -lowest.High, -lowest.Low));
    }
}
