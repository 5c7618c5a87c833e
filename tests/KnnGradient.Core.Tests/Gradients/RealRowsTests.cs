using KnnGradient.Analysis;
using KnnGradient.Gradients;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Gradients;

/// <summary>Rows as users have them: repeated, grouped, heaped, skewed and partly wrong.</summary>
public class RealRowsTests
{
    private const int Width = 5;

    private static readonly AnalysisOptions Quick = new() { NumberOfBootstraps = 0 };
    private static readonly float[] Points = Synthetic.Uniform(100, Width, 99, 0.05, 0.95);
    private static readonly double[] Truth = Synthetic.Gradients(Curve, Points, Width);

    [Fact]
    public void A_yes_or_no_label_on_few_rows_is_not_reported_as_far_easier_than_it_is()
    {
        static TrainingData Draw(int rows, int seed)
        {
            var random = new Random(100 + seed);
            return Samples.Of(Synthetic.Gaussian(rows, 12, seed), 12, x =>
                x[0] + x[1] - 0.5 * x[2] + 1.3 * Synthetic.Normal(random) > 0 ? 1 : 0
            );
        }

        TrainingData test = Draw(500, 9);
        var estimates = new LocalEstimate[test.RowCount];
        double Understatement(int seed)
        {
            GradientModel model = GradientModel.Fit(Draw(240, seed));
            model.Estimate(test.Features, [], estimates);
            return estimates.Zip(test.Labels, (estimate, label) => Math.Pow(estimate.Value - label, 2)).Average()
                / model.LeaveOneOutError;
        }

        // An error on 240 rows is known to 10%, a mean of three to 6%, and that on the test rows to 7%.
        Assert.InRange(Enumerable.Range(1, 3).Average(Understatement), 0.8, 1.3);
    }

    [Theory]
    [InlineData(2, 1.0, 0.0)]
    [InlineData(4, 1.0, 0.0)]
    [InlineData(4, 0.3, 0.0)]
    [InlineData(3, 1.0, 0.02)]
    public void Copies_of_rows_change_nothing(int copies, double shareCopied, double labelJitter)
    {
        TrainingData once = Rows(200, noise: 0.3);
        int[] rows =
        [
            .. Enumerable
                .Range(0, 200)
                .Concat(
                    Enumerable.Range(0, (int)(200 * shareCopied)).SelectMany(row => Enumerable.Repeat(row, copies - 1))
                ),
        ];
        var random = new Random(1);
        float[] labels = Array.ConvertAll(rows, row =>
            once.Labels[row] + (float)(labelJitter * Synthetic.Normal(random))
        );
        GradientAnalysis repeated = GradientAnalysis.Fit(new TrainingData(once.Cells(rows), Width, labels), Quick);
        GradientModel plain = GradientModel.Fit(once);

        Assert.Equal(Error(plain), Error(repeated.Model), labelJitter == 0 ? 1e-9 : 0.03);
        Assert.Equal(plain.LeaveOneOutError, repeated.Model.LeaveOneOutError, 0.005);
        Assert.Equal([0, 1], repeated.FindRelevantFeatures());
    }

    [Fact]
    public void Copies_do_not_fool_a_fit_with_a_given_k()
    {
        TrainingData once = Rows(200, noise: 0.3);
        GradientModel model = GradientModel.Fit(
            once.Subset([.. Enumerable.Range(0, 800).Select(i => i / 4)]),
            new() { NumberOfNeighbors = 400 }
        );
        Assert.Equal((800, 400), (model.RowCount, model.NumberOfNeighbors));

        // The noise's variance is 0.09, known to 0.009 from 200 rows, and the misfit adds to it. With copies left in it would be near 0.
        Assert.InRange(model.LeaveOneOutError, 0.07, 0.14);
        Assert.InRange(Error(model), 0, 0.4);
    }

    [Fact]
    public void Independent_replicates_count_as_evidence()
    {
        // Half the settings were measured 40 times, and the others once.
        float[] settings = Synthetic.Uniform(60, 1, 1);
        float[] features = [.. settings.SelectMany((x, i) => Enumerable.Repeat(x, i % 2 == 0 ? 40 : 1))];
        GradientModel model = GradientModel.Fit(Samples.Of(features, 1, x => 2 * x[0], noise: 1));

        // From 1,230 rows the slope has a standard error of 0.1, and the variance one of 0.04.
        Assert.Equal(2, model.GradientsAt([0.5f])[0], 0.3);
        Assert.Equal(1, model.LeaveOneOutError, 0.15);
    }

