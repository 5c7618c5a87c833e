using KnnGradient.Analysis;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Tables;
using KnnGradient.Reports;

namespace KnnGradient.Cli.Reports;

/// <summary>The report's plots of one feature's curve, among the low and the high values of the feature that it depends on.</summary>
internal static class InteractionSection
{
    // Weaker pairs are only listed.
    private const int ChartedPairs = 3;

    public static void Add(Page page, Explanation explanation)
    {
        if (explanation.Interactions.Count == 0)
            return;

        int[] rows = Chart.SampleRows(explanation.Encoder.Columns[0].Values.Length);

        page.Add(
            $"""<h2>Effects that depend on another column</h2><p>Each line is one column's curve in a part of the rows. Where they differ in shape, the other column changes that effect.</p><div class="charts">"""
        );
        foreach (
            FeatureInteraction pair in explanation
                .Interactions.DistinctBy(pair =>
                    (explanation.ColumnOf(pair.First).Name, explanation.ColumnOf(pair.Second).Name)
                )
                .Take(ChartedPairs)
        )
        {
            // A number makes the better axis.
            (int slot, int other) = EffectSection.HasLevels(explanation, pair.First)
                ? (pair.Second, pair.First)
                : (pair.First, pair.Second);
            double origin = explanation.Encoder.Features[other].Origin;
            (double cut, string below, string above) = Halves(
                explanation,
                other,
                Array.ConvertAll(rows, row => explanation.Encoder.CellOf(explanation.Points, row, other) + origin)
            );
            EffectPoint[] Curve(bool isAbove) =>
                EffectSection.InColumn(
                    explanation.Analysis.FindEffectCurve(slot, other, cut - origin, isAbove),
                    explanation.Encoder.Features[slot]
                );
            ContrastEncoder.Feature feature = explanation.Encoder.Features[slot];
            string partner = explanation.Encoder.ColumnOf(other).Name;
            page.Figure(
                feature.Name,
                $"its curve, by {partner}",
                Chart.Curves(
                    Curve(isAbove: false),
                    Curve(isAbove: true),
                    explanation.Encoder.ColumnOf(slot).Kind == ColumnKind.Date
                ),
                ("first", $"{partner} {below}"),
                ("second", $"{partner} {above}")
            );
        }

        page.Add($"</div>");
    }

    // Rows above the cut take the second colour. It is the median, or the value below that if the median is the largest.
    private static (double Cut, string Below, string Above) Halves(Explanation explanation, int slot, double[] values)
    {
        double[] sorted = [.. values.Where(double.IsFinite).DefaultIfEmpty().Order()];
        double cut = sorted.Take(sorted.Length / 2 + 1).LastOrDefault(value => value < sorted[^1], sorted[0]);
        if (
            EffectSection.HasLevels(explanation, slot)
            && EffectSection.LevelNames(explanation.Encoder, slot) is var (low, high)
        )
            return (cut, $"is {low}", $"is {high}");

        string text =
            explanation.Encoder.ColumnOf(slot).Kind == ColumnKind.Date
                ? $"{DateTime.UnixEpoch.AddDays(cut):yyyy-MM-dd}"
                : Page.Number(cut);
        return (cut, $"up to {text}", $"above {text}");
    }
}
