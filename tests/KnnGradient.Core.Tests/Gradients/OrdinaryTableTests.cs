using KnnGradient.Analysis;
using KnnGradient.Forests;
using KnnGradient.Gradients;
using KnnGradient.Testing;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Tests.Gradients;

/// <summary>Rare events, large losses, rare regimes, placeholders, subjects and weights, each against its known truth.</summary>
public class OrdinaryTableTests
{
    private static readonly AnalysisOptions Quick = new() { NumberOfBootstraps = 0 };

    private readonly Random _random = new(7);

    private double U => _random.NextDouble();

    private double N => Synthetic.Normal(_random);

    [Fact]
    public void Large_losses_stay_in_the_mean()
    {
        TrainingData data = Table(
            2000,
            _ => [U, U],
            (x, row) => (1 + x[0]) * (row % 100 == 0 ? 100 * (0.5 + U) : Gamma.Sample(_random, 2, 2))
        );
        GradientModel model = GradientModel.Fit(data);

        // Setting the large losses aside would halve the mean, and leave under 1% of the variance.
        Assert.InRange(Values(model, data.Features).Average() / data.Labels.Average(), 0.95, 1.05);
        Assert.InRange(model.LeaveOneOutError / data.LabelMoments().Variance, 0.9, 1.1);
        Assert.Contains("count in full towards the mean", Assert.Single(model.Warnings));
        Assert.InRange(ForestValues(data, data.Features).Average() / data.Labels.Average(), 0.9, 1.1);
    }

    [Fact]
    public void A_treatment_that_makes_large_losses_likelier_raises_the_mean()
    {
        TrainingData data = Table(
            3000,
            row => [row % 2, U],
            (x, _) => 5 - 0.3 * x[0] + N + (U < 0.006 + 0.012 * x[0] ? 100 : 0)
        );
        RangedValue effect = GradientAnalysis.Fit(data, Quick).Effects[0].Mean;

        // The truth is -0.3 + 0.012 · 100.
        // A difference of the arms' means has a standard error of 0.4, and so a range 1.6 wide.
        Assert.InRange(0.9, effect.Low, effect.High);
        Assert.InRange(effect.High - effect.Low, 1, 2.5);
    }

    [Fact]
    public void Two_towns_in_150_keep_their_high_labels()
    {
        static double[] Town(int town, double x) =>
            [x, .. Enumerable.Range(0, 150).Select(slot => slot == town ? 1.0 : 0)];
        TrainingData data = Table(1500, row => Town(row % 150, U), (x, _) => x[0] + 0.3 * N + 50 * (x[11] + x[91]));
        float[] points = Floats([.. Town(10, 0.5), .. Town(90, 0.5), .. Town(20, 0.5)]);

        // A town whose rows were set aside would be off by 50. The forest may shrink so small a level by a few percent.
        Assert.Equal([50.5, 50.5, 0.5], Values(GradientModel.Fit(data), points), (a, b) => Math.Abs(a - b) < 1);
        Assert.Equal([50.5, 50.5, 0.5], ForestValues(data, points), (a, b) => Math.Abs(a - b) < 3);
    }

    [Fact]
    public void A_rare_regime_is_learnt_and_its_errors_are_counted()
    {
        TrainingData Draw() =>
            Table(
                2000,
                row => U is var x && row % 83 == 0 ? [x, (x + 0.3 + 0.4 * U) % 1] : [x, x + 0.02 * N],
                (x, row) => x[0] + 0.3 * N + (row % 83 == 0 ? 50 : 0)
            );
        (TrainingData data, TrainingData fresh) = (Draw(), Draw());
        GradientModel model = GradientModel.Fit(data);
        double[] values = Values(model, fresh.Features);
        double error = values.Zip(fresh.Labels, (value, label) => Math.Pow(value - label, 2)).Average();

        // Setting the regime aside would give about 0.5.
        // Each of its 25 rows that is missed adds 1.25 to the error, so two tables agree only to within a factor.
        Assert.InRange(values.Where((_, row) => row % 83 == 0).Average(), 40, 60);
        Assert.InRange(error, 0, 4 * model.LeaveOneOutError + 0.5);
    }

    [Fact]
    public void Three_far_rows_that_follow_the_trend_are_data()
    {
        TrainingData data = Table(
            300,
            row => [row < 3 ? 40 + 10 * row : 1 + U, U],
            (x, _) => 3 * x[0] + x[1] + 0.3 * N
        );
        GradientModel model = GradientModel.Fit(data);

        Assert.Empty(model.Warnings);

        // The other rows' labels end near 7.
        Assert.Equal(150.5, Values(model, [50, 0.5f])[0], 5.0);
    }

