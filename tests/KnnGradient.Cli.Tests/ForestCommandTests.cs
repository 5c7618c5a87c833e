namespace KnnGradient.Cli.Tests;

/// <summary>The forest's own flags.</summary>
public class ForestCommandTests : Workspace
{
    public ForestCommandTests() => Write("data.csv", Join(Houses()));

    [Theory]
    [InlineData("price", "--effort fast")]
    [InlineData("price", "--time-limit 60")]
    [InlineData("dear", "--effort fast")]
    [InlineData("price", "--trainer local-linear")]
    [InlineData("dear", "--trainer zeroth-order")]
    [InlineData("grade", "--effort fast")]
    public void Reasons_name_the_tables_columns_and_add_up_to_the_score(string label, string flags)
    {
        Run($"train data.csv --label {label} --model m.zip --ignore price,grade,dear {flags}").Succeeded();
        Outcome outcome = Run("predict m.zip data.csv --why").Succeeded();
        string[] parts = ["baseline", "why_size", "why_age", "why_kind", "why_sold"];
        Assert.Equal(parts, outcome.Cells[0][^5..]);

        double[][] scores =
        [
            .. outcome
                .Cells[0]
                .Where(name => name.StartsWith("Score", StringComparison.Ordinal))
                .Select(outcome.Numbers),
        ];
        Assert.All(Enumerable.Range(0, 80), row =>
            Assert.Equal(scores.Max(column => column[row]), parts.Sum(part => outcome.Numbers(part)[row]), 0.01)
        );
        Assert.True(outcome.Numbers("why_size").Average(Math.Abs) > outcome.Numbers("why_sold").Average(Math.Abs));
    }

    [Fact]
    public void Flags_that_need_a_forest_or_a_number_say_so()
    {
        const string Train = "train data.csv --label price --model m.zip --ignore grade,dear";
        Run($"{Train} --time-limit 0,5").Failed(2, "such as 30 or 0.5");
        Run($"{Train} --effort fast --trainer local-linear").Failed(2, "default forest");
    }
}