    [Fact]
    public void The_cells_of_a_small_table_are_not_copies()
    {
        float[] features = Synthetic.Uniform(400, 2, 1).Map(2, (_, value) => MathF.Round(value));
        GradientAnalysis analysis = GradientAnalysis.Fit(
            Samples.Of(features, 2, x => x[0] == x[1] ? 0 : 1, noise: 0.1),
            Quick
        );
        Assert.Equal([1f, 1, -1, -1], analysis.Model.GradientsAt([0, 0, 1, 1]), (a, b) => Math.Abs(a - b) < 0.2);
        Assert.Equal([0, 1], analysis.FindRelevantFeatures());
    }

    [Fact]
    public void A_sampling_key_keeps_a_subjects_shared_noise_from_being_learnt()
    {
        // Each subject is measured six times at nearly the same place, with the same error.
        TrainingData subjects = Rows(150, noise: 0.3);
        int[] keys = [.. Enumerable.Range(0, 900).Select(row => row % 150)];
        float[] jitter = Synthetic.Gaussian(900, Width + 1, 7);
        float[] features = [.. subjects.Cells(keys).Select((value, cell) => value + 0.005f * jitter[cell])];
        float Change(int key, int row) =>
            (float)(
                Curve(features.AsSpan(row * Width, Width), new double[Width])
                - Curve(subjects.Row(key), new double[Width])
            );
        float[] labels =
        [
            .. keys.Select((key, row) => subjects.Labels[key] + Change(key, row) + 0.03f * jitter[900 * Width + row]),
        ];
        GradientAnalysis keyed = GradientAnalysis.Fit(
            new TrainingData(features, Width, labels, samplingKeys: keys),
            Quick
        );

        Assert.InRange(Error(keyed.Model), 0, 0.3);

        // A new subject's noise has a variance of 0.09, and a known subject's one of 0.001.
        Assert.InRange(keyed.Model.LeaveOneOutError, 0.07, 0.14);
        Assert.Equal([0, 1], keyed.FindRelevantFeatures());
        Assert.InRange(GradientModel.Fit(new TrainingData(features, Width, labels)).LeaveOneOutError, 0, 0.02);
    }

    [Theory]
    [InlineData(-999f, 1)]
    [InlineData(999999f, 1)]
    [InlineData(-999f, 6)]
    public void A_wild_cell_counts_as_missing_and_is_named(float value, int count)
    {
        TrainingData clean = Rows(500, noise: 0.1);
        float[] features = [.. clean.Features];
        for (int i = 0; i < count; i++)
            features[(17 + 31 * i) * Width + 1] = value;
        GradientAnalysis analysis = GradientAnalysis.Fit(new TrainingData(features, Width, clean.Labels), Quick);

        // Read as a number, the cell would leave the feature no slope, and an error of about 0.7.
        Assert.InRange(Error(analysis.Model), 0, Error(GradientModel.Fit(clean)) + 0.03);
        Assert.Equal([0, 1], analysis.FindRelevantFeatures());
        Assert.Matches($"'f1' has {count} value.* {value} in row 17 ", Assert.Single(analysis.Model.Warnings));
    }

    [Fact]
    public void A_placeholder_in_many_rows_does_not_set_the_scale_of_its_feature()
    {
        TrainingData clean = Rows(600, noise: 0.1);
        float[] features = [.. clean.Features.Select((value, cell) => cell % (10 * Width) == 1 ? -999 : value)];
        GradientAnalysis analysis = GradientAnalysis.Fit(new TrainingData(features, Width, clean.Labels), Quick);
        Assert.InRange(Error(analysis.Model), 0, 0.2);
        Assert.Equal([0, 1], analysis.FindRelevantFeatures());
    }

    [Theory]
    [InlineData(200f, 1)]
    [InlineData(-1e6f, 1)]
    [InlineData(30f, 2)]
    public void A_row_with_a_wild_label_is_left_out_and_named(float value, int count)
    {
        TrainingData clean = Rows(500, noise: 0.1);
        int[] wild = [.. Enumerable.Range(0, count).Select(i => 40 + 53 * i)];
        float[] labels =
        [
            .. clean.Labels.Select(
                (label, row) =>
                    wild.Contains(row) ? value
                    : row == 3 ? float.NaN
                    : label
            ),
        ];
        GradientAnalysis analysis = GradientAnalysis.Fit(new TrainingData(clean.Features, Width, labels), Quick);
        GradientModel without = GradientModel.Fit(clean.Subset([.. Enumerable.Range(0, 500).Except([3, .. wild])]));

        Assert.Equal(without.GradientsAt(Points), analysis.Model.GradientsAt(Points));
        Assert.Equal([0, 1], analysis.FindRelevantFeatures());
        Assert.Matches($"label has {count} value.* in row 40 ", Assert.Single(analysis.Model.Warnings));
    }

