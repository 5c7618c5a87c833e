using CsCheck;
using KnnGradient.Data;
using KnnGradient.Testing;
using KnnGradient.Validation;

namespace KnnGradient.Tests.Preprocessing;

public class PreparationTests
{
    private static readonly Dictionary<string, Func<Random, float, double>> HonestLabels = new()
    {
        ["log-normal"] = (random, _) => Math.Exp(1.5 * Synthetic.Normal(random)),
        ["zero-inflated"] = (random, _) => random.NextDouble() < 0.9 ? 0 : 1000 * Math.Exp(Synthetic.Normal(random)),
        ["almost always zero"] = (random, _) => random.NextDouble() < 0.99 ? 0 : 1000 + 100 * random.NextDouble(),
        ["a rare event"] = (random, _) => random.NextDouble() < 0.005 ? 1 : 0,
        ["a rare regime"] = (random, x) => Synthetic.Normal(random) + (x > 0.988 ? 500 : 0),
    };

    public static TheoryData<string> Labels => [.. HonestLabels.Keys];

    [Theory]
    [MemberData(nameof(Labels))]
    public void A_skewed_label_is_not_wild(string name) => Assert.All(Enumerable.Range(1, 10), seed =>
        {
            var random = new Random(seed + 50);
            TrainingData data = Samples.Of(Synthetic.Uniform(1000, 4, seed), 4, x => HonestLabels[name](random, x[0]));
            Assert.Equal(data.Labels, PreparedData.Of(data, new Workers()).Data.Labels);
        });

    [Fact]
    public void Far_cells_that_occur_together_are_a_regime_and_are_kept()
    {
        float[] features =
        [
            .. Synthetic.Gaussian(1000, 3, 1).Select((value, cell) => cell % 300 < 2 ? value + 100 : value),
        ];
        PreparedData prepared = PreparedData.Of(Samples.Of(features, 3, x => x[2]), new Workers());
        Assert.Equal(features, prepared.Data.Features);

        // With the far hundredth of the rows counted in full, the deviation would be 10.
        Assert.Equal(1, FeatureProfile.Of(prepared.Data, new Workers(), isRobust: true).Deviations[0], 0.1);
    }

    [Fact]
    public void A_stray_code_in_a_two_valued_feature_is_wild()
    {
        float[] features = [.. Enumerable.Range(0, 200).Select(row => row == 9 ? 999f : row % 2)];
        Assert.True(
            float.IsNaN(PreparedData.Of(Samples.Of(features, 1, x => 0, noise: 1), new Workers()).Data.Features[9])
        );
    }

    [Fact]
    public void A_warp_rises_has_the_slope_it_reports_and_is_bounded() =>
        Gen.Select(Gen.Double[-8, 8], Gen.Double[-30, 30])
            .Holds(200, drawn =>
            {
                (Warp warp, double x) = (new Warp(-2, 5, drawn.Item1), drawn.Item2);
                double value = warp.Apply(x, out double slope, out double levelling);
                Assert.InRange(value, -2, 3);
                Assert.True(slope * levelling > 0);
                Assert.Equal(
                    (warp.Apply(x + 1e-7) - warp.Apply(x - 1e-7)) / 2e-7,
                    slope * levelling,
                    1e-6 + 1e-3 * slope * levelling
                );
            });

    [Fact]
    public void Two_subjects_that_share_an_equal_row_stay_whole()
    {
        float[] features = Synthetic.Uniform(40, 1, 1);
        features[5] = features[0];
        int[] keys = [.. Enumerable.Range(0, 40).Select(row => row / 4)];
        PreparedData prepared = PreparedData.Of(
            new TrainingData(features, 1, Synthetic.Uniform(40, 1, 2), samplingKeys: keys),
            new Workers()
        );

        Assert.Equal(keys, prepared.Data.Groups);
        Assert.Null(prepared.Copies);
        Assert.All(prepared.Data.Subjects[..8], subject =>
            Assert.Equal(prepared.Lookup.SubjectOf(RowLookup.KeyOf([features[0]])), subject)
        );
        Assert.Equal(RowLookup.NoSubject, prepared.Lookup.SubjectOf(RowLookup.KeyOf([2f])));
    }

    [Fact]
    public void Copies_merge_to_their_weighted_mean()
    {
        float[] once = Synthetic.Uniform(30, 3, 1);
        float[] labels = [.. Enumerable.Range(0, 60).Select(row => row % 30 + (row < 30 ? 0 : 0.5f))];
        float[] weights = [.. Enumerable.Range(0, 60).Select(row => row < 30 ? 3f : 1)];
        PreparedData prepared = PreparedData.Of(
            new TrainingData([.. once, .. once], 3, labels, weights),
            new Workers()
        );

        Assert.Equal(Enumerable.Range(0, 60).Select(row => row % 30), prepared.Data.Groups);
        Assert.Equal(Enumerable.Range(0, 30).Select(row => row + 0.125f), prepared.Merge().Data.Labels);
        Assert.StartsWith("30 rows repeat another", Assert.Single(prepared.DescribeCopies("They count once.")).Text);
    }

    [Fact]
    public void Bad_sampling_keys_are_refused_with_the_fix()
    {
        Assert.Contains(
            "one per row",
            Assert.Throws<ArgumentException>(() => new TrainingData([1, 2], 1, [1, 2], samplingKeys: [1])).Message
        );
        Assert.Contains(
            "same sampling key",
            Assert.Throws<ArgumentException>(() => new TrainingData([1, 2], 1, [1, 2], samplingKeys: [4, 4])).Message
        );
    }
}
