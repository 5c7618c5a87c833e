using System.Numerics.Tensors;
using KnnGradient.Analysis;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Reports;

/// <summary>The cross-validation behind a report; the first assessment is of the model that was saved.</summary>
internal sealed record Performance(Target Target, int Folds, Assessment[] Assessments);

/// <summary>The page that <c>--report</c> writes.</summary>
internal static class Report
{
    private const int ListedFeatures = 15,
        ChartedFeatures = 6,
        ChartedRows = 600,
        ListedClasses = 20;

    public static void Write(Stream stream, Dataset data, Explanation[] explanations, Performance? performance)
    {
        var page = new Page($"What changes {data.Label.Name}");
        page.Add(
            $"<p>{Path.GetFileName(data.Path)}: {data.RowCount:N0} rows, {data.Features.Length:N0} feature columns. Effects are associations in this data with the other features held fixed, not proof of cause.</p>"
        );
        int[] rows = [.. Enumerable.Range(0, data.RowCount)];
        new Random(0).Shuffle(rows);
        rows = rows[..Math.Min(rows.Length, ChartedRows)];
        if (performance is not null)
            AddPerformance(page, performance, rows);
        foreach (Explanation explanation in explanations)
        {
            page.Add($"<h2>Effects on {explanation.Subject}</h2>");
            if (explanation.Ranked[0].Share == 0)
            {
                page.Add($"<p>No feature changes it by more than the noise.</p>");
                continue;
            }

            AddImportance(page, explanation);
            AddCharts(page, data, explanation, rows);
        }

        page.Write(stream);
    }

    private static void AddPerformance(Page page, Performance performance, int[] rows)
    {
        (Target target, int folds, Assessment[] assessments) = performance;
        page.Add(
            $"""<h2>How well it predicts</h2><p>ML.NET's metrics on held-out rows, from {folds} folds. FastForest and FastTree are at their defaults.</p><div class="scroll"><table><thead><tr><th>Metric</th>"""
        );
        foreach (Assessment assessment in assessments)
            page.Add($"<th>{assessment.Trainer}</th>");
        page.Add($"</tr></thead><tbody>");
        foreach ((int m, var metric) in assessments[0].Metrics.Index())
            AddRow(
                page,
                string.Concat(metric.Name.Select((c, i) => i > 0 && char.IsUpper(c) ? $" {c}" : $"{c}")),
                assessments.Select(assessment =>
                    assessment.Metrics[m].Value is var value && value is > 0.1 and < 1
                        ? $"{value:F4}"
                        : Page.Number(value)
                )
            );
        page.Add($"</tbody></table></div><h3>Predicted against actual</h3>");

        float[][] predictions = assessments[0].Predictions;
        if (target.Task != LearningTask.Regression)
            AddConfusion(page, target, Array.ConvertAll(predictions, own => own.Length == 1
                        ? own[0] > 0.5
                            ? 1
                            : 0
                        : TensorPrimitives.IndexOfMax<float>(own)));
        page.Add($"""<div class="charts">""");
        if (target.Task == LearningTask.Regression)
            page.Figure(
                "Prediction",
                $"against the actual {target.Name}",
                Chart.Scatter(
                    rows.Select(row => (target.Values[row], (double)predictions[row][0])),
                    Chart.Guide.Diagonal
                )
            );
        if (target.Task == LearningTask.Binary)
        {
            var tenths = Enumerable
                .Range(0, predictions.Length)
                .OrderBy(row => predictions[row][0])
                .Chunk((predictions.Length + 9) / 10);
            page.Figure(
                $"Actual share of {target.Classes[1]}",
                "against predicted probability, by tenths of the rows",
                Chart.Scatter(
                    tenths.Select(tenth =>
                        (tenth.Average(row => (double)predictions[row][0]), tenth.Average(row => target.Values[row]))
                    ),
                    Chart.Guide.Diagonal
                )
            );
        }

        page.Add($"</div>");
    }

    private static void AddConfusion(Page page, Target target, int[] predicted)
    {
        int[] classes = target.Commonest(ListedClasses);
        Dictionary<(int, int), int> counts = predicted
            .Select((guess, row) => ((int)target.Values[row], guess))
            .CountBy(pair => pair)
            .ToDictionary();
        page.Add($"""<div class="scroll"><table><thead><tr><th>Actual</th>""");
        foreach (int guess in classes)
            page.Add($"<th>Predicted {target.Classes[guess]}</th>");
        page.Add($"</tr></thead><tbody>");
        foreach (int actual in classes)
            AddRow(
                page,
                target.Classes[actual],
                classes.Select(guess => $"{counts.GetValueOrDefault((actual, guess)):N0}")
            );
        page.Add($"</tbody></table></div><br>");
    }

