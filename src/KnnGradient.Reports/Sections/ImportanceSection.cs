using KnnGradient.Analysis;
using KnnGradient.ML;
using KnnGradient.ML.Explaining;

namespace KnnGradient.Reports;

/// <summary>The report's first table: what matters, which way, how much and how sure. It has a row per column.</summary>
internal static class ImportanceSection
{
    public const int ListedColumns = 15; // As many bars as can be read at a glance.

    public static void Add(Page page, Explanation explanation)
    {
        ExplainedColumn[] columns = [.. explanation.Columns.Take(ListedColumns)];
        string shown =
            explanation.Columns.Count > columns.Length
                ? $" These are the first {columns.Length} of {explanation.Columns.Count}."
                : "";
        string elasticities = columns.Any(column => column.Elasticity is not null)
            ? " An elasticity is its change in per cent when the column rises by 1%."
            : "";
        page.Add(
            $"<h2>What matters</h2><p>Influence is how far a column typically moves {explanation.Subject} over these rows.{elasticities}{shown}</p>"
        );
        page.Legend(
            ("raises", "raises"),
            ("lowers", "lowers"),
            ("varies", "goes both ways, or has several categories or a cycle"),
            ("", "direction unknown, or no effect")
        );
        page.Add(
            $"""<table><thead><tr><th>Column</th><th colspan="2">Influence</th><th>Mean effect, and its 95% range</th></tr></thead><tbody>"""
        );
        foreach (ExplainedColumn column in columns)
        {
            string colour =
                column.Effects.Count() == 1 && column.Cycles.Count == 0 ? EffectSection.StyleOf(column.Direction)
                : Sentences.Matters(explanation, column) ? "varies"
                : "";
            page.Add($"""<tr><th>{column.Name}</th><td class="wide">""");
            page.Track(0, columns[0].Influence, column.Influence, double.NaN, double.NaN, colour);
            page.Add($"""</td><td class="number">{Figures.Number(column.Influence)}</td>""");
            AddMeanEffect(page, column);
        }

        page.Add($"</tbody></table>");
    }

    private static void AddMeanEffect(Page page, ExplainedColumn column)
    {
        ColumnEffect effect = column.Effect;
        string[] notes =
        [
            effect.Direction switch
            {
                EffectDirection.Varies => "goes both ways",
                EffectDirection.None => "too small to matter",
                EffectDirection.CannotTell => "may be 0",
                _ => "",
            },
            column.Levels.Count > 2 ? $"the clearest of {column.Levels.Count} categories" : "",
            .. column.Cycles.Select(cycle => $"has a {Wording.Of(cycle)} cycle"),
            column.Follows.Count > 0 ? $"follows {string.Join(", ", column.Follows)}" : "",
            effect.Caution,
            column.Elasticity is { } elasticity
                ? $"elasticity {Figures.Signed(elasticity.Value)} ({Wording.Range(elasticity)})"
                : "",
        ];
        string level = effect.Level is null ? "" : $"for {effect.Level} ";
        string remarks = string.Concat(notes.Where(note => note != "").Select(note => $"; {note}"));
        page.Add(
            $"""<td class="effect"><span class="number">{Figures.Signed(effect.Mean.Value)}</span> <small>{level}{effect.Unit} ({Wording.Range(effect.Mean)}){remarks}</small></td></tr>"""
        );
    }
}
