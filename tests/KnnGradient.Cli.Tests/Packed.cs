using System.Globalization;
using System.IO.Compression;
using System.Security;
using Apache.Arrow;
using ParquetSharp;
using ParquetSharp.Arrow;
using Encoding = System.Text.Encoding;
using Schema = Apache.Arrow.Schema;

namespace KnnGradient.Cli.Tests;

/// <summary>Tables as workbooks and Parquet files, with numbers, dates and texts each in their own type.</summary>
internal static class Packed
{
    private const string Main = "xmlns=\"http://schemas.openxmlformats.org/spreadsheetml/2006/main\"";
    private const string Relations = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

    public static byte[] Workbook(params (string Name, string[][] Rows)[] sheets) =>
        Workbook(
            [
                .. sheets.Select(sheet =>
                    (
                        sheet.Name,
                        $"<sheetData>{string.Concat(sheet.Rows.Select(row => $"<row>{string.Concat(row.Select(Cell))}</row>"))}</sheetData>"
                    )
                ),
            ],
            format: "m/d/yy",
            from1904: ""
        );

    /// <summary>Cells of style 1 have the given format.</summary>
    public static byte[] Workbook((string Name, string Xml)[] sheets, string format, string from1904) =>
        Zip([
            (
                "xl/workbook.xml",
                $"<workbook {Main} xmlns:r=\"{Relations}\">{(from1904 == "" ? "" : $"<workbookPr date1904=\"{from1904}\"/>")}<sheets>{string.Concat(sheets.Select((sheet, i) => $"<sheet name=\"{sheet.Name}\" sheetId=\"{i + 1}\" r:id=\"r{i}\"/>"))}</sheets></workbook>"
            ),
            (
                "xl/_rels/workbook.xml.rels",
                $"<Relationships xmlns=\"http://schemas.openxmlformats.org/package/2006/relationships\"><Relationship Id=\"s\" Type=\"{Relations}/styles\" Target=\"styles.xml\"/>{string.Concat(sheets.Select((_, i) => $"<Relationship Id=\"r{i}\" Type=\"{Relations}/worksheet\" Target=\"worksheets/sheet{i}.xml\"/>"))}</Relationships>"
            ),
            (
                "xl/styles.xml",
                $"<styleSheet {Main}><numFmts><numFmt numFmtId=\"164\" formatCode=\"{format}\"/></numFmts><cellXfs><xf numFmtId=\"0\"/><xf numFmtId=\"164\" applyNumberFormat=\"1\"/></cellXfs></styleSheet>"
            ),
            .. sheets.Select(
                (sheet, i) => ($"xl/worksheets/sheet{i}.xml", $"<worksheet {Main}>{sheet.Xml}</worksheet>")
            ),
        ]);

    public static byte[] Zip(params (string Name, string Text)[] entries)
    {
        using var stream = new MemoryStream();
        using (var zip = new ZipArchive(stream, ZipArchiveMode.Create))
        {
            foreach ((string name, string text) in entries)
            {
                using Stream entry = zip.CreateEntry(name, CompressionLevel.NoCompression).Open();
                entry.Write(Encoding.UTF8.GetBytes(text));
            }
        }

        return stream.ToArray();
    }

    public static byte[] Parquet(string[][] rows) =>
        Parquet([
            .. rows[0]
                .Select(
                    (name, c) =>
                    {
                        string[] cells = [.. rows.Skip(1).Select(row => row[c])];
                        IArrowArray column =
                            Number(cells[0]) is not null
                                ? cells
                                    .Aggregate(new DoubleArray.Builder(), (built, cell) => built.Append(Number(cell)))
                                    .Build()
                            : Date(cells[0]) is not null
                                ? new Date32Array.Builder().AppendRange(cells.Select(cell => Date(cell).Value)).Build()
                            : new StringArray.Builder().AppendRange(cells).Build();
                        return (name, column);
                    }
                ),
        ]);

    public static byte[] Parquet(
        (string Name, IArrowArray Cells)[] columns,
        Func<WriterPropertiesBuilder, WriterPropertiesBuilder> configure = null,
        string pandas = null
    )
    {
        var schema = new Schema(
            columns.Select(column => new Field(column.Name, column.Cells.Data.DataType, nullable: true)),
            pandas is null ? null : [new("pandas", pandas)]
        );
        using var stream = new MemoryStream();
        using var builder = new WriterPropertiesBuilder();
        using var arrow = new ArrowWriterPropertiesBuilder();
        using (
            var writer = new FileWriter(
                stream,
                schema,
                (configure?.Invoke(builder) ?? builder).Build(),
                arrow.StoreSchema().Build(),
                leaveOpen: true
            )
        )
        {
            writer.WriteRecordBatch(
                new RecordBatch(schema, columns.Select(column => column.Cells), columns[0].Cells.Length),
                chunkSize: 50
            );
            writer.Close();
        }

        return stream.ToArray();
    }

    private static double? Number(string cell) =>
        double.TryParse(cell, CultureInfo.InvariantCulture, out double value) ? value : null;

    private static DateTime? Date(string cell) =>
        DateTime.TryParseExact(cell, "yyyy-MM-dd", CultureInfo.InvariantCulture, default, out DateTime date)
            ? date
            : null;

    public static string Cell(string cell) =>
        cell == "" ? "<c t=\"e\"><v>#DIV/0!</v></c>"
        : Number(cell) is not null ? $"<c><v>{cell}</v></c>"
        : Date(cell) is { } date ? $"<c s=\"1\"><v>{(int)date.ToOADate()}</v></c>"
        : $"<c t=\"inlineStr\"><is><t>{SecurityElement.Escape(cell)}</t></is></c>";
}
