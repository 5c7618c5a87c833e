using System.IO.Compression;
using System.Text;
using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

/// <summary>Files as people have them: what is guessed, how the guess is reported, and the flag that overrules it.</summary>
public class RealFileTests : Workspace
{
    private const string Gradients = "gradients data.csv --method paper --neighbors 60 --lambda 0 --keep-matches";

    [Theory]
    [InlineData(",")]
    [InlineData("   ")]
    public void A_file_without_a_header_is_detected_even_if_its_first_row_holds_the_labels_name(string separator)
    {
        Write("data.csv", Join(Rows(40, (i, x) => [Text(3 * x + 2), Text(x), i == 0 ? "1" : $"{i % 2}"]), separator));
        Outcome outcome = Run($"{Gradients} --label 1").Succeeded();
        Assert.Contains("pass --header", outcome.Error, StringComparison.Ordinal);
        Assert.Equal((40, 3), (outcome.Numbers("d_2").Length, Math.Round(outcome.Numbers("d_2")[0], 3)));
        Assert.Equal(
            (outcome.Output, false),
            Run($"{Gradients} --label 1 --no-header") is var told
                ? (told.Output, told.Error.Contains("--header", StringComparison.Ordinal))
                : default
        );
        Assert.Equal(39, Run($"{Gradients} --label 1 --header").Succeeded().Numbers("value").Length);
    }

    [Fact]
    public void Names_that_count_evenly_are_a_header()
    {
        Write(
            "data.csv",
            Join([
                ["2019", "2020", "2021"],
                .. Rows(20, (i, x) => [Text(x), $"{i % 3}", Text(2 * x)]),
            ])
        );
        Assert.Equal(["value", "d_2019", "d_2020"], Run($"{Gradients} --label 2021").Succeeded().Cells[0]);
    }

    [Fact]
    public void Counters_codes_repeated_names_times_and_sparse_text_are_each_read_as_what_they_are()
    {
        Write(
            "data.csv",
            Join([
                ["Id", "zip", "x", "x", "time", "cabin", "y"],
                .. Rows(60, (i, x) =>
                    [
                        $"{i}",
                        i % 3 == 0 ? "02134" : "10001",
                        Text(x),
                        $"{i % 7}",
                        $"{i % 11}:30",
                        i % 4 == 0 ? $"C{i}" : "",
                        Text((i % 3 == 0 ? 5 : 0) + 2 * (i % 7) + 3 * (i % 11) + (i % 4 == 0 ? 7 : 0)),
                    ]
                ),
            ])
        );
        Outcome outcome = Run($"{Gradients} --label y").Succeeded();
        Assert.Equal(["value", "d_zip.02134", "d_x", "d_x_2", "d_time", "d_cabin.(present)"], outcome.Cells[0]);
        Assert.Equal([5, 0, 2, 3, 7], outcome.Cells[0][1..].Select(name => outcome.Numbers(name)[0]), (a, b) =>
            Math.Abs(a - b) < 1e-3
        );
        Assert.All(
            ["'Id' only numbers the rows", "'zip' has leading zeros", "called 'x_2'", "'cabin' has a different text"],
            part => Assert.Contains(part, outcome.Error, StringComparison.Ordinal)
        );
        Assert.Equal(["d_Id", "d_zip"], Run($"{Gradients} --label y --number Id,zip").Succeeded().Cells[0][1..3]);

        Run("train data.csv --label y --model m.zip --trainer zeroth-order").Succeeded();

        // The label has no noise, and a column that is misread costs 2 or more.
        Assert.InRange(Run("evaluate m.zip data.csv").Succeeded().Numbers("RootMeanSquaredError")[0], 0, 0.01);
    }

