using CsCheck;
using KnnGradient.Analysis;
using KnnGradient.Gradients;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Gradients;

/// <summary>Waves, bursts and tracks, against their analytic slopes. Always answering 0 has an error of 1.</summary>
public class FineDetailTests
{
    // The errors of neighbouring rows go together, so one table's 90% intervals may cover as little as this.
    private const double LeastCoverage = 0.8;

    [Fact]
    public void A_wave_of_few_rows_a_turn_is_followed()
    {
        (double error, double coverage) = Score(Evenly(turns: 14, rowsPerTurn: 11), 1, Wave, noise: 0.05);

        // A local cubic with its best k has 0.11 here.
        Assert.InRange(error, 0, 0.11);
        Assert.InRange(coverage, LeastCoverage, 1);
    }

    [Fact]
    public void A_wave_is_found_among_idle_columns_by_the_slopes_and_by_the_analysis()
    {
        float[] features = Synthetic
            .Uniform(1200, 4, seed: 2)
            .Map(4, (column, value) => column == 0 ? 15 * value : value);

        GradientAnalysis analysis = GradientAnalysis.Fit(
            Table(features, 4, Wave, 0.05),
            new() { NumberOfBootstraps = 0 }
        );
        (double error, double coverage) = Score(analysis.Model, features, Wave);

        // A twentieth of the error of a fit that misses the wave.
        Assert.InRange(error, 0, 0.05);
        Assert.InRange(coverage, LeastCoverage, 1);
        Assert.Equal(
            [EffectDirection.Varies, EffectDirection.None, EffectDirection.None, EffectDirection.None],
            analysis.Effects.Select(effect => effect.Direction)
        );
        RangedValue mean = analysis.Effects[0].Mean;
        Assert.InRange(
            Synthetic.Gradients(Wave, features, 4).Chunk(4).Average(slopes => slopes[0]),
            mean.Low,
            mean.High
        );

        // The noise leaves 0.995 at most.
        Assert.InRange(analysis.HeldOutRSquared, 0.98, 1);
    }

    [Fact]
    public void A_wave_too_fine_for_a_curve_still_varies()
    {
        TrainingData data = Table(Evenly(turns: 90, rowsPerTurn: 15), 1, Wave, noise: 0.1);

        GradientAnalysis analysis = GradientAnalysis.Fit(data, new() { NumberOfBootstraps = 0 });

        Assert.Equal(EffectDirection.Varies, analysis.Effects[0].Direction);
    }

    [Theory]
    [InlineData(new[] { 3, 1, 2 })]
    [InlineData(new[] { 2, 1 })]
    public void Bursts_a_day_apart_are_each_followed(int[] turns)
    {
        float[] times = [.. turns.SelectMany((count, day) => Evenly(count, 64).Select(time => 86_400 * day + time))];

        // Neighbourhoods that are measured against the days span whole turns, and have an error of 1.
        Assert.InRange(Score(times, 1, Wave, noise: 0.03).Error, 0, 0.1);
    }

    [Fact]
    public void Longitudes_on_both_sides_of_the_date_line_are_followed()
    {
        float[] longitudes = Synthetic
            .Uniform(800, 1, seed: 3, -3, 3)
            .Map(1, (_, value) => value - 180 * MathF.Sign(value));

        // Neighbourhoods that are measured against the gap of 354 degrees span whole turns, and have an error of 1.
        Assert.InRange(Score(longitudes, 1, Wave, noise: 0.05).Error, 0, 0.1);
    }

    [Fact]
    public void A_wave_along_no_column_is_found_and_its_intervals_cover()
    {
        (double error, double coverage) = Score(
            Synthetic.Uniform(2000, 5, seed: 4),
            5,
            Plane([8, -9, 7, 5]),
            noise: 0.1
        );

        // Halfway to the error of a fit that misses the wave.
        Assert.InRange(error, 0, 0.5);
        Assert.InRange(coverage, LeastCoverage, 1);
    }

    [Fact]
    public void Waves_in_too_many_columns_to_follow_get_wide_errors()
    {
        static double Sum(ReadOnlySpan<float> x, Span<double> gradient)
        {
            double sum = 0;
            for (int j = 0; j < x.Length; j++)
                sum += Wave(x[j..], gradient[j..]);
            return sum;
        }

        Assert.InRange(
            Score(Synthetic.Uniform(1500, 4, seed: 5, 0, 12), 4, Sum, noise: 0.1).Coverage,
            LeastCoverage,
            1
        );
    }

    [Fact]
    public void Slopes_across_a_winding_track_are_covered_on_average()
    {
        double CoverageOn(int seed)
        {
            float[] track =
            [
                .. Evenly(1, 600)
                    .SelectMany(t => new[] { t + 0.1f * MathF.Sin(9 * t), 0.5f * MathF.Sin((5 + seed) * t) }),
            ];
            return Score(track, 2, Plane([2 + seed % 3, 3 - seed]), noise: 0.05, seed).Coverage;
        }

        // The mean of six tables is steadier than one, so it may fall only half as far below 90%.
        Assert.InRange(Enumerable.Range(1, 6).Average(CoverageOn), 0.85, 1);
    }

