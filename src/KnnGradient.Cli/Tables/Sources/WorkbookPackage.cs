using System.IO.Compression;
using System.Xml;
using System.Xml.Linq;

namespace KnnGradient.Cli.Tables;

/// <summary>What an .xlsx file's own XML shows, and the library that reads its cells does not.</summary>
internal sealed class WorkbookPackage(ZipArchive archive, XElement workbook) : IDisposable
{
    // The shared texts are held in memory, and a zip file can unpack to a thousand times its size.
    private const long MostUnpackedBytes = 1_000_000_000;

    // The list of sheets is held as a tree.
    private const long MostListCharacters = 20_000_000;

    /// <summary>Whether it counts days from 1904 and says so with "true". The library understands only "1".</summary>
    public bool HasUnread1904 =>
        Named(workbook, "workbookPr").Any(element => element.Attribute("date1904")?.Value == "true");

    public static WorkbookPackage Open(Stream file, string path)
    {
        // An entry cannot be read past the size that it states.
        var archive = new ZipArchive(file, ZipArchiveMode.Read, leaveOpen: true);
        double bytes = archive.Entries.Sum(entry => (double)entry.Length);
        if (bytes > MostUnpackedBytes)
            throw new InputException(
                $"{path} unpacks to {bytes:N0} bytes; the limit for a workbook is {MostUnpackedBytes:N0}. Save the sheet as CSV."
            );

        InputException Unsupported(string kind) =>
            new($"{path} is {kind}, which is not supported. Save it as an ordinary Excel workbook (.xlsx), or as CSV.");
        if (Entry(archive, "xl/workbook.bin") is not null)
            throw Unsupported("a binary workbook (.xlsb)");
        if (Entry(archive, "content.xml") is not null)
            throw Unsupported("an OpenDocument file");
        XElement workbook = Tree(archive, "xl/workbook.xml");
        if (workbook.Name.NamespaceName.Contains("purl.oclc.org", StringComparison.Ordinal))
            throw Unsupported("a Strict Open XML workbook");
        return new WorkbookPackage(archive, workbook);
    }

    /// <summary>A warning if a sheet's formulas were never worked out, as when a program wrote it; otherwise null.</summary>
    public string? CheckFormulas(string sheet)
    {
        string? id = Named(workbook, "sheet")
            .FirstOrDefault(element => element.Attribute("name")?.Value == sheet)
            ?.Attributes()
            .FirstOrDefault(element => element.Name.LocalName == "id")
            ?.Value;
        string? target = Named(Tree(archive, "xl/_rels/workbook.xml.rels"), "Relationship")
            .FirstOrDefault(element => element.Attribute("Id")?.Value == id)
            ?.Attribute("Target")
            ?.Value;
        if (target is null || Entry(archive, target.StartsWith('/') ? target[1..] : $"xl/{target}") is not { } entry)
            return null;

        long formulas = 0;
        long empty = 0;
        long zeros = 0;
        string? firstEmpty = null;
        using XmlReader xml = XmlReader.Create(
            entry.Open(),
            new XmlReaderSettings { CloseInput = true, IgnoreWhitespace = true }
        );
        string? address = null;
        bool isText = false;
        while (xml.Read())
        {
            if (xml is { NodeType: XmlNodeType.Element, LocalName: "c" })
            {
                address = xml.GetAttribute("r");
                isText = xml.GetAttribute("t") == "str";
            }
            if (xml is not { NodeType: XmlNodeType.Element, LocalName: "f" })
                continue;
            xml.Skip();
            string? value = xml is { NodeType: XmlNodeType.Element, LocalName: "v" }
                ? xml.ReadElementContentAsString()
                : null;
            bool isEmpty = value is null || (value == "" && !isText);
            formulas++;
            empty += isEmpty ? 1 : 0;
            zeros += value == "0" ? 1 : 0;
            firstEmpty ??= isEmpty ? address : null;
        }

        const string Fix = "Open the workbook in a spreadsheet and save it, so that they are worked out.";
        return empty > 0
                ? $"{empty} formulas{(firstEmpty is null ? "" : $", such as that in {firstEmpty},")} have no saved value, and count as missing. {Fix}"
            : zeros > 1 && zeros == formulas
                ? $"All {formulas} formulas have the saved value 0, which some programs write in place of a result. {Fix}"
            : null;
    }

    public void Dispose() => archive.Dispose();

    private static IEnumerable<XElement> Named(XElement tree, string name) =>
        tree.Descendants().Where(element => element.Name.LocalName == name);

    private static ZipArchiveEntry? Entry(ZipArchive archive, string name) =>
        archive.Entries.FirstOrDefault(entry =>
            entry.FullName.Replace('\\', '/').Equals(name, StringComparison.OrdinalIgnoreCase)
        );

    private static XElement Tree(ZipArchive archive, string name)
    {
        using XmlReader xml = XmlReader.Create(
            Entry(archive, name)?.Open() ?? throw new InvalidDataException(),
            new XmlReaderSettings { CloseInput = true, MaxCharactersInDocument = MostListCharacters }
        );
        return XElement.Load(xml);
    }
}
