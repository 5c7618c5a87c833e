using System.Text.Json;
using Apache.Arrow;
using Apache.Arrow.Types;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using KnnGradient.Testing;
using Column = KnnGradient.Cli.Tables.Column;
using Encoding = System.Text.Encoding;
using TimeUnit = Apache.Arrow.Types.TimeUnit;

namespace KnnGradient.Cli.Tests;

/// <summary>What Parquet, workbooks and JSON say of their cells is kept, and only their text is guessed at.</summary>
public class TypedFileTests : Workspace
{
    private static readonly int[] Steps = [.. Enumerable.Range(0, 60).Select(i => i * 7 % 23)];

    private readonly Terminal _terminal = new(TextWriter.Null, isInteractive: false, isQuiet: true);

    private static (string, IArrowArray) Label => ("y", Longs(Steps.Select(step => 2L * step)));

    [Fact]
    public void A_random_table_gives_the_same_columns_from_each_kind_of_file()
    {
        for (int seed = 0; seed < Fuzzing.Cases(30); seed++)
        {
            var table = new RandomTable(seed);
            Dictionary<string, Column> expected = Read(table.Csv());
            Assert.Equal(table.Kinds, expected.Values.Select(column => column.Kind));
            foreach ((string kind, byte[] bytes) in table.TypedFiles())
            {
                Dictionary<string, Column> read = Read(bytes);
                Assert.Equal(expected.Keys, read.Keys);
                foreach ((Column wanted, Column found) in expected.Values.Zip(read.Values))
                {
                    // A workbook keeps a time to the millisecond, as a fraction of a day.
                    double tolerance =
                        kind == "workbook" && wanted.Kind == ColumnKind.Date ? 1.0 / TimeSpan.MillisecondsPerDay : 0;
                    bool isSame =
                        (wanted.Kind, wanted.IsClock, wanted.Spellings) == (found.Kind, found.IsClock, found.Spellings)
                        && wanted.Levels.SequenceEqual(found.Levels)
                        && wanted.Offsets.SequenceEqual(found.Offsets)
                        && wanted.Values.Length == found.Values.Length
                        && wanted
                            .Values.Zip(found.Values, (a, b) => a.Equals(b) || Math.Abs(a - b) <= tolerance)
                            .All(same => same);
                    Assert.True(isSame, $"Seed {seed}, {kind}, column {wanted.Name}");
                }
            }
        }
    }

    [Theory]
    [InlineData("Parquet")]
    [InlineData("workbook")]
    [InlineData("JSON")]
    public void A_text_with_a_decimal_comma_says_nothing_of_typed_numbers(string kind)
    {
        double[] weights = [.. Steps.Select(step => (1001 + 100 * step) / 1000.0)];
        string Grade(int row) => row % 2 == 0 ? "0,5" : "1,25";
        string Cells(int row) =>
            $"<c><v>{Text(weights[row])}</v></c><c t=\"inlineStr\"><is><t>{Grade(row)}</t></is></c><c><v>{row % 5}</v></c>";
        int[] rows = [.. Enumerable.Range(0, Steps.Length)];
        string header = string.Concat(((string[])["weight", "grade", "y"]).Select(Packed.Cell));
        Dictionary<string, Column> read = Read(
            kind switch
            {
                "Parquet" => Packed.Parquet([
                    ("weight", new DoubleArray.Builder().AppendRange(weights).Build()),
                    ("grade", Texts(rows.Select(Grade))),
                    Label,
                ]),
                "JSON" => JsonSerializer.SerializeToUtf8Bytes(
                    rows.Select(row => new
                    {
                        weight = weights[row],
                        grade = Grade(row),
                        y = row % 5,
                    })
                ),
                _ => Packed.Workbook(
                    [
                        (
                            "Data",
                            $"<sheetData><row>{header}</row>{string.Concat(rows.Select(row => $"<row>{Cells(row)}</row>"))}</sheetData>"
                        ),
                    ],
                    "0",
                    ""
                ),
            }
        );

        Assert.Equal(weights, read["weight"].Values);
        Assert.Equal([0.5, 1.25], read["grade"].Values[..2]);
    }

    [Fact]
    public void A_category_of_digits_is_a_category_unless_it_is_named_in_number()
    {
        IArrowArray stores = new DictionaryArray(
            new DictionaryType(Int8Type.Default, StringType.Default, ordered: false),
            new Int8Array.Builder().AppendRange(Steps.Select(step => (sbyte)(step % 3))).Build(),
            Texts(["10", "20", "30"])
        );
        byte[] file = Packed.Parquet(
            [("store", stores), ("floor", Longs(Steps.Select(step => step % 2L))), Label],
            pandas: """{"columns": [{"name": "floor", "pandas_type": "categorical"}]}"""
        );

        Assert.Equal(["10", "20", "30"], Read(file)["store"].Levels);
        Assert.Equal(["0", "1"], Read(file)["floor"].Levels);
        Assert.Equal(
            Steps.Select(step => 10.0 + 10 * (step % 3)),
            Read(file, new() { Numbers = ["store"] })["store"].Values
        );
    }