    [Fact]
    public void A_placeholder_is_pointed_out_and_once_named_is_missing_in_the_saved_model_too()
    {
        Write(
            "data.csv",
            Join([
                ["x", "z", "y"],
                .. Rows(60, (i, x) => [i % 10 == 0 ? "-200.0" : Text(x), $"{i % 2}", Text(x)]),
            ])
        );
        Assert.Contains(
            "pass --missing -200",
            Run($"{Gradients} --label y").Succeeded().Error,
            StringComparison.Ordinal
        );
        Assert.DoesNotContain(
            "warning",
            Run("train data.csv --label y --model m.zip --trainer zeroth-order --missing -200,none").Succeeded().Error,
            StringComparison.Ordinal
        );
        Write("new.csv", "x,z\n-200,1\n,1\n");
        Assert.Single(Run("predict m.zip new.csv").Succeeded().Numbers("Score").Distinct());
    }

    [Fact]
    public void Case_is_folded_in_labels_and_in_the_saved_model_and_unseen_categories_are_counted()
    {
        Write(
            "data.csv",
            Join([
                ["city", "x", "y"],
                .. Rows(60, (i, x) => [
                        i % 2 == 0 ? "North" : "South",
                        Text(x),
                        i == 0 ? "SPAM"
                        : i % 2 == 0 ? "spam"
                        : "ham",
                    ]),
            ])
        );
        Assert.Contains(
            "binary, on the probability that y is spam",
            Run("train data.csv --label y --model m.zip --trainer zeroth-order").Succeeded().Error,
            StringComparison.Ordinal
        );
        Write("new.csv", "id,city,x\n007,North,1\nNA,NORTH,1\n=1+1,Atlantis,1\n4,Mu,1\n5,,1\n");
        Outcome outcome = Run("predict m.zip new.csv --keep id,city").Succeeded();
        Assert.Equal(["id", "007", "NA", "'=1+1", "4", "5"], outcome.Cells.Select(row => row[0]));
        Assert.Equal(outcome.Numbers("Score")[0], outcome.Numbers("Score")[1]);
        Assert.Contains("such as 'Atlantis', in 2 of the rows", outcome.Error, StringComparison.Ordinal);
    }

