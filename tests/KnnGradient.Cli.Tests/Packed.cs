using System.Globalization;
using System.IO.Compression;
using System.Security;
using System.Text;
using Parquet;
using Parquet.Schema;

namespace KnnGradient.Cli.Tests;

/// <summary>Tables as workbooks and Parquet files, with numbers, dates and texts each in their own type.</summary>
internal static class Packed
{
    private const string Main = "xmlns=\"http://schemas.openxmlformats.org/spreadsheetml/2006/main\"";
    private const string Relations = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

    public static byte[] Workbook(params (string Name, string[][] Rows)[] sheets)
    {
        using var stream = new MemoryStream();
        using (var zip = new ZipArchive(stream, ZipArchiveMode.Create))
        {
            void Add(string name, string xml)
            {
                using Stream entry = zip.CreateEntry(name, CompressionLevel.NoCompression).Open();
                entry.Write(Encoding.UTF8.GetBytes(xml));
            }

            Add(
                "xl/workbook.xml",
                $"<workbook {Main} xmlns:r=\"{Relations}\"><sheets>{string.Concat(sheets.Select((sheet, i) => $"<sheet name=\"{sheet.Name}\" sheetId=\"{i + 1}\" r:id=\"r{i}\"/>"))}</sheets></workbook>"
            );
            Add(
                "xl/_rels/workbook.xml.rels",
                $"<Relationships xmlns=\"http://schemas.openxmlformats.org/package/2006/relationships\"><Relationship Id=\"s\" Type=\"{Relations}/styles\" Target=\"styles.xml\"/>{string.Concat(sheets.Select((_, i) => $"<Relationship Id=\"r{i}\" Type=\"{Relations}/worksheet\" Target=\"worksheets/sheet{i}.xml\"/>"))}</Relationships>"
            );
            Add(
                "xl/styles.xml",
                $"<styleSheet {Main}><cellXfs><xf numFmtId=\"0\"/><xf numFmtId=\"14\" applyNumberFormat=\"1\"/></cellXfs></styleSheet>"
            );
            foreach ((int i, var sheet) in sheets.Index())
                Add(
                    $"xl/worksheets/sheet{i}.xml",
                    $"<worksheet {Main}><sheetData>{string.Concat(sheet.Rows.Select(row => $"<row>{string.Concat(row.Select(Cell))}</row>"))}</sheetData></worksheet>"
                );
        }

        return stream.ToArray();
    }

    public static byte[] Parquet(string[][] rows) => Task.Run(() => WriteParquet(rows)).GetAwaiter().GetResult();

    private static double? Number(string cell) =>
        double.TryParse(cell, CultureInfo.InvariantCulture, out double value) ? value : null;

    private static DateTime? Date(string cell) =>
        DateTime.TryParseExact(cell, "yyyy-MM-dd", CultureInfo.InvariantCulture, default, out DateTime date)
            ? date
            : null;

    private static string Cell(string cell) =>
        cell == "" ? "<c t=\"e\"><v>#DIV/0!</v></c>"
        : Number(cell) is not null ? $"<c><v>{cell}</v></c>"
        : Date(cell) is { } date ? $"<c s=\"1\"><v>{(int)date.ToOADate()}</v></c>"
        : $"<c t=\"inlineStr\"><is><t>{SecurityElement.Escape(cell)}</t></is></c>";

    private static async Task<byte[]> WriteParquet(string[][] rows)
    {
        DataField[] fields =
        [
            .. rows[0]
                .Zip(rows[1], (name, cell) => new DataField(
                        name,
                        Number(cell) is not null ? typeof(double?)
                            : Date(cell) is not null ? typeof(DateTime)
                            : typeof(string)
                    )),
        ];
        using var stream = new MemoryStream();
        await using (ParquetWriter writer = await ParquetWriter.CreateAsync(new ParquetSchema(fields), stream))
        {
            foreach (string[][] some in rows.Skip(1).Chunk(50))
            {
                using ParquetRowGroupWriter group = writer.CreateRowGroup();
                foreach ((int c, DataField field) in fields.Index())
                {
                    string[] cells = Array.ConvertAll(some, row => row[c]);
                    await (
                        field.ClrType == typeof(double)
                            ? group.WriteAsync<double>(field, Array.ConvertAll(cells, Number).AsMemory())
                        : field.ClrType == typeof(DateTime)
                            ? group.WriteAsync<DateTime>(
                                field,
                                Array.ConvertAll(cells, cell => Date(cell).Value).AsMemory()
                            )
                        : group.WriteAsync(field, cells)
                    );
                }
            }
        }

        return stream.ToArray();
    }
}
