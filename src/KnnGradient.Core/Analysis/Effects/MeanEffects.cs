using KnnGradient.Regressors.Additive;

namespace KnnGradient.Analysis.Effects;

/// <summary>Each output's mean effect at some rows, with its range.</summary>
internal static class MeanEffects
{
    // Slopes that fall on a smaller share of the rows than this are those of a step. Even a rare event's are spread wider.
    private const double SmallestEffectiveShare = 0.06;

    /// <summary>The ends are NaN for an output that the model does not read.</summary>
    public static RangedValue[] Measure(EffectRows rows, Workers workers)
    {
        var means = new RangedValue[rows.Readout.Count];
        workers.For(means.Length, output =>
        {
            Contrast? contrast =
                rows.Readout.IsReference(output) ? null
                : rows.Columns.IsDerived(output) ? OfDerived(rows, output)
                : rows.Columns.IsRead(rows.Readout.FeatureOf(output)) ? OfSlopes(rows, output, _ => 1)
                : null;
            means[output] = contrast is null
                ? new RangedValue(0, double.NaN, double.NaN)
                : rows.RangeOf(contrast, output);
        });
        return means;
    }

    /// <summary>
    /// A number's elasticity, <c>Σ x ∂μ/∂x</c> over <c>Σ μ</c>, with a range by the delta method. Null unless the number is
    /// positive and has a slope of its own, and the label is never negative.
    /// </summary>
    /// <param name="rows">The rows.</param>
    /// <param name="output">The number.</param>
    /// <param name="origin">What was taken off its cells.</param>
    /// <param name="labelOrigin">What was taken off the labels.</param>
    public static RangedValue? Elasticity(EffectRows rows, int output, double origin, double labelOrigin)
    {
        TrainingData data = rows.Model.Data;
        if (rows.Columns.NumberOf(output) is not { } number || rows.Columns.IsDerived(output))
            return null;
        double ValueAt(int position) => origin + rows.Cell(position, output);
        double LabelAt(int position) => labelOrigin + data.Labels[rows.Model.Order[position]];
        int[] present = [.. Enumerable.Range(0, data.RowCount).Where(i => number.IsPresent(rows.Cell(i, output)))];
        if (present.Any(i => ValueAt(i) <= 0) || labelOrigin + data.Labels.Min() < 0)
            return null;
        double meanLabel = present.Sum(i => rows.Weight(i) * LabelAt(i)) / present.Sum(rows.Weight);
        if (!(meanLabel > 0) || OfSlopes(rows, output, ValueAt) is not { } slopes)
            return null;

        double elasticity = slopes.Value / meanLabel;
        int[] read = Array.FindAll(present, i => i < rows.MeanCount);
        Derivatives ofMean = rows.Model.DerivativesOfMean(read);
        Contrast[] parts = [slopes, new Contrast(ofMean, slopes.Debiasing)];
        double[] weights = [1 / meanLabel, -elasticity / meanLabel];
        Contrast ratio = Contrast.Sum(parts, part => weights[part]);

        // The curve is least right at the ends of the range, and the largest values count most here.
        var residuals = new ResidualCurve(rows, rows.Readout.FeatureOf(output));
        double total = meanLabel * read.Sum(rows.Weight);
        double squaredBias = residuals.SquaredSumOfSlopes(
            read.Select(i => (rows.Cell(i, output), rows.Weight(i) * ValueAt(i) / total))
        );
        return rows.RangeOf(ratio with { SamplingVariance = ratio.SamplingVariance + squaredBias }, output);
    }

    // Across a sharp step nearly all the slope falls on a row or two, and how much of it they catch is chance. Chords then do better.
    private static Contrast? OfSlopes(EffectRows rows, int output, Func<int, double> factorAt)
    {
        Contrast? slopes = rows.MeanSlope(output, factorAt);
        bool hasSteps =
            slopes?.EffectiveShare < SmallestEffectiveShare
            || rows.Columns.BandsOf(rows.Readout.FeatureOf(output)).Any();
        return hasSteps && rows.Columns.NumberOf(output) is { Levels: [] } ? rows.MeanChord(output, factorAt) : slopes;
    }

    // A derived column moves only when its sources do. Each row gets another row's sources, and the change in the label is
    // regressed on the change in the column. A category's level is compared with the reference alone.
    private static Contrast? OfDerived(EffectRows rows, int output)
    {
        int feature = rows.Readout.FeatureOf(output);
        int[] moved = rows.Columns.MovingWith(feature);
        bool Counts(int i) =>
            rows.Readout.IsLevel(output)
                ? rows.Cell(i, output) == 1 || rows.Row(i)[feature] == rows.Readout.Contrasts.References[feature]
                : !float.IsNaN(rows.Cell(i, output));
        int[] positions = Array.FindAll(rows.Positions, Counts);
        Dictionary<int, int> donors = positions
            .Index()
            .ToDictionary(
                place => place.Item,
                place => positions[(place.Index + positions.Length / 2) % positions.Length]
            );
        double Step(int i) => (double)rows.Cell(donors[i], output) - rows.Cell(i, output);
        double meanSquare = positions.Sum(i => rows.Weight(i) * Step(i) * Step(i)) / positions.Sum(rows.Weight);
        if (!(meanSquare > 0) || !moved.Any(rows.Columns.IsRead))
            return null;

        // The pairs are a sample of all pairs, however many rows are read.
        return rows.Model.Measure(
            positions,
            readCount: 0,
            (position, _, to) =>
            {
                rows.Swap(moved, donors[position], to);
                return (Step(position) / meanSquare, 0);
            },
            hasDetail: false
        );
    }
}
