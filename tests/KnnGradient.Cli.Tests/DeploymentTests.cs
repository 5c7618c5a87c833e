using System.Globalization;
using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

/// <summary>Forests on panels, spectra, short series and rows far from the training rows, through <c>train</c> and <c>predict</c>.</summary>
public class DeploymentTests : Workspace
{
    private static readonly DateTime Start = new(2021, 3, 1);

    private readonly Random _random = new(1);

    private double N => Synthetic.Normal(_random);

    private double U => _random.NextDouble();

    [Theory]
    [InlineData("")]
    [InlineData("--falls price")]
    public void A_higher_price_lowers_a_products_score_though_the_dear_ones_sell_more(string flags)
    {
        double[] appeal = [.. Enumerable.Range(0, 120).Select(_ => N)];
        WriteRows("d.csv", "product,price,y", 1440, row =>
        {
            double price = 20 + 4 * appeal[row / 12] + N;
            return [$"p{row / 12}", price, 100 + 30 * appeal[row / 12] - 3 * price + 2 * N];
        });
        WriteRows("q.csv", "product,price", 240, row => [$"p{row / 2}", 20 + 4 * appeal[row / 2] + row % 2]);

        double[] scores = Scores(flags);

        // The noise in a level's offset weakens the slope by up to a tenth.
        Assert.Equal(-3, scores.Chunk(2).Average(pair => pair[1] - pair[0]), 0.4);
    }

    [Fact]
    public void Spectra_are_fitted_as_well_as_their_noise_allows()
    {
        double[] Spectrum()
        {
            double[] amounts = [10 * U, 10 * U, 10 * U, 10 * U];
            double Absorbed(int band) =>
                amounts.Select((amount, k) => amount * Math.Exp(-Math.Pow((band - 40 - 24 * k) / 25.0, 2))).Sum();
            return [.. Enumerable.Range(0, 150).Select(band => Absorbed(band) + 0.02 * N), amounts[1] + 0.2 * N];
        }
        double[][] spectra = [.. Enumerable.Range(0, 120).Select(_ => Spectrum())];
        string header = string.Concat(Enumerable.Range(0, 150).Select(band => $"nm{band},")) + "y";
        WriteRows("d.csv", header, 60, row => [.. spectra[row]]);
        WriteRows("q.csv", header, 60, row => [.. spectra[60 + row]]);

        // The label's own noise is 0.2, and its deviation 2.9.
        Assert.InRange(Miss(Scores(), row => spectra[60 + row][^1]), 0, 0.3);
    }

    [Fact]
    public void One_big_order_scores_near_the_labels_in_a_wide_interval()
    {
        double largest = 0;
        WriteRows("d.csv", "units,previous,y", 600, _ =>
        {
            (double units, double previous) = (Math.Exp(N), Math.Exp(N));
            double sales = 20 * Math.Pow(units, 0.7) * Math.Pow(previous, 0.5) * Math.Exp(0.2 * N);
            largest = Math.Max(largest, sales);
            return [units, previous, sales];
        });
        Write("q.csv", "units,previous\n900,2000\n1e30,1\n-999,1\n");

        // The power law, carried on, gives 100,000 for the first row, where the labels end in the hundreds.
        Assert.All(Scores(), score => Assert.InRange(score, 0, 1.25 * largest));
        Outcome outcome = Run("predict m.zip q.csv --interval 0.9").Succeeded();
        Assert.InRange(outcome.Numbers("Upper")[0], 2 * largest, double.MaxValue);
        Assert.Contains("outside the range", outcome.Error);
    }

    [Fact]
    public void A_mistyped_cell_counts_as_typical_and_a_merely_large_one_as_the_edge()
    {
        WriteRows("d.csv", "a,b,y", 300, _ =>
        {
            (double a, double b) = (N, N);
            return [a, b, a + b + 0.1 * N];
        });
        Write("q.csv", "a,b\n-999,1\n1e6,1\n6,1\n");

        double[] scores = Scores();

        // At the median of a, the label is 1. The largest a of 300 is above 2, and the fence is near 10.
        Assert.All(scores[..2], score => Assert.Equal(1, score, 0.3));
        Assert.InRange(scores[2], 3, 7);
    }

    [Fact]
    public void A_trend_goes_on_and_then_fades()
    {
        WriteRows("d.csv", "date,y", 400, day => [Date(day), 100 + 0.1 * day + 2 * N]);
        Write("q.csv", $"date\n{Date(440)}\n9999-12-31\n");

        double[] scores = Scores();

        // It fades over as long a time as it was seen for, in which it rose by 40.
        Assert.Equal(144, scores[0], 2.0);
        Assert.Equal(180, scores[1], 4.0);
    }

