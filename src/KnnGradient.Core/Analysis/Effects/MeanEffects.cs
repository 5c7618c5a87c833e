using KnnGradient.Analysis.Columns;

namespace KnnGradient.Analysis.Effects;

/// <summary>Each feature's mean effect at some rows, with its range.</summary>
internal static class MeanEffects
{
    // Slopes that fall on a smaller share of the rows than this are those of a step. Even a rare event's are spread wider.
    private const double SmallestEffectiveShare = 0.06;

    /// <summary>The ends are NaN for a feature that the model does not read.</summary>
    public static RangedValue[] Measure(EffectRows rows, Workers workers)
    {
        var means = new RangedValue[rows.Inputs.ColumnOf.Length];
        workers.For(means.Length, j =>
        {
            Contrast? contrast =
                rows.ColumnOf(j).Reference == j ? null
                : rows.Inputs.IsDerived(j) ? OfDerived(rows, j)
                : rows.Model.Features.Contains(j) ? OfFeature(rows, j)
                : null;
            means[j] = contrast is null ? new RangedValue(0, double.NaN, double.NaN) : rows.Model.RangeOf(contrast);
        });
        return means;
    }

    // Across a sharp step nearly all the slope falls on a row or two, and how much of it they catch is chance. Chords then do better.
    private static Contrast? OfFeature(EffectRows rows, int feature)
    {
        Contrast? slopes = rows.Model.Measure(rows.MorePositions, rows.Slopes(feature, _ => 1));
        bool isNumber = rows.Inputs.NumberOf(feature) is not null && !rows.Inputs.Profile.IsDiscrete(feature);
        return isNumber && slopes?.EffectiveShare < SmallestEffectiveShare
            ? rows.Model.Measure(rows.Positions, rows.Chords(feature))
            : slopes;
    }

    // A derived feature moves only when its sources do. Each row gets another row's sources, and the change in the label is
    // regressed on the change in the feature. A category's level is compared with the reference alone.
    private static Contrast? OfDerived(EffectRows rows, int feature)
    {
        TableColumn column = rows.ColumnOf(feature);
        int[] moved = [.. rows.Inputs.Sources[rows.Inputs.ColumnOf[feature]].SelectMany(rows.Inputs.InputsOf)];
        bool Counts(int i) =>
            column.IsCategory
                ? rows.Row(i)[feature] == 1
                    || (column.Reference < 0 ? column.CellOf(rows.Row(i)) == 0 : rows.Row(i)[column.Reference] == 1)
                : !float.IsNaN(rows.Row(i)[feature]);
        int[] positions = Array.FindAll(rows.Positions, Counts);
        Dictionary<int, int> donors = positions
            .Index()
            .ToDictionary(own => own.Item, own => positions[(own.Index + positions.Length / 2) % positions.Length]);
        double Step(int i) => (double)rows.Row(donors[i])[feature] - rows.Row(i)[feature];
        double meanSquare = positions.Sum(i => rows.Weight(i) * Step(i) * Step(i)) / positions.Sum(rows.Weight);
        if (!(meanSquare > 0) || !moved.Any(rows.Model.Features.Contains))
            return null;
        return rows.Model.Measure(positions, (position, _, to) =>
        {
            rows.Swap(moved, donors[position], to);
            return (Step(position) / meanSquare, double.NaN);
        });
    }
}