    [Fact]
    public void A_placeholder_is_scored_as_missing_also_after_saving()
    {
        TrainingData data = Table(
            800,
            row => [U, row % 100 == 0 ? -999 : U],
            (x, _) => x[0] + 2 * (x[1] < 0 ? U : x[1]) + 0.1 * N
        );
        GradientModel model = GradientModel.Load(new MemoryStream(Samples.Bytes(GradientModel.Fit(data).Save)));
        float[] points = [0.5f, -999, 0.5f, float.NaN];

        // The mean at a missing value is 1.5, which eight such rows give to 0.2.
        // Taken as a number, -999 would give -2,000.
        Assert.All([Values(model, points), ForestValues(data, points)], values =>
        {
            Assert.Equal(values[1], values[0]);
            Assert.Equal(1.5, values[0], 0.6);
        });
    }

    [Fact]
    public void Rows_with_a_missing_value_make_no_spike_and_still_count_in_the_error()
    {
        TrainingData data = Table(
            1000,
            row => [U, row % 5 == 0 ? double.NaN : U],
            (x, _) => x[0] + 4 * Math.Pow(double.IsNaN(x[1]) ? U : x[1], 2) + 0.1 * N
        );
        GradientModel model = GradientModel.Fit(data);

        // Around the value at the median, 4 u² has a mean square of 23 / 15.
        Assert.Equal(0.01 + 0.2 * 23 / 15, model.LeaveOneOutError, 0.08);

        // At the median, the rows with a missing value lie 0.33 above the curve.
        // Over 0.04, that spike has a slope of 8.
        Assert.All([0.42f, 0.46f, 0.54f, 0.58f], x => Assert.Equal(8 * x, model.GradientsAt([0.5f, x])[1], 0.6));
    }

    [Fact]
    public void A_lone_label_and_a_lone_cell_are_set_aside_unless_outliers_are_kept()
    {
        TrainingData data = Table(
            400,
            row => [U, row == 9 ? -999 : U],
            (x, row) => row == 5 ? 200 : 2 * x[0] + Math.Max(x[1], 0) + 0.1 * N
        );
        GradientModel model = GradientModel.Fit(data);
        GradientModel kept = GradientModel.Fit(data, new() { KeepOutliers = true });

        // A slope's standard error is 0.02.
        // Kept, the label moves a slope by up to 3, and adds 200² / 400 = 100 to the error.
        Assert.Equal([2, 1], model.GradientsAt([0.5f, 0.5f]), (a, b) => Math.Abs(a - b) < 0.15);
        Assert.Equal((399, 2), (model.RowCount, model.Warnings.Count));
        Assert.Equal((400, 0), (kept.RowCount, kept.Warnings.Count));
        Assert.InRange(kept.LeaveOneOutError, 90, 200);
    }

    [Fact]
    public void A_rare_event_has_a_slope_and_an_error_of_the_right_size()
    {
        const double Truth = 0.083;
        int covered = 0;
        for (int draw = 0; draw < 8; draw++)
        {
            GradientModel model = GradientModel.Fit(
                Table(1500, _ => [N, N, N], (x, _) => U < 1 / (1 + Math.Exp(4.5 - x[0] + 0.7 * x[1])) ? 1 : 0)
            );
            (float[] slopes, float[] errors) = Slopes(model, [1.5f, -1, 0]);

            // A table has about 32 events, so only the sizes can be asked for.
            // The truth is p (1 - p) at log-odds of -2.3.
            Assert.Contains("Bernoulli", model.ToString());
            Assert.InRange(slopes[0], Truth / 4, Truth * 3);
            Assert.InRange(errors[0], Truth / 10, Truth * 2);
            covered += Math.Abs(slopes[0] - Truth) <= 1.645 * errors[0] ? 1 : 0;
        }

        // Right 90% intervals cover at least 6 of 8 in 96% of draws.
        Assert.InRange(covered, 6, 8);
    }

    [Fact]
    public void A_slope_that_is_shrunk_to_nothing_keeps_an_error()
    {
        (float[] slopes, float[] errors) = Slopes(GradientModel.Fit(Table(400, _ => [N, N], (_, _) => N)), [0, 0]);

        Assert.Equal([0, 0], slopes, (a, b) => Math.Abs(a - b) < 1e-6);

        // Least squares has a standard error of 1 / √400 = 0.05.
        Assert.All(errors, error => Assert.InRange(error, 0.04, 0.15));
    }

