using System.Globalization;
using KnnGradient.Testing;
using Microsoft.ML;

namespace KnnGradient.ML.Tests;

/// <summary>Pipelines from raw columns to slopes, as a release saved them. They must never be saved again.</summary>
public class ReleasedPipelineTests
{
    [Theory]
    [InlineData("v4")]
    [InlineData("v5")]
    [InlineData("v5-fine-tuned")]
    [InlineData("v5-classes")]
    public void Slopes_and_errors_are_as_they_were_also_for_a_far_row_and_an_unseen_level(string version)
    {
        string stem = Path.Combine(Repository.Root, "tests/KnnGradient.ML.Tests/Pipelines", version);
        IEnumerable<float> expected = File.ReadAllLines(stem + ".txt")
            .Select(line => float.Parse(line, CultureInfo.InvariantCulture));

        Assert.Equal(expected, Results(Components.Load(File.ReadAllBytes(stem + ".zip"))), (a, b) =>
            Math.Abs(a - b) <= 1e-3 * (1 + Math.Abs(a))
        );
    }

    internal static float[] Results(ITransformer model)
    {
        List<Order> orders = Order.Draw(3, seed: 9);
        orders[1].Shop = "unseen";
        orders[2].Billed = 60;
        IDataView scored = model.Transform(new MLContext().Data.LoadFromEnumerable(orders));
        return [.. scored.Numbers("Value"), .. scored.Numbers("Gradient"), .. scored.Numbers("Error")];
    }
}
