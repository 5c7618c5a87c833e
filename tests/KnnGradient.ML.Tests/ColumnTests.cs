using KnnGradient.Forests;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>Categories and dates, from ML.NET's own encoders and from <c>FeaturizeColumns</c>.</summary>
public class ColumnTests
{
    private static readonly GradientGuidedForestTrainer.Options Fast = new() { Effort = Effort.Fast };

    private readonly MLContext _ml = new(1);

    [Theory]
    [InlineData("one-hot")]
    [InlineData("key")]
    [InlineData("hash")]
    [InlineData("text")]
    public void A_category_of_thousands_of_levels_is_one_column_however_it_is_encoded(string encoding)
    {
        IEstimator<ITransformer> join = _ml.Transforms.FeaturizeColumns("Features", "Area", "Size");
        IEstimator<ITransformer> concatenate = _ml.Transforms.Concatenate("Features", "Area", "Size");
        IEstimator<ITransformer> preparation = encoding switch
        {
            "one-hot" => _ml.Transforms.Categorical.OneHotEncoding("Area").Append(concatenate),
            "key" => _ml.Transforms.Conversion.MapValueToKey("Area").Append(join),
            "hash" => _ml.Transforms.Categorical.OneHotHashEncoding("Area", numberOfBits: 18).Append(concatenate),
            _ => join,
        };
        IDataView training = Houses(12_000, seed: 1);

        var model = preparation.Append(_ml.Regression.Trainers.GradientGuidedForest(Fast)).Fit(training);
        IDataView scored = Load(Save(_ml, model, training.Schema)).Transform(Houses(500, seed: 2));

        // The noise leaves 0.99 at most, and the size alone explains 0.23.
        Assert.InRange(_ml.Regression.Evaluate(scored).RSquared, 0.96, 1);
        Assert.Equal(2, model.LastTransformer.Model.Slots.Width);
        Assert.Equal(1, model.LastTransformer.Model.FeatureImportances.Sum(), 1e-6);
    }

    [Fact]
    public void A_category_s_contribution_is_in_the_slot_of_the_row_s_level()
    {
        IDataView raw = Houses(2000, seed: 1, areas: 50);
        IDataView data = _ml.Transforms.FeaturizeColumns("Features", "Area", "Size").Fit(raw).Transform(raw);
        var forest = _ml.Regression.Trainers.GradientGuidedForest(Fast).Fit(data);
        IDataView first = _ml.Data.TakeRows(data, 5);
        (float[] rows, float[] direct) = (first.Numbers("Features"), new float[5 * 51]);

        float[] contributions = _ml
            .Transforms.CalculateFeatureContribution(forest, normalize: false)
            .Fit(first)
            .Transform(first)
            .Numbers("FeatureContributions");
        forest.Model.CreateEngine().Explain(rows, direct, new float[1]);

        Assert.Equal(rows.Select(cell => cell != 0), contributions.Select(cell => cell != 0));
        Assert.Equal(direct, contributions);
    }

    [Fact]
    public void A_date_is_a_trend_and_its_cycles_and_one_slot()
    {
        var random = new Random(1);
        Day[] days =
        [
            .. Enumerable
                .Range(0, 24 * 35)
                .Select(hour => new Day
                {
                    When = new DateTime(2023, 5, 1).AddHours(hour),
                    Label = (float)(
                        0.02 * hour
                        + 5 * Math.Sin(hour * Math.Tau / 24)
                        + (hour / 24 % 7 >= 5 ? 4 : 0)
                        + 0.5 * Synthetic.Normal(random)
                    ),
                }),
        ];
        IDataView past = _ml.Data.LoadFromEnumerable(days[..^168]);

        var model = _ml
            .Transforms.FeaturizeColumns("Features", "When")
            .Append(_ml.Regression.Trainers.GradientGuidedForest(numberOfTrees: 10))
            .Fit(past);
        ITransformer loaded = Load(Save(_ml, model, past.Schema));

        // The noise is 0.5. Without the trend or either cycle the forecast is off by 1.8 or more.
        Assert.InRange(
            _ml.Regression.Evaluate(loaded.Transform(_ml.Data.LoadFromEnumerable(days[^168..]))).RootMeanSquaredError,
            0,
            0.7
        );
        Assert.Equal(["When"], model.LastTransformer.Model.FeatureNames);

        // Four deviations of the noise.
        Assert.Equal(days[^1].Label, _ml.Model.CreatePredictionEngine<Day, Scored>(loaded).Predict(days[^1]).Score, 2f);
    }

