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
        Assert.Equal(("months + fee + total", "months & fee"), (total[12], total[15]));
        Assert.Equal(outcome.Numbers("influence").OrderDescending(), outcome.Numbers("influence"));
        string page = File.ReadAllText(At("r.html"));
        string[] inOrder =
        [
            "matter most to y",
            "total is derived from months and fee",
            "accounts for",
            "What matters",
            "<small>yes instead of no",
            "Effect curves",
            "<small>instead of no",
            "member is yes",
            "Columns left out</h2><p>id",
            "only numbers the rows",
        ];
        int[] places = Array.ConvertAll(inOrder, part => page.IndexOf(part, StringComparison.Ordinal));
        Assert.DoesNotContain(-1, places);
        Assert.Equal(places.Order(), places);
        MatchCollection bars = Regex.Matches(page, "class=\"bar (raises|lowers|varies)\"");
        Assert.NotEmpty(bars);
        Assert.All(bars, bar => Assert.Contains($"key {bar.Groups[1].Value}", page, StringComparison.Ordinal));
    }

    [Fact]
    public void Effects_by_a_column_are_rows_of_the_table_and_a_section_of_the_report()
    {
        var random = new Random(1);
        string[] Row(int i) =>
            random.NextDouble() is var dose
                ?
                [
                    i % 2 == 0 ? "<b>north" : "south",
                    Text(dose),
                    Text((i % 2 == 0 ? 3 : -1) * dose + 0.1 * Synthetic.Normal(random)),
                ]
                : [];
        Write(
            "data.csv",
            Join([
                ["region", "dose", "y"],
                .. Enumerable.Range(0, 300).Select(Row),
            ])
        );

        Outcome outcome = Run("explain data.csv --label y --by Region --report r.html").Succeeded();

        Assert.Equal(
            [("", "varies"), ("<b>north", "raises"), ("south", "lowers")],
            outcome
                .Cells.Where(row => row[0] == "dose")
                .Select(row => (row[Array.IndexOf(outcome.Cells[0], "level")], row[5]))
        );
        string page = File.ReadAllText(At("r.html"));
        Assert.Contains("Effects by region", page, StringComparison.Ordinal);
        Assert.DoesNotContain("<b>north", page, StringComparison.Ordinal);
        Assert.Single(Regex.Matches(page, "associations"));
        Run("explain data.csv --label y --by regoin").Failed(1, "Did you mean 'region'");
    }

    [Theory]
    [InlineData("explain data.csv --label y --report r.html")]
    [InlineData("train data.csv --label y --model m.zip --effort fast")]
    public void Codes_and_a_leak_are_named_with_their_flags(string command)
    {
        var random = new Random(1);
        string[] Row(int _) =>
            random.Next(20) is var shop && Math.Sin(shop * shop) + Synthetic.Normal(random) / 2 > 0 is var isSold
                ? [$"{shop}", isSold ? "paid" : "open", isSold ? "yes" : "no"]
                : [];
        Write(
            "data.csv",
            Join([
                ["shop", "status", "y"],
                .. Enumerable.Range(0, 400).Select(Row),
            ])
        );

        string error = Run(command).Succeeded().Error;

        Assert.Matches("warning: Column 'status' gives the label away.*--ignore", error);
        Assert.Matches("warning: Column 'shop' holds whole numbers that behave as codes.*--text", error);
    }

    [Fact]
    public void A_date_is_one_column_with_its_cycle()
    {
        var random = new Random(1);
        string[] Row(int day) =>
            [
                $"{new DateTime(2023, 1, 2).AddDays(day):yyyy-MM-dd}",
                Text((day % 7 == 5 ? 6 : 0) + Synthetic.Normal(random)),
            ];
        Write(
            "data.csv",
            Join([
                ["day", "y"],
                .. Enumerable.Range(0, 280).Select(Row),
            ])
        );

        Outcome outcome = Run("explain data.csv --label y --report r.html").Succeeded();

        Assert.Matches(@"day has a weekly cycle that spans [56][.\d]*, and no clear trend", outcome.Error);

        // The cycle's deviation is 6 √6 / 7 = 2.1, with a standard error of 0.06.
        Assert.Equal(6 * Math.Sqrt(6) / 7, Assert.Single(outcome.Numbers("influence")), 0.25);
        Assert.Contains("its weekly cycle", File.ReadAllText(At("r.html")), StringComparison.Ordinal);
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
