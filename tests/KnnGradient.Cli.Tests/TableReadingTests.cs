using System.Globalization;
using System.IO.Compression;
using System.Text;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

public class TableReadingTests : Workspace
{
    private const string Command = "gradients data.csv --method paper --neighbors 30 --lambda 0.1 --ignore grade,dear";

    private static readonly Dictionary<string, Func<string[][], byte[]>> Savings = new()
    {
        ["UTF-8 with a mark"] = rows => [.. Encoding.UTF8.Preamble, .. Utf8(Join(rows))],
        ["UTF-16"] = rows => [.. Encoding.Unicode.Preamble, .. Encoding.Unicode.GetBytes(Join(rows, "\t", "\r\n"))],
        ["big-endian UTF-16 without a mark"] = rows => Encoding.BigEndianUnicode.GetBytes(Join(rows)),
        ["Windows-1252"] = rows => Encoding.Latin1.GetBytes(Join(rows)),
        ["decomposed accents"] = rows => Utf8(Join(rows).Normalize(NormalizationForm.FormD)),
        ["carriage returns alone"] = rows => Utf8(Join(rows, ",", "\r").TrimEnd()),
        ["semicolons and decimal commas"] = rows => Utf8(Join(rows, ";").Replace('.', ',')),
        ["a separator hint"] = rows => Utf8("sep=;\n" + Join(rows, ";")),
        ["quoted thousands"] = rows =>
            Utf8(Join(Change(rows, 4, cell => $"\"{Number(cell).ToString("N1", CultureInfo.InvariantCulture)}\""))),
        ["German numbers with a currency"] = rows =>
            Utf8(
                Join(
                    Change(Change(rows, 0, cell => cell.Replace('.', ',')), 4, cell =>
                        Number(cell)
                            .ToString("N1", CultureInfo.InvariantCulture)
                            .Replace(',', '_')
                            .Replace('.', ',')
                            .Replace('_', '.') + " €"
                    ),
                    ";"
                )
            ),
        ["everything quoted and padded"] = rows => Utf8(Join(rows.Select(row => row.Select(cell => $" \"{cell} \"")))),
        ["a title and empty rows"] = rows => Utf8("Sales, by price\nprice,,,,,,\n\n" + Join(rows, ",", "\n,,,,,,\n\n")),
        ["trailing separators"] = rows => Utf8(Join(rows, ",", ",\n")),
        ["NA"] = rows => Utf8(Join(Change(rows, 1, cell => cell == "" ? "NA" : cell))),
        ["a question mark"] = rows => Utf8(Join(Change(rows, 1, cell => cell == "" ? " ?" : cell))),
        ["the label in another case"] = rows => Utf8(Join(rows).Replace("price", " PRICE ", StringComparison.Ordinal)),
        ["day-first dates"] = rows => Utf8(Join(Dates(rows, "dd'/'MM'/'yyyy"))),
        ["month-first dates"] = rows => Utf8(Join(Dates(rows, "M'/'d'/'yyyy h:mm tt"))),
        ["worded dates"] = rows => Utf8(Join(Dates(rows, "d-MMM-yy"))),
        ["an identifier"] = rows => Utf8(Join(rows.Select((row, i) => row.Prepend(i == 0 ? "id" : $"H{i}")))),
        ["inch marks"] = rows => Utf8(Join(Change(rows, 5, cell => $"5\" {cell}"))),
        ["a row of totals"] = rows => Utf8(Join(rows) + "Total,2400,,,230000,,\n"),
        ["columns aligned by spaces"] = rows =>
            Utf8(Join(rows.Select(row => row.Select(cell => (cell == "" ? "?" : cell).PadLeft(12))), " ")),
        ["a spreadsheet's error"] = rows => Utf8(Join(Change(rows, 1, cell => cell == "" ? "#DIV/0!" : cell))),
        ["compact dates"] = rows => Utf8(Join(Dates(rows, "yyyyMMdd"))),
        ["compact times"] = rows => Utf8(Join(Dates(rows, "yyyyMMdd'T'HHmmss"))),
        ["a row counter"] = rows => Utf8(Join(rows.Select((row, i) => row.Prepend(i == 0 ? "instant" : $"{i}")))),
        ["shuffled numeric identifiers"] = rows =>
            Utf8(Join(rows.Select((row, i) => row.Prepend(i == 0 ? "HouseId" : $"{i * 37 % 101}")))),
        ["codes that are mostly digits"] = rows =>
            Utf8(
                Join(
                    rows.Select(
                        (row, i) =>
                            row.Prepend(
                                i == 0 ? "ticket"
                                : i % 4 == 0 ? $"PC {i}"
                                : $"{i * 977}"
                            )
                    )
                )
            ),
        ["a category in another case"] = rows =>
            Utf8(Join(rows.Select((row, i) => i == 2 ? row.Select(cell => cell.ToUpperInvariant()) : row))),
        ["a workbook"] = rows => Packed.Workbook(("Houses", rows)),
        ["Parquet"] = Packed.Parquet,
        ["gzip"] = rows => Gzip(Utf8(Join(rows))),
    };