    [Fact]
    public void The_declared_schema_is_the_real_one_and_a_column_of_another_kind_is_named()
    {
        IDataView data = _ml.Data.LoadFromEnumerable(Order.Draw(20, seed: 1));
        ColumnFeaturizingEstimator estimator = _ml.Transforms.FeaturizeColumns(
            "Features",
            "Colour",
            "IsGift",
            "Serial"
        );
        ColumnFeaturizingTransformer fitted = estimator.Fit(data);
        DataViewSchema.Column real = fitted.GetOutputSchema(data.Schema)["Features"];
        VBuffer<ReadOnlyMemory<char>> names = default;
        real.GetSlotNames(ref names);

        Assert.Equal(
            ["Colour.(missing)", "Colour.green", "Colour.red", "IsGift", "Serial"],
            names.DenseValues().Select(name => name.ToString())
        );
        Assert.Equal(
            real.Annotations.Schema.Select(annotation => annotation.Name),
            estimator
                .GetOutputSchema(Data.ColumnRules.ShapeOf(data.Schema))
                .Single(column => column.Name == "Features")
                .Annotations.Select(annotation => annotation.Name)
        );

        // The serial numbers span 1,000 near 7e9, so they must have been moved to 0.
        Assert.All(fitted.Transform(data).Numbers("Features"), value => Assert.InRange(value, -1000, 1000));
        IDataView changed = _ml.Transforms.CopyColumns("Colour", "Billed").Fit(data).Transform(data);
        Assert.Contains("'Colour'", Assert.ThrowsAny<ArgumentException>(() => fitted.Transform(changed)).Message);
        Assert.Contains(
            "'Nope' is missing",
            Assert
                .ThrowsAny<ArgumentException>(() => _ml.Transforms.FeaturizeColumns("Features", "Nope").Fit(data))
                .Message
        );
    }

    [Fact]
    public void Validation_classes_are_matched_by_value()
    {
        IDataView Keyed(IEnumerable<Order> orders)
        {
            IDataView raw = _ml.Data.LoadFromEnumerable(
                orders.Select(order => new House { Area = order.Billed > 1 ? "high" : "low", Size = order.Billed })
            );
            return _ml
                .Transforms.Conversion.MapValueToKey("Label", "Area")
                .Append(_ml.Transforms.Concatenate("Features", "Size"))
                .Fit(raw)
                .Transform(raw);
        }

        Forest forest = _ml
            .MulticlassClassification.Trainers.GradientGuidedForest(Fast)
            .Fit(
                Keyed(Order.Draw(200, 1).OrderBy(order => order.Billed)),
                Keyed(Order.Draw(80, 2).OrderByDescending(order => order.Billed))
            )
            .Model;

        // Guessing has a log loss of 0.69, and swapped classes a higher one.
        Assert.InRange(forest.OutOfBagError, 0, 0.2);
    }

    [Fact]
    public void Too_few_validation_rows_are_passed_over_with_a_warning()
    {
        List<string> log = [];
        _ml.Log += (_, entry) => log.Add(entry.RawMessage);
        float[] features = Synthetic.Uniform(300, 1, 1);
        float[] labels = Synthetic.Labels((x, _) => x[0], features, 1, noise: 0.2, seed: 1);
        IDataView training = Views.Regression(_ml, features, labels);
        var trainer = _ml.Regression.Trainers.GradientGuidedForest(Fast with { Quantiles = [0.05, 0.95] });

        var validated = trainer.Fit(training, Views.Regression(_ml, [0.5f, 0.6f, 0.7f], [0.5f, 0.6f, float.NaN]));

        Assert.Equal(
            trainer.Fit(training).Transform(training).Numbers("Quantiles"),
            validated.Transform(training).Numbers("Quantiles")
        );
        Assert.Contains(log, line => line.Contains("2 validation rows are too few", StringComparison.Ordinal));
        Assert.Contains(log, line => line.Contains("Skipped 1 validation rows", StringComparison.Ordinal));
    }

    private IDataView Houses(int count, int seed, int areas = 1500)
    {
        var random = new Random(seed);
        House Draw(int area, float size) =>
            new()
            {
                Area = $"A{area}",
                Size = size,
                Label = (float)(3 * Math.Sin(area * area) + 4 * size + 0.2 * Synthetic.Normal(random)),
            };
        return _ml.Data.LoadFromEnumerable([
            .. Enumerable.Range(0, count).Select(_ => Draw(random.Next(areas), random.NextSingle())),
        ]);
    }

    internal sealed class Day
    {
        public DateTime When { get; set; }
        public float Label { get; set; }
    }

    private sealed class House
    {
        public string Area { get; set; }
        public float Size { get; set; }
        public float Label { get; set; }
    }

    private sealed class Scored
    {
        public float Score { get; set; }
    }
}
