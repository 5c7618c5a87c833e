using System.Globalization;
using System.Text.RegularExpressions;
using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

/// <summary>The manual's C# is compiled and run, and its links are followed.</summary>
public partial class ManualTests
{
    private const string ImplicitUsings =
        "global using System; global using System.Collections.Generic; global using System.IO; global using System.Linq;";

    // The pages under docs/ continue from the README's program, which defines ml and data.
    private const string DocsUsings = """
        global using KnnGradient; global using KnnGradient.Analysis; global using KnnGradient.Forests; global using KnnGradient.Gradients;
        global using KnnGradient.ML; global using KnnGradient.Optimization;
        """;

    private static string[] Pages =>
        [
            Path.Combine(Repository.Root, "README.md"),
            .. Directory.GetFiles(Path.Combine(Repository.Root, "docs"), "*.md"),
        ];

    // Each guide has a test of its own, which also reads what it prints.
    public static TheoryData<string> PagesWithCode =>
        [
            .. Pages
                .Skip(1)
                .Where(page => Blocks(page).Length > 0)
                .Select(Path.GetFileName)
                .Except(["guide.md", "guide-churn.md", "guide-series.md", "guide-signal.md"]),
        ];

    [Fact]
    public void The_READMEs_program_prints_what_it_says() =>
        Assert.Equal("1.0, 4.0, 0.0", Snippets.Run(Assert.Single(Blocks(Pages[0])), ImplicitUsings).Trim());

    [Theory]
    [MemberData(nameof(PagesWithCode))]
    public void A_pages_code_runs_after_the_READMEs(string page) => Assert.NotEqual("", RunPage(page));

    [Fact]
    public void The_guide_finds_the_true_slope_and_reaches_its_decision()
    {
        string printed = RunPage("guide.md");
        double[] interval = Numbers(printed, @"(-\d+) ± (\d+)");
        Assert.InRange(-28, interval[0] - interval[1], interval[0] + interval[1]);
        Assert.Contains("price: Lowers", printed);
        Assert.Contains("warmth: Raises", printed);
        Assert.Contains("Raise the price", printed);
    }

    [Fact]
    public void The_churn_guide_finds_the_true_effects_and_the_number_who_leave()
    {
        string printed = RunPage("guide-churn.md");
        Assert.InRange(Numbers(printed, @"Complaints: Raises, (\S+) to (\S+)").Average(), 0.08, 0.11);
        Assert.InRange(Numbers(printed, @"Plan.yearly: Lowers, (\S+) to (\S+)").Average(), -0.24, -0.18);
        Assert.Matches("Height: (None|CannotTell)", printed);
        Assert.InRange(Numbers(printed, @"AUC (\S+)")[0], 0.75, 0.81);
        double[] leavers = Numbers(printed, @"Expected (\d+), left (\d+)");
        Assert.InRange(leavers[0] / leavers[1], 0.88, 1.12);
    }

    [Fact]
    public void The_series_guide_forecasts_within_what_it_says()
    {
        string printed = RunPage("guide-series.md");
        Assert.InRange(Numbers(printed, @"latest days: (\S+)")[0], 8, 10);
        double[] sales = Numbers(printed, @"Forecast (\d+), sold (\d+)");
        Assert.InRange(sales[0] / sales[1], 0.98, 1.02);
        Assert.InRange(Numbers(printed, @"(\d+) of 28 days")[0], 23, 28);
    }

    [Fact]
    public void The_signal_guide_finds_the_true_speed()
    {
        double[] interval = Numbers(RunPage("guide-signal.md"), @"(\S+) ± (\S+)");

        // A right estimate lies within two reaches of its 90% interval in all but one draw of 1,000.
        Assert.Equal(Math.Exp(-0.5) * (6 * Math.Cos(18) - Math.Sin(18) / 6), interval[0], 2 * interval[1]);

        // The difference of two readings in a row would be off by about 2.
        Assert.InRange(interval[1], 0, 0.3);
    }

    [Fact]
    public void Every_link_leads_to_a_file() =>
        Assert.Empty(
            from page in Pages
            from link in Link().Matches(File.ReadAllText(page))
            where !Path.Exists(Path.Combine(Path.GetDirectoryName(page), link.Groups[1].Value))
            select link.Value
        );

    private static string RunPage(string page)
    {
        string[] readme = Blocks(Pages[0])[0].Split("\nvar model");
        string[] code = Blocks(Path.Combine(Repository.Root, "docs", page));
        string types = readme[1][readme[1].IndexOf("\nrecord", StringComparison.Ordinal)..];
        return Snippets.Run(readme[0] + string.Concat(code) + types, ImplicitUsings + DocsUsings);
    }

    private static double[] Numbers(string printed, string pattern)
    {
        Match found = Regex.Match(printed, pattern);
        Assert.True(found.Success, printed);
        return
        [
            .. found.Groups.Values.Skip(1).Select(group => double.Parse(group.Value, CultureInfo.InvariantCulture)),
        ];
    }

    private static string[] Blocks(string page) =>
        [.. Code().Matches(File.ReadAllText(page)).Select(match => match.Groups[1].Value)];

    [GeneratedRegex("```csharp\n(.*?)```", RegexOptions.Singleline)]
    private static partial Regex Code();

    [GeneratedRegex(@"\]\(([^)#]+)")]
    private static partial Regex Link();
}
