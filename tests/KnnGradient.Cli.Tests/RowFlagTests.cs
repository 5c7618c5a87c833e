using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

/// <summary>Weights, the positive class, kept outliers and copies in the tool.</summary>
public class RowFlagTests : Workspace
{
    private readonly Random _random = new(1);

    [Fact]
    public void Folds_never_split_copies()
    {
        string[][] once = Rows(100, _ => [Normal(), Normal(), Normal()]);
        Write(
            "data.csv",
            Join([
                ["a", "b", "y"],
                .. once,
                .. once,
                .. once,
                .. once,
            ])
        );

        double[] scores = Run("train data.csv --label y --model m.zip --folds 5 --effort fast")
            .Succeeded()
            .Numbers("RSquared");

        Assert.Equal(3, scores.Length);

        // The label is noise, so R² is 0 or less but for chance. Copies in another fold would give it away.
        Assert.All(scores, score => Assert.InRange(score, -1.5, 0.1));
    }

    [Fact]
    public void A_weight_is_no_feature_and_decides_which_rows_count()
    {
        // The heavy rows rise with x, and the others fall.
        Write(
            "data.csv",
            Join([
                ["x", "w", "y"],
                .. Rows(300, row =>
                    _random.NextDouble() is var x && row % 2 == 0 ? [x, 50, 2 * x] : [x, row % 3, -2 * x]
                ),
            ])
        );
        Write("at.csv", "x\n0.9\n");

        Outcome gradients = Run("gradients data.csv --label y --weight w").Succeeded();
        Run("train data.csv --label y --weight w --model m.zip --folds 2 --effort fast").Succeeded();

        Assert.Equal(["value", "d_x"], gradients.Cells[0]);

        // The weighted slope is 2 · (7,500 - 150) / 7,650 = 1.92, which gives 1.7 at 0.9.
        // Without the weights it is 0.4.
        Assert.Equal(1.92, gradients.Numbers("d_x").Average(), 0.2);
        Assert.Equal(1.92, Run("explain data.csv --label y --weight w").Succeeded().Numbers("mean_gradient")[0], 0.2);
        Assert.InRange(Run("predict m.zip at.csv").Succeeded().Numbers("Score")[0], 1.3, 2);
    }

    [Theory]
    [InlineData("1", "-1", 1, "row 2")]
    [InlineData("1", "", 1, "row 2")]
    [InlineData("1", "heavy", 1, "heavy")]
    [InlineData("0", "0", 1, "0 in every row")]
    public void A_bad_weight_is_refused_with_its_place(string usual, string second, int exitCode, string part)
    {
        Write("data.csv", $"x,w,y\n0.5,{usual},1\n0.7,{second},2\n0.1,{usual},4\n");

        Run("gradients data.csv --label y --weight w").Failed(exitCode, part);
        Run("gradients data.csv --label y --weight y").Failed(2, "--weight names the label");
    }

    [Fact]
    public void The_positive_class_sets_the_sign_and_is_remembered()
    {
        Write("data.csv", Join(Houses(200)));
        const string Rest = "data.csv --label dear --ignore price,grade";
        double Effect(string flags) => Run($"gradients {Rest} {flags}").Succeeded().Numbers("d_size").Average();

        // The probability goes from 0 to 1 over sizes that span 1, so its mean slope is about 1, and -1 for the other
        // class.
        Assert.InRange(Effect(""), 0.3, 5);
        Assert.Equal(-Effect(""), Effect("--positive NO"), 0.2);
        Assert.Contains(
            "probability that dear is no",
            Run($"train {Rest} --positive no --model m.zip --effort fast").Succeeded().Error
        );

        // With the classes swapped it would be under 0.1.
        Assert.InRange(Run("evaluate m.zip data.csv").Succeeded().Numbers("Accuracy")[0], 0.9, 1);
        Run($"explain {Rest} --positive maybe").Failed(1, "maybe", "yes");
        Run($"explain {Rest} --positive no --task multiclass").Failed(2, "--positive");
    }

    [Fact]
    public void One_class_of_several_is_set_against_the_rest()
    {
        Write("data.csv", Join(Houses(200)));

        Run("train data.csv --label grade --ignore price,dear --positive top --model m.zip --effort fast").Succeeded();
        Outcome evaluated = Run("evaluate m.zip data.csv").Succeeded();

        // The class is a threshold on a price with little noise. Guessing scores 0.5.
        Assert.InRange(evaluated.Numbers("AreaUnderRocCurve")[0], 0.95, 1);
        Assert.DoesNotContain("warning", evaluated.Error);
        Assert.Contains("not top", Run("predict m.zip data.csv").Succeeded().Output);
    }

    [Theory]
    [InlineData("gradients data.csv")]
    [InlineData("explain data.csv")]
    [InlineData("train data.csv --model m.zip --effort fast")]
    [InlineData("train data.csv --model m.zip --trainer local-linear")]
    public void Keeping_outliers_sets_nothing_aside(string command)
    {
        Write(
            "data.csv",
            Join([
                ["x", "y"],
                .. Rows(100, row => [Normal(), row == 7 ? 1e4 : Normal()]),
            ])
        );

        Assert.Contains("pass --keep-outliers", Run($"{command} --label y").Succeeded().Error);
        Assert.DoesNotContain("far from", Run($"{command} --label y --keep-outliers").Succeeded().Error);
    }

    private static string[][] Rows(int count, Func<int, double[]> cells) =>
        [.. Enumerable.Range(0, count).Select(row => Array.ConvertAll(cells(row), Text))];

    private double Normal() => Synthetic.Normal(_random);
}
