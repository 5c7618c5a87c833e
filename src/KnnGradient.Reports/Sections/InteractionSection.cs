using KnnGradient.Analysis;
using KnnGradient.ML;
using KnnGradient.ML.Explaining;

namespace KnnGradient.Reports;

/// <summary>The report's plots of one column's curve, among the low and the high values of the column that it depends on.</summary>
internal static class InteractionSection
{
    private const int ChartedPairs = 3; // Weaker pairs seldom show in a chart.

    public static void Add(Page page, Explanation explanation)
    {
        if (explanation.Interactions.Count == 0)
            return;
        page.Add(
            $"""<h2>Effects that depend on another column</h2><p>Each line is one column's curve in a part of the rows. Where they differ in shape, the other column changes that effect.</p><div class="charts">"""
        );
        EncodedTable table = explanation.Fit.Table;
        IEnumerable<FeatureInteraction> pairs = explanation
            .Fit.Analysis.FindInteractions()
            .DistinctBy(pair => (table.ColumnAt(pair.First).Name, table.ColumnAt(pair.Second).Name));
        foreach (FeatureInteraction pair in pairs.Take(ChartedPairs))
        {
            // A number makes the better axis.
            if (EffectSection.HasLevels(table.ColumnAt(pair.First)))
                AddPair(page, explanation, pair.Second, pair.First);
            else
                AddPair(page, explanation, pair.First, pair.Second);
        }
        page.Add($"</div>");
    }

    private static void AddPair(Page page, Explanation explanation, int slot, int otherSlot)
    {
        TableColumn column = explanation.Fit.Table.ColumnAt(slot);
        TableColumn other = explanation.Fit.Table.ColumnAt(otherSlot);

        // Rows above the cut take the second colour. It is the median, or the value below that if the median is the largest.
        double[] sorted = [.. EffectSection.ValuesOf(explanation, otherSlot).DefaultIfEmpty().Order()];
        double cut = sorted.Take(sorted.Length / 2 + 1).LastOrDefault(value => value < sorted[^1], sorted[0]);
        string atCut = Wording.ValueOf(explanation[other.Name], cut);
        (string below, string above) = other switch
        {
            { IsCategory: true } => ($"is not {other.LevelAt(otherSlot)}", $"is {other.LevelAt(otherSlot)}"),
            { TwoValues: [var low, var high] } => ($"is {other.Describe(low)}", $"is {other.Describe(high)}"),
            _ => ($"up to {atCut}", $"above {atCut}"),
        };

        EffectPoint[] Curve(bool isAbove) =>
            column.InOwnUnits(explanation.Fit.Analysis.FindEffectCurve(slot, otherSlot, cut - other.Origin, isAbove));
        byte[] chart = Chart.Curves(
            Curve(isAbove: false),
            Curve(isAbove: true),
            column.Kind == ExplainedColumnKind.Date
        );
        page.Figure(
            column.NameAt(slot),
            $"its curve, by {other.Name}",
            chart,
            ("first", $"{other.Name} {below}"),
            ("second", $"{other.Name} {above}")
        );
    }
}
