using System.Reflection;
using KnnGradient.Forests;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>What ML.NET's own trainers and transforms do, done with ours.</summary>
public class CatalogTests
{
    private readonly MLContext _ml = new(1);

    public static TheoryData<string> All => Names;

    [Theory]
    [InlineData("forest")]
    [InlineData("forest-binary")]
    [InlineData("local-linear")]
    [InlineData("zeroth-order")]
    [InlineData("zeroth-order-binary")]
    public void Contributions_add_up_to_the_score_less_a_constant_and_are_saved_with_their_names(string name)
    {
        IDataView data = Prepared(_ml, name);
        ITransformer predictor = Fitted(name);
        IDataView scored = predictor.Transform(data);
        FeatureContributionEstimator estimator = PredictorCatalog.CalculateFeatureContribution(
            _ml.Transforms,
            (dynamic)predictor,
            normalize: false
        );
        IDataView explained = Load(Save(_ml, estimator.Fit(scored), scored.Schema)).Transform(scored);

        Assert.Equal(data.Schema["Features"].SlotNames(), explained.Schema["FeatureContributions"].SlotNames());
        float[][] parts = [.. explained.GetColumn<float[]>("FeatureContributions")];
        float[] baselines = [.. explained.Numbers("Score").Zip(parts, (score, row) => score - row.Sum())];
        Assert.All(baselines, baseline => Assert.Equal(baselines[0], baseline, 2e-3));

        // The label rises with A.
        // Over 90 rows, another slot's contribution would have a correlation of 0, give or take 0.1.
        Assert.True(
            MathNet.Numerics.Statistics.Correlation.Pearson(
                parts.Select(row => (double)row[0]),
                data.Numbers("A").Select(a => (double)a)
            ) > 0.8
        );
    }

    [Fact]
    public void Contributions_are_cut_and_scaled_as_for_a_built_in_linear_model()
    {
        float[] features = Synthetic.Gaussian(400, 6, seed: 1);
        IDataView data = Views.Regression(
            _ml,
            features,
            Synthetic.Labels((x, _) => 3 * x[0] - 2 * x[1] + x[2] + 2 * x[3] - x[4] + x[5], features, 6, 0, 1)
        );

        var stock = _ml
            .Regression.Trainers.Sdca(
                new Microsoft.ML.Trainers.SdcaRegressionTrainer.Options
                {
                    L1Regularization = 0,
                    L2Regularization = 1e-4f,
                    NumberOfThreads = 1,
                    MaximumNumberOfIterations = 300,
                    ConvergenceTolerance = 1e-6f,
                }
            )
            .Fit(data);
        var ours = _ml.Regression.Trainers.ZerothOrder().Fit(data);
        float[] expected = _ml
            .Transforms.CalculateFeatureContribution(stock, 2, 1)
            .Fit(data)
            .Transform(data)
            .Numbers("FeatureContributions");
        float[] actual = _ml
            .Transforms.CalculateFeatureContribution(ours, 2, 1)
            .Fit(data)
            .Transform(data)
            .Numbers("FeatureContributions");

        // The two fits differ slightly, so a near tie for the last place can fall either way.
        Assert.InRange(expected.Zip(actual).Count(pair => Math.Abs(pair.First - pair.Second) > 0.01), 0, 8);
    }

    [Theory]
    [InlineData("forest-multiclass")]
    [InlineData("one-versus-all")]
    public void Of_several_classes_the_predicted_one_is_explained(string name)
    {
        List<Row> rows =
        [
            .. Rows(),
            new Row
            {
                A = 1,
                B = 0.5f,
                Colour = "red",
                Class = "high",
            },
            new Row
            {
                A = 0,
                B = 0.5f,
                Colour = "blue",
                Class = "low",
            },
        ];
        rows.ForEach(row => row.A -= 0.5f);
        IDataView data = Prepared(_ml, name, rows);
        FeatureContributionEstimator estimator = PredictorCatalog.CalculateFeatureContribution(
            _ml.Transforms,
            (dynamic)Create(_ml, name).Fit(data)
        );

        // The largest contribution is scaled to 1.
        // A speaks for the predicted class, and against the one at the other end.
        Assert.All(estimator.Fit(data).Transform(data).GetColumn<float[]>("FeatureContributions").TakeLast(2), parts =>
            Assert.True(parts[0] > 0.5)
        );
    }

