using KnnGradient.Reports;

namespace KnnGradient.ML;

/// <summary>Writes an explanation as one HTML page, with no scripts and no outside links.</summary>
public static class ExplanationReports
{
    /// <summary>Writes the findings, influences, elasticities, curves, levels, interactions and notes. A file of that name is replaced once the page is drawn.</summary>
    /// <exception cref="InvalidOperationException">The explanation has only slopes.</exception>
    public static void WriteReport(this Explanation explanation, string path)
    {
        ArgumentException.ThrowIfNullOrEmpty(path);
        using var page = new MemoryStream();
        explanation.WriteReport(page, new ReportOptions());
        File.WriteAllBytes(path, page.ToArray());
    }

    /// <summary>Writes the same page to a stream, which stays open.</summary>
    /// <exception cref="InvalidOperationException">The explanation has only slopes.</exception>
    public static void WriteReport(this Explanation explanation, Stream stream, ReportOptions options)
    {
        ArgumentNullException.ThrowIfNull(explanation);
        ArgumentNullException.ThrowIfNull(stream);
        ArgumentNullException.ThrowIfNull(options);
        ExplanationPage.Write(stream, explanation, options, addMore: _ => { });
    }
}

/// <summary>What a report shows besides its explanation.</summary>
public sealed record ReportOptions
{
    /// <summary>Where the rows came from, such as a file's name; or null.</summary>
    public string? Source { get; init; }

    /// <summary>An input within each of whose levels the mean effects are shown too; or null.</summary>
    public string? ByColumnName { get; init; }

    /// <summary>The notes to show, or null for the explanation's own.</summary>
    public IReadOnlyList<DataNote>? Notes { get; init; }

    /// <summary>The columns that were left out before the rows were explained.</summary>
    public IReadOnlyList<string> LeftOutColumnNames { get; init; } = [];
}
