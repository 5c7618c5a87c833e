using System.Diagnostics;
using System.Globalization;
using KnnGradient.Cli.Minimizing;
using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

/// <summary>A test whose programs are written for sh and awk.</summary>
public sealed class UnixFactAttribute : FactAttribute
{
    public UnixFactAttribute() => Skip = OperatingSystem.IsLinux() ? null : "It needs sh, awk and /proc.";
}

public class MinimizeTests : Workspace
{
    private static readonly string[] Bowl =
    [
        "--",
        "awk",
        "BEGIN { print \"working\"; print ({x} - 1) ^ 2 + ({n} - 7) ^ 2 / 9 + (\"{kind}\" != \"b\") }",
    ];
    private const string Variables = "minimize --variable x=-3..3 --variable n=1..12:int --variable kind=a|b|c";

    private string[][] Rows(string name) => [.. File.ReadAllLines(At(name)).Select(line => line.Split(','))];

    private static bool IsAlive(string id) =>
        File.Exists($"/proc/{id}/cmdline") && File.ReadAllText($"/proc/{id}/cmdline").Length > 0;

    private Process Start(params string[] words) =>
        Process.Start(
            new ProcessStartInfo("dotnet", [typeof(Tool).Assembly.Location, "minimize", "--quiet", .. words])
            {
                WorkingDirectory = Folder,
                RedirectStandardError = true,
            }
        );

    private void WaitForLines(string name, int count) =>
        Assert.True(
            SpinWait.SpinUntil(
                () => File.Exists(At(name)) && File.ReadAllLines(At(name)).Length >= count,
                TimeSpan.FromSeconds(60)
            )
        );

    [UnixFact]
    public void The_best_point_is_printed_with_a_row_per_run_and_a_report()
    {
        Outcome outcome = Run($"{Variables} --budget 45 --parallel 3 --out runs.csv --report runs.html", Bowl)
            .Succeeded();

        Assert.Equal(["x", "n", "kind", "value"], outcome.Cells[0]);
        Assert.Equal("b", outcome.Cells[1][2]);

        // Another kind costs 1, and an n that is off by one 0.11.
        Assert.InRange(outcome.Numbers("value")[0], 0, 0.15);
        Assert.Contains("Run 45 of 45", outcome.Error);
        Assert.Equal(["x", "n", "kind", "value", "seconds", "status"], Rows("runs.csv")[0]);
        Assert.Equal(45, Rows("runs.csv").Count(row => row[5] == "ok"));
        Assert.All(["The best value so far", "Effect curves", "kind"], part =>
            Assert.Contains(part, File.ReadAllText(At("runs.html")))
        );
    }

    [UnixFact]
    public void The_manuals_example_finds_what_it_says()
    {
        string page = File.ReadAllText(Path.Combine(Repository.Root, "docs", "minimize.md"));
        string script =
            $"knngradient() {{ dotnet \"$0\" \"$@\" 2> errors.txt; }}\n{page.Split("```sh\n")[1].Split("```")[0]}";
        using Process shell = Process.Start(
            new ProcessStartInfo("sh", ["-c", script, typeof(Tool).Assembly.Location])
            {
                WorkingDirectory = Folder,
                RedirectStandardOutput = true,
            }
        );
        string[] best = shell.StandardOutput.ReadToEnd().Split('\n')[1].Split(',');

        // A rate within 30% costs at most 0.014, and a depth that is off by one 0.06.
        Assert.Equal(0.01, double.Parse(best[0], CultureInfo.InvariantCulture), 0.003);
        Assert.Equal(["6", "huber"], best[1..3]);
    }

    [UnixFact]
    public void Maximize_finds_the_peak_on_a_logarithmic_scale()
    {
        Outcome outcome = Run(
                "minimize --variable r=1e-6..10:log --budget 15 --maximize -- awk",
                "BEGIN { print 5 - (log({r} / 0.0002)) ^ 2 }"
            )
            .Succeeded();

        // That is r to within about 10%, in a range of seven decades.
        Assert.Equal(5, outcome.Numbers("value")[0], 0.01);
    }