    [Fact]
    public void A_changed_threshold_moves_only_the_predicted_label_and_is_saved()
    {
        IDataView data = Prepared(_ml, "forest-binary");
        var model = _ml.BinaryClassification.Trainers.GradientGuidedForest(numberOfTrees: 2).Fit(data);
        IDataView scored = Load(Save(_ml, _ml.BinaryClassification.ChangeModelThreshold(model, 3f), data.Schema))
            .Transform(data);

        Assert.Equal(model.Transform(data).Numbers("Score"), scored.Numbers("Score"));
        Assert.Contains(scored.Numbers("Score"), score => score is > 0 and < 3f);
        Assert.Equal(scored.Numbers("Score").Select(score => score > 3f), scored.GetColumn<bool>("PredictedLabel"));
        var regression = _ml.Regression.Trainers.ZerothOrder().Fit(data);
        Assert.Contains(
            "binary",
            Assert.Throws<ArgumentException>(() => _ml.BinaryClassification.ChangeModelThreshold(regression, 1)).Message
        );
    }

    [Fact]
    public void OneVersusAll_works_with_both_binary_trainers_and_stock_evaluation()
    {
        IDataView data = Prepared(_ml, "one-versus-all");
        var trainers = _ml.MulticlassClassification.Trainers;
        var linear = trainers.OneVersusAll(_ml.BinaryClassification.Trainers.ZerothOrder()).Fit(data);
        var forests = trainers
            .OneVersusAll(
                _ml.BinaryClassification.Trainers.GradientGuidedForest(numberOfTrees: 2),
                useProbabilities: false
            )
            .Fit(data);

        Assert.Equal((3, 3), (linear.Model.Count, forests.Model.Count));
        Assert.All(linear.Transform(data).GetColumn<float[]>("Score"), scores => Assert.Equal(1, scores.Sum(), 1e-5));

        // Always naming the commonest class is right for about 40% of the rows.
        Assert.All(new ITransformer[] { linear, forests }, model =>
            Assert.True(_ml.MulticlassClassification.Evaluate(model.Transform(data)).MicroAccuracy > 0.8)
        );
        Assert.Throws<ArgumentException>(() => trainers.OneVersusAll(_ml.Regression.Trainers.ZerothOrder()));
    }

    [Fact]
    public void Validation_rows_set_the_error_and_the_intervals_but_are_not_learnt_from()
    {
        IDataView Rows(int count, int seed, double noise, double shift = 0)
        {
            float[] features = Synthetic.Uniform(count, 5, seed);
            return Views.Regression(
                _ml,
                features,
                Synthetic.Labels((x, g) => Synthetic.Friedman1(x, g) + shift, features, 5, noise, seed)
            );
        }

        var trainer = _ml.Regression.Trainers.GradientGuidedForest(
            new GradientGuidedForestTrainer.Options { NumberOfTrees = 4, Quantiles = [0.05, 0.95] }
        );
        IDataView validation = Rows(600, 2, noise: 3, shift: 2);
        PredictionTransformer<Forest> model = trainer.Fit(Rows(800, 1, noise: 0.5), validation);

        Assert.Equal(
            _ml.Regression.Evaluate(model.Transform(validation)).MeanSquaredError,
            model.Model.OutOfBagError,
            1e-3
        );

        // Pooling the validation rows would shift the scores by 2 · 600 / 1,400, which alone costs 0.7.
        Assert.True(_ml.Regression.Evaluate(model.Transform(Rows(500, 3, noise: 0))).MeanSquaredError < 0.5);
        IDataView later = model.Transform(Rows(1000, 4, noise: 3, shift: 2));

        // Three standard errors of a share of 0.9 that is set on 600 rows and tested on 1,000.
        Assert.InRange(
            later
                .GetColumn<float[]>("Quantiles")
                .Zip(later.Numbers("Label"))
                .Count(row => row.First[0] <= row.Second && row.Second <= row.First[1]),
            850,
            950
        );
        IDataView other = Views.Regression(_ml, Synthetic.Uniform(9, 2, 1), new float[9]);
        Assert.Contains(
            "same fitted transforms",
            Assert.Throws<ArgumentOutOfRangeException>(() => trainer.Fit(validation, other)).Message
        );
    }

    [Theory]
    [InlineData("forest-multiclass")]
    [InlineData("one-versus-all")]
    public void A_single_class_trains_and_is_always_predicted(string name)
    {
        List<Row> rows = Rows(30);
        rows.ForEach(row => row.Class = "only");
        IDataView data = Prepared(_ml, name, rows);
        IDataView scored = Load(Save(_ml, Create(_ml, name).Fit(data), data.Schema)).Transform(data);
        Assert.Equal(Enumerable.Repeat(1f, 30), scored.Numbers("Score"));
        Assert.All(
            _ml.Transforms.Conversion.MapKeyToValue("PredictedLabel")
                .Fit(scored)
                .Transform(scored)
                .GetColumn<string>("PredictedLabel"),
            label => Assert.Equal("only", label)
        );
    }