    public static TheoryData<string> Ways => [.. Savings.Keys];

    [Theory]
    [MemberData(nameof(Ways))]
    public void A_file_saved_another_way_gives_the_clean_files_result(string way)
    {
        // The accented category is the rarer one here, so that its name is in the result.
        string[][] rows = Change(Houses(), 2, kind => kind == "flat" ? "château" : "flat");
        Write("data.csv", Join(rows));
        Outcome clean = Run(Command, "--label", "price").Succeeded();
        Assert.Equal(["value", "d_size", "d_age", "d_kind.château", "d_sold"], clean.Cells[0]);
        File.WriteAllBytes(At("data.csv"), Savings[way](rows));
        Assert.Equal(clean.Output, Run(Command, "--label", "price").Succeeded().Output);
    }

    [Theory]
    [InlineData("x,y\n1,2\n2,3\noops,4\n4,5\n", "line 4, column 'x': 'oops' is not a number", "--text")]
    [InlineData("x,y\n1,2\ninf,3\n", "line 3, column 'x'", "infinite")]
    [InlineData("x,y\n1,2\n1e39,3\n", "line 3, column 'x'", "too large")]
    [InlineData("x;y\n1,234;2\n2,500;3\n", "line 2, column 'x': '1,234' is ambiguous", "--decimal")]
    [InlineData("x;y\n1,5;2\n2.5;3\n", "'2.5' on line 3 and '1,5' on line 2", "decimal mark")]
    [InlineData("x,y\n01/02/2024,2\n03/04/2024,3\n", "'01/02/2024' is ambiguous", "--dates")]
    [InlineData("x,y\n1,2\n3\n4,5\n", "line 3: the row has 1 cells", "--separator")]
    [InlineData("x,y\n1,2\n\"3,4\n5,6\n", "line 3", "quotation mark")]
    [InlineData("x,yy\n1,2\n", "no column 'y'", "Did you mean")]
    [InlineData("x,y\n", "no rows", "header")]
    [InlineData("x,y\n1,\n2,NA\n", "empty in every row", "--label")]
    [InlineData("", "is empty", "header")]
    [InlineData("PK\u0003\u0004", "workbook", "CSV")]
    public void Bad_input_gets_one_line_with_the_cause_and_the_fix(string text, string cause, string fix)
    {
        Write("data.csv", text);
        Run("gradients data.csv --label y").Failed(1, cause, fix);
    }

