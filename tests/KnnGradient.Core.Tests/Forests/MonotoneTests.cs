using CsCheck;
using KnnGradient.Forests;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Forests;

public class MonotoneTests
{
    private const int Width = 4;

    private static readonly ForestOptions Constrained = new()
    {
        RisingColumnNames = ["f0"],
        FallingColumnNames = ["f1"],
    };

    [Fact]
    public void No_row_goes_against_a_constraint_even_where_the_labels_do() =>
        Gen.Select(Gen.Int[1, 1000], Gen.Int[15, 500], Gen.Bool, Gen.Bool)
            .Holds(12, drawn =>
            {
                (int seed, int rows, bool isBinary, bool isFast) = drawn;
                var random = new Random(seed);
                float[] features = Synthetic.Gaussian(rows, Width, seed);
                float[] labels = Samples
                    .Of(features, Width, x => x[0] + Math.Sin(4 * x[0]) + x[1] * x[2] - x[1], 0.3, seed)
                    .Labels;

                // Some cells are missing, and some equal another column's, as a match would read them.
                for (int row = 0; row < rows; row++)
                {
                    features[row * Width + 3] = row % 3 == 0 ? features[row * Width] : features[row * Width + 3];
                    features[row * Width + random.Next(2)] *= row % 7 == 0 ? float.NaN : 1;
                }
                var data = new TrainingData(
                    features,
                    Width,
                    isBinary ? [.. labels.Select(label => label > 0 ? 1f : 0)] : labels
                );
                Forest trained = Forest.Fit(
                    data,
                    isBinary ? ForestTask.BinaryClassification : ForestTask.Regression,
                    Constrained with
                    {
                        Effort = isFast ? Effort.Fast : Effort.Default,
                        NumberOfTrees = 20,
                    }
                );
                ForestEngine engine = Forest.Load(new MemoryStream(Samples.Bytes(trained.Save))).CreateEngine();

                float[] sweep = [.. features.Where(float.IsFinite).Take(300).Concat([-1e30f, -50, 50, 1e30f]).Order()];
                foreach (float[] row in features.Chunk(Width).Take(15))
                {
                    for (int column = 0; column < 2; column++)
                    {
                        var scores = new float[sweep.Length];
                        engine.Predict(
                            [.. sweep.SelectMany(value => row.Select((cell, j) => j == column ? value : cell))],
                            scores
                        );
                        Assert.Equal(column == 0 ? scores.Order() : scores.OrderDescending(), scores);
                    }
                }
            });

    [Fact]
    public void A_constrained_forest_learns_a_step_that_no_line_can()
    {
        static double Truth(ReadOnlySpan<float> x) => Math.Sign(x[0]) - x[1];
        TrainingData data = Samples.Of(Synthetic.Gaussian(500, Width, seed: 1), Width, Truth, noise: 0.5, seed: 1);
        float[] points = Synthetic.Gaussian(1000, Width, seed: 99);
        var scores = new float[1000];

        Forest.Fit(data, options: Constrained).CreateEngine().Predict(points, scores);

        // The best line leaves 1 - 2/π of a sign's variance.
        double error = scores.Zip(points.Chunk(Width), (score, x) => Math.Pow(score - Truth(x), 2)).Average();
        Assert.InRange(error, 0, (1 - 2 / Math.PI) / 3);
    }

    [Fact]
    public void The_description_says_what_is_left_out_after_saving_too()
    {
        Forest forest = Forest.Fit(Samples.Friedman(100, 5), options: Constrained);

        Assert.Contains(
            "cannot be kept monotone",
            Forest.Load(new MemoryStream(Samples.Bytes(forest.Save))).ToString()
        );
    }

    [Fact]
    public void A_constraint_that_cannot_be_kept_is_refused_with_its_cause()
    {
        float[] cells = [.. Enumerable.Range(0, 60).SelectMany(row => new float[] { row, row % 2, 1 - row % 2 })];
        var data = new TrainingData(
            cells,
            3,
            [.. Enumerable.Range(0, 60).Select(row => (float)(row % 3))],
            [],
            ["age", "plan.a", "plan.b"]
        );
        string Refusal(ForestOptions options, ForestTask task = ForestTask.Regression) =>
            Assert
                .ThrowsAny<ArgumentException>(() =>
                    Forest.Fit(
                        data.WithCategories([
                            [1, 2],
                        ]),
                        task,
                        options
                    )
                )
                .Message;
        var rising = new ForestOptions { RisingColumnNames = ["age"] };

        Assert.Contains("It reads age, plan", Refusal(new() { RisingColumnNames = ["aeg"] }));
        Assert.Contains("category", Refusal(new() { FallingColumnNames = ["plan"] }));
        Assert.Contains("both rise and fall", Refusal(rising with { FallingColumnNames = ["age"] }));
        Assert.Contains("multiclass", Refusal(rising, ForestTask.MulticlassClassification));
        Assert.Contains("rising or falling", Refusal(rising with { Method = Method.Paper }));
    }
}