    [Fact]
    public void Train_reads_free_text_and_why_sums_its_words()
    {
        Write(
            "data.csv",
            Join([
                ["note", "x", "y"],
                .. Texts
                    .Generate(200, 1)
                    .Select(
                        (review, i) =>
                            new[]
                            {
                                $"{review.Text} {(i % 2 == 0 ? "superb" : "dreadful")}",
                                $"{i % 7}",
                                i % 2 == 0 ? "yes" : "no",
                            }
                    ),
            ])
        );
        Run("train data.csv --label y --model m.zip --effort fast").Succeeded();
        Write("new.csv", "note,x\nIt was Superb,1\nsimply dreadful stuff,1\n");
        Outcome outcome = Run("predict m.zip new.csv --why").Succeeded();
        Assert.Equal([1, -1], outcome.Numbers("why_note").Select(Math.Sign));
        Assert.Contains(
            "only 'train' can use",
            Run("gradients data.csv --label y").Succeeded().Error,
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void A_guessed_code_page_is_a_warning_that_names_the_flag()
    {
        File.WriteAllBytes(
            At("data.csv"),
            CodePagesEncodingProvider
                .Instance.GetEncoding(1251)
                .GetBytes(
                    Join([
                        ["рост", "y"],
                        .. Rows(9, (_, x) => [Text(x), Text(x)]),
                    ])
                )
        );
        Assert.Matches("warning: .*Windows-1252.*--encoding", Run($"{Gradients} --label y --quiet").Succeeded().Error);
        Assert.Equal("d_рост", Run($"{Gradients} --label y --encoding windows-1251").Succeeded().Cells[0][1]);
    }

    [Fact]
    public void A_sheet_can_be_named_and_a_workbook_that_unpacks_too_far_is_refused()
    {
        File.WriteAllBytes(
            At("data.csv"),
            Packed.Workbook(
                (
                    "Notes",
                    [
                        ["Read me"],
                    ]
                ),
                ("Sales 2024", Houses())
            )
        );
        Assert.Equal(80, Run($"{Gradients} --label price --sheet sales2024").Succeeded().Numbers("value").Length);
        Run($"{Gradients} --label price --sheet Costs").Failed(1, "'Notes', 'Sales 2024'");
        Assert.Contains("Name another with --sheet", Run($"{Gradients} --label price").Error, StringComparison.Ordinal);

        using (ZipArchive zip = ZipFile.Open(At("data.csv"), ZipArchiveMode.Update))
            zip.CreateEntry("xl/sharedStrings.xml");
        byte[] bytes = File.ReadAllBytes(At("data.csv"));
        const int SizeOffset = 24;
        BitConverter.GetBytes(2_000_000_000).CopyTo(bytes, bytes.AsSpan().LastIndexOf("PK\x01\x02"u8) + SizeOffset);
        File.WriteAllBytes(At("data.csv"), bytes);
        Run($"{Gradients} --label price").Failed(1, "the limit for a workbook is 1,000,000,000");
    }

    [Theory]
    [InlineData("price", "RSquared")]
    [InlineData("dear", "Accuracy")]
    [InlineData("grade", "MicroAccuracy")]
    public void Evaluate_finds_the_label_of_a_new_model_and_of_one_without_notes(string label, string metric)
    {
        Write("data.csv", Join(Houses()));
        Run($"train data.csv --label {label} --model m.zip --effort fast --ignore price,grade,dear").Succeeded();
        Outcome outcome = Run("evaluate m.zip data.csv --report r.html").Succeeded();

        // These are the training rows, with little noise. Guessing scores about 0.5 at best.
        Assert.InRange(outcome.Numbers(metric)[0], 0.9, 1);
        Assert.Contains("Predicted against actual", File.ReadAllText(At("r.html")), StringComparison.Ordinal);

        using (ZipArchive zip = ZipFile.Open(At("m.zip"), ZipArchiveMode.Update))
            zip.GetEntry("knngradient.json").Delete();
        Run("evaluate m.zip data.csv").Failed(2, "--label");
        Assert.Equal(outcome.Output, Run($"evaluate m.zip data.csv --label {label}").Succeeded().Output);
    }

    [Fact]
    public void An_output_is_a_device_by_its_kind_and_not_by_its_path()
    {
        Write("data.csv", Join(Houses()));
        Write("empty.csv", "");
        Run("gradients data.csv --label nothing --out empty.csv").Failed(1, "nothing");
        Run($"{Gradients} --label price --out empty.csv").Succeeded();
        Assert.Equal(81, File.ReadAllLines(At("empty.csv")).Length);
        if (OperatingSystem.IsWindows())
            return;

        // A pipe in an ordinary folder must be written to, and not replaced.
        System.Diagnostics.Process.Start("mkfifo", [At("pipe.csv")]).WaitForExit();
        string[] received = [];
        var reader = new Thread(() => received = File.ReadAllLines(At("pipe.csv"))) { IsBackground = true };
        reader.Start();
        Run($"{Gradients} --label price --out pipe.csv").Succeeded();
        Assert.True(reader.Join(TimeSpan.FromSeconds(30)));
        Assert.Equal(File.ReadAllLines(At("empty.csv")), received);
        Run($"{Gradients} --label price --out", $"/dev/..{At("data.csv")}").Failed(2, "overwritten");
    }

    [Theory]
    [InlineData("--lambda 0,05", "such as 0.05")]
    [InlineData("--out --quiet", "followed by the flag --quiet")]
    [InlineData("--threads x", "a whole number of at least 1")]
    [InlineData("--seed 1.5", "a whole number")]
    public void A_bad_value_is_a_usage_error_in_plain_words(string flags, string words) =>
        Run($"gradients data.csv --label y {flags}").Failed(2, words);

    private static IEnumerable<string[]> Rows(int count, Func<int, double, string[]> cells)
    {
        var random = new Random(1);
        return [.. Enumerable.Range(0, count).Select(i => cells(i, Math.Round(10 * random.NextDouble(), 2)))];
    }
}
