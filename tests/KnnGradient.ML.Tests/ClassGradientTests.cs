using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Tests;

public class ClassGradientTests
{
    [Fact]
    public void A_key_label_gives_each_classes_probability_and_its_slopes()
    {
        // The chances are 0.6 x, 0.6 (1 - x) and 0.4.
        var ml = new MLContext(1);
        var random = new Random(1);
        float[] features = Synthetic.Uniform(1000, 2, seed: 2);
        string[] classes =
        [
            .. features
                .Chunk(2)
                .Select(row =>
                    random.NextDouble() is var draw && draw < 0.6 * row[0] ? "a"
                    : draw < 0.6 ? "b"
                    : "c"
                ),
        ];
        var options = new GradientEstimator.Options { ValueColumnName = "Chances", StandardErrorColumnName = "Error" };
        ITransformer model = ml
            .Transforms.Conversion.MapValueToKey(
                "Label",
                keyOrdinality: Microsoft.ML.Transforms.ValueToKeyMappingEstimator.KeyOrdinality.ByValue
            )
            .Append(ml.Transforms.EstimateGradients(options))
            .Fit(Views.Of(ml, features, classes, null));

        IDataView scored = model.Transform(Views.Of(ml, [0.5f, 0.5f], ["a"], null));
        (float[] chances, float[] slopes, float[] errors) = (
            scored.Numbers("Chances"),
            scored.Numbers("Gradient"),
            scored.Numbers("Error")
        );

        Assert.Equal(["a", "b", "c"], scored.Schema["Chances"].SlotNames());
        Assert.Equal(["a.f0", "a.f1", "b.f0", "b.f1", "c.f0", "c.f1"], scored.Schema["Gradient"].SlotNames());
        Assert.Equal(1, chances.Sum(), 1e-6);
        Assert.Equal(0, slopes[0] + slopes[2] + slopes[4], 1e-6);

        // A share of 1,000 rows has a standard error of 0.015, and a line's slope one of 0.05.
        Assert.All(chances.Zip([0.3, 0.3, 0.4]), pair => Assert.Equal(pair.Second, pair.First, 0.05));
        double[] truth = [0.6, 0, -0.6, 0, 0, 0];
        Assert.All(Enumerable.Range(0, 6), slot => Assert.Equal(truth[slot], slopes[slot], 3.3 * errors[slot]));
        Assert.All(errors, error => Assert.InRange(error, 0, 0.2));
    }
}
