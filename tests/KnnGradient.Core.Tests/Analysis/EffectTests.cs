using KnnGradient.Analysis;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Analysis;

public class EffectTests
{
    private static readonly AnalysisOptions Quick = new() { NumberOfBootstraps = 0 };

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Ranges_hold_the_true_mean_effects_and_columns_that_move_together_say_so(bool isYesNo)
    {
        var table = new MixedTable(800, isYesNo, seed: 100);
        var analysis = GradientAnalysis.Fit(table.Data, Quick with { Categories = MixedTable.Categories });

        // Of about twenty 95% ranges, four miss in 2% of draws.
        Assert.InRange(analysis.Effects.Count(effect => !Holds(effect.Mean, table.TrueEffects[effect.Slot])), 0, 3);
        Assert.All(
            analysis.Effects.Where(effect => effect.Name is "months" or "fee" or "total" or "net.none"),
            effect => Assert.Equal(EffectDoubt.MovesWithOthers, effect.Doubt)
        );
        Assert.Superset(
            new HashSet<string> { "4 5 6", "16 18" },
            analysis.FindLinkedFeatures().Select(group => string.Join(' ', group)).ToHashSet()
        );
        Assert.Equal(
            analysis.Effects.Select(effect => effect.Mean.Value),
            analysis.Importances.Select(feature => feature.MeanGradient)
        );
    }

    [Fact]
    public void On_a_straight_label_the_range_is_about_that_of_least_squares_and_no_effect_is_told_from_too_few_rows()
    {
        GradientAnalysis Fit(int rows) =>
            GradientAnalysis.Fit(
                Samples.Of(Synthetic.Gaussian(rows, 3, 1), 3, x => 4 * x[0] + 0.3 * x[1], noise: 1, seed: 2),
                Quick
            );
        GradientAnalysis analysis = Fit(1000);
        RangedValue weak = analysis.Effects[1].Mean;

        Assert.True(Holds(weak, 0.3));

        // Over the width from least squares. Curves that are left free cost up to a quarter more, and chance 5%.
        Assert.InRange((weak.High - weak.Low) / (2 * 1.96 / Math.Sqrt(1000)), 0.9, 1.3);
        Assert.Equal(
            [EffectDirection.Raises, EffectDirection.Raises, EffectDirection.None],
            analysis.Effects.Select(effect => effect.Direction)
        );

        // The noise's variance is known to √(2 / 1000) of itself, which is 0.003 here. The signal's adds as much.
        Assert.Equal(16.09 / 17.09, analysis.HeldOutRSquared, 0.015);
        Assert.Equal(EffectDirection.CannotTell, Fit(30).Effects[2].Direction);
    }

    [Fact]
    public void A_curve_follows_its_own_feature_among_correlated_ones_and_only_a_real_interaction_is_reported()
    {
        float[] features = Synthetic.Gaussian(900, 5, 2);
        for (int row = 0; row < 900; row++)
            features[5 * row + 1] = 0.8f * features[5 * row] + 0.6f * features[5 * row + 1];
        var analysis = GradientAnalysis.Fit(
            Samples.Of(features, 5, x => x[0] * x[0] + 2 * x[1] + x[2] * x[3], noise: 0.3),
            Quick
        );

        IReadOnlyList<EffectPoint> curve = analysis.FindEffectCurve(0);
        double offset = curve.Average(point => point.Effect.Value - point.Value * point.Value);

        // A curve is centred on the rows, where x² has a mean of 1 with a standard error of 0.05.
        Assert.Equal(-1, offset, 0.15);

        // An end bin has about 20 rows, whose mean has a standard error of 0.3 / √20, or 0.07.
        Assert.All(curve, point => Assert.Equal(point.Value * point.Value + offset, point.Effect.Value, 0.2));
        Assert.All(curve, point => Assert.InRange(point.Effect.High - point.Effect.Low, 0.01, 1));
        FeatureInteraction pair = Assert.Single(analysis.FindInteractions());
        Assert.Equal((2, 3), (Math.Min(pair.First, pair.Second), Math.Max(pair.First, pair.Second)));

        // The product of two normals has a deviation of 1, known to 0.05 from 900 rows.
        Assert.Equal(1, pair.Strength, 0.2);
        Assert.Equal(
            [EffectDirection.Varies, EffectDirection.Raises, EffectDirection.Varies],
            analysis.Effects.Take(3).Select(effect => effect.Direction)
        );
        Assert.Throws<ArgumentOutOfRangeException>(() => analysis.FindEffectCurve(5));
    }

    [Theory]
    [InlineData(90)]
    [InlineData(400)]
    public void A_step_raises_the_label_by_no_more_than_its_range(int rows)
    {
        var analysis = GradientAnalysis.Fit(
            Samples.Of(Synthetic.Uniform(rows, 2, 3), 2, x => x[0] > 0.5 ? 1 : 0, noise: 0),
            Quick
        );
        Assert.InRange(analysis.Importances[0].Importance.High, 0.1, 1);
        Assert.Equal(EffectDirection.Raises, analysis.Effects[0].Direction);
    }

    [Fact]
    public void Every_level_of_a_category_is_compared_with_the_commonest_and_together_they_have_the_spread_of_its_effects()
    {
        double[] effects = [0, 0, 2, -1];
        int[] kinds = [.. Enumerable.Range(0, 400).Select(i => i % 4)];
        float[] idle = Synthetic.Uniform(400, 1, 1);
        float[] features =
        [
            .. kinds.SelectMany((kind, i) => new[] { kind < 2 ? 1 : 0, kind == 2 ? 1 : 0, kind == 3 ? 1 : 0, idle[i] }),
        ];
        var analysis = GradientAnalysis.Fit(
            Samples.Of(features, 4, x => 2 * x[1] - x[2], noise: 0.1),
            Quick with
            {
                Categories =
                [
                    [0, 1, 2],
                ],
            }
        );

        Assert.Equal(EffectDirection.Reference, analysis.Effects[0].Direction);

        // A contrast between 100 rows and 200 has a standard error of 0.012.
        Assert.Equal([0, 2, -1], analysis.Effects.Take(3).Select(effect => effect.Mean.Value), (a, b) =>
            Math.Abs(a - b) < 0.05
        );
        Assert.Equal(
            Math.Sqrt(effects.Average(effect => Math.Pow(effect - effects.Average(), 2))),
            analysis.CombinedImportance([0, 1, 2]).Value,
            0.1
        );
    }

    [Fact]
    public void With_more_features_than_rows_a_range_is_real_or_missing()
    {
        var analysis = GradientAnalysis.Fit(
            Samples.Of(Synthetic.Gaussian(90, 150, 1), 150, x => 3 * x[77], noise: 1),
            Quick
        );
        Assert.True(Holds(analysis.Effects[77].Mean, 3));
        Assert.All(analysis.Importances, feature => Assert.False(feature.Importance.High <= feature.Importance.Low));
    }

    private static bool Holds(RangedValue range, double truth) => range.Low <= truth && truth <= range.High;
}