    // The starts are those that pandas gives for the period numbered 1.
    [Theory]
    [InlineData("M", "1970-02-01")]
    [InlineData("Q-DEC", "1970-04-01")]
    [InlineData("Q-MAR", "1969-07-01")]
    [InlineData("Y-MAR", "1970-04-01")]
    [InlineData("A-DEC", "1971-01-01")]
    [InlineData("W-SUN", "1969-12-29")]
    [InlineData("W-SAT", "1970-01-04")]
    [InlineData("2D", "1970-01-02")]
    [InlineData("h", "1970-01-01 01:00")]
    public void A_period_is_the_date_on_which_it_starts(string frequency, string start)
    {
        Column periods = Read(
            Packed.Parquet(
                [("when", Longs(Steps.Select(step => step + 1L))), Label],
                pandas: $$"""{"columns": [{"field_name": "when", "numpy_type": "period[{{frequency}}]"}]}"""
            )
        )["when"];

        Assert.Equal((ColumnKind.Date, start), (periods.Kind, periods.Describe(periods.Values[0])));
    }

    [Fact]
    public void Milliseconds_since_1970_are_pointed_out_and_a_flag_makes_them_dates()
    {
        Write(
            "data.csv",
            JsonSerializer.Serialize(
                Steps.Select(step => new { day = 1_704_067_200_000 + step * 86_400_000L, y = 2 * step })
            )
        );
        const string Gradients = "gradients data.csv --label y --method paper --neighbors 20 --lambda 0";

        Assert.Contains("pass --epoch day=ms", Run(Gradients).Succeeded().Error);
        Assert.DoesNotContain("--epoch", Run($"{Gradients} --number day").Succeeded().Error);
        Assert.Equal(2, Run($"{Gradients} --epoch day=ms").Succeeded().Numbers("d_day")[0], 1e-4);
        Run($"{Gradients} --epoch day=s").Failed(1, "row 1", "Check the unit");
        Run($"{Gradients} --epoch day").Failed(2, "day=ms");
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_peak_keeps_its_local_hour_across_a_change_of_clocks(bool isParquet)
    {
        TimeZoneInfo zone = TimeZoneInfo.FindSystemTimeZoneById("Europe/Berlin");
        DateTimeOffset start = new(2024, 3, 24, 0, 0, 0, TimeSpan.Zero);
        DateTimeOffset[] times =
        [
            .. Enumerable.Range(0, 14 * 24).Select(hour => TimeZoneInfo.ConvertTime(start.AddHours(hour), zone)),
        ];
        long[] labels = [.. times.Select((time, row) => (time.Hour == 9 ? 100L : 0) + row * 7 % 5)];
        File.WriteAllBytes(
            At("data.csv"),
            isParquet
                ? Packed.Parquet([
                    ("when", new TimestampArray.Builder(TimeUnit.Microsecond, zone.Id).AppendRange(times).Build()),
                    ("y", Longs(labels)),
                ])
                : Encoding.UTF8.GetBytes("when,y\n" + string.Concat(times.Zip(labels, (time, y) => $"{time:o},{y}\n")))
        );
        Assert.Contains(
            "public DateTimeOffset When",
            Run("train data.csv --label y --model m.zip --time when --effort fast").Succeeded().Error
        );

        Write(
            "new.csv",
            "when\n2024-03-27 08:00+01:00\n2024-03-27 09:00+01:00\n2024-04-03 09:00:00+02\n2024-04-03T10:00+02:00\n"
        );
        Outcome outcome = Run("predict m.zip new.csv --why").Succeeded();

        // The peak is 100 and the other hours are under 5. Split between two hours, it would give about 50 in each.
        Assert.Equal([false, true, true, false], outcome.Numbers("Score").Select(score => score > 80));
        Assert.All(outcome.Numbers("Score"), score => Assert.NotInRange(score, 20, 80));
        Assert.DoesNotContain("offset", outcome.Error);

        Write("new.csv", "when\n2024-04-03T09:00-05:00\n");
        Assert.Contains("write them in local time", Run("predict m.zip new.csv").Succeeded().Error);
    }

    [Fact]
    public void A_model_of_plain_times_reads_an_offset_as_UTC_and_order_follows_the_instant()
    {
        Write("data.csv", "when,y\n" + string.Concat(Steps.Select(step => $"2024-01-01T{step:00}:00Z,{step}\n")));
        Assert.Contains(
            "public DateTime When",
            Run("train data.csv --label y --model m.zip --trainer zeroth-order").Succeeded().Error
        );
        Write("new.csv", "when,y\n2024-01-01T12:00+09:00,1\n2024-01-01T05:00-03:00,2\n");

        Assert.Equal([3, 8], Run("predict m.zip new.csv").Succeeded().Numbers("Score"), (a, b) =>
            Math.Abs(a - b) < 0.01
        );
        double[] times = Dataset.Load(At("new.csv"), "y", new() { Time = "when" }, _terminal).Time.Values;
        Assert.Equal(5, 24 * (times[1] - times[0]), 1e-6);
    }

    [Fact]
    public void The_last_moment_of_9999_keeps_its_offset()
    {
        Column times = Read([.. "when,y\n9999-12-31T23:59:59.9999+02:00,1\n2024-01-01T00:00+02:00,2\n"u8])["when"];

        Assert.Equal(new DateTimeOffset(9999, 12, 31, 23, 59, 59, 999, TimeSpan.FromHours(2)), times.TimeAt(0));
    }

    [Fact]
    public void Rows_from_several_zones_are_explained_as_one_column()
    {
        Write(
            "data.csv",
            "when,shop,y\n"
                + string.Concat(
                    Steps.Select(step => $"2024-01-{step + 1:00}T06:00+0{step % 9}:00,s{step % 2},{step}\n")
                )
        );
        Run("train data.csv --label y --model m.zip --effort fast").Succeeded();

        Assert.Equal(
            ["Score", "baseline", "why_when", "why_shop"],
            Run("predict m.zip data.csv --why").Succeeded().Cells[0]
        );
    }

    [Theory]
    [InlineData("shape", "an unknown type")]
    [InlineData("never", "outside the years 1 to 9999")]
    [InlineData("elsewhere", "Mars/Olympus")]
    [InlineData("broken", "is damaged")]
    public void A_column_that_cannot_be_read_costs_only_itself(string name, string cause)
    {
        IArrowArray cells = name switch
        {
            "never" => new Date32Array(
                new Int32Array.Builder()
                    .AppendRange(Steps.Select((_, row) => row == 55 ? int.MaxValue : row))
                    .Build()
                    .ValueBuffer,
                ArrowBuffer.Empty,
                Steps.Length,
                0,
                0
            ),
            "elsewhere" => new TimestampArray(
                new TimestampType(TimeUnit.Millisecond, "Mars/Olympus"),
                Longs(Steps.Select(step => (long)step)).ValueBuffer,
                ArrowBuffer.Empty,
                Steps.Length,
                0,
                0
            ),
            _ => Texts(Steps.Select((step, row) => row == 55 ? "mark" : $"k{step % 2}")),
        };
        byte[] file = Packed.Parquet([(name, cells), ("x", Longs(Steps.Select(step => (long)step))), Label], builder =>
            builder.EnablePageChecksum().DisableStatistics().Compression(ParquetSharp.Compression.Uncompressed)
        );
        if (name == "broken")
            file[file.AsSpan().IndexOf("mark"u8)]++;

        // In the footer the column's name is followed by its old type, UTF8, and its new one, STRING, which becomes a later one.
        if (name == "shape")
            file[file.AsSpan().IndexOf("shape%\0L\x1C"u8) + "shape%\0L".Length] = 0x9C;

        Assert.Equal(["y", "x"], Read(file).Keys);
        Assert.Matches($"'{name}' is left out: .*{cause}", Assert.Single(_terminal.Warnings));
    }

    [Fact]
    public void A_folder_is_one_table_with_its_partitions_as_columns()
    {
        void Save(string path, byte[] bytes)
        {
            Directory.CreateDirectory(Path.GetDirectoryName(At($"sales/{path}")));
            File.WriteAllBytes(At($"sales/{path}"), bytes);
        }
        Save(
            "region=New%20York/year=2023/part-0.parquet",
            Packed.Parquet([("x", Longs([1, 2])), ("y", Longs([3, 4]))])
        );
        Save(
            "region=__HIVE_DEFAULT_PARTITION__/year=2024/000000_0",
            Packed.Parquet([("y", Longs([5])), ("late", Longs([7])), ("x", Longs([6]))])
        );
        Save("_SUCCESS", []);
        Save("_temporary/part-9.parquet", [1]);
        Save("notes.txt", [.. "Read me"u8]);

        Dataset data = Dataset.Load(At("sales"), "y", new(), _terminal);
        Dictionary<string, Column> read = data.Features.ToDictionary(column => column.Name);
        Assert.Equal([3, 4, 5], data.Label.Values);
        Assert.Equal([1, 2, 6], read["x"].Values);
        Assert.Equal([2023, 2023, 2024], read["year"].Values);
        Assert.Equal([double.NaN, double.NaN, 7], read["late"].Values);
        Assert.Equal(["New York", "New York", ""], Enumerable.Range(0, 3).Select(read["region"].TextAt));
        Assert.Collection(
            _terminal.Warnings,
            warning => Assert.Contains("'notes.txt'", warning),
            warning => Assert.Contains("'late' is only in some", warning)
        );

        Save("region=south/part-1.parquet", []);
        Run("gradients --label y", At("sales")).Failed(1, "part-1.parquet is not a Parquet file");
        Save("_delta_log/0.json", []);
        Run("gradients --label y", At("sales")).Failed(1, "deleted or replaced");
    }

    [Fact]
    public void Predict_reads_Parquet_in_blocks_and_keeps_every_digit_of_an_identifier()
    {
        const long FirstId = 9_007_199_254_740_993;
        long[] rows = [.. Enumerable.Range(0, 40_000).Select(row => (long)row)];
        Write("data.csv", "x,y\n" + string.Concat(Steps.Select(step => $"{step},{2 * step}\n")));
        Run("train data.csv --label y --model m.zip --trainer zeroth-order").Succeeded();
        File.WriteAllBytes(
            At("new.csv"),
            Packed.Parquet([
                ("id", Longs(rows.Select(row => FirstId + row))),
                ("x", Longs(rows.Select(row => row % 23))),
            ])
        );

        Outcome outcome = Run("predict m.zip new.csv --keep id").Succeeded();
        Assert.Equal(rows.Select(row => $"{FirstId + row}"), outcome.Cells.Skip(1).Select(cells => cells[0]));
        Assert.Equal(rows.Select(row => 2.0 * (row % 23)), outcome.Numbers("Score"), (a, b) => Math.Abs(a - b) < 0.01);
    }

    [Fact]
    public void Missing_and_compact_dates_apply_to_typed_numbers_too()
    {
        IArrowArray singles = new FloatArray.Builder()
            .AppendRange(Steps.Select(step => step == 0 ? -99.9f : step))
            .Build();
        Dictionary<string, Column> read = Read(
            Packed.Parquet([("x", singles), ("day", Longs(Steps.Select(step => 20240101L + step))), Label]),
            new() { Missing = ["-99.9"] }
        );

        Assert.Equal([double.NaN, 7], read["x"].Values[..2]);
        Assert.Equal("2024-01-08", read["day"].Describe(read["day"].Values[1]));
    }

    [Theory]
    [InlineData("Infinity")]
    [InlineData("-Infinity")]
    public void An_infinity_in_JSON_is_refused_in_training_and_missing_in_scoring_as_in_CSV(string word)
    {
        Write("bad.csv", $"{{\"x\": NaN, \"y\": 1}}\n{{\"x\": {word}, \"y\": -2}}\n{{\"x\": 3, \"y\": 2}}\n");
        Run("gradients bad.csv --label y").Failed(1, $"row 2, column 'x': '{word}' is infinite");

        Write("data.csv", "x,y\n1,2\n2,4\n3,6\n");
        Run("train data.csv --label y --model m.zip --trainer zeroth-order").Succeeded();
        Write("new.csv", $"x\nNaN\n{word}\n3\n");
        Assert.Equal(Run("predict m.zip new.csv").Output, Run("predict m.zip bad.csv").Succeeded().Output);
    }

    [Fact]
    public void A_label_below_a_limit_is_refused_and_leaving_it_out_is_called_biased()
    {
        Write("data.csv", "x,y\n1,<8\n2,9\n3,12\n4,15\n");
        Run("gradients data.csv --label y").Failed(1, "line 2, column 'y': '<8' is a bound", "biased");
    }

    [Fact]
    public void A_baseline_with_no_scores_is_left_out_with_the_reason()
    {
        Write("data.csv", "x,y\n" + string.Concat(Steps.Take(8).Select(step => $"{step},{2 * step + step % 2}\n")));
        Outcome outcome = Run("train data.csv --label y --model m.zip --folds 2 --trainer zeroth-order").Succeeded();

        Assert.DoesNotContain("FastForest", outcome.Output);
        Assert.Matches("FastForest .* left out: it gives no score", outcome.Error);
    }

    private static Int64Array Longs(IEnumerable<long> values) => new Int64Array.Builder().AppendRange(values).Build();

    private static StringArray Texts(IEnumerable<string> values) =>
        new StringArray.Builder().AppendRange(values).Build();

    private Dictionary<string, Column> Read(byte[] bytes, ReadOptions options = null)
    {
        File.WriteAllBytes(At("table"), bytes);
        Dataset data = Dataset.Load(At("table"), "y", options ?? new(), _terminal);
        return data.Features.Prepend(data.Label).ToDictionary(column => column.Name);
    }
}
