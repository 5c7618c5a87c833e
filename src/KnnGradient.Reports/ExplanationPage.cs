using KnnGradient.ML;
using KnnGradient.ML.Explaining;

namespace KnnGradient.Reports;

/// <summary>The order of a report's sections.</summary>
internal static class ExplanationPage
{
    public static void Write(Stream stream, Explanation explanation, ReportOptions options, Action<Page> addMore)
    {
        Subject subject = explanation.Source;
        IReadOnlyList<DataNote> notes = options.Notes ?? explanation.Notes;
        string source = options.Source is null ? "" : $"{options.Source}: ";
        string meaning = explanation.DescribesModel
            ? "These effects describe the model, and not the data. Their ranges hold none of the label's noise."
            : "These effects are associations in this data, with the other columns held fixed. They are no proof of cause.";
        var page = new Page($"What changes {(explanation.DescribesModel ? "the model's " : "")}{subject.Name}");
        page.Add(
            $"<p><small>{source}{subject.RowCount:N0} rows, {subject.Table.Columns.Length:N0} columns used. {meaning}</small></p>"
        );

        string[] alerts = DataNote.TextsOf(
            notes.Where(note => note.Kind is DataNoteKind.GivesLabelAway or DataNoteKind.BehavesAsCodes)
        );
        if (alerts.Length > 0)
            page.List(alerts, "alerts");
        foreach (Explanation part in explanation.Parts)
        {
            if (explanation.Parts.Length > 1)
                page.Add(
                    $"""<h2 class="class">{subject.Name} {(part.DescribesModel ? "for" : "is")} {part.ClassName}</h2>"""
                );
            page.List(Sentences.Of(part), "findings");
            ImportanceSection.Add(page, part);
            EffectSection.Add(page, part);
            InteractionSection.Add(page, part);
            SubspaceSection.Add(page, part);
            if (options.ByColumnName is { } by)
                LevelSection.Add(page, part, part[by]);
        }

        addMore(page);
        IEnumerable<string> ownLeftOut = explanation
            .Notes.Where(note => note.Kind == DataNoteKind.ColumnLeftOut)
            .Select(note => note.Column!);
        page.Add(
            $"<h2>Columns left out</h2><p>{string.Join(", ", options.LeftOutColumnNames.Union(ownLeftOut).DefaultIfEmpty("None."))}</p>"
        );
        page.Finish(stream, DataNote.TextsOf(notes));
    }
}
