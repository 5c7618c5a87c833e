using KnnGradient.ML;

namespace KnnGradient.Reports;

/// <summary>The report's mean effects within each level of one column, side by side.</summary>
internal static class LevelSection
{
    private const int ChartedColumns = 9; // About a page of charts.
    private const int ListedLevels = 20; // The largest levels. More would not fit beside one another.

    public static void Add(Page page, Explanation explanation, ExplainedColumn by)
    {
        page.Add(
            $"<h2>Effects by {by.Name}</h2><p>Each level's effects come from its own rows alone. A level of under 20 rows has none.</p>"
        );
        EffectSection.AddBarLegend(page);
        page.Add($"""<div class="charts">""");
        IReadOnlyList<EffectsWithinLevel> levels = explanation.EffectsBy(by.Name);
        EffectsWithinLevel[] largest =
        [
            .. levels.Intersect(levels.OrderByDescending(level => level.RowCount).Take(ListedLevels)),
        ];
        foreach (ExplainedColumn column in explanation.Columns.Except([by]).Take(ChartedColumns))
        {
            ColumnEffect overall = column.Effect;
            IEnumerable<(string, ColumnEffect)> bars =
                from level in largest
                from effect in level.Effects
                where (effect.Column, effect.Level) == (overall.Column, overall.Level)
                select (level.Level, effect);
            EffectSection.AddBars(page, overall.Name, overall.Unit, [("all rows", overall), .. bars]);
        }

        page.Add($"</div>");
    }
}