    [Fact]
    public void A_feature_of_the_subject_is_only_as_sure_as_the_subjects_are_many()
    {
        (double[] traits, double[] offsets) = (
            [.. Enumerable.Range(0, 40).Select(_ => N)],
            [.. Enumerable.Range(0, 40).Select(_ => N)]
        );
        TrainingData rows = Table(
            800,
            row => [traits[row / 20], N],
            (x, row) => x[0] + x[1] + offsets[row / 20] + 0.3 * N
        );
        var keyed = new TrainingData(
            rows.Features,
            2,
            rows.Labels,
            samplingKeys: [.. Enumerable.Range(0, 800).Select(row => row / 20)]
        );
        (float[] slopes, float[] errors) = Slopes(GradientModel.Fit(keyed), [0.1f, 0.1f]);

        // Forty subjects give a standard error of 1 / √40 = 0.16, where 800 separate rows would give 0.04.
        // Within subjects it is 0.01.
        Assert.InRange(errors[0], 0.12, 0.35);
        Assert.InRange(errors[1], 0, 0.12);
        Assert.Equal(1, slopes[0], 2 * errors[0]);
    }

    [Fact]
    public void Very_uneven_weights_leave_the_intervals_honest()
    {
        float[] points = Synthetic.Uniform(100, 2, 5, 0.05, 0.95);
        double Covered()
        {
            TrainingData rows = Table(600, _ => [U, U], (x, _) => Math.Sin(4 * x[0]) + 2 * x[1] + 0.5 * N);
            (float[] slopes, float[] errors) = Slopes(
                GradientModel.Fit(rows.WithWeights([.. rows.Labels.Select(_ => (float)Math.Exp(2 * N))])),
                points
            );
            return points
                .Select(
                    (x, cell) =>
                        Math.Abs(slopes[cell] - (cell % 2 == 0 ? 4 * Math.Cos(4 * x) : 2)) <= 1.645 * errors[cell]
                            ? 1.0
                            : 0
                )
                .Average();
        }

        // Eight fits measure 90% to about 5 points.
        Assert.InRange(Enumerable.Range(0, 8).Average(_ => Covered()), 0.85, 1);
    }

    [Fact]
    public void Users_of_the_same_age_in_the_same_arm_are_separate_observations()
    {
        TrainingData data = Table(
            8000,
            row => [row % 2, _random.Next(18, 70)],
            (x, _) => U < 0.1 + 0.04 * x[0] + 0.001 * x[1] ? 1 : 0
        );
        double Rate(int arm) => data.Labels.Where((_, row) => row % 2 == arm).Average();
        GradientAnalysis analysis = GradientAnalysis.Fit(data, Quick);
        RangedValue effect = analysis.Effects[0].Mean;

        Assert.Equal(8000, analysis.Model.RowCount);

        // The difference of the rates has a standard error of 0.016.
        // The bounds are a quarter of that, and a fifth of the range's width.
        Assert.Equal(Rate(1) - Rate(0), effect.Value, 0.004);
        Assert.Equal(2 * 1.96 * Math.Sqrt(4 * 0.16 * 0.84 / 8000), effect.High - effect.Low, 0.006);
    }

    [Fact]
    public void The_explained_share_is_that_of_the_rows_and_not_of_their_cells_means()
    {
        TrainingData data = Table(4000, row => [row % 2, _random.Next(20)], (x, _) => 0.9 * x[0] + N);

        // Over 4,000 rows, this R² has a standard error of 0.011. That of the 40 cells' means would be over 0.9.
        Assert.Equal(0.2025 / 1.2025, GradientAnalysis.Fit(data, Quick).HeldOutRSquared, 0.03);
    }

    private static float[] Floats(double[] values) => Array.ConvertAll(values, value => (float)value);

    private static TrainingData Table(int rowCount, Func<int, double[]> features, Func<double[], int, double> label)
    {
        double[][] rows = [.. Enumerable.Range(0, rowCount).Select(features)];
        return new TrainingData(
            Floats([.. rows.SelectMany(row => row)]),
            rows[0].Length,
            Floats([.. rows.Select(label)])
        );
    }

    private static double[] Values(GradientModel model, float[] points)
    {
        var estimates = new LocalEstimate[points.Length / model.FeatureCount];
        model.Estimate(points, [], estimates);
        return Array.ConvertAll(estimates, estimate => (double)estimate.Value);
    }

    private static double[] ForestValues(TrainingData data, float[] points)
    {
        Forest forest = Forest.Fit(data, ForestTask.Regression, new() { Effort = Effort.Fast });
        var predictions = new float[points.Length / data.FeatureCount];
        Forest.Load(new MemoryStream(Samples.Bytes(forest.Save))).CreateEngine().Predict(points, predictions);
        return Array.ConvertAll(predictions, value => (double)value);
    }

    private static (float[] Slopes, float[] Errors) Slopes(GradientModel model, float[] points)
    {
        (float[] slopes, float[] errors) = (new float[points.Length], new float[points.Length]);
        model.EstimateWithErrors(points, slopes, errors);
        return (slopes, errors);
    }
}