    [UnixFact]
    public void A_value_stays_one_argument_and_stays_text()
    {
        string[] choices = ["two words; echo 9", "{x}$(id)\"'", "=1+1", ""];
        Run(
                "minimize --budget 8 --out runs.csv --report runs.html --variable x=0..1",
                [
                    "--variable",
                    "<b>=" + string.Join('|', choices),
                    "--",
                    "sh",
                    "-c",
                    "printf '%s\\n' \"$#:$2\" >> \"$1\"; echo {x}",
                    "sh",
                    At("seen.txt"),
                    "{<b>}",
                ]
            )
            .Succeeded();
        Assert.Equal(
            choices.Select(choice => "2:" + choice).ToHashSet(),
            File.ReadAllLines(At("seen.txt")).ToHashSet()
        );
        Assert.Contains("'=1+1", File.ReadAllText(At("runs.csv")));
        Assert.Contains("&lt;b&gt;=", File.ReadAllText(At("runs.html")));
    }

    [UnixFact]
    public void Each_kind_of_failure_has_its_reason_and_a_timeout_ends_the_children_too()
    {
        const string Script = """
            case $1 in
                exit) echo 1; exit 3;; words) echo 1; echo done;; silent) ;; nan) echo nan;; flood) yes;;
                hang) (sleep 600 & echo $! > "$2"); sleep 600;; *) echo 2;;
            esac
            """;
        Run(
                "minimize --variable how=exit|words|silent|nan|flood|hang|fine --budget 7 --parallel 7 --timeout 3 --out runs.csv -- sh -c",
                Script,
                "sh",
                "{how}",
                At("orphan.txt")
            )
            .Succeeded();

        Dictionary<string, string[]> rows = Rows("runs.csv").ToDictionary(row => row[0]);
        Assert.Equal(
            ["exit code 3", "timeout", "timeout", "ok"],
            Array.ConvertAll(["exit", "flood", "hang", "fine"], (string how) => rows[how][3])
        );
        Assert.All(["words", "silent", "nan"], how => Assert.StartsWith("no number", rows[how][3]));
        Assert.Equal(6, rows.Values.Count(row => row[1] == ""));
        Assert.True(
            SpinWait.SpinUntil(() => !IsAlive(File.ReadAllText(At("orphan.txt")).Trim()), TimeSpan.FromSeconds(10))
        );
    }

    [UnixFact]
    public void If_half_the_budget_fails_or_the_program_cannot_start_it_stops_and_shows_why()
    {
        Outcome outcome = Run(
            "minimize --variable x=0..1 --budget 30 --quiet -- sh -c",
            "echo no module named $((6 * 7)) >&2; exit 1 # {x}"
        );
        outcome.Failed(1, "All 15 runs", "exit code 1");
        Assert.Contains("no module named 42", outcome.Error);
        Run("minimize --variable x=0..1 --budget 300 -- ./no-such-program {x}")
            .Failed(1, "All 1 runs", "could not start");
    }

    [UnixFact]
    public void A_larger_budget_goes_on_and_another_search_is_refused()
    {
        string[] saved = ["--checkpoint", At("search.json"), .. Bowl];
        Run($"{Variables} --budget 12 --out first.csv", saved).Succeeded();
        Assert.DoesNotContain("Run 12 of", Run($"{Variables} --budget 20 --out second.csv", saved).Succeeded().Error);
        Run($"{Variables} --budget 20 --out whole.csv", Bowl).Succeeded();

        Assert.Equal(Rows("first.csv"), Rows("second.csv")[..13]);
        Assert.Equal(Rows("whole.csv").Select(row => row[..4]), Rows("second.csv").Select(row => row[..4]));
        byte[] before = File.ReadAllBytes(At("search.json"));
        Run($"{Variables}|d --budget 30", saved).Failed(1, "other variables", "kind=a|b|c");
        Run($"{Variables} --budget 30 --maximize", saved).Failed(1, "without --maximize");
        Assert.Equal(before, File.ReadAllBytes(At("search.json")));
        File.WriteAllBytes(At("search.json"), before[..^40]);
        Run($"{Variables} --budget 30", saved).Failed(1, "damaged");
    }

