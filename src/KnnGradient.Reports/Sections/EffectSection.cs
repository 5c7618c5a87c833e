using KnnGradient.Analysis;
using KnnGradient.ML;
using KnnGradient.ML.Explaining;

namespace KnnGradient.Reports;

/// <summary>The report's effect curves for numbers, and its bars for categories and yes-or-no columns.</summary>
internal static class EffectSection
{
    private const int ListedCategories = 12; // More rows would bury the strong ones.

    public static void Add(Page page, Explanation explanation)
    {
        ILookup<bool, ExplainedColumn> byBars = explanation
            .Columns.Take(ImportanceSection.ListedColumns)
            .ToLookup(column => HasLevels(column.Source));
        if (byBars[false].Any())
        {
            page.Add(
                $"<h2>Effect curves</h2><p>How {explanation.Subject} changes along one column. 0 is its usual level. The line breaks where there are no rows, and at a value that many rows share.</p>"
            );
            page.Legend(("raises", "effect"), ("band", "95% range"), ("rows", "how many rows have each value"));
            page.Add($"""<div class="charts">""");
            foreach (ExplainedColumn column in byBars[false])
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
            foreach (ExplainedColumn column in byBars[true])
                AddLevels(page, column);
            page.Add($"</div>");
        }
    }

    /// <summary>Whether a column is a category, or a number with two values.</summary>
    public static bool HasLevels(TableColumn column) => column.IsCategory || column.TwoValues.Length > 0;

    public static string StyleOf(EffectDirection direction) => direction.ToString().ToLowerInvariant();

    /// <summary>What the explained rows have in a slot, in the column's own units.</summary>
    public static IEnumerable<double> ValuesOf(Explanation explanation, int slot)
    {
        if (explanation.Fit.Analysis.EffectsByOutput?.Rows is not { } rows)
            return [];
        int output = rows.Readout.Slots.PositionOf(slot);
        TableColumn column = explanation.Fit.Table.ColumnAt(slot);
        return Enumerable
            .Range(0, rows.MeanCount)
            .Select(position => column.Origin + rows.Cell(position, output))
            .Where(double.IsFinite);
    }

    /// <summary>A table of bars with their ranges, on one scale. A very wide range is cut off, so that it does not flatten the others.</summary>
    public static void AddBars(
        Page page,
        string title,
        string caption,
        (string Name, ColumnEffect Effect)[] bars,
        double run = 1
    )
    {
        RangedValue[] means = Array.ConvertAll(bars, bar => bar.Effect.Mean);
        const double LongestRange = 3; // Times the longest bar, which then still has a sixth of the track.
        double longest = LongestRange * means.Max(mean => Math.Abs(mean.Value));
        double low = Math.Max(-longest, means.Min(mean => double.MinNumber(0, double.MinNumber(mean.Low, mean.Value))));
        double high = Math.Min(
            longest,
            means.Max(mean => double.MaxNumber(0, double.MaxNumber(mean.High, mean.Value)))
        );
        page.Add($"<figure><figcaption><b>{title}</b> <small>{caption}</small></figcaption><table><tbody>");
        foreach ((string name, ColumnEffect effect) in bars)
        {
            page.Add($"""<tr><td class="name">{name}</td><td class="third">""");
            page.Track(low, high, effect.Mean.Value, effect.Mean.Low, effect.Mean.High, StyleOf(effect.Direction));
            page.Add(
                $"""</td><td><span class="number">{Figures.Signed(run * effect.Mean.Value)}</span> <small>({Wording.Range(effect.Mean, run)})</small></td></tr>"""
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

    private static void AddCurves(Page page, Explanation explanation, ExplainedColumn column)
    {
        bool isDate = column.Kind == ExplainedColumnKind.Date;
        string[] remarks =
        [
            column.Follows.Count > 0 ? $"follows {string.Join(", ", column.Follows)}" : "",
            isDate ? "its trend" : "",
            column.Kind == ExplainedColumnKind.Duration ? "in hours" : "",
            Wording.ShapeOf(column),
            column.Effect.Caution,
        ];
        if (column.Curve.Count > 1)
            page.Figure(
                column.Name,
                string.Join("; ", remarks.Where(remark => remark != "")),
                Chart.Curve([.. column.Curve], ValuesOf(explanation, column.Source.FirstSlot), isDate)
            );
        foreach (CycleEffect cycle in column.Cycles)
        {
            (double scale, double first, string axis) = cycle.Period.Days switch
            {
                1 => (24.0, 0.0, "by hour of the day"),
                7 => (1, 1, "by weekday, with Monday at 1"),
                _ => (12 / cycle.Period.TotalDays, 1, "by month, with 1 January at 1"),
            };
            page.Figure(
                column.Name,
                $"its {Wording.Of(cycle)} cycle, {axis}",
                Chart.Curve(
                    [.. cycle.Curve.Select(point => point with { Value = first + scale * point.Value })],
                    [],
                    hasDates: false
                )
            );
        }
    }

    private static void AddLevels(Page page, ExplainedColumn column)
    {
        if (column.Source.TwoValues is [var low, var high])
        {
            AddBars(
                page,
                column.Name,
                $"instead of {column.Source.Describe(low)}",
                [(column.Source.Describe(high), column.Effect)],
                run: high - low
            );
            return;
        }

        ColumnEffect[] effects =
        [
            .. column
                .Effects.OrderByDescending(effect => effect.Share)
                .Take(ListedCategories)
                .OrderByDescending(effect => effect.Mean.Value),
        ];
        int count = column.Effects.Count();
        string shown = count > effects.Length ? $"; {effects.Length} of {count}" : "";
        AddBars(
            page,
            column.Name,
            column.Effect.Unit + shown,
            Array.ConvertAll(effects, effect => (effect.Level!, effect))
        );
    }
}
