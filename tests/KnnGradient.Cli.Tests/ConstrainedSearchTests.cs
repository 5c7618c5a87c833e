using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

/// <summary>Constraints, earlier runs and <c>suggest</c>.</summary>
public class ConstrainedSearchTests : Workspace
{
    private const string Square = "--variable x=0..4 --variable y=0..4";

    // Its middle, where a search starts, is far from the best point.
    private const string Oblong = "--variable x=0..9 --variable y=1..6";

    // With an area of at least 4, the sum is least at (2, 2).
    private const string Plain = "BEGIN { OFMT = \"%.17g\"; print {x} + {y}, {x} * {y}, {x} - {y} }";
    private const string Json =
        """BEGIN { printf "{\"skew\": %.17g, \"note\": \"a\", \"area\": %.17g, \"value\": %.17g}\n", {x} - {y}, {x} * {y}, {x} + {y} }""";
    private const string Limits = "--constraint area>=4 --constraint skew<=3 --constraint seconds<=500";

    private string[][] Rows(string name) => [.. File.ReadAllLines(At(name)).Select(line => line.Split(','))];

    [UnixFact]
    public void The_best_feasible_run_is_the_result_and_the_binding_constraint_is_named() =>
        Assert.All([Plain, Json], program =>
        {
            Outcome outcome = Run(
                    $"minimize {Oblong} {Limits} --budget 30 --out runs.csv --report runs.html -- awk",
                    program
                )
                .Succeeded();

            Assert.Equal(["x", "y", "value", "area", "skew", "seconds"], outcome.Cells[0]);

            // Within 0.25% of the least sum, from a start of 8, and with the constraint met nearly exactly.
            Assert.InRange(outcome.Numbers("value")[0], 4, 4.01);
            Assert.InRange(outcome.Numbers("area")[0], 4, 4.02);
            Assert.Equal(["x", "y", "value", "seconds", "status", "area", "skew"], Rows("runs.csv")[0]);
            Assert.All(["area&gt;=4 binds", "skew&lt;=3 holds", "infeasible runs"], part =>
                Assert.Contains(part, File.ReadAllText(At("runs.html")))
            );
        });

    [UnixFact]
    public void With_no_feasible_run_the_results_are_written_and_the_exit_code_is_3()
    {
        Outcome outcome = Run(
            $"minimize {Square} --constraint area>=20 --constraint skew<=3 --budget 16 --parallel 2 --out runs.csv --report runs.html -- awk",
            Plain
        );

        outcome.Failed(3, "No run met every constraint");

        // The largest area in the square is 16, and the start has 4.
        Assert.Equal(16, outcome.Numbers("area")[0], 0.5);
        Assert.Equal(17, Rows("runs.csv").Length);
        Assert.Contains("area&gt;=20 is broken", File.ReadAllText(At("runs.html")));
    }

    [UnixFact]
    public void A_line_that_lacks_a_constraint_fails_the_run() =>
        Run($"minimize {Square} {Limits} --budget 2 -- echo {{x}} {{y}}").Failed(1, "value and area and skew");

    [UnixFact]
    public void An_out_file_is_built_on_in_place_and_a_resumed_search_does_not_take_it_twice()
    {
        const string Search = $"minimize {Square} {Limits} --out runs.csv";
        Run($"{Search} --budget 8 -- awk", Plain).Succeeded();
        string[][] first = Rows("runs.csv");
        string[] rest = ["--checkpoint", At("search.json"), "--", "awk", Plain];

        Run($"{Search} --earlier runs.csv --budget 4", rest).Succeeded();
        Outcome outcome = Run($"{Search} --earlier runs.csv --budget 6", rest).Succeeded();

        Assert.Equal(first, Rows("runs.csv")[..9]);
        Assert.Equal(15, Rows("runs.csv").DistinctBy(row => (row[0], row[1])).Count());
        Assert.Equal(15, Rows("runs.csv").Length);
        Assert.DoesNotContain("warning", outcome.Error);
        Run($"minimize {Square} --constraint area>=5 --budget 9", rest).Failed(1, "other constraints", "area>=4");
    }

    [UnixFact]
    public void A_checkpoint_of_layout_2_opens_with_its_constraints_and_its_earlier_runs()
    {
        string fixtures = Path.Combine(Repository.Root, "tests", "KnnGradient.Cli.Tests", "Fixtures", "v5");
        File.Copy(Path.Combine(fixtures, "constrained.json"), At("search.json"));

        Run($"minimize {Square} {Limits} --budget 9 --out runs.csv --checkpoint", At("search.json"), "--", "awk", Plain)
            .Succeeded();

        Assert.Equal(
            File.ReadAllLines(Path.Combine(fixtures, "constrained.csv")),
            File.ReadAllLines(At("runs.csv"))[..9]
        );
        Assert.Equal(12, Rows("runs.csv").Length);
    }