    [UnixFact]
    public void An_interrupt_ends_the_programs_and_the_same_command_loses_and_repeats_nothing()
    {
        // After five runs each hangs, until a file says otherwise.
        const string Script =
            "touch done.txt; if [ ! -e go ] && [ $(wc -l < done.txt) -ge 5 ]; then echo $$ >> hung.txt; exec sleep 600; fi; echo {x} >> done.txt; echo {x}";
        string[] words =
        [
            "--variable",
            "x=0..1",
            "--budget",
            "14",
            "--parallel",
            "2",
            "--checkpoint",
            "search.json",
            "--out",
            "runs.csv",
            "--",
            "sh",
            "-c",
            Script,
        ];
        using (Process first = Start(words))
        {
            WaitForLines("hung.txt", 2);
            using Process signal = Process.Start("sh", ["-c", $"kill -TERM {first.Id}"]);
            first.WaitForExit();
            Assert.Equal(143, first.ExitCode);
        }

        Assert.DoesNotContain(File.ReadAllLines(At("hung.txt")), IsAlive);
        Write("go", "");
        using Process second = Start(words);
        second.WaitForExit();
        double[] Sorted(IEnumerable<string> cells) =>
            [.. cells.Select(cell => double.Parse(cell, CultureInfo.InvariantCulture)).Order()];
        Assert.Equal(
            Sorted(File.ReadAllLines(At("done.txt"))),
            Sorted(Rows("runs.csv").Skip(1).Select(row => row[3] == "ok" ? row[0] : "-1"))
        );
        Assert.Equal(15, Rows("runs.csv").Length);
    }

    [UnixFact]
    public void A_corner_of_four_percent_is_found_though_the_rest_fails() =>
        Assert.All(Enumerable.Range(0, 5), seed =>
            Run(
                    $"minimize --variable x=0..1 --variable y=0..1 --budget 40 --parallel 4 --seed {seed} -- awk",
                    "BEGIN { if ({x} < 0.8 || {y} < 0.8) exit 1; print {x} + {y} }"
                )
                .Succeeded()
        );

    [UnixFact]
    public void An_out_file_of_other_runs_is_kept_under_a_backup_name()
    {
        Write("runs.csv", "x,value\n1,2\n");
        Write("runs.1.csv", "older");

        Outcome outcome = Run("minimize --variable x=0..1 --budget 2 --out runs.csv -- echo {x}").Succeeded();

        Assert.Equal(
            ("older", "x,value\n1,2\n"),
            (File.ReadAllText(At("runs.1.csv")), File.ReadAllText(At("runs.2.csv")))
        );
        Assert.Matches("warning: .*runs.2.csv.*--earlier", outcome.Error);
    }

    [UnixFact]
    public void A_checkpoint_resumed_with_another_command_shows_both()
    {
        const string Search = "minimize --variable x=0..1 --checkpoint";
        Run($"{Search} {At("s.json")} --budget 2 -- echo {{x}}").Succeeded();

        Assert.DoesNotContain("warning", Run($"{Search} {At("s.json")} --budget 3 -- echo {{x}}").Succeeded().Error);
        Assert.Matches(
            @"warning: .*echo \{x\}.*printf \{x\}",
            Run($"{Search} {At("s.json")} --budget 4 -- printf {{x}}").Succeeded().Error
        );
    }

    [UnixFact]
    public void A_second_search_of_a_checkpoint_is_refused_and_a_hang_up_ends_the_firsts_programs()
    {
        string[] search = ["--variable", "x=0..1", "--budget", "2", "--checkpoint", At("s.json"), "--"];
        using Process first = Start([.. search, "sh", "-c", "echo $$ >> hung.txt; exec sleep 60 # {x}"]);
        WaitForLines("hung.txt", 1);
        Outcome second = Run("minimize", [.. search, "echo", "{x}"]);
        using Process signal = Process.Start("sh", ["-c", $"kill -HUP {first.Id}"]);
        first.WaitForExit();

        second.Failed(1, "Another search is using");
        Assert.Equal(129, first.ExitCode);
        Assert.DoesNotContain(File.ReadAllLines(At("hung.txt")), IsAlive);
        Run("minimize", [.. search, "echo", "{x}"]).Succeeded();
    }

