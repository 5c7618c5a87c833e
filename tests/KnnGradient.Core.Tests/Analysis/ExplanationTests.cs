using KnnGradient.Analysis;
using KnnGradient.Analysis.Columns;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Analysis;

/// <summary>What an analyst would find, and warn of, on ordinary tables.</summary>
public class ExplanationTests
{
    private static readonly AnalysisOptions Quick = new() { NumberOfBootstraps = 0 };

    private readonly Random _random = new(1);

    private double Normal => Synthetic.Normal(_random);

    private double Uniform => _random.NextDouble();

    [Fact]
    public void Influence_is_the_spread_of_an_effect_and_does_not_overrate_a_skewed_column()
    {
        TrainingData data = Table(
            1200,
            () => [Math.Exp(1.5 * Normal), Normal],
            x => 0.3 * Math.Log(x[0]) + x[1] + 0.3 * Normal
        );

        var analysis = GradientAnalysis.Fit(data, Quick);

        // The effects have deviations of 0.3 · 1.5 and 1, which 1,200 rows give to a standard error of 0.02.
        Assert.Equal([0.45, 1], analysis.Importances.Select(feature => feature.Influence), (a, b) =>
            Math.Abs(a - b) < 0.07
        );
        Assert.True(analysis.Importances[0].Importance.Value > analysis.Importances[1].Importance.Value);
    }

    [Fact]
    public void A_grade_that_goes_with_a_skewed_price_gets_its_direction_and_the_words_agree_with_every_range()
    {
        double[] Row() =>
            _random.Next(1, 4) is var grade ? [grade, Math.Exp(5 - grade + 0.5 * Normal), Normal, Normal, Uniform] : [];
        var analysis = GradientAnalysis.Fit(
            Table(900, Row, x => Uniform < 1 / (1 + Math.Exp(x[0] - 2 - 0.2 * x[2])) ? 1 : 0),
            Quick
        );

        Assert.Equal(EffectDirection.Lowers, analysis.Effects[0].Direction);
        Assert.All(analysis.Effects, effect =>
        {
            Assert.Equal(effect.Mean.Low > 0, effect.Direction == EffectDirection.Raises);
            Assert.Equal(effect.Mean.High < 0, effect.Direction == EffectDirection.Lowers);
            Assert.NotEmpty(analysis.FindEffectCurve(effect.Slot));
        });
    }

    [Fact]
    public void A_logarithm_a_sum_and_a_product_follow_their_sources_and_a_stepping_number_does_not()
    {
        double[] Row() =>
            (0.2 + Uniform, Normal, Normal, 1 + Uniform) is var (time, a, b, rate)
                ? [time, Math.Round(Math.Log(time), 3), a + b, a, b, rate, rate * time, Math.Floor(3 * rate), Normal]
                : [];
        var analysis = GradientAnalysis.Fit(Table(800, Row, x => 2 * x[0] + x[2] + 0.3 * Normal), Quick);

        Assert.Equal(
            ["", "0", "3 4", "", "", "", "0 5", "", ""],
            Enumerable.Range(0, 9).Select(slot => string.Join(' ', analysis.FindSources(slot)))
        );

        // Four standard errors of the least certain slope, that of the time: 0.3 / (0.29 √800) = 0.037.
        Assert.Equal([2.0, 1, 1, 1], ((int[])[0, 2, 3, 4]).Select(slot => analysis.Effects[slot].Mean.Value), (a, b) =>
            Math.Abs(a - b) < 0.15
        );
        Assert.All(analysis.Effects.Take(5), effect =>
            Assert.Equal((EffectDirection.Raises, EffectDoubt.None), (effect.Direction, effect.Doubt))
        );
        Assert.Equal(analysis.Importances[0].Influence, analysis.Importances[1].Influence);
        Assert.Equal(9, analysis.Model.FeatureCount);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(0.004)]
    public void A_season_is_a_cycle_and_no_trend(double slope)
    {
        (int day, double weather) = (0, 0);
        TrainingData data = Table(
            1280,
            () => [day++],
            x => slope * x[0] + 8 * Math.Sin(Math.Tau * x[0] / 365.25) + (weather = 0.6 * weather + 2 * Normal)
        );

        var analysis = GradientAnalysis.Fit(
            data,
            Quick with
            {
                Dates = new Dictionary<int, DateOnly> { [0] = new(2020, 1, 1) },
            }
        );

        CycleEffect season = Assert.Single(analysis.FindCycles(0));
        Assert.Equal(365, season.Period.Days);

        // Three standard errors of a month's mean, over 105 days of weather whose long-run deviation is 2 / (1 - 0.6).
        Assert.All(season.Curve, point =>
            Assert.Equal(8 * Math.Sin(Math.Tau * point.Value / 365.25), point.Effect.Value, 1.5)
        );
        Assert.InRange(slope, analysis.Effects[0].Mean.Low, analysis.Effects[0].Mean.High);
        Assert.Equal(slope > 0, analysis.Effects[0].Direction == EffectDirection.Raises);

        // The season has a deviation of 8 / √2 = 5.7, or 5.8 with the trend. The trend alone has 1.5.
        Assert.InRange(analysis.Importances[0].Influence, 5, 6.5);
    }

