using CsCheck;
using KnnGradient.Analysis;
using KnnGradient.Gradients;
using KnnGradient.Regressors.Additive;
using KnnGradient.Testing;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Tests.Gradients;

/// <summary>Categories beside numbers, against a regression with an indicator per level, and under changes that must not matter.</summary>
public class LevelTests
{
    private static readonly AnalysisOptions Quick = new() { NumberOfBootstraps = 0 };

    private static readonly Gen<Panel> Panels = Gen.Select(Gen.Int[0, 1000], Gen.Int[3, 60], Gen.Int[150, 500])
        .Select((seed, levels, rows) => Panel.Draw(seed, levels, rows));

    [Fact]
    public void Slopes_agree_with_a_regression_that_has_an_indicator_per_level() => Panels.Holds(6, panel =>
        {
            (double slope, double error) = panel.WithinSlope();
            RangedValue effect = GradientAnalysis.Fit(panel.Data(), Quick).Effects[0].Mean;

            // Both see the same rows, so they differ by less than a standard error, and their ranges are about alike.
            // A pooled fit gives +1 for the true -1.
            Assert.Equal(slope, effect.Value, error);
            Assert.InRange(effect.Reach / (1.96 * error), 0.8, 1.4);
        });

    [Fact]
    public void A_constant_per_level_moves_the_slope_by_under_a_standard_error() => Panels.Holds(4, panel =>
        {
            // The constants go with the levels' mean prices, which is what misleads a pooled fit.
            double[] shifted =
            [
                .. panel.Labels.Select((label, row) => label - 8 * panel.MeanPriceOf(panel.Levels[row])),
            ];

            Assert.Equal(MeanSlope(panel), MeanSlope(panel with { Labels = shifted }), panel.WithinSlope().Error);
        });

    [Fact]
    public void Beyond_noise_the_slope_ignores_names_units_and_the_order_of_rows_and_columns() =>
        Panels.Holds(3, panel =>
        {
            (double slope, double error) = (MeanSlope(panel), panel.WithinSlope().Error);
            int last = panel.Levels.Max();
            Panel renamed = panel with { Levels = [.. panel.Levels.Select(level => last - level)] };
            Panel rescaled = panel with { Prices = [.. panel.Prices.Select(price => 1000 * price)] };
            Panel reversed = new(
                [.. panel.Prices.Reverse()],
                [.. panel.Others.Reverse()],
                [.. panel.Levels.Reverse()],
                [.. panel.Labels.Reverse()]
            );
            Panel swapped = panel with { Prices = panel.Others, Others = panel.Prices };

            Assert.Equal(slope, MeanSlope(renamed), error);
            Assert.Equal(slope, 1000 * MeanSlope(rescaled), error);
            Assert.Equal(slope, MeanSlope(reversed), error);
            Assert.Equal(slope, MeanSlope(swapped, slot: 1), error);
        });

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void Nested_categories_and_a_column_that_is_constant_within_levels_get_a_regressions_effects(int seed)
    {
        // Forty shops of ten rows lie in four regions. A shop's area is constant within it.
        var random = new Random(seed);
        double[] areas = [.. Enumerable.Range(0, 40).Select(_ => Synthetic.Normal(random))];
        double[] appeal = [.. Enumerable.Range(0, 40).Select(_ => 0.5 * Synthetic.Normal(random))];
        int[] shops = [.. Enumerable.Range(0, 400).Select(row => row % 40)];
        double[] prices = [.. shops.Select(shop => shop % 4 + Synthetic.Normal(random))];
        double[] labels =
        [
            .. shops.Select(
                (shop, row) =>
                    -2 * prices[row] + 1.5 * areas[shop] + 3 * (shop % 4) + appeal[shop] + Synthetic.Normal(random)
            ),
        ];
        float[] Row(int shop, int row) =>
            [(float)prices[row], (float)areas[shop], .. OneHot(shop % 4, 4), .. OneHot(shop, 40)];
        TrainingData data = new TrainingData(
            [.. shops.SelectMany(Row)],
            46,
            [.. labels.Select(label => (float)label)]
        ).WithCategories([
            [2, 3, 4, 5],
            [.. Enumerable.Range(6, 40)],
        ]);

        var analysis = GradientAnalysis.Fit(data, Quick);
        (double slope, double error) = new Panel(prices, [.. shops.Select(_ => 0.0)], shops, labels).WithinSlope();
        RangedValue area = analysis.Effects[1].Mean;

        // Between the shops, the area's standard error is about √(0.35 / 35) = 0.1. Taken from the rows it would be 0.05.
        Assert.Equal(slope, analysis.Effects[0].Mean.Value, error);
        Assert.Equal(1.5, area.Value, 0.3);
        Assert.InRange(area.Reach, 0.15, 0.5);
        Assert.Contains(analysis.Warnings, note => note.Contains("'f1' is constant within"));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(5)]
    public void A_rows_own_label_does_not_reach_it_through_its_level(int rowsPerLevel)
    {
        // Levels matter much, so a row's level would carry its noise back to it with a weight of 1 in rowsPerLevel or more.
        const int Rows = 600;
        var random = new Random(rowsPerLevel);
        int[] levels = [.. Enumerable.Range(0, Rows).Select(row => row / rowsPerLevel)];
        double[] effects = [.. levels.Select(_ => 2 * Synthetic.Normal(random))];
        double[] prices = [.. levels.Select(_ => Synthetic.Normal(random))];
        double[] noise = [.. levels.Select(_ => Synthetic.Normal(random))];
        double[] means = [.. levels.Select((level, row) => prices[row] + effects[level])];
        TrainingData data = new Panel(
            prices,
            [.. levels.Select(_ => random.NextDouble())],
            levels,
            [.. means.Zip(noise, (a, b) => a + b)]
        ).Data();
        (var slopes, var estimates) = (new float[data.Features.Length], new LocalEstimate[Rows]);

        GradientModel.Fit(data).Estimate(data.Features, slopes, estimates, excludeMatchingRows: true);

        // Three standard errors of a correlation of 0.
        double bound = 3 / Math.Sqrt(Rows);
        Assert.InRange(
            Correlation(estimates.Select((estimate, row) => estimate.Value - means[row]), noise),
            -bound,
            bound
        );
        Assert.InRange(
            Correlation(slopes.Chunk(data.FeatureCount).Select((gradient, row) => gradient[0] * prices[row]), noise),
            -bound,
            bound
        );
    }

