using System.Globalization;

namespace KnnGradient.Cli.Tests;

public class CommandTests : Workspace
{
    public CommandTests() => Write("data.csv", Join(Houses()));

    [Fact]
    public void Gradients_are_in_the_tables_units_one_row_per_input_row_whatever_the_locale()
    {
        CultureInfo.CurrentCulture = CultureInfo.CreateSpecificCulture("de-DE");
        Write(
            "data.csv",
            Join([.. Houses().Where((_, row) => row != 6), ["1", "9", "flat", "2024-01-09", "", "", ""]])
        );
        Outcome outcome = Run("gradients data.csv --label price --ignore grade --ignore dear").Succeeded();
        Assert.Equal(80, outcome.Numbers("value").Length);

        // With noise of 5 on 80 rows, no slope's standard error is over 0.35% of it.
        // The value may be off by twice the noise.
        Assert.Equal(
            [3000, -20, 500, 10],
            new[] { "d_size", "d_age", "d_kind.flat", "d_sold" }.Select(column => outcome.Numbers(column).Average()),
            (a, b) => Math.Abs(b / a - 1) < 0.02
        );
        Assert.Equal(3000 - 180 + 500 + 80, outcome.Numbers("value")[^1], 10.0);
    }

    [Fact]
    public void Queries_are_matched_by_name_and_need_no_label()
    {
        Write("data.csv", Join(Houses().Where((_, row) => row != 6)));
        Write("at.csv", "sold,extra,KIND,age,size\n2024-01-11,x,flat,10,1\n2024-01-11,x,igloo,10,1\n");

        // An unseen kind lies halfway between the two known ones, which differ by 500.
        Assert.Equal(
            [3400, 3150],
            Run("gradients data.csv --label price --ignore grade,dear --at at.csv").Succeeded().Numbers("value"),
            (a, b) => Math.Abs(a - b) < 10
        );
        Write("at.csv", "sold,kind,age\n");
        Run("gradients data.csv --label price --ignore grade,dear --at at.csv").Failed(1, "no column 'size'");
    }

    [Theory]
    [InlineData("price", "forest", "Score")]
    [InlineData("price", "local-linear", "Score")]
    [InlineData("price", "zeroth-order", "Score")]
    [InlineData("dear", "forest", "Score,Probability,PredictedLabel")]
    [InlineData("dear", "zeroth-order", "Score,Probability,PredictedLabel")]
    [InlineData("grade", "forest", "Score.low,Score.mid,Score.top,PredictedLabel")]
    public void A_trained_model_predicts_reordered_columns_and_its_printed_program_agrees(
        string label,
        string trainer,
        string header
    )
    {
        string[][] rows = Houses();
        Outcome training = Run(
                $"train data.csv --label {label} --model m.zip --trainer {trainer} --ignore price,grade,dear"
            )
            .Succeeded();
        Assert.Equal("", training.Output);
        Write(
            "new.csv",
            Join([.. rows.Select(row => row[..4].Reverse().Append("extra")), ["", "igloo", "?", "1", ""]])
        );
        Outcome predicted = Run("predict m.zip new.csv --threads 1").Succeeded();
        Assert.Equal((header, 82), (string.Join(',', predicted.Cells[0]), predicted.Cells.Length));

        int column = Array.IndexOf(rows[0], label);

        // Nine rows in ten, where a constant gets about half at best. The price has a deviation of 1,000.
        Assert.InRange(
            rows.Zip(predicted.Cells)
                .Skip(1)
                .Count(pair =>
                    label == "price"
                        ? Math.Abs(
                            double.Parse(pair.First[column], CultureInfo.InvariantCulture)
                                - double.Parse(pair.Second[0], CultureInfo.InvariantCulture)
                        ) < 150
                        : pair.First[column] == pair.Second[^1]
                ),
            72,
            80
        );
        Assert.Equal(
            predicted.Cells[1][label == "dear" ? 1 : ^1],
            Snippets.Run(training.Error[training.Error.IndexOf("using System;", StringComparison.Ordinal)..]).Trim()
        );
    }