    [Theory]
    [InlineData(DataKind.Int32)]
    [InlineData(DataKind.Double)]
    [InlineData(DataKind.String)]
    public void Selection_takes_a_whole_a_double_or_a_key_label(DataKind kind)
    {
        float[] features = Synthetic.Uniform(250, 4, 1);
        IDataView data = Views.Of(
            _ml,
            features,
            [
                .. features
                    .Chunk(4)
                    .Select(x =>
                        x[1] < 0.4 ? 7
                        : x[3] < 0.5 ? 1
                        : 3
                    ),
            ],
            null
        );
        IEstimator<ITransformer> label =
            kind == DataKind.String
                ? _ml.Transforms.Conversion.MapValueToKey("Label")
                : _ml.Transforms.Conversion.ConvertType("Label", outputKind: kind);
        Assert.Equal(
            [1, 3],
            label
                .Append(_ml.Transforms.FeatureSelection.SelectFeaturesBasedOnGradients())
                .Fit(data)
                .LastTransformer.SelectedSlots
        );
    }

    [Fact]
    public void Selection_keeps_the_ranges_of_categorical_slots()
    {
        IDataView data = Prepared(_ml, "selection");
        IDataView selected = _ml
            .Transforms.FeatureSelection.SelectFeaturesBasedOnGradients(slotsInOutput: 3)
            .Fit(data)
            .Transform(data);
        VBuffer<int> ranges = default;
        selected.Schema["Selected"].Annotations.GetValue("CategoricalSlotRanges", ref ranges);
        int[] colours =
        [
            .. selected
                .Schema["Selected"]
                .SlotNames()
                .Index()
                .Where(slot => slot.Item.StartsWith("Colour", StringComparison.Ordinal))
                .Select(slot => slot.Index),
        ];
        Assert.Equal([colours[0], colours[^1]], ranges.DenseValues());
    }

    [Fact]
    public void A_null_input_name_means_in_place_and_hiding_another_column_is_logged()
    {
        IDataView prepared = Prepared(_ml, "selection");
        IDataView data = _ml.Transforms.Concatenate("Other", "B", "A").Fit(prepared).Transform(prepared);
        var log = new List<string>();
        _ml.Log += (_, message) => log.Add(message.RawMessage);

        IDataView inPlace = _ml
            .Transforms.FeatureSelection.SelectFeaturesBasedOnGradients("Other", null)
            .Fit(data)
            .Transform(data);
        Assert.Equal(["B", "A"], inPlace.Schema["Other"].SlotNames());
        Assert.Equal("Other", _ml.Transforms.ProjectToActiveSubspace("Other", null).Fit(data).FeatureColumnName);
        Assert.DoesNotContain(log, line => line.Contains("hides", StringComparison.Ordinal));
        Assert.Equal(
            "Features",
            _ml.Transforms.FeatureSelection.SelectFeaturesBasedOnGradients("Other").Fit(data).FeatureColumnName
        );
        Assert.Contains(log, line => line.Contains("hides the column", StringComparison.Ordinal));
    }

    [Theory]
    [MemberData(nameof(All))]
    public void Cancelling_the_context_stops_every_component(string name)
    {
        IDataView data = Prepared(new MLContext(1), name, Rows(30));
        IEstimator<ITransformer> earlier = Create(_ml, name);
        Cancel(_ml);
        Assert.ThrowsAny<OperationCanceledException>(() => earlier.Fit(data));
    }

    [Fact]
    public void Cancelling_the_context_stops_a_fit_that_is_under_way()
    {
        // This loss never settles and the budget never runs out, so only the cancellation can end the fit.
        int calls = 0;
        var random = new Random(1);
        var trainer = _ml.Regression.Trainers.ZerothOrder(
            new ZerothOrderTrainer.Options
            {
                MaximumEvaluations = int.MaxValue,
                CustomLoss = (_, _, _) =>
                {
                    if (++calls == 100)
                        Cancel(_ml);
                    return random.NextDouble();
                },
            }
        );
        Assert.ThrowsAny<OperationCanceledException>(() => trainer.Fit(Prepared(new MLContext(1), "zeroth-order")));
    }

    [Fact]
    public void FeaturizeText_can_follow_a_component_and_the_chain_saves()
    {
        IDataView raw = _ml.Data.LoadFromEnumerable(Rows());
        ITransformer model = Preparation(_ml, "zeroth-order")
            .Append(_ml.Regression.Trainers.ZerothOrder())
            .Append(_ml.Transforms.Text.FeaturizeText("Words", "Class"))
            .Fit(raw);
        Assert.Equal(
            model.Transform(raw).Numbers("Words"),
            Load(Save(_ml, model, raw.Schema)).Transform(raw).Numbers("Words")
        );
    }

    // As AutoML does.
    internal static void Cancel(MLContext ml) =>
        typeof(MLContext).GetMethod("CancelExecution", BindingFlags.Instance | BindingFlags.NonPublic).Invoke(ml, null);
}
