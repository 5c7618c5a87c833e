using System.Globalization;
using System.Net;
using System.Text;

namespace KnnGradient.Cli.Reports;

/// <summary>Builds a self-contained page. Markup comes only from format strings, and every value put into one is escaped.</summary>
internal sealed class Page
{
    private const string Style = """
        body { font: 16px/1.5 system-ui, sans-serif; color: #1d252c; background: #fff; max-width: 1120px; margin: 0 auto; padding: 16px 20px 48px; overflow-wrap: anywhere; }
        h1 { font-size: 1.7em; margin-bottom: 0; } h2 { margin-top: 2em; border-top: 1px solid #dde2e7; padding-top: 1em; } h3 { margin: 1.6em 0 0; }
        p { color: #4a5560; margin: .3em 0 .8em; max-width: 48em; }
        .scroll { overflow-x: auto; } table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
        th, td { text-align: left; padding: 5px 14px 5px 0; border-bottom: 1px solid #eceff2; overflow-wrap: normal; } thead th { font-size: .85em; color: #4a5560; }
        tbody th { font-weight: 600; overflow-wrap: anywhere; min-width: 5.5em; max-width: 18em; } small { color: #66717c; } .number { white-space: nowrap; }
        .track { position: relative; height: 14px; min-width: 70px; } .wide { width: 30%; }
        .bar { position: absolute; height: 100%; border-radius: 2px; background: #8a94a0; } .raises { background: #1f6fb2; } .lowers { background: #d9741a; }
        .range { position: absolute; top: 6px; height: 2px; background: #1d252c; }
        .charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(300px, 100%), 1fr)); gap: 12px 24px; }
        figure { margin: 0; } img { width: 100%; } figcaption { font-size: .9em; }
        @media (max-width: 560px) { body { font-size: 14px; padding: 8px 12px; } th, td { padding-right: 8px; } .optional { display: none; } td small { display: block; } }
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

    /// <summary>A number to about three significant digits, without an exponent where it can be read easily.</summary>
    public static string Number(double value) =>
        double.IsNaN(value)
            ? "n/a"
            : value.ToString(Math.Abs(value) is >= 1000 and < 1e12 ? "N0" : "G3", CultureInfo.InvariantCulture);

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

    public void Figure(string title, string caption, byte[] png) =>
        Add(
            $"""<figure><figcaption><b>{title}</b> <small>{caption}</small></figcaption><img alt="{title}: {caption}" src="data:image/png;base64,{Convert.ToBase64String(png)}"></figure>"""
        );

    public void Write(Stream stream) => stream.Write(Encoding.UTF8.GetBytes(_html + "</body></html>\n"));
}