    [Theory]
    [InlineData(null)]
    [InlineData(60)]
    public void A_feature_heaped_at_zero_has_a_slope_there(int? neighbors)
    {
        var random = new Random(1);
        float[] features = Synthetic
            .Uniform(600, 2, 1)
            .Map(2, (j, value) => j == 0 && random.NextDouble() < 0.7 ? 0 : value);
        TrainingData data = Samples.Of(features, 2, x => Math.Sin(3 * x[0]) + x[1], noise: 0.05);
        GradientAnalysis analysis = GradientAnalysis.Fit(data, Quick with { NumberOfNeighbors = neighbors });
        double meanSlope = features.Where((_, cell) => cell % 2 == 0).Average(x => 3 * Math.Cos(3 * x));

        // Off a point mass the slope is taken over a step, and that of sin(3x) over a step of 0.3 is 2.6.
        Assert.Equal(3, analysis.Model.GradientsAt([0, 0.5f])[0], 0.45);
        Assert.Equal(meanSlope, analysis.Importances[0].MeanGradient, 0.3);
    }

    [Fact]
    public void Jitter_on_whole_numbers_is_not_mistaken_for_a_slope() => Assert.All(Enumerable.Range(1, 5), seed =>
        {
            var random = new Random(seed);
            float[] features = Synthetic
                .Uniform(400, 2, seed)
                .Map(2, (j, value) =>
                    j == 0 ? MathF.Floor(6 * value) + 1e-4f * (float)Synthetic.Normal(random) : value
                );
            GradientModel model = GradientModel.Fit(
                Samples.Of(features, 2, x => x[0] * x[0] + 3 * x[1], noise: 0.1, seed)
            );
            Assert.Equal([2f, 3], model.GradientsAt([1, 0.5f]), (a, b) => Math.Abs(a - b) < 0.25);
        });

    [Fact]
    public void The_features_behind_a_skewed_label_are_selected()
    {
        int falseAlarms = 0;
        for (int seed = 1; seed <= 10; seed++)
        {
            var random = new Random(seed + 100);
            TrainingData data = Samples.Of(Synthetic.Gaussian(600, Width, seed), Width, x =>
                Math.Exp(1.2 * x[0] + 0.8 * x[1] + 0.5 * Synthetic.Normal(random))
            );
            GradientAnalysis analysis = GradientAnalysis.Fit(data, Quick);
            IReadOnlyList<int> selected = analysis.FindRelevantFeatures();
            Assert.Equal([0, 1], selected.Take(2));
            Assert.Empty(analysis.Model.Warnings);
            falseAlarms += selected.Count - 2;
        }

        // The test keeps an idle feature in 2% of tables, so ten tables have two such in under 2% of draws.
        Assert.InRange(falseAlarms, 0, 1);
    }

    [Fact]
    public void A_power_law_in_skewed_features_is_followed()
    {
        static double Power(ReadOnlySpan<float> x, Span<double> gradient)
        {
            double value = Math.Sqrt(x[0]) / x[1];
            (gradient[0], gradient[1]) = (0.5 * value / x[0], -value / x[1]);
            return value;
        }

        float[] features = Synthetic.Uniform(300, 2, 1, -2, 2).Map(2, (_, value) => MathF.Exp(value));
        float[] points = Synthetic.Uniform(100, 2, 2, -1.8, 1.8).Map(2, (_, value) => MathF.Exp(value));
        GradientModel model = GradientModel.Fit(
            new TrainingData(features, 2, Synthetic.Labels(Power, features, 2, 0.01, 1))
        );
        Assert.InRange(
            Synthetic.RelativeError(model.GradientsAt(points), Synthetic.Gradients(Power, points, 2)),
            0,
            0.03
        );
    }

    [Fact]
    public void Nothing_is_selected_in_pure_noise_however_its_rows_repeat() =>
        Assert.All(Enumerable.Range(1, 6), seed =>
        {
            TrainingData noise = Samples.Of(Synthetic.Gaussian(200, 6, seed), 6, _ => 0, noise: 1, seed);
            Assert.Empty(
                GradientAnalysis
                    .Fit(noise.Subset([.. Enumerable.Range(0, 200 * seed).Select(row => row % 200)]), Quick)
                    .FindRelevantFeatures()
            );
        });

    internal static double Curve(ReadOnlySpan<float> x, Span<double> gradient)
    {
        (gradient[0], gradient[1]) = (2, 3 * Math.Cos(3 * x[1]));
        return 2 * x[0] + Math.Sin(3 * x[1]);
    }

    internal static TrainingData Rows(int count, double noise, int seed = 1)
    {
        float[] features = Synthetic.Uniform(count, Width, seed);
        return new TrainingData(features, Width, Synthetic.Labels(Curve, features, Width, noise, seed));
    }

    private static double Error(GradientModel model) => Synthetic.RelativeError(model.GradientsAt(Points), Truth);
}
