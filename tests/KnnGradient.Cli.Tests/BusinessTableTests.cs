using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

/// <summary>Many categories, codes, dates and new values, through <c>train</c> and <c>predict</c>.</summary>
public class BusinessTableTests : Workspace
{
    private readonly Random _random = new(1);

    [Fact]
    public void Every_level_of_a_category_is_told_apart()
    {
        string Row(int _) =>
            _random.Next(300) is var town && _random.NextDouble() is var size
                ? $"T{town},{size:F3},{5 * Math.Sin(town * town) + 4 * size + Noise(0.3):F3}"
                : "";
        WriteRows("d.csv", "town,size,y", 3000, Row);
        WriteRows("q.csv", "town,size,y", 300, Row);

        Outcome training = Run("train d.csv --label y --model m.zip --effort fast").Succeeded();

        Assert.DoesNotContain("warning", training.Error);

        // The noise leaves 0.99 at most, and the size alone explains 0.1.
        Assert.InRange(Run("evaluate m.zip q.csv").Succeeded().Numbers("RSquared")[0], 0.97, 1);
        Assert.Equal(
            ["Score", "baseline", "why_town", "why_size"],
            Run("predict m.zip q.csv --why").Succeeded().Cells[0]
        );
    }

    [Theory]
    [InlineData("")]
    [InlineData("--time when")]
    public void Next_week_is_forecast_from_the_trend_and_the_cycles(string flags)
    {
        string Row(int hour) =>
            $"{new DateTime(2022, 9, 5).AddHours(hour):yyyy-MM-dd HH:mm},{100 + 0.03 * hour + 20 * Math.Exp(2 * Math.Cos((hour - 17) * Math.Tau / 24) - 2) - (hour / 24 % 7 == 6 ? 10 : 0) + Noise(1):F2}";
        WriteRows("d.csv", "when,y", 672, Row);
        WriteRows("q.csv", "when,y", 168, hour => Row(672 + hour));

        Outcome training = Run($"train d.csv --label y --model m.zip {flags}").Succeeded();
        Outcome scored = Run("predict m.zip q.csv --interval 0.9 --why --keep y").Succeeded();

        Assert.Equal(
            flags != "",
            training.Error.Contains("Validated on the latest 135 rows", StringComparison.Ordinal)
        );

        // The noise leaves 0.98 at most. Without the trend or either cycle it is 0.85 or less.
        Assert.InRange(Run("evaluate m.zip q.csv").Succeeded().Numbers("RSquared")[0], 0.95, 1);

        // Right intervals hold 151 of 168. Set on 135 rows, they do so to a standard error of 6.
        Assert.InRange(
            scored
                .Numbers("y")
                .Zip(scored.Numbers("Lower"), scored.Numbers("Upper"))
                .Count(day => day.First >= day.Second && day.First <= day.Third),
            135,
            168
        );
        Assert.Equal(
            scored.Numbers("Score"),
            scored.Numbers("baseline").Zip(scored.Numbers("why_when"), (a, b) => a + b),
            (a, b) => Math.Abs(a - b) < 1e-2
        );
        Assert.Contains("168 of the rows lie outside the range of the training rows, in 'when'", scored.Error);
        Assert.DoesNotContain("outside", Run("predict m.zip d.csv").Succeeded().Error);
    }

    [Fact]
    public void Folds_in_time_order_never_learn_from_later_rows()
    {
        double level = 0;
        WriteRows("d.csv", "step,y", 300, step => $"{step},{level += Noise(1):F3}");
        double Error(string flags) =>
            Run($"train d.csv --label y --model m.zip --effort fast --folds 3 {flags}")
                .Succeeded()
                .Numbers("RootMeanSquaredError")[2];

        // A random walk is missed by about 1 between known steps, and by about 6 forty steps ahead.
        Assert.InRange(Error("--time step") / Error(""), 2.5, double.MaxValue);
        Run("train d.csv --label y --model m.zip --time y").Failed(2, "--time names the label");
    }

