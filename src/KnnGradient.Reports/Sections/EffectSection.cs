using KnnGradient.Analysis;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Tables;
using KnnGradient.Reports;

namespace KnnGradient.Cli.Reports;

/// <summary>The report's effect curves for numbers, and its bars for categories and yes-or-no columns.</summary>
internal static class EffectSection
{
    private const int ChartedColumns = 15; // As many as the first table lists.
    private const int ListedCategories = 12; // More rows would bury the strong ones.

    public static void Add(Page page, Explanation explanation)
    {
        FeatureSet[] leading = [.. explanation.Columns.Take(ChartedColumns)];
        ILookup<bool, FeatureSet> byBars = leading.ToLookup(column => HasLevels(explanation, column.Slots[0]));
        if (byBars[false].Any())
        {
            page.Add(
                $"<h2>Effect curves</h2><p>How {explanation.Subject} changes along one column. 0 is its usual level. The line breaks where there are no rows, and at a value that many rows share.</p>"
            );
            page.Legend(("raises", "effect"), ("band", "95% range"), ("rows", "how many rows have each value"));
            page.Add($"""<div class="charts">""");
            foreach (FeatureSet column in byBars[false])
                AddCurves(page, explanation, column);
            page.Add($"</div>");
        }

        if (byBars[true].Any())
        {
            page.Add(
                $"<h2>Categories and yes-or-no columns</h2><p>The mean change in {explanation.Subject} from one value to another.</p>"
            );
            AddBarLegend(page);
            page.Add($"""<div class="charts">""");
            foreach (FeatureSet column in byBars[true])
                AddLevels(page, explanation, column);
            page.Add($"</div>");
        }
    }

    /// <summary>Whether a feature is a category, or a number with two values.</summary>
    public static bool HasLevels(Explanation explanation, int slot) =>
        explanation.Encoder.Features[slot].Level is not null
        || explanation.Encoder.ColumnOf(slot).Present.Distinct().Take(3).Count() < 3;

    /// <summary>What a two-valued feature's lower and higher values are called.</summary>
    public static (string Low, string High) LevelNames(ContrastEncoder encoder, int slot)
    {
        Column column = encoder.ColumnOf(slot);
        return encoder.Features[slot].LevelName is { } level
            ? ($"not {level}", level)
            : (column.Spellings.No ?? $"{column.Present.Min()}", column.Spellings.Yes ?? $"{column.Present.Max()}");
    }

    /// <summary>A curve in the column's own values.</summary>
    public static EffectPoint[] InColumn(IEnumerable<EffectPoint> curve, ContrastEncoder.Feature feature) =>
        [.. curve.Select(point => point with { Value = point.Value + feature.Origin })];

    /// <summary>A table of bars with their ranges, on one scale. A very wide range is cut off, so that it does not flatten the others.</summary>
    public static void AddBars(
        Page page,
        string title,
        string caption,
        (string Name, FeatureEffect Effect)[] bars,
        double run = 1
    )
    {
        RangedValue[] means = Array.ConvertAll(bars, bar => bar.Effect.Mean);
        double longest = 3 * means.Max(mean => Math.Abs(mean.Value));
        double low = Math.Max(-longest, means.Min(mean => double.MinNumber(0, double.MinNumber(mean.Low, mean.Value))));
        double high = Math.Min(
            longest,
            means.Max(mean => double.MaxNumber(0, double.MaxNumber(mean.High, mean.Value)))
        );
        page.Add($"<figure><figcaption><b>{title}</b> <small>{caption}</small></figcaption><table><tbody>");
        foreach ((string name, FeatureEffect effect) in bars)
        {
            page.Add($"""<tr><td class="name">{name}</td><td class="third">""");
            page.Track(
                low,
                high,
                effect.Mean.Value,
                effect.Mean.Low,
                effect.Mean.High,
                Findings.Word(effect.Direction)
            );
            page.Add(
                $"""</td><td><span class="number">{Page.Signed(run * effect.Mean.Value)}</span> <small>({Findings.Range(effect.Mean, run)})</small></td></tr>"""
            );
        }

        page.Add($"</tbody></table></figure>");
    }

    public static void AddBarLegend(Page page) =>
        page.Legend(
            ("raises", "raises"),
            ("lowers", "lowers"),
            ("varies", "goes both ways"),
            ("", "direction unknown, or no effect"),
            ("line", "95% range")
        );

    private static void AddCurves(Page page, Explanation explanation, FeatureSet set)
    {
        (int slot, Column column) = (set.Slots[0], explanation.Encoder.ColumnOf(set.Slots[0]));
        EffectPoint[] curve = InColumn(explanation.Analysis.FindEffectCurve(slot), explanation.Encoder.Features[slot]);
        string caption =
            set.Sources.Length > 0 ? $"follows {string.Join(", ", set.Sources)}"
            : column.Kind == ColumnKind.Date ? "its trend"
            : column.IsClock ? "in hours"
            : Findings.Words(explanation.Analysis.Effects[slot].Doubt);
        if (curve.Length > 1)
            page.Figure(set.Name, caption, Chart.Curve(curve, column.Present, column.Kind == ColumnKind.Date));
        foreach (CycleEffect cycle in set.Cycles)
        {
            (double scale, double first, string axis) = cycle.Period.Days switch
            {
                1 => (24.0, 0.0, "by hour of the day"),
                7 => (1, 1, "by weekday, with Monday at 1"),
                _ => (12 / cycle.Period.TotalDays, 1, "by month, with 1 January at 1"),
            };
            page.Figure(
                set.Name,
                $"its {Findings.NameOf(cycle)} cycle, {axis}",
                Chart.Curve(
                    [.. cycle.Curve.Select(point => point with { Value = first + scale * point.Value })],
                    [],
                    hasDates: false
                )
            );
        }
    }

    private static void AddLevels(Page page, Explanation explanation, FeatureSet set)
    {
        ContrastEncoder encoder = explanation.Encoder;
        ContrastEncoder.Feature first = encoder.Features[set.Slots[0]];
        Column column = encoder.ColumnOf(set.Slots[0]);
        double run = first.Level is null ? column.Present.Max() - column.Present.Min() : 1;
        FeatureEffect[] effects =
        [
            .. set
                .Slots.OrderByDescending(slot => explanation.Analysis.Importances[slot].Share)
                .Take(ListedCategories)
                .Select(slot => explanation.Analysis.Effects[slot])
                .OrderByDescending(effect => effect.Mean.Value),
        ];

        string against = first.Level is null ? $"instead of {LevelNames(encoder, set.Slots[0]).Low}" : first.Unit;
        string shown = set.Slots.Length > effects.Length ? $"; {effects.Length} of {set.Slots.Length}" : "";
        AddBars(
            page,
            set.Name,
            against + shown,
            Array.ConvertAll(effects, effect => (LevelNames(encoder, effect.Slot).High, effect)),
            run
        );
    }
}