    [UnixFact]
    public void A_program_is_sought_on_the_path_and_then_in_the_current_folder()
    {
        string ValueFrom(string name)
        {
            Write(name, "#!/bin/sh\necho 99\n");
            if (!OperatingSystem.IsWindows())
                File.SetUnixFileMode(At(name), UnixFileMode.UserRead | UnixFileMode.UserExecute);
            using Process tool = Start(
                "--variable",
                "x=0..1",
                "--budget",
                "1",
                "--out",
                "runs.csv",
                "--",
                name,
                "BEGIN { print {x} }"
            );
            tool.WaitForExit();
            return Rows("runs.csv")[1][1];
        }

        Assert.Equal(("0.5", "99"), (ValueFrom("awk"), ValueFrom("only-here")));
    }

    [Theory]
    [InlineData(1e-6, "0.000001")]
    [InlineData(-2.5e-7, "-0.00000025")]
    [InlineData(1.25e21, "1250000000000000000000")]
    [InlineData(1234567890123456.5, "1234567890123456.5")]
    public void A_value_has_no_exponent(double value, string text) =>
        Assert.Equal(text, Variable.Parse(["x=-1e30..1e30"])[0].Text(value));

    [UnixFact]
    public void An_out_file_that_cannot_be_replaced_for_a_while_loses_nothing()
    {
        // A folder takes the file's place during the first runs.
        const string Script =
            "cd $1; echo >> count; case $(wc -l < count) in 1) mkdir runs.csv;; 3) rmdir runs.csv;; esac; echo {x}";
        Outcome Search(int budget) =>
            Run($"minimize --variable x=0..1 --budget {budget} --out runs.csv -- sh -c", Script, "sh", Folder)
                .Succeeded();

        Assert.Contains("tried again after the next run", Search(budget: 4).Error);
        Assert.Equal(5, Rows("runs.csv").Length);
        Array.ForEach([At("runs.csv"), At("count")], File.Delete);
        Assert.Contains("the runs are in", Search(budget: 2).Error);
        Assert.Equal(3, Rows("runs.1.csv").Length);
    }

    [Theory]
    [InlineData("train.CMD", "a&b", "a&b")]
    [InlineData("train.bat", "%HOME%", "%HOME%")]
    [InlineData("train.bat", "two words", "")]
    [InlineData("train.exe", "a&b", "")]
    public void A_batch_file_gets_no_value_that_its_shell_would_act_on(string program, string value, string refused) =>
        Assert.Equal(refused, ProgramPath.UnsafeInBatchFile([program, "--name", value]) ?? "");

    [UnixFact]
    public void A_program_is_ended_by_a_broken_pipe() =>
        Assert.Equal(
            141,
            Run("minimize --variable x=0..1 --budget 1 -- sh -c", "sh -c 'kill -PIPE $$'; echo $? # {x}")
                .Succeeded()
                .Numbers("value")[0]
        );

    [UnixFact]
    public void A_timeout_lets_a_wrapped_client_cancel_its_job()
    {
        const string Script =
            """sh -c 'trap "sleep 0.3; echo cancelled > $0; exit" TERM; sleep 60 & wait' "$1"; echo {x}""";
        Run("minimize --variable x=0..1 --budget 1 --timeout 1 -- sh -c", Script, "sh", At("job.txt"))
            .Failed(1, "timeout");
        Assert.Equal(["cancelled"], File.ReadAllLines(At("job.txt")));
    }

    [Theory]
    [InlineData("--variable x=3..1 -- p", "lower bound")]
    [InlineData("--variable x=0..1:log -- p", "above 0")]
    [InlineData("--variable x=0.5..3:int -- p", "whole numbers")]
    [InlineData("--variable x=0-1 -- p", "LOW..HIGH")]
    [InlineData("--variable x=a|a -- p", "once")]
    [InlineData("--variable 0..1 -- p", "a name")]
    [InlineData("--variable value=0..1 -- p", "taken")]
    [InlineData("--variable x=0..1", "two dashes")]
    [InlineData("--variable x=0..1 --paralel 4 -- p", "'--paralel' is no flag")]
    public void A_mistake_in_the_command_is_named(string flags, string cause) =>
        Run($"minimize --budget 5 {flags}").Failed(2, cause);
}
