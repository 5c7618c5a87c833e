using CsCheck;
using KnnGradient.Gradients;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Gradients;

/// <summary>What holds for both methods.</summary>
public class GradientModelTests
{
    public static TheoryData<Method> Methods => [Method.Auto, Method.Paper];

    [Theory]
    [MemberData(nameof(Methods))]
    public void Changing_units_and_origins_changes_only_the_units_of_the_answer(Method method)
    {
        // Values on a binary grid, so that the change itself loses nothing.
        float[] features = Synthetic.Uniform(300, 5, 1).Map(5, (_, value) => MathF.Round(value * 4096) / 4096),
            points = features[..50].Map(5, (_, value) => value + 1f / 64);
        float[] labels = Synthetic.Labels(Synthetic.Friedman1, features, 5, 1, 1),
            units = [MathF.ScaleB(1, -70), MathF.ScaleB(1, 50), 1, 1, 3];
        float Convert(int j, float value) => value * units[j] + (j == 2 ? 2000 : 0);
        var options = new GradientOptions { Method = method };
        float[] plain = GradientModel.Fit(new TrainingData(features, 5, labels), options).GradientsAt(points);
        float[] converted = GradientModel
            .Fit(new TrainingData(features.Map(5, Convert), 5, labels.Map(1, (_, y) => MathF.ScaleB(y, -40))), options)
            .GradientsAt(points.Map(5, Convert));
        Assert.InRange(
            Synthetic.RelativeError(
                converted.Map(5, (j, slope) => MathF.ScaleB(slope * units[j], 40)),
                [.. plain.Select(slope => (double)slope)]
            ),
            0,
            1e-4
        );
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void Threads_batches_and_reloading_change_nothing(Method method)
    {
        TrainingData data = Samples.Friedman(900, 6);
        float[] points = data.Features[..900];
        GradientModel one = GradientModel.Fit(data, new() { Method = method, NumberOfThreads = 1 }),
            three = GradientModel.Fit(data, new() { Method = method, NumberOfThreads = 3 });
        Assert.Equal(Samples.Bytes(one.Save), Samples.Bytes(three.Save));

        float[] expected = one.GradientsAt(points, exclude: true, threads: 1),
            single = new float[6];
        Assert.Equal(expected, three.GradientsAt(points, exclude: true, threads: 3));
        GradientEngine engine = GradientModel.Load(new MemoryStream(Samples.Bytes(one.Save))).CreateEngine();
        engine.Estimate(points.AsSpan(60, 6), single, excludeMatchingRows: true);
        Assert.Equal(expected[60..66], single);
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void Odd_shapes_constant_columns_and_missing_values_give_finite_results(Method method) =>
        Gen.Select(Gen.Int[1, 40], Gen.Int[1, 60], Gen.Int[0, 5])
            .Holds(60, shape =>
            {
                (int rows, int columns, int kind) = (
                    shape.Item3 == 0 ? shape.Item1 % 5 + 1 : shape.Item1,
                    shape.Item2 % 3 == 0 ? 1 : shape.Item2,
                    shape.Item3
                );
                float[] features = Synthetic
                    .Uniform(rows, columns, rows)
                    .Map(columns, (j, value) => kind switch
                        {
                            1 => MathF.Round(value),
                            2 => j % 2 == 0 ? 7 : value,
                            3 => value < 0.3 || j == 1 ? float.NaN : value,
                            4 => MathF.Exp(20 * value),
                            _ => value,
                        });
                TrainingData data = Samples.Of(
                    features,
                    columns,
                    x => float.IsNaN(x[^1]) ? 0 : x[^1],
                    noise: kind % 2 * 0.1
                );
                GradientModel model = GradientModel.Fit(
                    data,
                    new() { Method = method, NumberOfNeighbors = kind == 5 ? 100 : null }
                );
                (float[] points, LocalEstimate[] estimates) = (
                    [.. features, .. Enumerable.Repeat(float.PositiveInfinity, columns)],
                    new LocalEstimate[rows + 1]
                );
                var gradients = new float[points.Length];
                model.Estimate(points, gradients, estimates);
                Assert.True(
                    gradients.All(float.IsFinite)
                        && estimates.All(estimate => float.IsFinite(estimate.Value) && estimate.Converged)
                );
                Assert.Equal(
                    gradients,
                    GradientModel.Load(new MemoryStream(Samples.Bytes(model.Save))).GradientsAt(points)
                );
            });

    [Theory]
    [MemberData(nameof(Methods))]
    public void A_constant_label_has_zero_slope_and_its_own_value(Method method)
    {
        var gradient = new float[3];
        LocalEstimate estimate = GradientModel
            .Fit(Samples.Of(Synthetic.Uniform(50, 3, 1), 3, _ => 0.1), new() { Method = method })
            .CreateEngine()
            .Estimate([0.5f, 0.5f, 0.5f], gradient);
        Assert.Equal([0, 0, 0, 0.1f], [.. gradient, estimate.Value]);
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void An_engine_stops_allocating(Method method)
    {
        TrainingData data = Samples.Friedman(300, 8);
        (GradientEngine engine, float[] gradient) = (
            GradientModel.Fit(data, new() { Method = method }).CreateEngine(),
            new float[8]
        );
        Assert.Equal(
            0,
            Samples.SteadyAllocation(() =>
            {
                for (int row = 0; row < 20; row++)
                    engine.Estimate(data.Row(row), gradient);
            })
        );
    }

    [Fact]
    public void A_batch_reports_rising_progress_and_can_be_cancelled()
    {
        TrainingData data = Samples.Friedman(2000, 5);
        GradientModel model = GradientModel.Fit(
            data,
            new()
            {
                Method = Method.Paper,
                NumberOfNeighbors = 20,
                Lambda = 0.1,
            }
        );
        var progress = new Recorder();
        model.Estimate(data.Features, new float[10_000], progress: progress);
        Assert.Equal([.. progress.Shares.Order().SkipLast(1), 1], progress.Shares);

        using var source = new CancellationTokenSource();
        Assert.Throws<OperationCanceledException>(() =>
            model.Estimate(
                data.Features,
                new float[10_000],
                progress: new Recorder(_ => source.Cancel()),
                cancellationToken: source.Token
            )
        );
        Assert.Throws<OperationCanceledException>(() =>
            GradientModel.Fit(data, new() { CancellationToken = source.Token })
        );
    }

    [Fact]
    public void Bad_arguments_are_named()
    {
        TrainingData data = Samples.Friedman(20, 5);
        Assert.Contains(
            "Lambda is -1",
            Assert.Throws<ArgumentOutOfRangeException>(() => GradientModel.Fit(data, new() { Lambda = -1 })).Message
        );
        Assert.Contains(
            "NumberOfNeighbors is 0",
            Assert
                .Throws<ArgumentOutOfRangeException>(() => GradientModel.Fit(data, new() { NumberOfNeighbors = 0 }))
                .Message
        );
        Assert.Contains(
            "rows of 5 features",
            Assert.Throws<ArgumentException>(() => GradientModel.Fit(data).Estimate(new float[7], new float[7])).Message
        );
    }
}