    private static void AddRow(Page page, string heading, IEnumerable<string> cells)
    {
        page.Add($"<tr><th>{heading}</th>");
        foreach (string cell in cells)
            page.Add($"""<td class="number">{cell}</td>""");
        page.Add($"</tr>");
    }

    private static void AddImportance(Page page, Explanation explanation)
    {
        FeatureImportance[] listed = [.. explanation.Ranked.Take(ListedFeatures)];
        double scale = 100 / listed.Max(feature => double.MaxNumber(feature.Importance.Value, feature.Importance.High));
        page.Add(
            $"<p>Importance is the typical change for one standard deviation of the feature; the line is its 95% range.{(explanation.Ranked.Length > listed.Length ? $" These are the first {listed.Length} of {explanation.Ranked.Length}." : "")}</p>"
        );
        page.Add(
            $"""<div class="scroll"><table><thead><tr><th>Feature</th><th colspan="2">Importance</th><th class="optional">Direction</th><th>Mean effect</th></tr></thead><tbody>"""
        );
        foreach (FeatureImportance feature in listed)
        {
            ((double value, double low, double high), string direction) = (
                feature.Importance,
                Explanation.Direction(feature)
            );
            page.Add(
                $"""<tr><th>{feature.Name}</th><td class="wide"><div class="track"><div class="bar {direction}" style="width:{value * scale:F1}%"></div>"""
            );
            if (high > low)
                page.Add(
                    $"""<div class="range" style="left:{low * scale:F1}%;width:{(high - low) * scale:F1}%"></div>"""
                );
            page.Add(
                $"""</div></td><td class="number">{Page.Number(value)}</td><td class="optional">{direction}</td>"""
            );
            page.Add(
                $"""<td><span class="number">{(feature.MeanGradient > 0 ? "+" : "")}{Page.Number(feature.MeanGradient)}</span> <small>{explanation.Encoder.Features[feature.Slot].Unit}</small></td></tr>"""
            );
        }

        page.Add($"</tbody></table></div>");
    }

    private static void AddCharts(Page page, Dataset data, Explanation explanation, int[] rows)
    {
        int width = explanation.Encoder.Features.Length;
        float[] points = [.. rows.SelectMany(row => new ArraySegment<float>(explanation.Points, row * width, width))],
            gradients = new float[points.Length];
        explanation.Analysis.Model.Estimate(points, gradients, excludeMatchingRows: true);
        page.Add(
            $"""<h3>Each leading feature's gradient</h3><p>A dot per sampled row. A level cloud is a straight-line effect; a tilted one is a curve; a thick one depends on other features.</p><div class="charts">"""
        );
        foreach (
            FeatureImportance importance in explanation.Ranked.Take(ChartedFeatures).Where(feature => feature.Share > 0)
        )
        {
            ContrastEncoder.Feature feature = explanation.Encoder.Features[importance.Slot];
            var dots = rows.Select(
                (_, i) =>
                    (
                        points[i * width + importance.Slot] + feature.Origin,
                        (double)gradients[i * width + importance.Slot]
                    )
            );
            page.Figure(
                feature.Name,
                $"effect {feature.Unit}, against its value",
                Chart.Scatter(dots, Chart.Guide.Zero, data.Features[feature.Column].Kind == ColumnKind.Date)
            );
        }

        ActiveSubspace subspace = explanation.Analysis.FindActiveSubspace(1);
        string mixture = string.Join(
            ", ",
            subspace
                .Directions[0]
                .Index()
                .OrderByDescending(factor => Math.Abs(factor.Item))
                .Take(5)
                .Where(factor => Math.Abs(factor.Item) >= 0.05)
                .Select(factor => $"{factor.Item:+0.00;-0.00} {subspace.FeatureNames[factor.Index]}")
        );
        page.Add(
            $"</div><h3>The leading active direction</h3><p>The one mixture of standardised features that matters most. It carries {100 * subspace.Eigenvalues[0].Value / explanation.Ranked.Sum(feature => Math.Pow(feature.Importance.Value, 2)):F0}% of the squared gradient. Its largest parts: {mixture}.</p>"
        );
        var position = new float[1];
        page.Add($"""<div class="charts">""");
        page.Figure(
            explanation.Class is null ? data.Label.Name : $"{data.Label.Name} is {explanation.Class}",
            "against position along the direction",
            Chart.Scatter(
                rows.Select(
                    (row, i) =>
                    {
                        subspace.Project(points.AsSpan(i * width, width), position);
                        return ((double)position[0], explanation.Labels[row]);
                    }
                ),
                Chart.Guide.None
            )
        );
        page.Add($"</div>");
    }
}