    [Theory]
    [InlineData("price", "RSquared", "")]
    [InlineData("dear", "AreaUnderRocCurve", "--effort fast")]
    [InlineData("grade", "MicroAccuracy", "--effort fast")]
    public void Folds_print_metrics_beside_the_baselines_and_the_report_shows_them(
        string label,
        string metric,
        string flags
    )
    {
        Outcome outcome = Run(
                $"train data.csv --label {label} --model m.zip --folds 2 --report r.html --ignore price,grade,dear --quiet {flags}"
            )
            .Succeeded();
        Assert.Equal(["trainer", "forest", "FastForest", "FastTree"], outcome.Cells.Select(row => row[0]));

        // Guessing scores 0, 0.5 and about 0.4.
        Assert.InRange(outcome.Numbers(metric)[0], 0.7, 1);
        Assert.Equal("", outcome.Error);
        string page = File.ReadAllText(At("r.html"));
        Assert.All(["FastTree", "Predicted against actual", "What matters", "data:image/png"], part =>
            Assert.Contains(part, page, StringComparison.Ordinal)
        );
        Assert.DoesNotContain("http:", page, StringComparison.Ordinal);
    }

    [Fact]
    public void Intervals_come_from_regression_forests_and_a_long_file_streams_in_order()
    {
        Run("train data.csv --label price --model m.zip --method paper --ignore grade,dear").Succeeded();
        Write("long.csv", Join([Houses()[0], .. Enumerable.Repeat(Houses()[1..], 500).SelectMany(rows => rows)]));
        Outcome outcome = Run("predict m.zip long.csv --interval 0.9").Succeeded();
        string[][] cells = outcome.Cells;
        Assert.Equal((40_001, "Score Lower Upper"), (cells.Length, string.Join(' ', cells[0])));
        Assert.Equal(cells[1..81], cells[^80..]);
        Assert.True(
            double.Parse(cells[1][1], CultureInfo.InvariantCulture)
                < double.Parse(cells[1][2], CultureInfo.InvariantCulture)
        );

        Run("train data.csv --label price --model m.zip --trainer zeroth-order --ignore grade,dear").Succeeded();
        Run("predict m.zip data.csv --interval 0.9").Failed(1, "no intervals");
    }

    [Fact]
    public void A_column_far_from_zero_keeps_its_differences_in_a_saved_model()
    {
        Write(
            "data.csv",
            Join([
                ["Features", "Score"],
                .. Enumerable.Range(0, 30).Select(i => new[] { Text(1.7e12 + i), Text(2 * i) }),
            ])
        );
        Run("train data.csv --label score --model m.zip --trainer zeroth-order").Succeeded();
        Assert.Equal(
            Enumerable.Range(0, 30).Select(i => 2.0 * i),
            Run("predict m.zip data.csv").Succeeded().Numbers("Score"),
            (a, b) => Math.Abs(a - b) < 0.01
        );
    }

    [Fact]
    public void Explain_ranks_features_with_direction_and_size_and_takes_classes_one_by_one()
    {
        Outcome outcome = Run("explain data.csv --label price --ignore grade,dear").Succeeded();
        Assert.Equal(
            [
                "size raises per unit",
                "age lowers per unit",
                "kind.flat raises instead of château",
                "sold raises per day",
            ],
            outcome.Cells.Skip(1).Select(row => $"{row[0]} {row[5]} {row[7]}")
        );

        // The row without an age is off by up to 600, which can move this slope by 45.
        Assert.Equal(3000, outcome.Numbers("mean_gradient")[0], 100.0);

        string[][] perClass = Run("explain data.csv --label grade --ignore price,dear").Succeeded().Cells;
        Assert.Equal(
            ["low lowers", "top raises"],
            perClass.Where(row => row[1] == "size" && row[0] != "mid").Select(row => $"{row[0]} {row[6]}")
        );
    }