    [Theory]
    [InlineData(2)]
    [InlineData(5)]
    public void Under_a_logit_small_levels_give_the_slope_within_them(int rowsPerLevel)
    {
        // Dear levels have the more events, and many levels have none.
        var random = new Random(rowsPerLevel);
        int[] levels = [.. Enumerable.Range(0, 2000).Select(row => row / rowsPerLevel)];
        double[] appeal = [.. levels.Select(_ => Synthetic.Normal(random))];
        double[] prices = [.. levels.Select(level => appeal[level] + Synthetic.Normal(random))];
        double[] chances = [.. levels.Select((level, row) => 1 / (1 + Math.Exp(1 - 2 * appeal[level] + prices[row])))];
        double[] labels = [.. chances.Select(chance => random.NextDouble() < chance ? 1.0 : 0)];
        var panel = new Panel(prices, [.. levels.Select(_ => random.NextDouble())], levels, labels);

        // A conditional logit's slope has a standard error of up to a tenth of the truth here. A pooled fit gives about 0.
        double truth = -chances.Average(chance => chance * (1 - chance));
        Assert.Equal(truth, MeanSlope(panel), 0.25 * -truth);
    }

    [Fact]
    public void Many_small_levels_that_share_a_slope_get_none_of_their_own()
    {
        var random = new Random(1);
        int[] levels = [.. Enumerable.Range(0, 4000).Select(row => row / 4)];
        double[] effects = [.. levels.Select(_ => 3 * Synthetic.Normal(random))];
        double[] prices = [.. levels.Select(_ => Synthetic.Normal(random))];
        double[] labels = [.. levels.Select((level, row) => effects[level] - prices[row] + Synthetic.Normal(random))];
        var panel = new Panel(prices, [.. levels.Select(_ => random.NextDouble())], levels, labels);

        IEnumerable<SparseTerms> terms = GradientModel
            .Fit(panel.Data())
            .Members.Select(member => member.Model)
            .OfType<AdditiveRegressor>()
            .SelectMany(model => model.Basis.Sparse);

        Assert.Equal([TermKind.Category], terms.Select(fitted => fitted.Term.Kind).Distinct());
    }

    [Fact]
    public void A_declared_category_has_contrasts_with_its_commonest_level()
    {
        var random = new Random(1);
        int[] levels = [.. Enumerable.Range(0, 800).Select(row => Math.Min(row % 4, 2))];
        double[] prices = [.. levels.Select(_ => Synthetic.Normal(random))];
        double[] labels = [.. levels.Select((level, row) => 3 * level + prices[row] + Synthetic.Normal(random))];
        TrainingData data = new Panel(prices, [.. levels.Select(_ => random.NextDouble())], levels, labels).Data();
        (var slopes, var errors) = (new float[5], new float[5]);

        GradientModel.Fit(data).EstimateWithErrors([0, 0.5f, 1, 0, 0], slopes, errors);

        // A regression's contrasts have a standard error of √(1 / 200 + 1 / 400) = 0.087.
        Assert.Equal([-6f, -3, 0], slopes[2..], (a, b) => Math.Abs(a - b) < 0.26);
        Assert.Equal([0.087f, 0.087f, 0], errors[2..], (a, b) => Math.Abs(a - b) < 0.04);
    }

