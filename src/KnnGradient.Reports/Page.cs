using System.Globalization;
using System.Net;
using System.Text;

namespace KnnGradient.Reports;

/// <summary>Builds a self-contained page. Markup comes only from format strings, and every value put into one is escaped.</summary>
internal sealed class Page
{
    private const string Style = $$"""
        body { font: 16px/1.5 system-ui, sans-serif; color: #1d252c; background: #fff; max-width: 1120px; margin: 0 auto; padding: 16px 20px 48px; overflow-wrap: anywhere; }
        h1 { font-size: 1.7em; margin-bottom: 0; } h2 { margin: 1.1em 0 .3em; border-top: 1px solid #dde2e7; padding-top: .7em; } h3 { margin: 1.6em 0 0; }
        p { color: #4a5560; margin: .3em 0 .8em; max-width: 48em; }
        .scroll { overflow-x: auto; } table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
        th, td { text-align: left; padding: 5px 14px 5px 0; border-bottom: 1px solid #eceff2; overflow-wrap: normal; } thead th { font-size: .85em; color: #4a5560; }
        tbody th { font-weight: 600; overflow-wrap: break-word; max-width: 18em; } small { color: #66717c; } .number { white-space: nowrap; }
        .track { position: relative; height: 14px; min-width: 56px; } .wide { width: 22%; }
        .bar { position: absolute; height: 100%; border-radius: 2px; }
        .bar, .key { background: {{Chart.Grey}}; } .raises { background: {{Chart.Blue}}; } .lowers { background: {{Chart.Orange}}; } .varies { background: {{Chart.Purple}}; }
        .first { background: {{Chart.Green}}; } .second { background: {{Chart.Purple}}; } .band { background: {{Chart.Band}}; } .rows { background: {{Chart.Rows}}; }
        .legend { display: flex; flex-wrap: wrap; gap: 0 16px; font-size: .85em; color: #4a5560; margin: .3em 0 .6em; }
        .key { display: inline-block; width: 14px; height: 10px; margin-right: 5px; } .key.line { height: 2px; background: #1d252c; vertical-align: middle; }
        .findings { font-size: 1.08em; padding-left: 1.2em; } .warnings { color: #4a5560; padding-left: 1.2em; } .third { width: 30%; } td.name, td.effect { overflow-wrap: break-word; max-width: 9em; } td.effect { width: 45%; }
        .alerts { background: #fdf3e7; border-left: 4px solid {{Chart.Orange}}; padding: 8px 12px 8px 2em; }
        .zero { position: absolute; top: -5px; bottom: -5px; width: 1px; background: #4a5560; } h2.class { font-size: 1.6em; border-top: 3px solid #1d252c; }
        .range { position: absolute; top: 6px; height: 2px; background: #1d252c; }
        .charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(300px, 100%), 1fr)); gap: 12px 24px; }
        figure { margin: 0; } img { width: 100%; } figcaption { font-size: .9em; }
        @media (max-width: 560px) {
          body { font-size: 14px; padding: 8px 12px; } th, td { padding-right: 8px; } td small { display: block; } tbody th { max-width: 12em; }
          table:has(.effect), table:has(.effect) tbody { display: block; } table:has(.effect) thead { display: none; }
          tr:has(.effect) { display: grid; grid-template-columns: minmax(0, 1fr) 25% 5.5em; align-items: center; border-bottom: 1px solid #eceff2; }
          tr:has(.effect) > * { width: auto; max-width: none; border: 0; } tr > td.effect { grid-column: 1 / -1; padding-top: 0; } td.effect small { display: inline; }
        }
        """;

    private readonly StringBuilder _html = new();

    public Page(string title)
    {
        Add(
            $"""<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">"""
        );
        Add(
            $"""<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'"><title>{title}</title>"""
        );
        _html.Append("<style>").Append(Style).Append("</style></head><body>");
        Add($"<h1>{title}</h1>");
    }

    public void Add(FormattableString markup) =>
        _html
            .AppendFormat(
                CultureInfo.InvariantCulture,
                markup.Format,
                Array.ConvertAll(markup.GetArguments(), value =>
                    value is IFormattable ? value : WebUtility.HtmlEncode(value?.ToString())
                )
            )
            .Append('\n');

    public void List(IEnumerable<string> items, string style)
    {
        Add($"""<ul class="{style}">""");
        foreach (string item in items)
            Add($"<li>{item}</li>");
        Add($"</ul>");
    }

    /// <summary>Says what some colours mean. Each is named by its style.</summary>
    public void Legend(params (string Style, string Meaning)[] keys)
    {
        Add($"""<div class="legend">""");
        foreach ((string style, string meaning) in keys)
            Add($"""<span><span class="key {style}"></span>{meaning}</span>""");
        Add($"</div>");
    }

    /// <summary>A bar from 0 to a value, and a line over its range, on a scale from <paramref name="start"/> to <paramref name="end"/>.</summary>
    public void Track(double start, double end, double value, double low, double high, string style)
    {
        double At(double position) => end > start ? 100 * Math.Clamp((position - start) / (end - start), 0, 1) : 0;
        Add(
            $"""<div class="track"><div class="bar {style}" style="left:{At(Math.Min(0, value)):F1}%;width:{Math.Abs(At(value) - At(0)):F1}%"></div>"""
        );
        if (high > low)
            Add($"""<div class="range" style="left:{At(low):F1}%;width:{At(high) - At(low):F1}%"></div>""");
        Add($"""<div class="zero" style="left:{At(0):F1}%"></div></div>""");
    }

    public void Figure(string title, string caption, byte[] png, params (string Style, string Meaning)[] keys)
    {
        Add($"<figure><figcaption><b>{title}</b> <small>{caption}</small></figcaption>");
        if (keys.Length > 0)
            Legend(keys);
        Add(
            $"""<img alt="Chart of {title} {caption}" src="data:image/png;base64,{Convert.ToBase64String(png)}"></figure>"""
        );
    }

    /// <summary>Ends the page with its warnings, and writes it.</summary>
    public void Finish(Stream stream, IEnumerable<string> warnings)
    {
        Add($"<h2>Warnings</h2>");
        List(warnings.Distinct().DefaultIfEmpty("None."), "warnings");
        stream.Write(Encoding.UTF8.GetBytes(_html + "</body></html>\n"));
    }
}
