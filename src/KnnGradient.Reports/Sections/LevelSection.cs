using KnnGradient.Analysis;
using KnnGradient.Cli.Models;
using KnnGradient.Reports;

namespace KnnGradient.Cli.Reports;

/// <summary>The report's mean effects within each level of the column that <c>--by</c> names, side by side.</summary>
internal static class LevelSection
{
    private const int ChartedColumns = 9; // About a page of charts.
    private const int ListedLevels = 20; // The largest levels. More would not fit beside one another.

    public static void Add(Page page, Explanation explanation)
    {
        if (explanation.By is not var (by, levels))
            return;
        page.Add(
            $"<h2>Effects by {by.Name}</h2><p>Each level's effects come from its own rows alone. A level of under 20 rows has none.</p>"
        );
        EffectSection.AddBarLegend(page);
        page.Add($"""<div class="charts">""");
        HashSet<string> largest =
        [
            .. levels.OrderByDescending(level => level.Effects.RowCount).Take(ListedLevels).Select(level => level.Name),
        ];
        foreach (FeatureSet column in explanation.Columns.Where(column => column != by).Take(ChartedColumns))
        {
            FeatureEffect overall = Findings.Clearest(explanation, column);
            IEnumerable<(string, FeatureEffect Effect)> bars = levels
                .Where(level => largest.Contains(level.Name))
                .Select(level => (level.Name, level.Effects.Effects[overall.Slot]));
            EffectSection.AddBars(
                page,
                overall.Name,
                explanation.Encoder.Features[overall.Slot].Unit,
                [("all rows", overall), .. bars.Where(bar => !double.IsNaN(bar.Effect.Mean.Low))]
            );
        }

        page.Add($"</div>");
    }
}