    [Theory]
    [InlineData("x;y\n1,000;2\n2,000;4\n3,000;6\n", "--decimal comma", 2)]
    [InlineData("x;y\n1,000;2\n2,000;4\n3,000;6\n", "--decimal point", 0.002)]
    [InlineData("x,y\n01/01/2024,2\n02/01/2024,4\n03/01/2024,6\n", "--dates dmy", 2)]
    [InlineData("x,y\n(10%),2\n−5%,4\n0%,6\n", "", 40)]
    [InlineData("x,y\n1700000000.25,2\n1700000000.5,4\n1700000000.75,6\n", "", 8)]
    [InlineData("x,y\nNo,2\nyes,4\nTRUE,4\n", "", 2)]
    public void Flags_and_notations_give_the_right_slope(string text, string flags, double slope)
    {
        Write("data.csv", text);
        Assert.Equal(
            slope,
            Run($"gradients data.csv --label y --method paper --neighbors 3 --lambda 0 --keep-matches {flags}")
                .Succeeded()
                .Numbers("d_x")[0],
            slope * 1e-5
        );
    }

    [Fact]
    public void A_mistyped_label_suggests_the_nearest_name()
    {
        Write("data.csv", Join(Houses()));
        Run("explain data.csv --label prize").Failed(1, "Did you mean 'price'?");
    }

    [Fact]
    public void A_gzip_file_that_was_cut_short_is_refused()
    {
        File.WriteAllBytes(At("data.csv"), Gzip(Utf8(Join(Houses(3000))))[..^900]);
        Run("gradients data.csv --label price").Failed(1, "cut short");
    }

    [Fact]
    public void Too_many_columns_are_refused_at_the_header()
    {
        Write("data.csv", string.Join(',', Enumerable.Range(0, 100_002).Select(i => $"c{i}")) + "\n");
        Run("gradients data.csv --label c0").Failed(1, "the limit is 100,000");
    }

    [Theory]
    [InlineData("text")]
    [InlineData("columns aligned by spaces")]
    [InlineData("a workbook")]
    [InlineData("Parquet")]
    public void Mangled_bytes_are_read_or_refused_with_a_message(string way)
    {
        int cases = Fuzzing.Cases(way == "text" ? 300 : 50);
        (byte[] clean, byte[] telling, int refused) = (
            way == "text" ? Utf8(Join(Houses(12))) : Savings[way](Houses(12)),
            Utf8(",;\t\"\r\n\0.-e(%€ "),
            0
        );
        for (int seed = 0; seed < cases; seed++)
        {
            var random = new Random(seed);
            List<byte> bytes = [.. seed % 10 == 0 ? Gzip(clean) : clean];
            for (int change = random.Next(1, 6); change > 0; change--)
            {
                int at = random.Next(bytes.Count);
                // A packed file that changes its length is refused at once, which would test little.
                bytes.RemoveRange(
                    at,
                    way is "a workbook" or "Parquet" ? 1 : Math.Min(random.Next(3), bytes.Count - at)
                );
                bytes.Insert(at, random.Next(3) == 0 ? (byte)random.Next(256) : telling[random.Next(telling.Length)]);
            }

            File.WriteAllBytes(At("data.csv"), [.. bytes]);
            Exception failure = Record.Exception(() =>
                Dataset.Load(At("data.csv"), "price", new ReadOptions(), new Terminal(TextWriter.Null, false, true))
            );
            Assert.True(failure is null or InputException, $"Seed {seed}: {failure}");
            refused += failure is null ? 0 : 1;
        }

        Assert.InRange(refused, 1, cases - 1);
    }

    private static byte[] Utf8(string text) => Encoding.UTF8.GetBytes(text);

    private static double Number(string cell) => double.Parse(cell, CultureInfo.InvariantCulture);

    private static string[][] Change(string[][] rows, int column, Func<string, string> change) =>
        [rows[0], .. rows.Skip(1).Select(row => row.Select((cell, j) => j == column ? change(cell) : cell).ToArray())];

    private static string[][] Dates(string[][] rows, string format) =>
        Change(rows, 3, cell =>
            DateTime.Parse(cell, CultureInfo.InvariantCulture).ToString(format, CultureInfo.InvariantCulture)
        );

    private static byte[] Gzip(byte[] bytes)
    {
        using var stream = new MemoryStream();
        using (var zip = new GZipStream(stream, CompressionLevel.Fastest))
            zip.Write(bytes);
        return stream.ToArray();
    }
}