    [Theory]
    [InlineData(120)]
    [InlineData(300)]
    public void One_step_is_not_carried_on_as_a_trend(int stepDay)
    {
        WriteRows("d.csv", "date,y", 400, day => [Date(day), (day < stepDay ? 100 : 140) + 2 * N]);
        WriteRows("q.csv", "date", 300, day => [Date(400 + day)]);

        // A line through the step would be off by over 20.
        Assert.InRange(Miss(Scores(), _ => 140), 0, 3);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Two_whole_turns_show_a_cycle(bool isMonthly)
    {
        int period = isMonthly ? 12 : 7;
        string When(int step) => isMonthly ? $"{Start.AddMonths(step):yyyy-MM-dd}" : Date(step);
        double Truth(int step) => 100 + 30 * Math.Sin(Math.Tau * step / period);
        WriteRows("d.csv", "date,y", 2 * period, step => [When(step), Truth(step) + 2 * N]);
        WriteRows("q.csv", "date", period, step => [When(2 * period + step)]);

        // Without the cycle it is off by 21. A quarter of that leaves room for so few rows.
        Assert.InRange(Miss(Scores(), Truth), 0, 5);
    }

    [Fact]
    public void With_groups_no_fold_learns_from_the_future()
    {
        double level = 50;
        double[] market = [.. Enumerable.Range(0, 80).Select(_ => level += 2 * N)];
        WriteRows("d.csv", "shop,week,y", 800, row =>
            [$"s{row / 80}", Date(7 * (row % 80)), market[row % 80] + 0.5 * N]
        );
        double Error(string flags) =>
            Run($"train d.csv --label y --model m.zip --effort fast --time week --folds 3 {flags}")
                .Succeeded()
                .Numbers("RootMeanSquaredError")[0];

        // Other shops of the same week would bring it down to the noise of 0.5.
        Assert.InRange(Error("--group shop") / Error(""), 0.8, 1.25);
    }

    [Fact]
    public void Places_within_a_town_are_told_apart()
    {
        double[] prices = new double[1500];
        object[] Place(int row)
        {
            (double north, double east) = (0.05 * N, 0.05 * N);
            prices[row] = 500 + 60 * (row % 4) + 200 * Math.Exp(-(north * north + east * east) / 0.005);
            return [30 + 5 * (row % 4) + north, -120 + 11 * (row % 4) + east, prices[row] + 10 * N];
        }
        WriteRows("d.csv", "lat,lon,y", 1200, Place);
        WriteRows("q.csv", "lat,lon,y", 300, row => Place(1200 + row));

        // A town's mean is off by 58.
        Assert.InRange(Miss(Scores(), row => prices[1200 + row]), 0, 20);
    }

    [Fact]
    public void Intervals_cover_though_one_row_outweighs_the_rest()
    {
        WriteRows("d.csv", "x,w,y", 500, row => U is var x ? [x, row == 7 ? 1e9 : 1, 3 * x + 0.2 * N] : []);
        WriteRows("q.csv", "x,y", 500, _ => U is var x ? [x, 3 * x + 0.2 * N] : []);
        Scores("--weight w");

        Outcome outcome = Run("predict m.zip q.csv --interval 0.9 --keep y").Succeeded();

        int inside = outcome
            .Numbers("y")
            .Zip(outcome.Numbers("Lower"), outcome.Numbers("Upper"))
            .Count(row => row.Second <= row.First && row.First <= row.Third);

        // Three standard errors of a share of 0.9 that is estimated from, and tested on, 500 rows each.
        Assert.InRange(inside / 500.0, 0.84, 0.96);
    }

    [Fact]
    public void A_constraint_on_a_category_names_the_column()
    {
        WriteRows("d.csv", "plan,age,y", 60, row => [$"p{row % 3}", 20 + 40 * U, N]);

        Outcome outcome = Run("train d.csv --label y --model m.zip --rises age,plan");

        Assert.Equal(1, outcome.ExitCode);
        Assert.Contains("'plan', which is a category", outcome.Error);
    }

    private static string Date(int day) => $"{Start.AddDays(day):yyyy-MM-dd}";

    private static double Miss(double[] scores, Func<int, double> truthOf) =>
        Math.Sqrt(scores.Select((score, row) => Math.Pow(score - truthOf(row), 2)).Average());

    private double[] Scores(string flags = "")
    {
        Run($"train d.csv --label y --model m.zip {flags}").Succeeded();
        return Run("predict m.zip q.csv").Succeeded().Numbers("Score");
    }

    private void WriteRows(string name, string header, int count, Func<int, object[]> cellsOf)
    {
        static string Written(object cell) => Convert.ToString(cell, CultureInfo.InvariantCulture);
        Write(name, header + "\n" + Join(Enumerable.Range(0, count).Select(row => cellsOf(row).Select(Written))));
    }
}
