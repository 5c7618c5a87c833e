using System.Globalization;
using KnnGradient.ML;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Tests;

/// <summary>Panels, cut-offs, assays and small experiments, through <c>explain</c> and <c>gradients</c>.</summary>
public class StudyTests : Workspace
{
    // A right estimate lies within this many reaches of its 95% range from the truth, in all but 3 draws of 1,000.
    private const double Reaches = 1.5;

    private readonly Random _random = new(1);

    private double N => Synthetic.Normal(_random);

    private double U => _random.NextDouble();

    [Theory]
    [InlineData("")]
    [InlineData("--group product")]
    public void A_price_is_judged_within_products_though_the_dear_ones_sell_more(string flags)
    {
        WriteProducts(products: 150, weeks: 12);

        Outcome outcome = Explain(flags);

        // A regression with an indicator per product has a standard error of 2 / √(150 · 11) = 0.05, and so a reach of 0.1.
        Assert.Equal(-3, Number(outcome, "price", "mean_gradient"), 0.15);
        AssertEffect(outcome, "price", -3, widestReach: 0.15);
    }

    [Fact]
    public void A_price_is_judged_within_very_many_products_of_few_rows()
    {
        WriteProducts(products: 1200, weeks: 3);

        // A regression with an indicator per product has a standard error of 2 / √(1,200 · 2) = 0.04.
        Assert.Equal(-3, Run("gradients d.csv --label y").Succeeded().Numbers("d_price").Average(), 0.15);
    }

    [Fact]
    public void A_large_departments_contrast_is_not_shrunk()
    {
        double[] rates = [0.64, 0.62, 0.35, 0.34, 0.25, 0.07];
        int[] admitted = new int[6];
        WriteRows("sex,department,y", 4200, row =>
        {
            int outcome = U < rates[row % 6] ? 1 : 0;
            admitted[row % 6] += outcome;
            return [U < 0.15 + 0.1 * (row % 6) ? "f" : "m", $"d{row % 6}", outcome];
        });

        Outcome outcome = Explain();

        // Sex does nothing here, so a regression's contrasts are the differences of the rates, to well within their error of 0.025.
        for (int department = 1; department < 6; department++)
            Assert.Equal(
                (admitted[department] - admitted[0]) / 700.0,
                Number(outcome, $"department.d{department}", "mean_gradient"),
                0.01
            );
    }

    [Fact]
    public void A_pipeline_gives_the_tools_contrasts_and_errors()
    {
        WriteRows("kind,x,y", 900, row =>
            N is var x ? [$"k{Math.Min(row % 4, 2)}", x, 2 * Math.Min(row % 4, 2) + x + N] : []
        );
        var ml = new MLContext(0);
        IDataView table = ml.Data.LoadFromTextFile(
            At("d.csv"),
            [new("kind", DataKind.String, 0), new("x", DataKind.Single, 1), new("Label", DataKind.Single, 2)],
            ',',
            hasHeader: true
        );
        IDataView scored = ml
            .Transforms.FeaturizeColumns("Features", "kind", "x")
            .Append(
                ml.Transforms.EstimateGradients(new GradientEstimator.Options { StandardErrorColumnName = "Error" })
            )
            .Fit(table)
            .Transform(table);
        VBuffer<ReadOnlyMemory<char>> names = default;
        scored.Schema["Gradient"].GetSlotNames(ref names);
        double MeanOf(string column, string level) =>
            names.DenseValues().ToList().FindIndex(name => name.ToString().EndsWith(level, StringComparison.Ordinal))
                is var slot
                ? scored.GetColumn<float[]>(column).Average(row => row[slot])
                : 0;

        Outcome tool = Run("gradients d.csv --label y --errors").Succeeded();

        // The two fits have other seeds. A contrast's standard error is 0.08.
        Assert.Equal((0, 0), (MeanOf("Gradient", "k2"), MeanOf("Error", "k2")));
        Assert.Equal(tool.Numbers("d_kind.k0").Average(), MeanOf("Gradient", "k0"), 0.02);
        Assert.Equal(tool.Numbers("se_kind.k0").Average(), MeanOf("Error", "k0"), 0.02);
    }

