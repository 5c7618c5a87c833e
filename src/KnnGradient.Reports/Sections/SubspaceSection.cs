using KnnGradient.Analysis;
using KnnGradient.Analysis.Effects;
using KnnGradient.Data;
using KnnGradient.ML;
using KnnGradient.ML.Explaining;

namespace KnnGradient.Reports;

/// <summary>The report's summary plot (Constantine, 2015): the label against the mix of columns along which it changes most.</summary>
internal static class SubspaceSection
{
    private const int MostDirections = 2; // More cannot be read from plots of one at a time.
    private const double SmallestShare = 0.9; // With less of the squared slope, the plots would mostly show what they leave out.
    private const double SmallestWeight = 0.2; // A column with less makes under a twentieth of a direction.

    public static void Add(Page page, Explanation explanation)
    {
        if (explanation.HardlyPredicts || explanation.Fit.Analysis.EffectsByOutput?.Rows is not { } rows)
            return;
        ActiveSubspace subspace = explanation.Fit.Analysis.FindActiveSubspace();
        double[] eigenvalues = [.. subspace.Eigenvalues.Select(eigenvalue => eigenvalue.Value)];
        double share = eigenvalues.Take(subspace.Rank).Sum() / eigenvalues.Sum();
        int[][] mixed =
        [
            .. subspace.Directions.Select(weights =>
                Array.FindAll(subspace.Slots.Used, slot => Math.Abs(weights[slot]) >= SmallestWeight)
            ),
        ];
        int columnCount = mixed.SelectMany(slots => slots).DistinctBy(explanation.Fit.Table.ColumnAt).Count();
        if (subspace.Rank > MostDirections || !(share >= SmallestShare) || columnCount <= subspace.Rank)
            return;

        page.Add(
            $"<h2>The active subspace</h2><p>{Math.Floor(100 * share)}% of the squared slope of {explanation.Subject} lies along {(subspace.Rank == 1 ? "one mix" : "two mixes")} of the columns. Each column counts in standard deviations, and each dot is a row.</p>"
        );
        page.Add($"""<div class="charts">""");
        for (int direction = 0; direction < subspace.Rank; direction++)
        {
            IReadOnlyList<double> weights = subspace.Directions[direction];
            IEnumerable<string> terms = mixed[direction]
                .OrderByDescending(slot => Math.Abs(weights[slot]))
                .Select(slot => $"{Figures.Signed(Math.Round(weights[slot], 2))} {explanation.Fit.Table.NameAt(slot)}");
            page.Figure(
                $"Mix {direction + 1}",
                string.Join(" ", terms),
                Chart.Scatter(Dots(explanation.Fit, rows, subspace, direction))
            );
        }
        page.Add($"</div>");
    }

    private static IEnumerable<(double X, double Y)> Dots(
        ClassFit fit,
        EffectRows rows,
        ActiveSubspace subspace,
        int direction
    )
    {
        TrainingData data = rows.Model.Data;
        Readout readout = fit.Model.Readout;
        foreach (int row in Chart.SampleRows(data.RowCount))
        {
            float[] cells = [.. fit.ForModel(data.Row(row))];
            float[] outputs = [.. Enumerable.Range(0, readout.Count).Select(output => readout.CellIn(cells, output))];
            yield return (subspace.Map.Apply(outputs, direction), fit.LabelOrigin + data.Labels[row]);
        }
    }
}
