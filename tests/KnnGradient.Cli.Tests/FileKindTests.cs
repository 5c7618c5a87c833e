using System.IO.Compression;
using Apache.Arrow;
using Apache.Arrow.Types;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using ParquetSharp;
using Column = KnnGradient.Cli.Tables.Column;
using Encoding = System.Text.Encoding;
using TimeUnit = Apache.Arrow.Types.TimeUnit;

namespace KnnGradient.Cli.Tests;

/// <summary>The types, layouts and faults that are special to Parquet, workbooks and JSON, and headers of several rows.</summary>
public class FileKindTests : Workspace
{
    private static readonly int[] Steps = [.. Enumerable.Range(0, 120).Select(i => i * 7 % 23)];
    private static readonly double NewYear = (new DateTime(2024, 1, 1) - DateTime.UnixEpoch).TotalDays;

    private readonly Terminal _terminal = new(TextWriter.Null, isInteractive: false, isQuiet: true);

    private Dictionary<string, Column> Read(byte[] bytes, string label = "y", ReadOptions options = null)
    {
        File.WriteAllBytes(At("table"), bytes);
        Dataset data = Dataset.Load(At("table"), label, options ?? new(), _terminal);
        return data.Features.Prepend(data.Label).ToDictionary(column => column.Name);
    }

    private Dictionary<string, Column> Read(string text, string label = "y", ReadOptions options = null) =>
        Read(Encoding.UTF8.GetBytes(text), label, options);

    private static void Near(IEnumerable<double> expected, Column column) =>
        Assert.Equal(expected, column.Values, (a, b) => a.Equals(b) || Math.Abs(a - b) < 1e-6);

    private static string Body(string more = "") =>
        string.Concat(Steps.Select(step => $"s{step % 3},{step}.5,{step % 4},{step * 2}{more}\n"));

    [Theory]
    [InlineData(ParquetDataPageVersion.V1, true)]
    [InlineData(ParquetDataPageVersion.V2, true)]
    [InlineData(ParquetDataPageVersion.V2, false)]
    public void Every_Parquet_type_gives_its_value_in_every_page_layout(
        ParquetDataPageVersion version,
        bool hasDictionary
    )
    {
        (string, IArrowArray)[] columns =
        [
            ("y", new Int64Array.Builder().AppendRange(Steps.Select(step => (long)step)).Build()),
            (
                "flag",
                Steps
                    .Aggregate(new BooleanArray.Builder(), (built, step) =>
                        step == 5 ? built.AppendNull() : built.Append(step % 2 == 1)
                    )
                    .Build()
            ),
            ("half", new HalfFloatArray.Builder().AppendRange(Steps.Select(step => (Half)(step / 4.0))).Build()),
            (
                "wide",
                new Decimal128Array.Builder(new Decimal128Type(38, 30))
                    .AppendRange(Steps.Select(step => step / -8m))
                    .Build()
            ),
            (
                "clock",
                new Time64Array.Builder(TimeUnit.Microsecond)
                    .AppendRange(Steps.Select(step => step * 3_600_000_000L))
                    .Build()
            ),
            (
                "wait",
                new DurationArray.Builder(DurationType.Second)
                    .AppendRange(Steps.Select(step => (step - 9) * 18_000L))
                    .Build()
            ),
            (
                "day",
                new Date32Array.Builder()
                    .AppendRange(Steps.Select(step => new DateTime(2024, 1, 1).AddDays(step)))
                    .Build()
            ),
            (
                "stamp",
                new TimestampArray.Builder(TimeUnit.Nanosecond, "+09:00")
                    .AppendRange(Steps.Select(step => new DateTimeOffset(2024, 1, 1, step, 0, 0, default)))
                    .Build()
            ),
            ("word", new StringArray.Builder().AppendRange(Steps.Select(step => $"shop {step % 3}")).Build()),
            ("picture", new BinaryArray.Builder().AppendRange(Steps.Select(step => new[] { (byte)step })).Build()),
        ];
        Dictionary<string, Column> read = Read(
            Packed.Parquet(columns, builder =>
                hasDictionary
                    ? builder.DataPageVersion(version)
                    : builder
                        .DataPageVersion(version)
                        .DisableDictionary()
                        .Encoding("word", ParquetSharp.Encoding.DeltaByteArray)
                        .Encoding("day", ParquetSharp.Encoding.DeltaBinaryPacked)
                        .Encoding("flag", ParquetSharp.Encoding.Rle)
            )
        );

        Near(Steps.Select(step => step == 5 ? double.NaN : step % 2), read["flag"]);
        Near(Steps.Select(step => step / 4.0), read["half"]);
        Near(Steps.Select(step => step / -8.0), read["wide"]);
        Near(Steps.Select(step => (double)step), read["clock"]);
        Near(Steps.Select(step => (step - 9) * 5.0), read["wait"]);
        Near(Steps.Select(step => NewYear + step), read["day"]);
        Near(Steps.Select(step => NewYear + step / 24.0), read["stamp"]);
        Assert.Equal(Steps.Select(step => $"shop {step % 3}"), Steps.Select((_, row) => read["word"].TextAt(row)));
        Assert.Contains(_terminal.Warnings, warning =>
            warning.Contains("'picture' is left out: it has the type binary")
        );
    }

