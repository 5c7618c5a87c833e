using KnnGradient.Analysis;
using KnnGradient.Cli.Models;
using KnnGradient.Reports;

namespace KnnGradient.Cli.Reports;

/// <summary>The report's first table: what matters, which way, how much and how sure. It has a row per column.</summary>
internal static class ImportanceSection
{
    private const int ListedColumns = 15; // As many bars as can be read at a glance.

    public static void Add(Page page, Explanation explanation)
    {
        FeatureSet[] columns = [.. explanation.Columns.Take(ListedColumns)];
        string shown =
            explanation.Columns.Length > columns.Length
                ? $" These are the first {columns.Length} of {explanation.Columns.Length}."
                : "";
        page.Add(
            $"<h2>What matters</h2><p>Influence is how far a column typically moves {explanation.Subject} over these rows.{shown}</p>"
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
        foreach (FeatureSet column in columns)
        {
            FeatureEffect effect = Findings.Clearest(explanation, column);
            string colour =
                column.Slots.Length == 1 && column.Cycles.Count == 0 ? Findings.Word(effect.Direction)
                : Findings.Matters(explanation, column) ? "varies"
                : "";
            page.Add($"""<tr><th>{column.Name}</th><td class="wide">""");
            page.Track(0, columns[0].Influence, column.Influence, double.NaN, double.NaN, colour);
            page.Add($"""</td><td class="number">{Page.Number(column.Influence)}</td>""");
            AddMeanEffect(page, column, effect, explanation.Encoder.Features[effect.Slot]);
        }

        page.Add($"</tbody></table>");
    }

    private static void AddMeanEffect(
        Page page,
        FeatureSet column,
        FeatureEffect effect,
        ContrastEncoder.Feature feature
    )
    {
        string[] notes =
        [
            effect.Direction switch
            {
                EffectDirection.Varies => "goes both ways",
                EffectDirection.None => "too small to matter",
                EffectDirection.CannotTell => "may be 0",
                _ => "",
            },
            column.Slots.Length > 1 ? $"the clearest of {column.Slots.Length + 1} categories" : "",
            .. column.Cycles.Select(cycle => $"has a {Findings.NameOf(cycle)} cycle"),
            column.Sources.Length > 0 ? $"follows {string.Join(", ", column.Sources)}" : "",
            Findings.Words(effect.Doubt),
        ];
        page.Add(
            $"""<td class="effect"><span class="number">{Page.Signed(effect.Mean.Value)}</span> <small>{(feature.Level is null ? "" : $"for {feature.LevelName} ")}{feature.Unit} ({Findings.Range(effect.Mean)}){string.Concat(notes.Where(note => note != "").Select(note => $"; {note}"))}</small></td></tr>"""
        );
    }
}
