using KnnGradient.Forests;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Forests;

public class ContributionTests
{
    private const int Width = 4;

    [Theory]
    [InlineData("plain", ForestTask.Regression, 0.06)]
    [InlineData("plain", ForestTask.MulticlassClassification, 0.08)]
    [InlineData("plain", ForestTask.MulticlassClassification, 0.04, 200)]
    [InlineData("trees", ForestTask.Regression, 0.03, 100)]
    [InlineData("trees", ForestTask.BinaryClassification, 0.15, 100)]
    [InlineData("fast", ForestTask.Regression, 0.2)]
    [InlineData("trees", ForestTask.Regression, 0.12)]
    [InlineData("default", ForestTask.Regression, 0.05)]
    [InlineData("default", ForestTask.BinaryClassification, 0.2)]
    public void Contributions_are_near_the_Shapley_values_that_trying_every_subset_gives(
        string kind,
        ForestTask task,
        double tolerance,
        int trees = 30
    )
    {
        TrainingData data = Data(task, missingShare: kind == "plain" ? 0.1 : 0);
        var options = new ForestOptions
        {
            UseGradients = kind != "plain",
            Effort = kind == "fast" ? Effort.Fast : Effort.Default,
            AllowLocalModel = kind != "trees",
            NumberOfTrees = trees,
        };
        Forest forest = Forest.Fit(data, task, options);
        ForestEngine engine = forest.CreateEngine();
        (List<double> found, List<double> exact) = ([], []);

        foreach (float[] row in data.Features.Chunk(Width).Take(12))
        {
            var contributions = new float[Width * forest.OutputCount];
            engine.Explain(row, contributions, new float[forest.OutputCount]);
            found.AddRange(contributions.Select(value => (double)value));
            for (int output = 0; output < forest.OutputCount; output++)
            {
                double[] worths =
                [
                    .. Enumerable.Range(0, 1 << Width).Select(subset => Worth(forest, row, subset, output)),
                ];
                exact.AddRange(Enumerable.Range(0, Width).Select(feature => Shapley(worths, feature)));
            }
        }

        // The contributions are approximate, and each tolerance is empirical. Giving none at all has an error of 1.
        Assert.InRange(Synthetic.RelativeError([.. found.Select(value => (float)value)], [.. exact]), 0, tolerance);
    }

    [Theory]
    [InlineData(Effort.Fast, 1, 1)]
    [InlineData(Effort.Fast, 1, 2)]
    [InlineData(Effort.Default, 1, 1)]
    public void Features_that_pull_against_each_other_keep_their_signs_and_sizes(
        Effort effort,
        float first,
        float second
    )
    {
        TrainingData data = Samples.Of(Synthetic.Gaussian(600, 3, 4), 3, x => 2 * x[0] - x[1] + 0.5 * x[2], noise: 0.1);
        var contributions = new float[3];

        Forest
            .Fit(data, options: new() { Effort = effort })
            .CreateEngine()
            .Explain([first, second, 0], contributions, new float[1]);

        // A contribution that is lost, or goes to the other feature, is off by 1 or more.
        Assert.Equal([2 * first, -second, 0], contributions, (a, b) => Math.Abs(a - b) < 0.3);
    }

    [Theory]
    [InlineData(ForestTask.Regression, Effort.Default, true)]
    [InlineData(ForestTask.Regression, Effort.Default, false)]
    [InlineData(ForestTask.Regression, Effort.Fast, true)]
    [InlineData(ForestTask.BinaryClassification, Effort.Default, true)]
    [InlineData(ForestTask.MulticlassClassification, Effort.Default, true)]
    [InlineData(ForestTask.MulticlassClassification, Effort.Fast, true)]
    public void Contributions_add_up_to_the_score_and_an_unused_feature_gets_none(
        ForestTask task,
        Effort effort,
        bool allowKernel
    )
    {
        TrainingData data = Data(task, missingShare: 0.02);
        data = new TrainingData(data.Features.Map(Width, (j, value) => j == 3 ? 5 : value), Width, data.Labels);
        Forest trained = Forest.Fit(
            data,
            task,
            new()
            {
                NumberOfTrees = 10,
                Effort = effort,
                AllowLocalModel = allowKernel,
            }
        );
        Forest forest = Forest.Load(new MemoryStream(Samples.Bytes(trained.Save)));
        float[] rows = data.Features[..(20 * Width)].Map(Width, (j, value) => j == 3 ? 9 : value);
        (float[] scores, float[] contributions, float[] baseline) = (
            new float[20 * forest.OutputCount],
            new float[rows.Length * forest.OutputCount],
            new float[forest.OutputCount]
        );
        forest.CreateEngine().Predict(rows, scores);
        forest.CreateEngine().Explain(rows, contributions, baseline);

        Assert.All(contributions.Chunk(Width).Index(), row =>
        {
            double score =
                task == ForestTask.BinaryClassification
                    ? Math.Log(scores[row.Index] / (1.0 - scores[row.Index]))
                    : scores[row.Index];
            Assert.Equal(score, baseline[row.Index % forest.OutputCount] + row.Item.Sum(), 1e-3);
            Assert.Equal(0, row.Item[3]);
        });
    }