    [Fact]
    public void Each_product_has_its_own_slope_and_the_intervals_cover_it()
    {
        double[] slopes = [.. Enumerable.Range(0, 200).Select(_ => -1 - 4 * U)];
        double[] appeal = [.. slopes.Select(_ => 60 + 10 * N)];
        WriteRows("product,price,y", 4000, row =>
            10 + 3 * U is var price
                ? [$"p{row / 20}", price, appeal[row / 20] + slopes[row / 20] * (price - 10) + 1.2 * N]
                : []
        );

        Outcome outcome = Run("gradients d.csv --label y --errors").Succeeded();
        double[] misses = [.. outcome.Numbers("d_price").Select((slope, row) => slope - slopes[row / 20])];

        // A line per product is off by 1.2 / √(19 · 0.75) = 0.32, and one slope for all by 1.15.
        Assert.InRange(Math.Sqrt(misses.Average(miss => miss * miss)), 0, 0.33);

        // Over 200 products, a coverage of 0.9 has a standard error of 0.02.
        Assert.InRange(
            misses.Zip(outcome.Numbers("se_price")).Average(row => Math.Abs(row.First) <= 1.645 * row.Second ? 1.0 : 0),
            0.85,
            1
        );
    }

    [Fact]
    public void A_column_that_goes_with_one_that_is_often_missing_takes_none_of_its_effect()
    {
        WriteRows("z,x,y", 1200, _ =>
        {
            double z = N;
            double x = z + 0.5 * N;
            return [z, U < 0.2 ? "" : x, 5 * z - 2 * x + N];
        });

        Outcome outcome = Explain();

        // A regression on the complete rows has reaches of 0.13 and 0.14. With the median filled in, it gives about -1.
        AssertEffect(outcome, "x", -2, widestReach: 0.2);
        AssertEffect(outcome, "z", 5, widestReach: 0.2);
    }

    [Fact]
    public void Pairs_of_rows_get_a_paired_tests_range()
    {
        double[] before = [.. Enumerable.Range(0, 8).Select(_ => 10 * N)];
        double[] changes = [.. before.Select(_ => -2 + 0.4 * N)];
        WriteRows("subject,x,y", 16, row => [$"s{row / 2}", row % 2, before[row / 2] + row % 2 * changes[row / 2]]);
        double pairedReach = 2.365 * Math.Sqrt(changes.Sum(change => Math.Pow(change - changes.Average(), 2)) / 7 / 8);

        Outcome outcome = Explain("--group subject");
        double mean = Number(outcome, "x", "mean_gradient");

        // An unpaired test's range is thirty times as wide.
        Assert.Equal(changes.Average(), mean, 0.1 * pairedReach);
        Assert.InRange((Number(outcome, "x", "mean_gradient_high") - mean) / pairedReach, 0.8, 1.25);
    }

