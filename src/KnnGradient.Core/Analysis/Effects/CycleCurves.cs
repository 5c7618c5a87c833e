using KnnGradient.Encoders;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>The curve of a date's cycle: the mean change in the label when the rows are moved from their own phase to each other one.</summary>
internal static class CycleCurves
{
    private const int Phases = 24; // An hour of a day, or half a month of a year.
    private const int MostRows = 200; // A cycle is additive, so few rows show it.

    // A cycle is reported if some phase lies this many standard errors from the usual level, which chance hardly gives among so few.
    private const double ClearScore = 3.5;

    /// <summary>The clear cycles of a feature.</summary>
    public static IEnumerable<CycleEffect> Of(EffectRows rows, int output) =>
        from calendar in rows.Model.Fit.Basis.Inputs.Select(input => input.Calendar).Distinct()
        where calendar?.Feature == rows.Readout.FeatureOf(output)
        let effect = Measure(rows, calendar, output)
        where effect.Curve.Any(point => Math.Abs(point.Effect.Score) > ClearScore)
        select effect;

    private static CycleEffect Measure(EffectRows rows, CalendarEncoder calendar, int output)
    {
        int[] positions = Array.FindAll(rows.Positions, i => float.IsFinite(rows.Row(i)[calendar.Feature]));

        // Only the phases that rows have: no weekends for working days, and no night for a shop.
        int steps = calendar.Cycle == Cycle.Week ? (int)calendar.Days : Phases;
        double[] phases =
        [
            .. positions
                .Select(i => calendar.PhaseAt(rows.Row(i)[calendar.Feature]))
                .GroupBy(phase => (int)(phase * steps + 1e-6))
                .Select(phases => Quantiles.Of(phases, 0.5))
                .Order(),
        ];
        Contrast[] levels = Array.ConvertAll(phases, phase => rows.Model.Measure(
                positions.Take(MostRows),
                MostRows,
                (_, from, to) =>
                {
                    from.Turn(calendar, phases[0]);
                    to.Turn(calendar, phase);
                    return (1, 0);
                },
                hasDetail: false
            )!);
        EffectPoint[] curve =
        [
            .. phases.Select(
                (phase, p) =>
                    new EffectPoint(
                        phase * calendar.Days,
                        rows.RangeOf(Contrast.Sum(levels, other => (other == p ? 1 : 0) - 1.0 / phases.Length), output)
                    )
            ),
        ];
        return new CycleEffect(TimeSpan.FromDays(calendar.Days), curve);
    }
}
