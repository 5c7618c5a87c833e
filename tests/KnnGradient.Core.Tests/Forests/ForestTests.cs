using CsCheck;
using KnnGradient.Forests;
using KnnGradient.Testing;
using static KnnGradient.Tests.Forests.MemberTests;

namespace KnnGradient.Tests.Forests;

public class ForestTests
{
    public static TheoryData<string> Kinds => ["unguided", "paper", "auto", "fast"];

    [Fact]
    public void Guidance_helps_when_few_features_matter_and_Auto_helps_more()
    {
        (TrainingData train, TrainingData test) = (Samples.Friedman(600, 30), Samples.Friedman(500, 30, seed: 2));
        double Error(string kind) => SquaredError(Forest.Fit(train, options: Options(kind)), test);

        // Five of 30 features matter, so an unguided split sees none of them over a third of the time. The noise alone gives an error of 1.
        Assert.InRange(Error("paper") / Error("unguided"), 0, 0.85);
        Assert.InRange(Error("auto"), 0.8, 1.6);
    }

    [Fact]
    public void Oblique_splits_are_chosen_for_a_slanted_boundary()
    {
        Forest forest = Forest.Fit(
            Samples.Of(Synthetic.Gaussian(600, 6, 1), 6, x => Math.Abs(x[0] + x[1] - x[2] + x[3]) > 1.3 ? 1 : 0),
            ForestTask.BinaryClassification,
            Options("auto") with
            {
                AllowLocalModel = false,
            }
        );
        Assert.InRange(
            forest
                .Components.Where(part => part.Description.Contains("oblique", StringComparison.Ordinal))
                .Sum(part => part.Weight),
            0.8,
            1.0001
        );
        Assert.InRange(forest.FeatureImportances.Take(4).Sum(), 0.9, 1.0001);
    }

    [Theory]
    [MemberData(nameof(Kinds))]
    public void Out_of_bag_error_is_not_optimistic_on_wide_noise(string kind)
    {
        TrainingData data = Samples.Of(Synthetic.Gaussian(80, 120, 3), 120, _ => 0, noise: 1);

        // An honest error is at least the variance, less what the best of several members gains by chance on 80 rows: about 5 / 80.
        Assert.InRange(
            Forest.Fit(data, options: Options(kind)).OutOfBagError / data.LabelMoments().Variance,
            0.92,
            1.4
        );
    }

    [Theory]
    [MemberData(nameof(Kinds))]
    public void The_seed_decides_the_model_and_the_thread_count_does_not(string kind)
    {
        TrainingData data = Samples.Friedman(150, 5);
        byte[] Fit(int seed, int threads) =>
            Samples.Bytes(
                Forest.Fit(data, options: Options(kind) with { Seed = seed, NumberOfThreads = threads }).Save
            );
        Assert.Equal(Fit(1, 1), Fit(1, 3));
        Assert.NotEqual(Fit(1, 2), Fit(2, 2));
    }

    [Theory]
    [MemberData(nameof(Kinds))]
    public void Changing_units_changes_only_the_units_of_the_prediction(string kind)
    {
        TrainingData data = Samples.Friedman(200, 5);
        float[] converted = data.Features.Map(5, (j, value) => MathF.ScaleB(value, 30 * j - 60));
        float[] plain = Predict(Forest.Fit(data, options: Options(kind)), data.Features);
        float[] scaled = Predict(
            Forest.Fit(
                new TrainingData(converted, 5, data.Labels.Map(1, (_, y) => MathF.ScaleB(y, -50))),
                options: Options(kind)
            ),
            converted
        );
        Assert.Equal(plain, scaled.Map(1, (_, y) => MathF.ScaleB(y, 50)), (a, b) => Math.Abs(a - b) < 1e-3);
    }

    [Theory]
    [MemberData(nameof(Kinds))]
    public void Being_missing_is_learnt_as_a_signal_and_weights_decide_between_conflicting_rows(string kind)
    {
        float[] features = Synthetic.Uniform(600, 1, 1).Map(1, (_, value) => value < 0.3 ? float.NaN : value);
        float[] labels =

            [
                .. features.Select(
                    (value, row) =>
                        row % 2 == 1 ? 20
                        : float.IsNaN(value) ? 10
                        : value
                ),
            ],
            weights = [.. features.Select((_, row) => row % 2 == 1 ? 1e-4f : 1)];
        Assert.Equal(
            [10, 0.6f, 10],
            Predict(
                Forest.Fit(new TrainingData(features, 1, labels, weights), options: Options(kind)),
                [float.NaN, 0.6f, float.PositiveInfinity]
            ),
            (a, b) => Math.Abs(a - b) < 1
        );
    }

