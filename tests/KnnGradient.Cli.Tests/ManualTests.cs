using System.Globalization;
using System.Text.RegularExpressions;
using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

/// <summary>The manual's C# is compiled and run, and its links are followed.</summary>
public partial class ManualTests
{
    private const string ImplicitUsings =
        "global using System; global using System.Collections.Generic; global using System.IO; global using System.Linq;";

    // The other pages continue from the first block of gradients.md, which defines ml and data.
    private const string DocsUsings = """
        global using KnnGradient; global using KnnGradient.Analysis; global using KnnGradient.Forests; global using KnnGradient.Gradients;
        global using KnnGradient.ML; global using KnnGradient.Optimization; global using Microsoft.ML; global using Microsoft.ML.Data;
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
    public void The_READMEs_script_does_what_it_says()
    {
        string printed = RunScript(Pages[0]);
        double[] Figures(string trainer) => Numbers(printed, $@"{trainer}: R² (\S+), RMSE (\S+), cost (\S+)");

        // A slope at the edge of 450 rows has a standard error of about 8.
        Assert.Equal([-70, -18], Numbers(printed, @"price: (\S+) to (\S+)"), (left, right) =>
            Math.Abs(left - right) < 24
        );

        // These are the README's own claims.
        Assert.True(Figures("Guided forest")[1] < Figures("FastTree")[1], printed);
        Assert.True(Figures("Tuned to the cost")[0] < Figures("Guided forest")[0], printed);
        Assert.True(Figures("Tuned to the cost")[2] < Figures("Guided forest")[2] / 2, printed);
    }

    [Theory]
    [MemberData(nameof(PagesWithCode))]
    public void A_pages_code_runs(string page) => Assert.NotEqual("", RunPage(page));

    [Fact]
    public void The_guide_finds_the_true_slope_and_reaches_its_decision()
    {
        string printed = RunScript(Path.Combine(Repository.Root, "docs", "guide.md"));
        double[] interval = Numbers(printed, @"(-\d+) ± (\d+)");
        Assert.InRange(-28, interval[0] - interval[1], interval[0] + interval[1]);
        Assert.Contains("price lowers it by 4", printed);
        Assert.Contains("warmth raises it", printed);
        Assert.Contains("Raise the price", printed);
    }

    [Fact]
    public void The_churn_guide_finds_the_true_effects_and_the_number_who_leave()
    {
        string printed = RunPage("guide-churn.md");

        // The truths are 0.095, -0.22, 0.78 and 1. Their standard errors are about 0.005, 0.015, 0.02 and 0.05.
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

        // The noise is 30 / √12 = 8.7, which 146 days measure to 0.3.
        // It moves the sum of 28 days by 0.9%, and the guide promises 2%.
        Assert.InRange(Numbers(printed, @"latest days: (\S+)")[0], 8, 10);
        double[] sales = Numbers(printed, @"Forecast (\d+), sold (\d+)");
        Assert.InRange(sales[0] / sales[1], 0.98, 1.02);

        // Right intervals hold 25 of 28 days, give or take 1.6.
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
        string opening = Blocks(Path.Combine(Repository.Root, "docs", "gradients.md"))[0];
        int types = opening.IndexOf("\nrecord", StringComparison.Ordinal);
        IEnumerable<string> code = Blocks(Path.Combine(Repository.Root, "docs", page)).Except([opening]);
        return Snippets.Run(opening[..types] + string.Concat(code) + opening[types..], ImplicitUsings + DocsUsings);
    }

    // A page's one whole program, as if it were run in the clone. Its packages are this project's own references.
    private static string RunScript(string page)
    {
        string code = Regex.Replace(Assert.Single(Blocks(page)), "(?m)^#:.*", "");
        return Snippets.Run(code.Replace("\"examples/", $"@\"{Repository.Root}/examples/"), ImplicitUsings);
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
