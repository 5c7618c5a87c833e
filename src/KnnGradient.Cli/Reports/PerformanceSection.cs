using System.Numerics.Tensors;
using KnnGradient.Cli.Models;
using KnnGradient.Reports;

namespace KnnGradient.Cli.Reports;

/// <summary>How a model predicts: on a file of its own, or by cross-validation, where the first assessment is of the model that was saved.</summary>
internal sealed record Performance(Target Target, int? Folds, Assessment[] Assessments);

/// <summary>The report's metrics, and its charts of predicted against actual.</summary>
internal static class PerformanceSection
{
    // A larger confusion matrix does not fit the page.
    private const int ListedClasses = 20;

    public static void Add(Page page, Performance performance)
    {
        (Target target, int? folds, Assessment[] assessments) = performance;
        int[] rows = Chart.SampleRows(target.Values.Length);
        string source = folds is null
            ? "on the rows of this file."
            : $"on held-out rows, from {folds} folds. FastForest and FastTree are at their defaults.";
        page.Add(
            $"""<h2>How well it predicts</h2><p>ML.NET's metrics {source}</p><div class="scroll"><table><thead><tr><th>Metric</th>"""
        );
        foreach (Assessment assessment in assessments)
            page.Add($"<th>{assessment.Trainer}</th>");
        page.Add($"</tr></thead><tbody>");
        foreach ((int m, var metric) in assessments[0].Metrics.Index())
            AddRow(page, InWords(metric.Name), assessments.Select(assessment => Format(assessment.Metrics[m].Value)));
        page.Add($"</tbody></table></div><h3>Predicted against actual</h3>");

        float[][] predictions = assessments[0].Predictions;
        if (target.Task != LearningTask.Regression)
            AddConfusion(page, target, Array.ConvertAll(predictions, LikeliestClass));
        page.Add($"""<div class="charts">""");
        if (target.Task == LearningTask.Regression)
            page.Figure(
                "Prediction",
                $"against the actual {target.Name}; on the line they are equal",
                Chart.AgainstDiagonal(rows.Select(row => (target.Values[row], (double)predictions[row][0])))
            );
        if (target.Task == LearningTask.Binary)
        {
            var tenths = Enumerable
                .Range(0, predictions.Length)
                .OrderBy(row => predictions[row][0])
                .Chunk((predictions.Length + 9) / 10);
            page.Figure(
                $"Actual share of {target.Classes[1]}",
                "against predicted probability, by tenths of the rows; on the line they are equal",
                Chart.AgainstDiagonal(
                    tenths.Select(tenth =>
                        (tenth.Average(row => (double)predictions[row][0]), tenth.Average(row => target.Values[row]))
                    )
                )
            );
        }

        page.Add($"</div>");
    }

    private static string InWords(string name) =>
        string.Concat(name.Select((c, i) => i > 0 && char.IsUpper(c) ? $" {c}" : $"{c}"));

    // Good models' shares differ only in their later digits.
    private static string Format(double metric) => metric is > 0.1 and < 1 ? $"{metric:F4}" : Figures.Number(metric);

    private static int LikeliestClass(float[] probabilities) =>
        probabilities is [float ofYes] ? (ofYes > 0.5 ? 1 : 0) : TensorPrimitives.IndexOfMax<float>(probabilities);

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
}