    [Fact]
    public void Codes_and_a_leak_are_named_and_quantities_are_not()
    {
        double[] Row() => [_random.Next(1, 30), _random.Next(18, 70), _random.Next(24), Normal];
        TrainingData data = Table(1200, Row, x =>
            Math.Sin(x[0] * x[0]) + 0.04 * x[1] + Math.Sin(x[2] * Math.Tau / 24) + 0.3 * Normal
        );
        float[] isLate = Array.ConvertAll(data.Labels, label => label > 2 ? 1f : 0);
        TrainingData leaking = data.WithLabels(isLate)
            .WithFeatures([
                .. data.Features.Select((cell, at) => at % 4 == 3 ? isLate[at / 4] * (3 + cell * cell) : cell),
            ]);

        Assert.Matches("^Column 'f0' .* behave as codes", Assert.Single(GradientAnalysis.Fit(data, Quick).Warnings));
        var analysis = GradientAnalysis.Fit(leaking, Quick);
        Assert.Contains(analysis.Warnings, warning =>
            warning.StartsWith("Column 'f3' gives the label away", StringComparison.Ordinal)
        );
        Assert.Equal(
            (EffectDirection.Raises, EffectDoubt.None),
            (analysis.Effects[3].Direction, analysis.Effects[3].Doubt)
        );
    }

    [Fact]
    public void A_label_that_is_the_sum_of_two_columns_names_both() =>
        Assert.Contains(
            "'f0', 'f2' give the label away",
            Assert
                .Single(
                    ColumnChecks.Find(
                        Table(200, () => [_random.Next(99), Normal, _random.Next(99)], x => x[0] + x[2]),
                        hasClasses: false,
                        new Workers()
                    )
                )
                .Text
        );

    [Theory]
    [InlineData(0.02)]
    [InlineData(0.5)]
    public void A_rising_step_in_a_number_raises_it(double noise) =>
        Assert.Equal(
            EffectDirection.Raises,
            GradientAnalysis
                .Fit(Table(600, () => [Normal, Normal], x => (x[0] > 0.3 ? 4 : 0) + x[1] + noise * Normal), Quick)
                .Effects[0]
                .Direction
        );