    [Fact]
    public void Doses_over_six_decades_are_told_apart()
    {
        static double Dose(int row) => Math.Pow(10, row / 5 / 2.0 - 2);
        static double Response(int row) => 100 * Dose(row) / (Dose(row) + 8);
        WriteRows("dose,y", 65, row => [Dose(row), Response(row) + 2 * N]);

        double[] values = Run("gradients d.csv --label y").Succeeded().Numbers("value");

        // Each dose is left out of its own value, so the two ends are extrapolated. Merging the low doses would be off by tens.
        Assert.InRange(Math.Sqrt(values.Select((value, row) => Math.Pow(value - Response(row), 2)).Average()), 0, 3);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void Values_that_crowd_at_a_minimum_get_no_steep_slope_there(int seed)
    {
        var random = new Random(seed);
        WriteRows("pay,y", 600, _ =>
        {
            double pay =
                400 + (random.Next(3) == 0 ? 20 * random.NextDouble() : 900 * Math.Exp(1.3 * Synthetic.Normal(random)));
            return [pay, random.NextDouble() < 1 / (1 + Math.Exp(1.5 - pay / 1500)) ? 1 : 0];
        });

        // The true slope is at most 1 / 6,000.
        Assert.All(Run("gradients d.csv --label y").Succeeded().Numbers("d_pay"), slope =>
            Assert.InRange(6000 * slope, -1, 3)
        );
    }

    [Fact]
    public void One_typo_does_not_undo_a_sum()
    {
        WriteRows("school,work,age,y", 600, row =>
        {
            (int school, int work) = (_random.Next(8, 19), _random.Next(40));
            return [school, work, school + work + (row == 17 ? 10 : 6), 0.6 * school + 0.1 * work + 3 * N];
        });

        Outcome outcome = Explain();

        // A regression without age has a reach of 1.96 · 3 / √(600 · 10) = 0.08.
        AssertEffect(outcome, "school", 0.6, widestReach: 0.1);
        Assert.Equal("school & work", Cell(outcome, "age", "follows"));
        Assert.Contains("all but 1 of the 600 rows", outcome.Error, StringComparison.Ordinal);
        Assert.Equal("", Cell(Explain("--keep-derived"), "age", "follows"));
    }

    [Fact]
    public void A_change_on_a_date_is_the_jump_beside_the_trend()
    {
        WriteRows("day,change,y", 400, day =>
            [
                $"{new DateTime(2023, 3, 1).AddDays(day):yyyy-MM-dd}",
                day < 220 ? 0 : 1,
                0.2 * day - (day < 220 ? 0 : 15) + 4 * N,
            ]
        );

        Outcome outcome = Explain();

        // A regression with a line and a jump has a reach of 1.6.
        AssertEffect(outcome, "change", -15, widestReach: 3);
        Assert.Contains("'change' steps with 'day'", outcome.Error, StringComparison.Ordinal);
    }

    [Fact]
    public void A_grant_at_a_cut_off_is_the_jump_beside_the_score()
    {
        WriteRows("score,grant,y", 800, _ =>
            100 * U is var score ? [score, score < 60 ? 0 : 1, 0.25 * score - (score < 60 ? 0 : 5) + 3 * N] : []
        );

        // A regression with a line and a jump has a reach of 0.8.
        AssertEffect(Explain(), "grant", -5, widestReach: 1.6);
    }

    [Fact]
    public void Two_readings_that_nearly_agree_are_both_fitted()
    {
        WriteRows("start,end,y", 500, _ =>
        {
            (int start, int trip) = (_random.Next(200_000), _random.Next(20, 900));
            return [start, start + trip, 0.08 * trip + 2 * N];
        });

        // A regression has a reach of 0.0007.
        Outcome outcome = Explain();
        AssertEffect(outcome, "end", 0.08, widestReach: 0.002);
        Assert.InRange(
            Number(outcome, "end", "mean_gradient_high") - Number(outcome, "end", "mean_gradient"),
            0.0006,
            1
        );
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void Thirty_rows_of_noise_account_for_nothing(int seed)
    {
        var random = new Random(seed);
        WriteRows("a,b,c,d,e,f,g,h,i,j,k,l,y", 30, _ =>
            [.. Enumerable.Range(0, 13).Select(_ => (object)Synthetic.Normal(random))]
        );

        string words = Explain().Error;

        Assert.DoesNotContain("accounts for", words, StringComparison.Ordinal);
        Assert.Contains("No column can be shown", words, StringComparison.Ordinal);
    }

    [Fact]
    public void A_wave_that_the_model_fits_is_said_to_vary()
    {
        WriteRows("x,idle,y", 600, _ => U is var x ? [x, U, Math.Sin(3 * Math.Tau * x) + 0.25 * N] : []);

        Outcome outcome = Explain();

        Assert.Equal("varies", Cell(outcome, "x", "direction"));
        Assert.Contains("x matters most", outcome.Error, StringComparison.Ordinal);
    }

    [Fact]
    public void A_factorials_products_are_not_taken_for_noise()
    {
        WriteRows("a,b,c,d,y", 16, run =>
        {
            int[] x = [.. Enumerable.Range(0, 4).Select(factor => 2 * (run >> factor & 1) - 1)];
            return
            [
                x[0],
                x[1],
                x[2],
                x[3],
                50 + 11 * x[0] + 4 * x[1] - 6 * x[3] + 8 * x[0] * x[1] - 7 * x[0] * x[3] + 2 * N,
            ];
        });

        // A regression with all six products has a reach of about 1.3, and one with none of about 7.
        AssertEffect(Explain(), "a", 11, widestReach: 2);
    }

    [Fact]
    public void Eight_designed_runs_get_a_regressions_effects()
    {
        var contrasts = new double[3];
        WriteRows("a,b,c,y", 8, run =>
        {
            int[] x = [.. Enumerable.Range(0, 3).Select(factor => 2 * (run >> factor & 1) - 1)];
            double label = 20 + 5 * x[0] - 3 * x[1] + N;
            for (int factor = 0; factor < 3; factor++)
                contrasts[factor] += x[factor] * label / 8;
            return [x[0], x[1], x[2], label];
        });

        Outcome outcome = Explain();

        // A third of the regression's standard error, which is 0.35.
        Assert.Equal(
            contrasts,
            ((string[])["a", "b", "c"]).Select(name => Number(outcome, name, "mean_gradient")),
            (a, b) => Math.Abs(a - b) < 0.12
        );
        Assert.Equal(("raises", "lowers"), (Cell(outcome, "a", "direction"), Cell(outcome, "b", "direction")));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void In_a_noisy_trial_the_sentences_name_the_tables_leader_and_a_wide_range_is_not_none(int seed)
    {
        var random = new Random(seed);
        WriteRows("treated,school,age,married,rare,y", 445, _ =>
        {
            (int treated, int school) = (random.Next(2), random.Next(6, 15));
            double earnings = Math.Max(0, 1.8 * treated + 0.35 * school + 7 * Synthetic.Normal(random));
            return [treated, school, random.Next(17, 50), random.Next(2), random.Next(12) == 0 ? 1 : 0, earnings];
        });

        Outcome outcome = Explain();
        string leader = outcome.Cells[1][0];

        Assert.Matches($"(?m)^{leader} (being yes instead of no )?(raises|lowers|has no clear)", outcome.Error);
        Assert.NotEqual("none", Cell(outcome, "rare", "direction"));
    }

    [Fact]
    public void The_likelihood_does_not_depend_on_whether_amounts_are_in_cents()
    {
        (double X, double Amount)[] rows =
        [
            .. Enumerable
                .Range(0, 600)
                .Select(_ => N)
                .Select(x => (x, Math.Round(40 * Math.Exp(0.7 * x + 0.4 * N), 2))),
        ];
        string LikelihoodIn(int unit)
        {
            WriteRows("x,y", rows.Length, row => [rows[row].X, Math.Round(unit * rows[row].Amount, 2)]);
            return Run("gradients d.csv --label y").Succeeded().Error;
        }

        Assert.All([LikelihoodIn(1), LikelihoodIn(100)], words =>
            Assert.Contains("Gamma", words, StringComparison.Ordinal)
        );
    }

    [Fact]
    public void Far_rows_get_values_among_the_labels_and_wide_errors()
    {
        WriteRows("x,z,y", 300, _ => U is var x ? [x, U, 3 * x + 0.1 * N] : []);
        Write("q.csv", "x,z\n0.5,0.5\n400,0.5\n-1e30,0.5\n");

        Outcome outcome = Run("gradients d.csv --label y --at q.csv --errors").Succeeded();
        double[] errors = outcome.Numbers("se_x");

        // The labels run from about -0.2 to 3.2, and values may pass them by a quarter of that range.
        Assert.All(outcome.Numbers("value"), value => Assert.InRange(value, -1.1, 4.1));
        Assert.All(outcome.Numbers("d_x"), slope => Assert.True(double.IsFinite(slope)));
        Assert.All(errors[1..], error => Assert.InRange(error, 1000 * errors[0], float.MaxValue));
        Assert.Contains("2 of the rows lie far", outcome.Error, StringComparison.Ordinal);
    }

    [Fact]
    public void A_probability_stays_between_0_and_1()
    {
        WriteRows("a,b,y", 500, _ => (N, N) is var (a, b) ? [a, b, a * b + a + 0.2 * N > 0 ? "yes" : "no"] : []);

        Assert.All(Run("gradients d.csv --label y").Succeeded().Numbers("value"), value => Assert.InRange(value, 0, 1));
    }

    private static string Cell(Outcome outcome, string feature, string column) =>
        outcome.Cells.Single(row => row[0] == feature)[Array.IndexOf(outcome.Cells[0], column)];

    private static double Number(Outcome outcome, string feature, string column) =>
        double.Parse(Cell(outcome, feature, column), CultureInfo.InvariantCulture);

    private static void AssertEffect(Outcome outcome, string feature, double truth, double widestReach)
    {
        double mean = Number(outcome, feature, "mean_gradient");
        double reach = Number(outcome, feature, "mean_gradient_high") - mean;
        Assert.InRange(reach, 0, widestReach);
        Assert.Equal(truth, mean, Reaches * reach);
    }

    private Outcome Explain(string flags = "") => Run($"explain d.csv --label y {flags}").Succeeded();

    private void WriteProducts(int products, int weeks)
    {
        double[] appeal = [.. Enumerable.Range(0, products).Select(_ => N)];
        WriteRows("product,price,y", products * weeks, row =>
        {
            double price = 20 + 4 * appeal[row / weeks] + N;
            return [$"p{row / weeks}", price, 100 + 30 * appeal[row / weeks] - 3 * price + 2 * N];
        });
    }

    private void WriteRows(string header, int count, Func<int, object[]> cellsOf)
    {
        static string Written(object cell) => Convert.ToString(cell, CultureInfo.InvariantCulture);
        Write("d.csv", header + "\n" + Join(Enumerable.Range(0, count).Select(row => cellsOf(row).Select(Written))));
    }
}
