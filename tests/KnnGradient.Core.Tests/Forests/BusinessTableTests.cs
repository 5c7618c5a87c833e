using KnnGradient.Forests;
using KnnGradient.Forests.Inputs;
using KnnGradient.Testing;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Tests.Forests;

/// <summary>Categories, counts, repeated rows, uneven weights and rows beyond those of training.</summary>
public class BusinessTableTests
{
    private static readonly ForestOptions Quick = new() { NumberOfTrees = 15 };

    [Fact]
    public void Neither_a_row_s_label_nor_its_group_s_reaches_its_level_s_effect()
    {
        var random = new Random(1);
        float[] levels = [.. Enumerable.Range(0, 600).Select(_ => 1f + random.Next(40))];
        float[] targets = Array.ConvertAll(levels, level => 10 * MathF.Sin(level) + (float)Synthetic.Normal(random));
        var data = new TrainingData(levels, 1, targets, samplingKeys: [.. levels.Select((_, row) => row / 6)]);
        float[] Effects(float[] labels) => LevelEffects.Of(data, [labels], 0).HeldOut[0];

        float[] moved = Effects([.. targets.Select((target, row) => row < 6 ? target + 1 : target)]);

        Assert.Equal(Effects(targets)[..6], moved[..6], (a, b) => Math.Abs(a - b) < 1e-5);

        // A level has about 15 rows, so one label moves its mean by about 0.07.
        Assert.Contains(Effects(targets).Zip(moved), pair => Math.Abs(pair.First - pair.Second) > 0.02);
    }

    [Theory]
    [InlineData(40, false)]
    [InlineData(700, false)]
    [InlineData(200, true)]
    public void Categories_of_noise_do_not_flatter_the_held_out_error(int levels, bool areSubjects)
    {
        var random = new Random(2);
        int[] subjects = [.. Enumerable.Range(0, 2000).Select(_ => random.Next(levels))];
        float[] offsets = Synthetic.Gaussian(levels, 1, 3);
        float[] labels = Array.ConvertAll(subjects, subject =>
            (float)Synthetic.Normal(random) + (areSubjects ? offsets[subject] : 0)
        );
        float[] cells =
        [
            .. subjects.SelectMany(subject => new[] { 1f + subject, 1 + random.Next(levels), random.NextSingle() }),
        ];
        TrainingData data = new TrainingData(cells, 3, labels, samplingKeys: areSubjects ? subjects : []).WithKinds([
            new(levels),
            new(levels),
            default,
        ]);

        // Nothing can be learnt, so the ratio is 1.
        // A row that saw its own label among 700 levels, or its own subject's labels, would bring it under 0.75.
        Assert.InRange(Forest.Fit(data, options: Quick).OutOfBagError / data.LabelMoments().Variance, 0.97, 1.05);
    }

    [Fact]
    public void A_pair_of_categories_that_acts_only_together_is_found()
    {
        TrainingData Draw(int count, int seed)
        {
            var random = new Random(seed);
            float[] cells =
            [
                .. Enumerable.Range(0, count).SelectMany(_ => new[] { 1f + random.Next(60), 1 + random.Next(12) }),
            ];
            return Samples
                .Of(cells, 2, x => Math.Sin(x[0] * x[0] * x[1]), noise: 0.1, seed)
                .WithKinds([new(60), new(12)]);
        }

        // The noise gives 0.01, and either category alone leaves nearly all of the variance of 0.5.
        Assert.InRange(
            SquaredError(Forest.Fit(Draw(6000, 1), options: new() { Effort = Effort.Fast }), Draw(500, 2)),
            0,
            0.05
        );
    }

    [Fact]
    public void Two_amounts_that_are_sometimes_equal_are_compared()
    {
        TrainingData Draw(int count, int seed)
        {
            float[] cells = Synthetic.Gaussian(count, 3, seed);
            for (int row = 0; row < count; row += 5)
                cells[3 * row + 2] = cells[3 * row];
            return Samples.Of(cells, 3, x => x[1] + (x[0] == x[2] ? 3 : 0), noise: 0.1, seed);
        }

        // The noise gives 0.01, and missing the match adds 3² · 0.2 · 0.8 = 1.44.
        Assert.InRange(SquaredError(Forest.Fit(Draw(500, 1), options: Quick), Draw(200, 2)), 0, 0.03);
    }

    [Fact]
    public void An_unseen_level_scores_as_the_overall_level_with_an_interval_that_holds_the_others()
    {
        float[] levels = [.. Enumerable.Range(0, 300).Select(row => 1f + row % 3)];
        Forest forest = Reloaded(Forest.Fit(Samples.Of(levels, 1, x => 10 * x[0]).WithKinds([new(4)]), options: Quick));
        (float[] scores, float[] ends) = (new float[3], new float[6]);

        forest.CreateEngine().Predict([0, 4, 3], scores, [0.05, 0.95], ends);

        // There is no noise, and the levels lie 10 apart.
        Assert.Equal([20f, 20, 30], scores, (a, b) => Math.Abs(a - b) < 0.1);
        Assert.True(ends[0] < 10 && ends[1] > 30 && ends[5] - ends[4] < 1, string.Join(' ', ends));
    }

