using KnnGradient.Cli.Models;
using KnnGradient.Cli.Tables;
using KnnGradient.Reports;

namespace KnnGradient.Cli.Reports;

/// <summary>The page that <c>--report</c> writes.</summary>
internal static class Report
{
    public static void Write(
        Stream stream,
        Dataset data,
        Explanation[] explanations,
        Performance? performance,
        IReadOnlyList<string> warnings
    )
    {
        var page = new Page($"What changes {data.Label.Name}");
        page.Add(
            $"<p><small>{Path.GetFileName(data.Path)}: {data.RowCount:N0} rows, {data.Features.Length:N0} columns used. These effects are associations in this data, with the other columns held fixed. They are no proof of cause.</small></p>"
        );
        if (
            warnings
                .Where(warning =>
                    warning.Contains("the label away", StringComparison.Ordinal)
                    || warning.Contains("behave as codes", StringComparison.Ordinal)
                )
                .ToArray() is
            { Length: > 0 } alerts
        )
            page.List(alerts, "alerts");
        foreach (Explanation explanation in explanations)
        {
            if (explanations.Length > 1)
                page.Add($"""<h2 class="class">{data.Label.Name} is {explanation.Class}</h2>""");
            page.List(Findings.Of(explanation), "findings");
            ImportanceSection.Add(page, explanation);
            EffectSection.Add(page, explanation);
            InteractionSection.Add(page, explanation);
            LevelSection.Add(page, explanation);
        }

        if (performance is not null)
            PerformanceSection.Add(page, performance);
        page.Add(
            $"<h2>Columns left out</h2><p>{(data.LeftOut.Length == 0 ? "None." : string.Join(", ", data.LeftOut))}</p>"
        );
        if (
            data.Features.Where(column => column.Use == TextUse.Words).Select(column => column.Name).ToArray() is
            { Length: > 0 } texts
        )
            page.Add(
                $"<p>The saved model reads the words of {string.Join(", ", texts)}, but the effects above do not.</p>"
            );
        Finish(page, stream, warnings);
    }

    /// <summary>The page for a saved model on a labelled file.</summary>
    public static void Write(Stream stream, string dataPath, Performance performance, IReadOnlyList<string> warnings)
    {
        var page = new Page($"Predicting {performance.Target.Name}");
        page.Add($"<p><small>{Path.GetFileName(dataPath)}: {performance.Target.Values.Length:N0} rows.</small></p>");
        PerformanceSection.Add(page, performance);
        Finish(page, stream, warnings);
    }

    public static void Finish(Page page, Stream stream, IReadOnlyList<string> warnings)
    {
        page.Add($"<h2>Warnings</h2>");
        page.List(warnings.Distinct().DefaultIfEmpty("None."), "warnings");
        page.Write(stream);
    }
}