    [Fact]
    public void An_additive_label_is_split_into_its_terms()
    {
        TrainingData data = Samples.Of(
            Synthetic.Uniform(400, 3, 1),
            3,
            x => Math.Sin(5 * x[0]) + 3 * x[1],
            noise: 0.02
        );
        Forest forest = Forest.Fit(data, options: new() { NumberOfTrees = 10 });
        var contributions = new float[6];
        forest.CreateEngine().Explain([0.3f, 0.9f, 0.1f, 0.9f, 0.1f, 0.8f], contributions, new float[1]);
        Assert.Matches("kernel|additive", forest.ToString());

        // Three deviations of the noise.
        Assert.Equal(
            [Math.Sin(1.5) - Math.Sin(4.5), 2.4, 0],
            contributions[..3].Zip(contributions[3..], (first, second) => (double)first - second),
            (a, b) => Math.Abs(a - b) < 0.06
        );
    }

    [Fact]
    public void A_version_1_forest_says_that_it_cannot_explain_even_after_being_saved_again()
    {
        using FileStream file = File.OpenRead(
            Path.Combine(Repository.Root, "tests", "KnnGradient.Core.Tests", "Fixtures", "v1", "forest.bin")
        );
        Forest forest = Forest.Load(new MemoryStream(Samples.Bytes(Forest.Load(file).Save)));
        Assert.False(forest.CanExplain);
        Assert.Contains(
            "Train it again",
            Assert
                .Throws<NotSupportedException>(() =>
                    forest
                        .CreateEngine()
                        .Explain(new float[forest.FeatureCount], new float[forest.FeatureCount], new float[1])
                )
                .Message
        );
    }

    private static TrainingData Data(ForestTask task, double missingShare)
    {
        TrainingData data = Samples.Of(
            Synthetic.Uniform(200, Width, 1),
            Width,
            x => 2 * x[0] * x[1] + x[2],
            noise: 0.1
        );
        var random = new Random(5);
        float[] labels = Array.ConvertAll(data.Labels, label =>
            task == ForestTask.Regression
                ? label
                : Math.Clamp(MathF.Floor(label), 0, task == ForestTask.BinaryClassification ? 1 : 2)
        );
        return new TrainingData(
            data.Features.Map(Width, (_, value) => random.NextDouble() < missingShare ? float.NaN : value),
            Width,
            labels
        );
    }

    private static double Shapley(double[] worths, int feature) =>
        Enumerable
            .Range(0, 1 << Width)
            .Where(subset => (subset >> feature & 1) == 0)
            .Sum(subset =>
                (worths[subset | 1 << feature] - worths[subset])
                / (Width * MathNet.Numerics.Combinatorics.Combinations(Width - 1, int.PopCount(subset)))
            );

    // The mean score when only the features in the subset are the row's, and the others are those of the background.
    private static double Worth(Forest forest, float[] row, int subset, int output)
    {
        float[] rows = forest.Parts.Background.Rows.Map(Width, (j, value) => (subset >> j & 1) != 0 ? row[j] : value);
        var scores = new float[rows.Length / Width * forest.OutputCount];
        forest.CreateEngine().Predict(rows, scores);
        return scores
            .Chunk(forest.OutputCount)
            .Average(outputs =>
                forest.Task == ForestTask.BinaryClassification
                    ? Math.Log(outputs[output] / (1.0 - outputs[output]))
                    : outputs[output]
            );
    }
}