    [Theory]
    [InlineData(Effort.Default, int.MaxValue)]
    [InlineData(Effort.Fast, int.MaxValue)]
    [InlineData(Effort.Fast, 1)]
    public void Counts_get_no_negative_prediction_or_interval_end(Effort effort, int most)
    {
        var random = new Random(1);
        TrainingData data = Samples.Of(Synthetic.Gaussian(800, 3, 1), 3, x =>
            Math.Min(most, Poisson.Sample(random, Math.Exp(1.2 * x[0] - 2)))
        );
        ForestEngine engine = Reloaded(Forest.Fit(data, options: Quick with { Effort = effort })).CreateEngine();
        (float[] scores, float[] ends) = (new float[300], new float[600]);

        engine.Predict([.. Synthetic.Gaussian(300, 3, 2).Select(cell => 2 * cell)], scores, [0.05, 0.95], ends);

        Assert.All(scores.Concat(ends), value => Assert.True(value >= 0));
        Assert.Contains(scores, score => score > Math.Min(1, most / 2.0));
    }

    [Fact]
    public void Intervals_widen_with_the_distance_from_the_training_rows()
    {
        static double Line(ReadOnlySpan<float> x) => 10 * x[0] + Math.Floor(3 * x[1]);
        ForestEngine engine = Reloaded(
                Forest.Fit(
                    Samples.Of(Synthetic.Uniform(400, 2, 1), 2, Line, noise: 0.3),
                    options: new() { Effort = Effort.Fast }
                )
            )
            .CreateEngine();
        float[] rows = [0.9f, 0.5f, 1.2f, 0.5f, 2, 0.5f, 4, 0.5f];
        var ends = new float[8];

        engine.PredictQuantiles(rows, [0.05, 0.95], ends);

        double[] widths = [.. ends.Chunk(2).Select(pair => (double)pair[1] - pair[0])];
        Assert.Equal(widths.Order(), widths);

        // Among the rows, the noise alone needs a width of 2 · 1.645 · 0.3 = 1.
        Assert.InRange(widths[0], 0.5, 2);
        Assert.All(rows.Chunk(2).Zip(ends.Chunk(2)), pair =>
            Assert.InRange(Line(pair.First), pair.Second[0], pair.Second[1])
        );
    }

    [Fact]
    public void One_weight_that_outweighs_all_the_others_is_reported()
    {
        TrainingData even = Samples.Friedman(500, 5);
        Forest Fit(float first) =>
            Forest.Fit(
                new TrainingData(even.Features, 5, even.Labels, [first, .. Enumerable.Repeat(1f, 499)]),
                options: new() { Effort = Effort.Fast }
            );

        Assert.Contains(Fit(1e9f).Warnings, warning =>
            warning.Contains("effective number of rows is 1.0", StringComparison.Ordinal)
        );
        Assert.Empty(Fit(5).Warnings);
    }

    [Theory]
    [InlineData(true, false, true)]
    [InlineData(false, false, false)]
    [InlineData(true, true, false)]
    public void A_query_follows_its_twins_only_if_rows_may_be_held_and_twins_are_other_subjects(
        bool mayHoldRows,
        bool areOneSubject,
        bool follows
    )
    {
        TrainingData distinct = Samples.Of(Synthetic.Uniform(150, 3, 1), 3, x => x[0], noise: 1);
        int[] rows = [.. Enumerable.Range(0, 450).Select(row => row % 150)];
        var data = new TrainingData(
            distinct.Cells(rows),
            3,
            Array.ConvertAll(rows, row => distinct.Labels[row]),
            samplingKeys: areOneSubject ? rows : []
        );

        Forest forest = Reloaded(Forest.Fit(data, options: Quick with { AllowLocalModel = mayHoldRows }));

        // Twins give their label exactly.
        // A new row is missed by the noise of 1, which 150 distinct rows measure to 0.12.
        Assert.Equal(follows, SquaredError(forest, distinct) < 0.01);
        Assert.InRange(forest.OutOfBagError, 0.8, 1.3);
    }

    [Fact]
    public void With_times_the_error_and_the_intervals_are_those_of_the_latest_rows()
    {
        float[] cells = Synthetic.Gaussian(1000, 1, 1);
        float[] noise = Synthetic.Gaussian(1000, 1, 2);
        var data = new TrainingData(
            cells,
            1,
            [.. cells.Select((x, row) => (row < 800 ? 1 : 3) * x + 0.1f * noise[row])]
        );
        var options = new ForestOptions { Effort = Effort.Fast };

        Forest timed = Forest.Fit(data.WithTimes([.. cells.Select((_, row) => (double)row)]), options: options);

        // The latest 200 rows are missed by (3 - 1)² = 4, give or take 0.4.
        // One slope of 1.4 for all rows misses by 0.65.
        Assert.InRange(timed.OutOfBagError, 3, 5.5);
        Assert.InRange(Forest.Fit(data, options: options).OutOfBagError, 0.4, 1);
    }

    private static Forest Reloaded(Forest forest) => Forest.Load(new MemoryStream(Samples.Bytes(forest.Save)));

    private static double SquaredError(Forest forest, TrainingData data)
    {
        var scores = new float[data.RowCount];
        forest.CreateEngine().Predict(data.Features, scores);
        return scores.Zip(data.Labels, (score, label) => Math.Pow(score - label, 2)).Average();
    }
}