    [Fact]
    public void No_slope_is_carried_across_the_gap_to_a_placeholder()
    {
        var analysis = GradientAnalysis.Fit(
            Table(
                1000,
                () => [Uniform < 0.9 ? 999 : _random.Next(25), Normal],
                x => (x[0] == 999 ? 0 : 3 - x[0] / 10) + 0.5 * x[1] + 0.2 * Normal
            ),
            Quick
        );

        IReadOnlyList<EffectPoint> curve = analysis.FindEffectCurve(0);
        Assert.Equal((999, true), (curve[^1].Value, curve[^1].FollowsGap));

        // Each value has about four rows, whose mean has a standard error of 0.1.
        Assert.All(curve.SkipLast(1), point =>
            Assert.Equal(3 - point.Value / 10, point.Effect.Value - curve[^1].Effect.Value, 0.2)
        );
        Assert.InRange(-0.1, analysis.Effects[0].Mean.Low, analysis.Effects[0].Mean.High);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void An_interaction_that_is_no_plain_product_is_found(bool isWave)
    {
        TrainingData data = Table(
            800,
            () => [2 * Uniform - 1, 2 * Uniform - 1, Normal],
            x =>
                (isWave ? 3 * x[0] * Math.Cos(Math.PI * x[1]) : 3 * Math.Exp(-4 * (x[0] * x[0] + x[1] * x[1])))
                + x[2]
                + 0.3 * Normal
        );

        var analysis = GradientAnalysis.Fit(data, Quick);

        FeatureInteraction pair = Assert.Single(analysis.FindInteractions());
        Assert.Equal(1, pair.First + pair.Second);
        Assert.All(analysis.Effects.Take(2), effect => Assert.Equal(EffectDirection.Varies, effect.Direction));

        // With the other column held, the second moves the label by a deviation of 1.2 in the wave and 0.6 in the bump.
        Assert.InRange(analysis.Importances[1].Influence, 0.45, 1.4);
    }

    [Theory]
    [InlineData(1, 0.02)]
    [InlineData(3, 0.5)]
    public void An_additive_label_on_correlated_skewed_columns_has_no_interaction(int seed, double noise)
    {
        _random.NextBytes(new byte[seed]);
        double[] Row() =>
            Normal is var shared ? [.. Enumerable.Range(0, 3).Select(_ => Math.Exp(0.8 * shared + 0.6 * Normal))] : [];

        Assert.Empty(
            GradientAnalysis
                .Fit(Table(1500, Row, x => Math.Log(x[0]) + Math.Sqrt(x[1]) + x[2] / 3 + noise * Normal), Quick)
                .FindInteractions()
        );
    }

    [Fact]
    public void Each_level_has_its_own_effects_and_questions_outlive_the_token()
    {
        using var source = new CancellationTokenSource();
        double[] Row() => _random.Next(3) is var kind ? [kind == 1 ? 1 : 0, kind == 2 ? 1 : 0, Normal] : [];
        TrainingData data = Table(600, Row, x => (1 + x[0] - 2 * x[1]) * x[2] + 0.5 * Normal);
        var analysis = GradientAnalysis.Fit(
            data,
            Quick with
            {
                Categories =
                [
                    [0, 1],
                ],
                CancellationToken = source.Token,
            }
        );

        source.Cancel();

        IReadOnlyList<LevelEffect> levels = analysis.FindEffectsBy(1);
        Assert.Equal([-1, 0, 1], levels.Select(level => level.Slot));
        Assert.Equal(600, levels.Sum(level => level.RowCount));
        Assert.All(levels.Zip([1.0, 2, -1]), pair =>
            Assert.InRange(pair.Second, pair.First.Effects[2].Mean.Low, pair.First.Effects[2].Mean.High)
        );
        Assert.Equal(4, analysis.FindEffectsBy(2).Count);
        Assert.Equal(EffectDirection.Varies, analysis.Effects[2].Direction);
        Assert.NotEmpty(analysis.FindEffectCurve(2));
        Assert.NotEmpty(analysis.FindRelevantFeatures());
    }

    private static TrainingData Table(int count, Func<double[]> row, Func<double[], double> label)
    {
        double[][] rows = [.. Enumerable.Range(0, count).Select(_ => row())];
        return new TrainingData(
            [.. rows.SelectMany(x => x).Select(cell => (float)cell)],
            rows[0].Length,
            [.. rows.Select(x => (float)label(x))]
        );
    }
}
