using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

/// <summary>Standard errors, subjects and suspect values in the tool.</summary>
public class RealRowsTests : Workspace
{
    [Fact]
    public void Errors_follow_the_slopes_and_hold_the_truth()
    {
        Write("data.csv", Join(Houses().Where((_, row) => row != 6)));
        Outcome outcome = Run("gradients data.csv --label price --ignore grade,dear --errors").Succeeded();
        Assert.Equal(
            "value,d_size,d_age,d_kind.flat,d_sold,se_size,se_age,se_kind.flat,se_sold",
            string.Join(',', outcome.Cells[0])
        );

        // A regression's standard error is 5 / (0.29 √79) = 2.
        Assert.InRange(outcome.Numbers("se_size").Average(), 0.5, 20);
        Assert.Equal(3000, outcome.Numbers("d_size").Average(), 3 * outcome.Numbers("se_size").Average());
    }

    [Theory]
    [InlineData("gradients data.csv")]
    [InlineData("explain data.csv")]
    [InlineData("train data.csv --model m.zip --trainer local-linear")]
    public void A_wild_label_is_named_by_its_row_in_the_file(string command)
    {
        string[][] rows = Houses();
        (rows[3][4], rows[30][4]) = ("", "9000000");
        Write("data.csv", Join(rows));
        Assert.Contains(
            "warning: The label has 1 value far from all the others: 9000000 in row 30 below the header",
            Run($"{command} --label price --ignore grade,dear").Succeeded().Error
        );
    }

    [Fact]
    public void A_group_is_no_feature_and_is_never_split_by_cross_validation()
    {
        // The label is noise, which each subject's four nearly equal rows share.
        var random = new Random(1);
        var rows =
            from subject in Enumerable.Range(0, 60)
            let x = random.NextDouble()
            let y = Synthetic.Normal(random)
            from visit in Enumerable.Range(0, 4)
            select new[] { $"s{subject}", Text(x + 1e-3 * random.NextDouble()), Text(random.Next(2)), Text(y) };
        Write(
            "data.csv",
            Join([
                ["who", "x", "z", "y"],
                .. rows,
            ])
        );

        const string Train = "train data.csv --label y --model m.zip --trainer local-linear --folds 4";

        // A subject's other rows give its label away.
        // Without them nothing can be learnt, and R² is 0 or less but for chance.
        Assert.InRange(Run($"{Train} --ignore who").Succeeded().Numbers("RSquared")[0], 0.5, 1);
        Assert.All(Run($"{Train} --group who").Succeeded().Numbers("RSquared"), score =>
            Assert.InRange(score, -3, 0.1)
        );
        Assert.Equal(["value", "d_x", "d_z"], Run("gradients data.csv --label y --group who").Succeeded().Cells[0]);
        Run("gradients data.csv --label y --group whom").Failed(1, "whom");
        Run("gradients data.csv --label y --group y").Failed(2, "--group names the label");
    }
}
