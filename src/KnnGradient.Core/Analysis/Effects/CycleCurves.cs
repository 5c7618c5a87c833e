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
    public static IEnumerable<CycleEffect> Of(EffectRows rows, int feature) =>
        from cycle in Enumerable.Range(0, rows.Inputs.Cycles.Length)
        where rows.Inputs.Cycles[cycle].Calendar.Feature == feature
        let effect = Measure(rows, cycle)
        where effect.Curve.Any(point => Math.Abs(point.Effect.Score) > ClearScore)
        select effect;

    private static CycleEffect Measure(EffectRows rows, int cycle)
    {
        CalendarEncoder calendar = rows.Inputs.Cycles[cycle].Calendar;
        int[] positions = Array.FindAll(rows.Positions, i => float.IsFinite(rows.Row(i)[calendar.Feature]));

        // Only the phases that rows have: no weekends for working days, and no night for a shop.
        int steps = calendar.Cycle == Cycle.Week ? (int)calendar.Days : Phases;
        double[] phases =
        [
            .. positions
                .Select(i => calendar.PhaseAt(rows.Row(i)[calendar.Feature]))
                .GroupBy(phase => (int)(phase * steps + 1e-6))
                .Select(own => Quantiles.Of(own, 0.5))
                .Order(),
        ];
        Contrast[] levels = Array.ConvertAll(phases, phase =>
            rows.Model.Measure(positions.Take(MostRows), (_, from, to) =>
            {
                rows.Inputs.SetPhase(from, cycle, phases[0]);
                rows.Inputs.SetPhase(to, cycle, phase);
                return (1, double.NaN);
            })!
        );
        EffectPoint[] curve =
        [
            .. phases.Select(
                (phase, p) =>
                    new EffectPoint(
                        phase * calendar.Days,
                        rows.Model.RangeOf(Contrast.Sum(levels, other => (other == p ? 1 : 0) - 1.0 / phases.Length))
                    )
            ),
        ];
        return new CycleEffect(TimeSpan.FromDays(calendar.Days), curve);
    }
}
