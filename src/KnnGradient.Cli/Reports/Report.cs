using KnnGradient.Cli.Tables;
using KnnGradient.ML;
using KnnGradient.Reports;

namespace KnnGradient.Cli.Reports;

/// <summary>The pages of <c>train</c> and <c>evaluate</c>, which say how well a model predicts.</summary>
internal static class Report
{
    /// <summary>The page for a model that was just trained, after the explanation of its table.</summary>
    public static void Write(
        Stream stream,
        Dataset data,
        Explanation explanation,
        ReportOptions options,
        Performance performance
    )
    {
        string[] texts = [.. data.Features.Where(column => column.Use == TextUse.Words).Select(column => column.Name)];
        ExplanationPage.Write(stream, explanation, options, page =>
        {
            PerformanceSection.Add(page, performance);
            if (texts.Length > 0)
                page.Add(
                    $"<p>The saved model reads the words of {string.Join(", ", texts)}, but the effects above do not.</p>"
                );
        });
    }

    /// <summary>The page for a model alone, on a labelled file.</summary>
    public static void Write(Stream stream, string dataPath, Performance performance, IReadOnlyList<string> warnings)
    {
        var page = new Page($"Predicting {performance.Target.Name}");
        page.Add($"<p><small>{Path.GetFileName(dataPath)}: {performance.Target.Values.Length:N0} rows.</small></p>");
        PerformanceSection.Add(page, performance);
        page.Finish(stream, warnings);
    }
}
