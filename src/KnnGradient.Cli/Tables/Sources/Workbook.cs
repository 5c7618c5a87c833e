using System.IO.Compression;
using System.Text;
using ExcelDataReader;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Tables;

/// <summary>Reads one sheet of an .xlsx or .xls file. A cell with an error, such as #DIV/0!, is empty.</summary>
internal static class Workbook
{
    // The shared texts are held in memory, and a zip file can unpack to a thousand times its size.
    private const long MostUnpackedBytes = 1_000_000_000;

    public static void CopyTo(
        ConvertedTable table,
        FileStream file,
        bool isPacked,
        string path,
        string? sheet,
        Action<string> warn
    )
    {
        if (isPacked)
            CheckUnpackedSize(file, path);
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        using IExcelDataReader reader = ExcelReaderFactory.CreateReader(
            file,
            new ExcelReaderConfiguration { LeaveOpen = true }
        );
        MoveToSheet(reader, path, sheet, warn);
        table.CheckShape(reader.RowCount, reader.FieldCount);
        while (reader.Read())
            table.WriteRow(Enumerable.Range(0, reader.FieldCount).Select(reader.GetValue));
    }

    // An entry cannot be read past the size that it states.
    private static void CheckUnpackedSize(FileStream file, string path)
    {
        using (var archive = new ZipArchive(file, ZipArchiveMode.Read, leaveOpen: true))
        {
            double bytes = archive.Entries.Sum(entry => (double)entry.Length);
            if (bytes > MostUnpackedBytes)
                throw new InputException(
                    $"{path} unpacks to {bytes:N0} bytes; the limit for a workbook is {MostUnpackedBytes:N0}. Save the sheet as CSV."
                );
        }

        file.Position = 0;
    }

    private static void MoveToSheet(IExcelDataReader reader, string path, string? wanted, Action<string> warn)
    {
        var sheets = new List<(string Name, bool IsUsed)>();
        do sheets.Add((reader.Name, reader.RowCount > 0 && reader.VisibleState == "visible"));
        while (reader.NextResult());

        int chosen = sheets.FindIndex(sheet =>
            wanted is null ? sheet.IsUsed : Names.Loose(sheet.Name) == Names.Loose(wanted)
        );
        string listed = string.Join(", ", sheets.Take(10).Select(sheet => Quote(sheet.Name)));
        if (chosen < 0)
            throw new InputException(
                wanted is null
                    ? $"{path} has no visible sheet with cells in it."
                    : $"{path} has no sheet {Quote(wanted)}. Its sheets are {listed}."
            );
        if (wanted is null && sheets.Count(sheet => sheet.IsUsed) > 1)
            warn(
                $"{path} has the sheets {listed}, and {Quote(sheets[chosen].Name)} is read. Name another with --sheet."
            );

        reader.Reset();
        for (int passed = 0; passed < chosen; passed++)
            reader.NextResult();
    }
}