    [Fact]
    public void A_time_that_is_text_or_missing_is_refused()
    {
        WriteRows("d.csv", "x,kind,t,y", 40, row =>
            $"{Noise(1):F3},k{row % 3},{(row == 6 ? "" : row * 2)},{Noise(1):F3}"
        );

        Run("train d.csv --label y --model m.zip --time kind").Failed(1, "'kind' holds text");
        Run("train d.csv --label y --model m.zip --time t").Failed(1, "missing in row 7");
    }

    [Theory]
    [InlineData("{0}", "{0}.0")]
    [InlineData("{0}.0", "{0}")]
    [InlineData("0{0}00", "{0}00")]
    public void A_code_is_the_same_category_however_a_program_rewrote_it(string trained, string scored)
    {
        string Code(string format, int row) => string.Format(null, format, 1 + row % 4);
        WriteRows("d.csv", "code,x,y", 200, row =>
            $"{Code(trained, row)},{Noise(1):F3},{10 * (row % 4) + Noise(0.1):F3}"
        );
        WriteRows("q.csv", "code,x", 4, row => $"{Code(scored, row)},0");
        Run("train d.csv --label y --model m.zip --effort fast --text code").Succeeded();

        Outcome outcome = Run("predict m.zip q.csv").Succeeded();

        // The codes lie 10 apart, and the noise is 0.1.
        Assert.Equal([0.0, 10, 20, 30], outcome.Numbers("Score"), (a, b) => Math.Abs(a - b) < 0.5);
        Assert.DoesNotContain("warning", outcome.Error);
    }

    [Fact]
    public void Two_spellings_that_training_has_stay_two_categories()
    {
        WriteRows("d.csv", "code,x,y", 100, row =>
            $"{(row % 2 == 0 ? "07" : "7")},{Noise(1):F3},{10 * (row % 2) + Noise(0.1):F3}"
        );
        Write("q.csv", "code,x\n07,0\n7,0\n7.0,0\n");
        Run("train d.csv --label y --model m.zip --effort fast").Succeeded();

        // The spellings lie 10 apart, and the noise is 0.1. A third one is unseen, and gets their mean.
        Assert.Equal([0.0, 10, 5], Run("predict m.zip q.csv").Succeeded().Numbers("Score"), (a, b) =>
            Math.Abs(a - b) < 0.5
        );
    }

    [Fact]
    public void An_unseen_value_is_not_a_missing_one_and_is_counted()
    {
        WriteRows("d.csv", "plan,dose,x,y", 400, row =>
            $"{new[] { "a", "b", "c", "" }[row % 4]},No,{Noise(1):F3},{(row % 4 == 3 ? 10 : 0) + Noise(0.1):F3}"
        );
        Write("q.csv", "plan,dose,x\n,No,0\nz,No,0\na,Steady,0\n");
        Run("train d.csv --label y --model m.zip --effort fast").Succeeded();

        Outcome outcome = Run("predict m.zip q.csv").Succeeded();

        // A missing plan has 10, and an unseen one the overall mean. The noise is 0.1.
        Assert.Equal([10, 2.5, 0], outcome.Numbers("Score"), (a, b) => Math.Abs(a - b) < 0.5);
        Assert.Contains("'plan' has categories that the model does not know, such as 'z', in 1 of", outcome.Error);
        Assert.Contains("'dose' has categories that the model does not know, such as 'Steady', in 1 of", outcome.Error);
    }

    [Fact]
    public void An_interval_on_a_classifier_is_a_warning_beside_the_probabilities()
    {
        Write("d.csv", Join(Houses()));
        Run("train d.csv --label dear --model m.zip --effort fast --ignore price,grade").Succeeded();

        Outcome outcome = Run("predict m.zip d.csv --interval 0.9").Succeeded();

        Assert.Contains("warning: --interval adds nothing for a classifier", outcome.Error);
        Assert.Equal(Run("predict m.zip d.csv").Output, outcome.Output);
    }

    private double Noise(double deviation) => deviation * Synthetic.Normal(_random);

    private void WriteRows(string name, string header, int count, Func<int, string> row) =>
        Write(name, string.Join('\n', Enumerable.Range(0, count).Select(row).Prepend(header)) + "\n");
}
