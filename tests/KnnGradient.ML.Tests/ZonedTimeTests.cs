using KnnGradient.Testing;
using Microsoft.ML;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>Times with an offset, through <c>FeaturizeColumns</c>.</summary>
public class ZonedTimeTests
{
    private const double Noise = 0.1;
    private const double PerDay = 6;

    private static readonly DateTimeOffset Start = new(2024, 3, 1, 0, 0, 0, TimeSpan.Zero);

    private readonly MLContext _ml = new(1);

    [Fact]
    public void Rows_from_several_zones_have_cycles_on_their_own_clocks_and_a_trend_in_the_instant()
    {
        IDataView training = Readings(450, seed: 1);
        var model = _ml
            .Transforms.FeaturizeColumns("Features", "When")
            .Append(_ml.Regression.Trainers.GradientGuidedForest(numberOfTrees: 5))
            .Fit(training);
        IDataView scored = Load(Save(_ml, model, training.Schema)).Transform(Readings(300, seed: 2));

        // A trend in local time alone would be off by 1.7, and a cycle in UTC by 2.
        Assert.InRange(_ml.Regression.Evaluate(scored).RootMeanSquaredError, 0, 2 * Noise);
    }

    [Fact]
    public void A_change_of_clocks_takes_one_slot_and_the_default_time_is_missing()
    {
        DateTimeOffset winter = new(2024, 3, 9, 6, 0, 0, TimeSpan.FromHours(-5));
        DateTimeOffset summer = new(2024, 3, 11, 6, 0, 0, TimeSpan.FromHours(-4));
        IDataView data = _ml.Data.LoadFromEnumerable([
            new Reading(winter, 0),
            new Reading(summer, 0),
            new Reading(summer, 0),
            new Reading(default, 0),
        ]);

        Assert.Equal(
            [-1.75f, 0.25f, 0.25f, float.NaN],
            _ml.Transforms.FeaturizeColumns("Features", "When").Fit(data).Transform(data).Numbers("Features")
        );
    }

    [Fact]
    public void A_released_file_with_a_zoned_time_gives_its_slots()
    {
        string path = Path.Combine(Repository.Root, "tests/KnnGradient.ML.Tests/Pipelines/v5-zoned.zip");
        IDataView data = _ml.Data.LoadFromEnumerable([
            new Reading(new(2024, 3, 20, 12, 0, 0, TimeSpan.FromHours(-6)), 0),
        ]);

        // Its days count from 11 March.
        Assert.Equal([9.5f, -0.25f], Load(File.ReadAllBytes(path)).Transform(data).Numbers("Features"));
    }

    // Three weeks in three zones, with a peak at 06:00 local time.
    private IDataView Readings(int count, int seed)
    {
        var random = new Random(seed);
        List<Reading> readings = [];
        for (int i = 0; i < count; i++)
        {
            DateTimeOffset time = Start
                .AddHours(random.Next(21 * 24))
                .ToOffset(TimeSpan.FromHours(((int[])[-8, 1, 9])[i % 3]));
            double label = PerDay * (time - Start).TotalDays + 3 * double.SinPi(time.Hour / 12.0);
            readings.Add(new Reading(time, (float)(label + Noise * Synthetic.Normal(random))));
        }

        return _ml.Data.LoadFromEnumerable(readings);
    }

    private sealed record Reading(DateTimeOffset When, float Label);
}
