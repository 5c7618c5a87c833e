using System.Collections.Concurrent;
using KnnGradient.Forests;
using KnnGradient.Testing;
using static KnnGradient.Tests.Gradients.RealRowsTests;

namespace KnnGradient.Tests.Forests;

/// <summary>The forest on repeated, grouped and partly wrong rows.</summary>
public class ForestRealRowsTests
{
    private static readonly Dictionary<string, ForestOptions> Options = new()
    {
        ["default"] = new() { NumberOfTrees = 10 },
        ["fast"] = new() { Effort = Effort.Fast },
        ["unguided"] = new() { UseGradients = false, NumberOfTrees = 40 },
    };

    private static readonly ConcurrentDictionary<(string Kind, int Seed), Forest> CleanForests = new();

    [Theory]
    [InlineData("default", 0, 0)]
    [InlineData("default", 0.02, 0)]
    [InlineData("default", 0.02, 0.003)]
    [InlineData("fast", 0.02, 0)]
    [InlineData("unguided", 0, 0)]
    public void Repeated_rows_leave_intervals_and_the_reported_error_honest(
        string kind,
        double labelJitter,
        double featureJitter
    )
    {
        // Rows whose features differ need a sampling key to say that they belong together.
        int[] subjects = [.. Enumerable.Range(0, 1200).Select(row => row % 300)];
        TrainingData repeated = Rows(300, noise: 0.3).Subset(subjects);
        float[] noise = Synthetic.Gaussian(1200, 6, 8);
        float[] features = [.. repeated.Features.Select((value, cell) => value + (float)featureJitter * noise[cell])];
        float[] labels = [.. repeated.Labels.Select((label, row) => label + (float)labelJitter * noise[6000 + row])];
        Forest forest = Forest.Fit(
            new TrainingData(features, 5, labels, samplingKeys: featureJitter > 0 ? subjects : []),
            options: Options[kind]
        );

        TrainingData test = Rows(2000, noise: 0.3, seed: 20);

        // About three standard errors for 300 distinct rows: 0.018 in the coverage, and 8% in the squared error.
        Assert.InRange(Coverage(forest, test.Features, test.Labels), 0.85, 0.95);
        Assert.Equal(1, forest.OutOfBagError / Error(forest, test), 0.25);
    }

    [Theory]
    [InlineData("default")]
    [InlineData("fast")]
    public void A_wild_label_and_a_wild_cell_are_named_and_do_no_harm(string kind)
    {
        TrainingData clean = Rows(500, noise: 0.1);
        float[] features = [.. clean.Features.Select((value, cell) => cell == 36 ? -999 : value)];
        Forest forest = Forest.Fit(
            new TrainingData(features, 5, [.. clean.Labels.Select((label, row) => row == 99 ? 200 : label)]),
            options: Options[kind]
        );
        TrainingData test = Rows(400, noise: 0.1, seed: 20);

        // Kept, the wild label would move the mean by 0.4, which costs 16 times the noise's variance.
        Assert.InRange(Error(forest, test) / Error(CleanForest(kind, seed: 1), test), 0, 1.15);
        Assert.Equal(
            [true, true],
            forest.Warnings.Zip(["200 in row 99", "-999 in row 7"], (warning, part) => warning.Contains(part))
        );
    }

    [Theory]
    [InlineData("default")]
    [InlineData("fast")]
    public void A_value_missing_only_when_scoring_widens_the_interval_enough(string kind)
    {
        // One calibration on 500 rows is off by a point or two by chance, so coverage is a mean over several.
        Forest[] forests = [.. Enumerable.Range(1, 4).Select(seed => CleanForest(kind, seed))];
        TrainingData test = Rows(1000, noise: 0.1, seed: 20);
        double CoverageWithout(int feature) =>
            forests.Average(forest =>
                Coverage(forest, test.Features.Map(5, (j, value) => j == feature ? float.NaN : value), test.Labels)
            );

        // No more than 5 points under the 90%. The idle feature's absence should not widen the interval much either.
        Assert.InRange(CoverageWithout(0), 0.85, 1);
        Assert.InRange(CoverageWithout(4), 0.85, 0.96);
    }

    private static Forest CleanForest(string kind, int seed) =>
        CleanForests.GetOrAdd((kind, seed), _ => Forest.Fit(Rows(500, noise: 0.1, seed), options: Options[kind]));

    private static double Error(Forest forest, TrainingData test) =>
        MemberTests.Predict(forest, test.Features).Zip(test.Labels, (p, y) => Math.Pow(p - y, 2)).Average();

    private static double Coverage(Forest forest, float[] features, float[] labels)
    {
        var ranges = new float[2 * labels.Length];
        forest.CreateEngine().PredictQuantiles(features, [0.05, 0.95], ranges);
        return labels
            .Select((label, row) => label >= ranges[2 * row] && label <= ranges[2 * row + 1] ? 1.0 : 0)
            .Average();
    }
}
