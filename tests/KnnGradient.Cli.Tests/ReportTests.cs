using System.Text.RegularExpressions;
using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

public class ReportTests : Workspace
{
    [Fact]
    public void The_report_has_findings_curves_bars_interactions_and_every_warning_and_a_key_for_each_colour()
    {
        var random = new Random(1);
        var rows =
            from i in Enumerable.Range(0, 400)
            let months = 1 + random.Next(60)
            let fee = 20 + random.Next(60)
            let dose = random.NextDouble()
            let kind = random.Next(3)
            let isMember = random.Next(2)
            select new[]
            {
                $"{i}",
                $"{months}",
                $"{fee}",
                $"{months * fee}",
                Text(dose),
                $"k{kind}",
                isMember == 1 ? "yes" : "no",
                Text(0.05 * months + kind + dose * (1 + 4 * isMember) + 0.2 * Synthetic.Normal(random)),
            };
        Write(
            "data.csv",
            Join([
                ["id", "months", "fee", "total", "dose", "kind", "member", "y"],
                .. rows,
            ])
        );
        Outcome outcome = Run("explain data.csv --label y --report r.html").Succeeded();

        string[] total = outcome.Cells.Single(row => row[0] == "total");
        Assert.Equal(("cannot tell", "months + fee + total"), (total[5], total[12]));
        string page = File.ReadAllText(At("r.html"));
        string[] inOrder =
        [
            "matter most to y",
            "These move together",
            "accounts for",
            "What matters",
            "Effect curves",
            "instead of no",
            "member is yes",
            "Columns left out</h2><p>id",
            "only numbers the rows",
        ];
        int[] places = Array.ConvertAll(inOrder, part => page.IndexOf(part, StringComparison.Ordinal));
        Assert.DoesNotContain(-1, places);
        Assert.Equal(places.Order(), places);
        Assert.All(
            Regex.Matches(page, "class=\"bar (raises|lowers|varies)\"").Select(match => match.Groups[1].Value),
            colour => Assert.Contains($"key {colour}", page, StringComparison.Ordinal)
        );
    }

    [Fact]
    public void Noise_gets_a_plain_warning_and_no_direction()
    {
        var random = new Random(1);
        Write(
            "data.csv",
            Join([
                ["a", "b", "y"],
                .. Enumerable
                    .Range(0, 150)
                    .Select(_ => Enumerable.Range(0, 3).Select(_ => Text(random.NextDouble())).ToArray()),
            ])
        );
        Outcome outcome = Run("explain data.csv --label y --report r.html").Succeeded();
        Assert.Contains("warning: These columns hardly predict y", outcome.Error, StringComparison.Ordinal);
        Assert.All(outcome.Cells.Skip(1), row => Assert.Equal("cannot tell", row[5]));
        Assert.All(outcome.Numbers("importance_high"), high => Assert.True(high > 0));
    }
}