    [Theory]
    [MemberData(nameof(Kinds))]
    public void Intervals_cover_what_they_say_and_widen_with_the_noise(string kind)
    {
        static TrainingData Draw(int seed)
        {
            (float[] x, float[] noise) = (Synthetic.Uniform(1500, 2, seed), Synthetic.Gaussian(1500, 1, -seed - 9));
            return new TrainingData(
                x,
                2,
                [.. noise.Select((error, row) => 3 * x[2 * row] + error * (0.1f + x[2 * row + 1]))]
            );
        }

        (TrainingData test, float[] ranges) = (Draw(2), new float[3000]);
        Forest
            .Fit(Draw(1), options: Options(kind))
            .CreateEngine()
            .PredictQuantiles(test.Features, [0.05, 0.95], ranges);

        // Calibrating on 1,500 rows and testing on as many gives a standard error of 0.011.
        Assert.InRange(
            test.Labels.Where((label, row) => label >= ranges[2 * row] && label <= ranges[2 * row + 1]).Count()
                / 1500.0,
            0.86,
            0.94
        );
        double Width(Func<float, bool> where) =>
            Enumerable
                .Range(0, 1500)
                .Where(row => where(test.Row(row)[1]))
                .Average(row => ranges[2 * row + 1] - ranges[2 * row]);

        // The true ratio is 5. Half of it shows that the width follows the noise.
        Assert.True(Width(x => x > 0.8) > 2.5 * Width(x => x < 0.2));
    }

    [Theory]
    [MemberData(nameof(Kinds))]
    public void Odd_data_gives_proper_predictions_that_survive_saving(string kind) =>
        Gen.Select(Gen.Int[1, 45], Gen.Int[1, 30], Gen.Int[0, 11])
            .Holds(36, shape =>
            {
                (int rows, int columns, var task, int layout) = (
                    shape.Item1,
                    shape.Item2 % 3 == 0 ? 1 : shape.Item2,
                    (ForestTask)(shape.Item3 % 3),
                    shape.Item3 / 3
                );
                float[] features = Synthetic
                    .Uniform(rows, columns, rows)
                    .Map(columns, (j, value) => layout switch
                        {
                            0 => 7,
                            1 => value < 0.4 || j == 1 ? float.NaN : MathF.Round(value),
                            _ => value,
                        });

                // The first row is alone in its class; in the last layout it is the only row that differs.
                float[] labels =
                [
                    .. Enumerable
                        .Range(0, rows)
                        .Select(row =>
                            row == 0
                                ? task == ForestTask.BinaryClassification
                                    ? 1f
                                    : 3
                                : layout == 3
                                    ? 0
                                    : row % 2
                        ),
                ];
                Forest forest = Forest.Fit(
                    new TrainingData(features, columns, labels),
                    task,
                    Options(kind) with
                    {
                        NumberOfTrees = 4,
                    }
                );
                float[] predictions = Predict(forest, features);
                Assert.All(predictions, value =>
                    Assert.True(task == ForestTask.Regression ? float.IsFinite(value) : value is > 0 and < 1)
                );
                if (task == ForestTask.MulticlassClassification)
                    Assert.All(predictions.Chunk(4), row => Assert.Equal(1, row.Sum(), 1e-5));
                Assert.Equal(predictions, Predict(Forest.Load(new MemoryStream(Samples.Bytes(forest.Save))), features));
            });

    [Fact]
    public void One_row_at_a_time_equals_a_batch_and_allocates_nothing()
    {
        TrainingData data = Samples.Friedman(300, 5, noise: 3);
        Forest forest = Forest.Fit(data, options: Options("auto"));
        (ForestEngine engine, float[] single, float[] ranges, double[] levels) = (
            forest.CreateEngine(),
            new float[300],
            new float[2],
            [0.1, 0.9]
        );
        Assert.Equal(
            0,
            Samples.SteadyAllocation(() =>
            {
                for (int row = 0; row < 300; row++)
                    engine.Predict(data.Row(row), single.AsSpan(row, 1));
                engine.PredictQuantiles(data.Row(0), levels, ranges);
            })
        );
        Assert.Equal(Predict(forest, data.Features), single);
    }

    [Theory]
    [MemberData(nameof(Kinds))]
    public void Training_reports_rising_progress_and_can_be_cancelled(string kind)
    {
        (TrainingData data, Recorder progress) = (Samples.Friedman(100, 5), new Recorder());
        Forest.Fit(data, options: Options(kind) with { Progress = progress });
        Assert.Equal([.. progress.Shares.Order().SkipLast(1), 1], progress.Shares);
        using var source = new CancellationTokenSource();
        Assert.Throws<OperationCanceledException>(() =>
            Forest.Fit(
                data,
                options: Options(kind) with
                {
                    Progress = new Recorder(_ => source.Cancel()),
                    CancellationToken = source.Token,
                }
            )
        );
    }

    [Fact]
    public void A_label_that_is_not_a_class_is_named() =>
        Assert.Contains(
            "A label is 0.5",
            Assert
                .Throws<ArgumentException>(() =>
                    Forest.Fit(new TrainingData([1, 2], 1, [0, 0.5f]), ForestTask.BinaryClassification)
                )
                .Message
        );

    private static ForestOptions Options(string kind) =>
        new()
        {
            UseGradients = kind != "unguided",
            Method = kind == "paper" ? Method.Paper : Method.Auto,
            Effort = kind == "fast" ? Effort.Fast : Effort.Default,
            NumberOfTrees = kind == "auto" ? 20 : 60,
        };

    private static double SquaredError(Forest forest, TrainingData test) =>
        Predict(forest, test.Features).Zip(test.Labels, (p, y) => Math.Pow(p - y, 2)).Average();
}