    [Fact]
    public void A_level_without_a_contrast_has_no_slope_a_large_error_and_a_note()
    {
        Panel panel = Panel.Draw(seed: 1, levelCount: 8, rowCount: 400);
        TrainingData data = panel.Data();
        int rarest = 2 + panel.Levels.CountBy(level => level).MinBy(count => count.Value).Key;
        (var slopes, var errors) = (new float[10], new float[10]);

        GradientModel model = GradientModel.Fit(data, new GradientOptions { MaximumNumberOfContrasts = 3 });
        model.EstimateWithErrors(data.Row(0), slopes, errors);

        // The noise has a deviation of 1, so a listed contrast's error is far below that.
        Assert.Equal(2, slopes[2..].Count(slope => slope != 0));
        Assert.Equal(0, slopes[rarest]);
        Assert.InRange(errors[rarest], 1, float.MaxValue);
        Assert.Contains(model.Warnings, note => note.Contains("MaximumNumberOfContrasts"));
    }

    [Fact]
    public void A_declaration_that_the_rows_break_is_refused()
    {
        var data = new TrainingData([1, 1, 0, 1, 0, 0.5f], 3, [1, 2]);

        Assert.Throws<ArgumentException>(() =>
            data.WithCategories([
                [0, 1],
            ])
        );
        Assert.Throws<ArgumentException>(() =>
            data.WithCategories([
                [2],
            ])
        );
        Assert.Throws<ArgumentOutOfRangeException>(() =>
            data.WithCategories([
                [3],
            ])
        );
        Assert.Throws<ArgumentOutOfRangeException>(() =>
            data.WithDates(new Dictionary<int, DateOnly> { [7] = default })
        );
    }

    private static IEnumerable<float> OneHot(int level, int count) =>
        Enumerable.Range(0, count).Select(slot => slot == level ? 1f : 0);

    private static double Correlation(IEnumerable<double> first, double[] second) =>
        MathNet.Numerics.Statistics.Correlation.Pearson(first, second);

    private static double MeanSlope(Panel panel, int slot = 0)
    {
        TrainingData data = panel.Data();
        return GradientModel.Fit(data).GradientsAt(data.Features).Chunk(data.FeatureCount).Average(row => row[slot]);
    }

    /// <summary>Two numbers and a category.</summary>
    private sealed record Panel(double[] Prices, double[] Others, int[] Levels, double[] Labels)
    {
        /// <summary>Levels of uneven sizes, whose effects go with their prices.</summary>
        public static Panel Draw(int seed, int levelCount, int rowCount)
        {
            var random = new Random(seed);
            double[] appeal = [.. Enumerable.Range(0, levelCount).Select(_ => Synthetic.Normal(random))];
            int[] levels =
            [
                .. Enumerable
                    .Range(0, rowCount)
                    .Select(row => row < levelCount ? row : (int)(levelCount * Math.Pow(random.NextDouble(), 2))),
            ];
            double[] prices = [.. levels.Select(level => 2 * appeal[level] + Synthetic.Normal(random))];
            double[] others = [.. levels.Select(_ => random.NextDouble())];
            double[] labels =
            [
                .. levels.Select(
                    (level, row) => 5 * appeal[level] - prices[row] + others[row] + Synthetic.Normal(random)
                ),
            ];
            return new Panel(prices, others, levels, labels);
        }

        public TrainingData Data()
        {
            int count = Levels.Max() + 1;
            float[] Row(int level, int row) => [(float)Prices[row], (float)Others[row], .. OneHot(level, count)];
            return new TrainingData(
                [.. Levels.SelectMany(Row)],
                2 + count,
                [.. Labels.Select(label => (float)label)]
            ).WithCategories([
                [.. Enumerable.Range(2, count)],
            ]);
        }

        public double MeanPriceOf(int level) => Prices.Where((_, row) => Levels[row] == level).Average();

        /// <summary>The price's coefficient in a regression with an indicator per level, and its standard error.</summary>
        public (double Slope, double Error) WithinSlope()
        {
            int count = Levels.Max() + 1;
            Matrix<double> design = Matrix<double>.Build.Dense(Labels.Length, 2 + count, (row, j) => j == 0
                    ? Prices[row]
                : j == 1 ? Others[row]
                : Levels[row] == j - 2 ? 1
                : 0);
            Vector<double> labels = Vector<double>.Build.Dense(Labels);
            Matrix<double> inverse = design.TransposeThisAndMultiply(design).PseudoInverse();
            Vector<double> coefficients = inverse * design.TransposeThisAndMultiply(labels);
            double noise =
                Math.Pow((labels - design * coefficients).L2Norm(), 2) / (Labels.Length - design.ColumnCount);
            return (coefficients[0], Math.Sqrt(noise * inverse[0, 0]));
        }
    }
}