    [UnixFact]
    public void A_spreadsheets_rows_are_used_as_far_as_they_can_be_and_counted()
    {
        Write(
            "old.csv",
            "Who;X;Kind;Value;Load\na;0,5;B;0,25;1\nb;5,5;a;-9;1\nc;1,5;c;-9;1\nd;;a;-9;1\ne;2,5;a;;\nf;3,5;a;-9;\n"
        );

        Outcome outcome = Run(
                "minimize --variable x=0..4 --variable kind=a|b --constraint load<=2 --earlier old.csv --start x=3 --start kind=b --budget 1 -- echo {x} 1"
            )
            .Succeeded();

        Assert.Equal(["0.5", "b", "0.25", "1"], outcome.Cells[1]);
        Assert.All(
            [
                "2 of 6 rows are left out",
                "1 of 6 rows lie outside",
                "1 of 6 rows lack a constraint",
                "1 rows have no value",
                "Run 1 of 1: 3.",
            ],
            note => Assert.Contains(note, outcome.Error)
        );
    }

    [UnixFact]
    public void A_whole_number_on_a_logarithmic_scale_starts_at_its_geometric_middle()
    {
        Outcome outcome = Run(
                "minimize --variable n=1..1000000:int:log --budget 15 --out runs.csv -- awk",
                "BEGIN { print log({n} / 20) ^ 2 }"
            )
            .Succeeded();

        Assert.Equal("1000", Rows("runs.csv")[1][0]);
        Assert.Equal("20", outcome.Cells[1][0]);
    }

    [Fact]
    public void Experiments_by_hand_reach_the_best_feasible_point()
    {
        Write("lab.csv", "x,y,value,area\n");
        double best = double.PositiveInfinity;
        for (int round = 0; round < 8; round++)
        {
            Outcome next = Run($"suggest {Oblong} --constraint area>=4 --earlier lab.csv --count 3").Succeeded();
            foreach ((double x, double y) in next.Numbers("x").Zip(next.Numbers("y")))
            {
                File.AppendAllText(
                    At("lab.csv"),
                    Join([
                        [Text(x), Text(y), Text(x + y), Text(x * y)],
                    ])
                );
                best = x * y >= 4 ? Math.Min(best, x + y) : best;
            }
        }

        Assert.Equal(25, Rows("lab.csv").Length);

        // Within about 1% of the least sum. The middle of the box has 8.
        Assert.InRange(best, 4, 4.05);
    }

    [Theory]
    [InlineData("x=-10000..10000", "-exp(-({x} / 2000) ^ 2) - 2 * exp(-(({x} - 7000) / 1500) ^ 2)", 7000)]
    [InlineData("x=-1e9..1e9 --start x=1", "({x} - 3) ^ 2", 3)]
    public void A_wide_range_is_searched_whole_unless_its_start_is_far_smaller(
        string flags,
        string formula,
        double best
    )
    {
        Outcome outcome = Run($"minimize --variable {flags} --budget 30 -- awk", $"BEGIN {{ print {formula} }}")
            .Succeeded();

        // A search of the wrong kind stays at its start, which is off by over half.
        Assert.Equal(best, outcome.Numbers("x")[0], 0.05 * best);
    }

    [Fact]
    public void A_row_with_no_value_is_under_way_unless_its_status_says_that_it_failed()
    {
        Write("lab.csv", "n,value,status\n1,5,\n2,,\n3,,Running\n4,,cracked\n6,2,ok\n");

        Outcome outcome = Run("suggest --variable n=1..7:int --earlier lab.csv --count 3").Succeeded();

        Assert.Equal([5.0, 7.0], outcome.Numbers("n").Order());
        Assert.Contains("2 with a value, 1 failed, 2 under way", outcome.Error);
        Assert.Contains("only 2 points", outcome.Error);
        Run("suggest --variable n=1..7:int --earlier lab.csv --out lab.csv").Failed(2, "overwritten");
        Run("suggest --variable m=1..7:int --earlier lab.csv").Failed(1, "no column 'm'");
    }

    [Theory]
    [InlineData("--constraint load<5", "NAME<=LIMIT")]
    [InlineData("--constraint x<=5", "by its range")]
    [InlineData("--constraint value<=5", "taken")]
    [InlineData("--start x=9", "x=0..4")]
    [InlineData("--start z=1", "name of a --variable")]
    [InlineData("--variable n=0..9:int:log", "above 0")]
    public void A_mistake_in_the_command_is_named(string flags, string cause) =>
        Run($"suggest {Square} {flags}").Failed(2, cause);
}