    [Theory]
    [InlineData("", "h:mm", 3, 0)]
    [InlineData("", "[h]:mm", 5, -30)]
    [InlineData("", "h:mm:ss", 3, -30)]
    [InlineData("1", "[$-409]h:mm AM/PM", 1, 0)]
    [InlineData("1", "[h]:mm", 0.1, -1)]
    [InlineData("true", "h:mm", 3, -5)]
    public void A_workbooks_times_are_hours_with_their_sign(
        string from1904,
        string format,
        double perStep,
        double first
    )
    {
        double[] hours = [.. Steps.Select(step => first + perStep * step)];
        Near(hours, Read(Sheet(row => $"<c s=\"1\"><v>{Text(hours[row] / 24)}</v></c>", format, from1904))["c"]);
    }

    [Theory]
    [InlineData("", 45292)]
    [InlineData("false", 45292)]
    [InlineData("1", 43830)]
    [InlineData("true", 43830)]
    public void A_workbooks_dates_count_from_its_own_day_0(string from1904, int newYear) =>
        Near(
            Steps.Select(step => NewYear + step),
            Read(Sheet(row => $"<c s=\"1\"><v>{newYear + Steps[row]}</v></c>", "d mmm yy", from1904))["c"]
        );

    [Fact]
    public void Merged_cells_are_filled_down_and_formulas_without_a_value_are_named()
    {
        string merges =
            $"<mergeCells>{string.Concat(Enumerable.Range(0, 12).Select(block => $"<mergeCell ref=\"C{10 * block + 2}:C{10 * block + 11}\"/>"))}</mergeCells>";
        Near(
            Steps.Select((_, row) => row / 10 * 2.5),
            Read(Sheet(row => row % 10 == 0 ? $"<c><v>{Text(row / 4.0)}</v></c>" : "<c/>", after: merges))["c"]
        );
        Read(
            Sheet(row => $"<c r=\"C{row + 2}\"><f>A2*3</f>{(row < 20 ? "<v>4</v>" : row % 2 == 0 ? "<v/>" : "")}</c>")
        );
        Read(Sheet(_ => "<c><f>A2*3</f><v>0</v></c>"));
        Assert.All(["merged", "100 formulas, such as that in C22,", "All 120 formulas"], part =>
            Assert.Contains(_terminal.Warnings, warning => warning.Contains(part))
        );
    }

    [Theory]
    [InlineData("xl/workbook.bin", "", ".xlsb")]
    [InlineData("content.xml", "", "OpenDocument")]
    [InlineData(
        "xl/workbook.xml",
        "<workbook xmlns=\"http://purl.oclc.org/ooxml/spreadsheetml/main\"/>",
        "Strict Open XML"
    )]
    public void Another_kind_of_workbook_is_named_with_a_way_out(string entry, string content, string kind)
    {
        string message = Assert.Throws<InputException>(() => Read(Packed.Zip((entry, content)))).Message;
        Assert.Contains(kind, message);
        Assert.Contains("(.xlsx), or as CSV", message);
    }

    [Theory]
    [InlineData("site,heat,time,y\n(code),°C,min,%\n", "site,heat,time,y")]
    [InlineData("site,heat,time,y\nWhere?,How hot?,How long?,How much?\nQ1,Q2,Q3,Q4\n", "site,heat,time,y")]
    [InlineData("site,Inputs,,Result\n,heat,time,y\n", "site,heat,time,y")]
    [InlineData("site,Inputs,,y\n,heat,time,Response\n", "site,heat,time,y")]
    [InlineData("site,Before,After,y\n,Response,Response,\n", "site,Before,After,y")]
    [InlineData("Before,,After,\nsite,heat,heat,y\n", "site,Before heat,After heat,y")]
    public void A_header_of_several_rows_is_read_with_a_note(string header, string names)
    {
        Dictionary<string, Column> read = Read(header + Body());
        Assert.Equal(names.Split(',').Order(), read.Keys.Order());
        Near(Steps.Select(step => 2.0 * step), read["y"]);
        Assert.Contains("pass --header", Assert.Single(_terminal.Warnings));
    }

    [Fact]
    public void Flags_settle_where_the_header_is_and_that_it_is_one_row()
    {
        string text = $"note,y,was,wrong\n\n\"two\nlines\",a,b,c\nsite,heat,time,y\n{Body()}";
        Assert.Equal(["y", "site", "heat", "time"], Read(text, options: new() { HeaderRow = 4 }).Keys);
        Assert.Contains(
            "nothing in row 2",
            Assert.Throws<InputException>(() => Read(text, options: new() { HeaderRow = 2 })).Message
        );
        Assert.Contains(
            "'%' is not a number",
            Assert
                .Throws<InputException>(() =>
                    Read("a,b,c,y\n,°C,min,%\n" + Body(), options: new() { HasHeader = true })
                )
                .Message
        );
        Run("gradients x.csv --label y --header-row 2 --no-header").Failed(2, "contradict");
    }

    [Theory]
    [InlineData("", "\n", "\n")]
    [InlineData("\uFEFF [\r\n", ",\r\n", "]")]
    public void JSON_rows_may_lack_keys_or_order_them_otherwise(string before, string between, string after)
    {
        string Row(int step) =>
            step == 7 ? """{"y": 7, "x": NaN, "tags": [1], "late": "No \"N\", \\"}"""
            : step == 14 ? """{"y": 1.4e1, "x": null}"""
            : $$"""{"x": {{step}}.125, "ok": {{(step > 9 ? "true" : "false")}}, "y": {{step}}, "late": "{{new string('w', step * 100)}}"}""";
        var packed = new MemoryStream();
        using (var zip = new GZipStream(packed, CompressionLevel.Fastest))
            zip.Write(Encoding.UTF8.GetBytes(before + string.Join(between, Steps.Select(Row)) + after));

        Dictionary<string, Column> read = Read(packed.ToArray());
        Near(Steps.Select(step => (double)step), read["y"]);
        Near(Steps.Select(step => step is 7 or 14 ? double.NaN : step + 0.125), read["x"]);
        Near(
            Steps.Select(step =>
                step is 7 or 14 ? double.NaN
                : step > 9 ? 1
                : 0
            ),
            read["ok"]
        );
        Assert.Equal("No \"N\", \\", read["late"].TextAt(1));
        Assert.Contains(_terminal.Warnings, warning => warning.Contains("'tags' holds lists"));
    }

    [Theory]
    [InlineData("{\"x\": 1, \"y\": 2}\n{\"x\": 2, \"y\" 3}", "line 2")]
    [InlineData("[{\"x\": 1, \"y\": 2},\n{\"x\": 2,", "cut short")]
    [InlineData("{\"x\": {\"0\": 1}, \"y\": {\"0\": 2}}", "orient=\"records\"")]
    [InlineData("// Exported today\n{\"x\": 1, \"y\": 2}", "line 1: this is not JSON")]
    [InlineData("[[1, 2], [3, 4]]", "in place of a row")]
    [InlineData("{\"x\": 1, \"y\": 2, \"x\": 3}", "'x' twice")]
    public void Other_JSON_is_refused_with_its_cause(string text, string cause) =>
        Assert.Contains(cause, Assert.Throws<InputException>(() => Read(text)).Message);

    [Fact]
    public void A_JSON_row_past_the_limit_is_refused_and_a_header_in_brackets_is_no_JSON()
    {
        Assert.Contains(
            "16 million",
            Assert.Throws<InputException>(() => Read($"{{\"y\": \"{new string('a', 17_000_000)}\"}}")).Message
        );
        Assert.Equal(["y", "[site]", "{heat}", "time"], Read("[site],{heat},time,y\n" + Body()).Keys);
    }

    // Columns y and x, and a column c of the given cells.
    private static byte[] Sheet(
        Func<int, string> cellOf,
        string format = "0",
        string from1904 = "",
        string after = ""
    ) =>
        Packed.Workbook(
            [
                (
                    "Data",
                    $"<sheetData><row>{string.Concat("yxc".Select(name => Packed.Cell($"{name}")))}</row>{string.Concat(Steps.Select((step, row) => $"<row><c><v>{step}</v></c><c><v>{row % 9}</v></c>{cellOf(row)}</row>"))}</sheetData>{after}"
                ),
            ],
            format,
            from1904
        );
}
