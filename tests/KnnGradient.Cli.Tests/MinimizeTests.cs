using System.Diagnostics;
using System.Globalization;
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
        Assert.Equal(5, outcome.Numbers("value")[0], 0.01);
    }

    [UnixFact]
    public void A_value_stays_one_argument_and_stays_text()
    {
        string[] choices = ["two words; echo 9", "{x}$(id)\"'", "=1+1", ""];
        Run(
                "minimize --budget 12 --out runs.csv --report runs.html --variable x=0..1",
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
    public void If_the_first_runs_all_fail_it_stops_and_shows_why()
    {
        Outcome outcome = Run(
            "minimize --variable x=0..1 --budget 500 --quiet -- sh -c",
            "echo no module named $((6 * 7)) >&2; exit 1 # {x}"
        );
        outcome.Failed(1, "All 8 runs", "exit code 1");
        Assert.Contains("no module named 42", outcome.Error);
        Run("minimize --variable x=0..1 --budget 3 -- ./no-such-program {x}").Failed(1, "could not start");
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
