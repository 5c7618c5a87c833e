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

    public static TheoryData<string> PagesWithCode =>
        [.. Pages.Skip(1).Where(page => Blocks(page).Length > 0).Select(Path.GetFileName)];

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
        double[] interval =
        [
            .. Interval()
                .Match(printed)
                .Groups.Values.Skip(1)
                .Select(group => double.Parse(group.Value, CultureInfo.InvariantCulture)),
        ];
        Assert.InRange(-28, interval[0] - interval[1], interval[0] + interval[1]);
        Assert.Contains("price: Lowers", printed);
        Assert.Contains("warmth: Raises", printed);
        Assert.Contains("Raise the price", printed);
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

    private static string[] Blocks(string page) =>
        [.. Code().Matches(File.ReadAllText(page)).Select(match => match.Groups[1].Value)];

    [GeneratedRegex("```csharp\n(.*?)```", RegexOptions.Singleline)]
    private static partial Regex Code();

    [GeneratedRegex(@"\]\(([^)#]+)")]
    private static partial Regex Link();

    [GeneratedRegex(@"(-\d+) ± (\d+)")]
    private static partial Regex Interval();
}