    [Fact]
    public void Runs_at_different_levels_share_their_wave()
    {
        float[] times = Synthetic.Uniform(1600, 1, seed: 6, 0, 12);
        int[] runs = [.. Enumerable.Range(0, times.Length).Select(row => row % 8)];
        float[] labels = [.. Synthetic.Labels(Wave, times, 1, 0.1, seed: 1).Zip(runs, (label, run) => label + 3 * run)];

        float[] slopes = GradientModel
            .Fit(new TrainingData(times, 1, labels, [], null, runs))
            .GradientsAt(times, exclude: true);

        // The same rows at one level have an error of 0.05.
        Assert.InRange(Synthetic.RelativeError(slopes, Synthetic.Gradients(Wave, times, 1)), 0, 0.1);
    }

    [Fact]
    public void Along_a_line_the_slopes_add_up_to_the_change_in_the_values() =>
        Gen.Select(Gen.Int[3, 30], Gen.Int[12, 40], Gen.Double[0.1, 0.8])
            .Holds(6, drawn =>
            {
                (int turns, int rowsPerTurn, double place) = drawn;
                GradientModel model = GradientModel.Fit(Table(Evenly(turns, rowsPerTurn), 1, Wave, noise: 0.05));

                // Half a turn from a trough to a crest, over which the label rises by 2.
                const int Steps = 100;
                float trough = (int)(place * turns) + 0.75f;
                float[] line = [.. Enumerable.Range(0, Steps + 1).Select(step => trough + 0.5f * step / Steps)];
                var slopes = new float[line.Length];
                var values = new LocalEstimate[line.Length];
                model.Estimate(line, slopes, values);

                // The two are smoothed apart, so each may be off by about the noise.
                double rise = (slopes.Sum() - (slopes[0] + slopes[^1]) / 2) * 0.5 / Steps;
                Assert.Equal(values[^1].Value - values[0].Value, rise, 0.1);
            });

    [Fact]
    public void Ten_times_as_many_turns_do_not_double_the_error() =>
        Gen.Select(Gen.Int[8, 12], Gen.Int[10, 20])
            .Holds(2, drawn =>
            {
                double ErrorWith(int turns) => Score(Evenly(turns, drawn.Item2), 1, Wave, noise: 0.05).Error;

                // The rows per turn are the same, so the best neighbourhood and its error are too.
                Assert.InRange(ErrorWith(10 * drawn.Item1), 0, 2 * ErrorWith(drawn.Item1));
            });

    [Fact]
    public void The_screen_measures_a_waves_frequency_and_finds_none_in_noise_that_is_sorted_and_uneven()
    {
        static FineDetail Screen(TrainingData data) =>
            GlobalScreen.Run(new TuningContext(data, new GradientOptions(), new Workers())).Detail;
        float[] features = Synthetic.Uniform(2000, 3, seed: 7, 0, 20);

        FineDetail wave = Screen(Table(features, 3, Wave, noise: 0.1));

        // A deviation of the column is 20 / √12 turns. The blend counts on the frequency to within a factor of 2.
        Assert.Equal([0], wave.Features);
        Assert.InRange(wave.Frequencies[0] / (2 * Math.PI * 20 / Math.Sqrt(12)), 0.5, 2);
        for (int seed = 1; seed <= 20; seed++)
        {
            float[] tied = Synthetic.Uniform(500, 3, seed, 0, 12).Map(3, (_, value) => MathF.Floor(value));
            float[] noise = [.. Synthetic.Gaussian(500, 1, seed).Select((value, row) => value * (1 + tied[3 * row]))];
            int[] order = [.. Enumerable.Range(0, 500).OrderBy(row => noise[row])];
            Assert.False(Screen(new TrainingData(tied, 3, noise).Subset(order)).IsFound);
        }
    }

    private static double Wave(ReadOnlySpan<float> x, Span<double> gradient)
    {
        gradient[0] = 2 * Math.PI * Math.Cos(2 * Math.PI * x[0]);
        return Math.Sin(2 * Math.PI * x[0]);
    }

    private static Surface Plane(double[] direction) =>
        (x, gradient) =>
        {
            double phase = x.ToArray().Zip(direction, (value, factor) => value * factor).Sum();
            for (int j = 0; j < direction.Length; j++)
                gradient[j] = direction[j] * Math.Cos(phase);
            return Math.Sin(phase);
        };

    private static float[] Evenly(int turns, int rowsPerTurn) =>
        [.. Enumerable.Range(0, turns * rowsPerTurn).Select(row => (float)row / rowsPerTurn)];

    private static TrainingData Table(float[] features, int width, Surface surface, double noise, int seed = 1) =>
        new(features, width, Synthetic.Labels(surface, features, width, noise, seed));

    private static (double Error, double Coverage) Score(
        float[] features,
        int width,
        Surface surface,
        double noise,
        int seed = 1
    ) => Score(GradientModel.Fit(Table(features, width, surface, noise, seed)), features, surface);

    // At up to 500 of the rows, each without its own label. Coverage is of the slopes that are not 0.
    private static (double Error, double Coverage) Score(GradientModel model, float[] features, Surface surface)
    {
        int width = model.FeatureCount;
        int stride = features.Length / width / 500 + 1;
        float[] points = [.. features.Chunk(width).Where((_, row) => row % stride == 0).SelectMany(row => row)];
        double[] truth = Synthetic.Gradients(surface, points, width);
        var slopes = new float[points.Length];
        var errors = new float[points.Length];
        model.EstimateWithErrors(points, slopes, errors, excludeMatchingRows: true);
        double coverage = Enumerable
            .Range(0, truth.Length)
            .Where(cell => truth[cell] != 0)
            .Average(cell => Math.Abs(slopes[cell] - truth[cell]) <= 1.645 * errors[cell] ? 1.0 : 0);
        return (Synthetic.RelativeError(slopes, truth), coverage);
    }
}