    [Fact]
    public void Names_and_values_stay_text_in_pages_tables_and_code()
    {
        const string Markup = "<script>alert(1)</script>",
            Formula = "=cmd|' /C calc'!A0";
        Write(
            "data.csv",
            Join(Houses())
                .Replace("size", Markup, StringComparison.Ordinal)
                .Replace("age", Formula, StringComparison.Ordinal)
                .Replace("sold", "\"@a\"\"\\b\"", StringComparison.Ordinal)
                .Replace(",yes", ",+1+1", StringComparison.Ordinal)
                .Replace(",no", ",-<b>", StringComparison.Ordinal)
        );
        Outcome explained = Run("explain data.csv --label dear --ignore price,grade --report r.html").Succeeded();
        Assert.Contains($"\n'{Formula},", explained.Output, StringComparison.Ordinal);
        string page = File.ReadAllText(At("r.html"));
        Assert.Contains("&lt;script&gt;", page, StringComparison.Ordinal);
        Assert.All(["<script", "-<b>"], part => Assert.DoesNotContain(part, page, StringComparison.Ordinal));

        string messages = Run("train data.csv --label dear --ignore price,grade --model m.zip --trainer zeroth-order")
            .Succeeded()
            .Error;
        Assert.InRange(
            double.Parse(
                Snippets.Run(messages[messages.IndexOf("using System;", StringComparison.Ordinal)..]),
                CultureInfo.InvariantCulture
            ),
            0,
            1
        );
        Assert.Equal(
            ["'+1+1", "'-<b>"],
            Run("predict m.zip data.csv")
                .Succeeded()
                .Cells.Skip(1)
                .Select(row => row[2])
                .Distinct()
                .Order(StringComparer.Ordinal)
        );
    }

    [Fact]
    public void A_failure_leaves_earlier_files_alone_and_no_litter()
    {
        Write("m.zip", "an earlier model");
        Run("train data.csv --label grade --model m.zip --trainer zeroth-order")
            .Failed(1, "3 classes", "--trainer forest");
        Run("gradients data.csv --label price --out data.csv").Failed(2, "overwritten");
        Run("gradients data.csv --label price --out missing/out.csv").Failed(1, "folder does not exist");
        Assert.Equal(
            ("an earlier model", Join(Houses()), 2),
            (File.ReadAllText(At("m.zip")), File.ReadAllText(At("data.csv")), Directory.GetFiles(Folder).Length)
        );
    }

    [Fact]
    public void A_damaged_model_is_refused_or_gives_the_same_scores()
    {
        Run("train data.csv --label dear --model m.zip --trainer zeroth-order").Succeeded();
        (byte[] model, string expected) = (File.ReadAllBytes(At("m.zip")), Run("predict m.zip data.csv").Output);
        for (int at = 0; at < model.Length; at += model.Length / Testing.Fuzzing.Cases(60) + 1)
        {
            File.WriteAllBytes(
                At("bad.zip"),
                at % 5 == 0 ? model[..at] : [.. model[..at], (byte)(model[at] ^ 4), .. model[(at + 1)..]]
            );
            Outcome outcome = Run("predict bad.zip data.csv");
            if (outcome.ExitCode == 0)
                Assert.Equal(expected, outcome.Output);
            else
                outcome.Failed(1, "bad.zip");
        }

        Run("predict data.csv m.zip").Failed(1, "is not a model");
    }

    [Theory]
    [InlineData("", "command")]
    [InlineData("gradients data.csv", "--label")]
    [InlineData("gradients data.csv --label price --method best", "auto|paper")]
    [InlineData("gradients data.csv --label price --neighbors 0", "at least 1")]
    [InlineData("gradients data.csv --label price --neighbors many", "many")]
    [InlineData("gradients data.csv --label price --lambda -1", "at least 0")]
    [InlineData("train data.csv --label price --model m.zip --folds 1", "at least 2")]
    [InlineData("train data.csv --label price --model m.zip --trainer local-linear --task binary", "--trainer forest")]
    [InlineData("predict m.zip data.csv --interval 90", "between 0 and 1")]
    public void Bad_usage_exits_with_2(string line, string part) => Run(line).Failed(2, part);

    [Fact]
    public void Help_lists_the_flags() =>
        Assert.Contains("--no-standardize", Run("gradients --help").Succeeded().Output, StringComparison.Ordinal);
}
