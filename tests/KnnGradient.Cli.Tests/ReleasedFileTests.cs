using System.Globalization;
using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

/// <summary>Files that a released tool wrote, beside what it printed for them. They must never be written again.</summary>
public sealed class ReleasedFileTests : Workspace
{
    public ReleasedFileTests()
    {
        foreach (
            string path in Directory.GetFiles(Path.Combine(Repository.Root, "tests/KnnGradient.Cli.Tests/Fixtures/v4"))
        )
            File.Copy(path, At(Path.GetFileName(path)));
    }

    [Theory]
    [InlineData("sales", "--interval 0.9 --why")]
    [InlineData("busy", "--why")]
    public void A_model_gives_its_scores_intervals_and_reasons_also_for_far_rows_and_unseen_levels(
        string name,
        string flags
    )
    {
        Outcome outcome = Run($"predict {name}.zip rows.csv {flags}").Succeeded();

        Assert.Equal(Cells($"{name}.csv").SelectMany(row => row), outcome.Cells.SelectMany(row => row), AreAlike);
        Assert.Contains("such as 'unseen'", outcome.Error);
        Assert.Contains("outside the range", outcome.Error);
    }

    [UnixFact]
    public void A_search_goes_on_from_its_checkpoint_with_every_run_kept()
    {
        Outcome outcome = Run(
                "minimize --variable x=-3..3 --variable n=1..12:int --variable kind=a|b|c --budget 16 --out more.csv",
                "--checkpoint",
                At("search.json"),
                "--",
                "awk",
                "BEGIN { print ({x} - 1) ^ 2 + ({n} - 7) ^ 2 / 9 + (\"{kind}\" != \"b\") }"
            )
            .Succeeded();

        Assert.DoesNotContain("Run 12 of", outcome.Error);
        Assert.Equal(Cells("runs.csv"), Cells("more.csv")[..13]);
        Assert.Equal(17, Cells("more.csv").Length);
    }

    private static bool AreAlike(string expected, string actual) =>
        double.TryParse(expected, CultureInfo.InvariantCulture, out double number)
            ? Math.Abs(number - double.Parse(actual, CultureInfo.InvariantCulture)) <= 1e-3 * (1 + Math.Abs(number))
            : expected == actual;

    private string[][] Cells(string name) => [.. File.ReadAllLines(At(name)).Select(line => line.Split(','))];
}
