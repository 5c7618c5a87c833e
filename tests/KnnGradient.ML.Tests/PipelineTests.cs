using KnnGradient.Forests;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>The components among ML.NET's own, as users compose them.</summary>
public class PipelineTests
{
    private static readonly string[] Slots = ["A", "B", "Colour.red", "Colour.blue"];

    private readonly MLContext _ml = new(1);

    private IDataView Raw => _ml.Data.LoadFromEnumerable(Rows(150));

    [Theory]
    [InlineData("local-linear")]
    [InlineData("forest")]
    [InlineData("zeroth-order")]
    public void Regressors_cross_validate_and_take_permutation_importance_on_a_loaded_chain(string name)
    {
        IEstimator<ITransformer> pipeline = Preparation(_ml, name).Append(Create(_ml, name));

        // A alone explains 0.7 of the label, and the noise leaves 0.99.
        Assert.All(_ml.Regression.CrossValidate(Raw, pipeline, 3), fold =>
            Assert.InRange(fold.Metrics.RSquared, 0.85, 1)
        );
        ITransformer model = Load(Save(_ml, pipeline.Fit(Raw), Raw.Schema));
        Assert.Equal(
            "A",
            _ml.Regression.PermutationFeatureImportance(model, model.Transform(Raw))
                .MinBy(slot => slot.Value.RSquared.Mean)
                .Key
        );
    }

    [Theory]
    [InlineData("forest-binary")]
    [InlineData("zeroth-order-binary")]
    public void Binary_classifiers_cross_validate_and_their_three_columns_agree(string name)
    {
        IEstimator<ITransformer> pipeline = Preparation(_ml, name).Append(Create(_ml, name));

        // Guessing scores 0.5, 0.5 and 0.
        Assert.All(_ml.BinaryClassification.CrossValidate(Raw, pipeline, 3), fold =>
            Assert.True(fold.Metrics is { AreaUnderRocCurve: > 0.9, Accuracy: > 0.8, LogLossReduction: > 0.3 })
        );
        ITransformer model = pipeline.Fit(Raw);
        IDataView scored = model.Transform(Raw);
        Assert.Equal(scored.Numbers("Score").Select(score => score > 0), scored.GetColumn<bool>("PredictedLabel"));
        Assert.Equal(
            "A",
            _ml.BinaryClassification.PermutationFeatureImportanceNonCalibrated(model, scored)
                .MinBy(slot => slot.Value.AreaUnderRocCurve.Mean)
                .Key
        );
    }

    [Fact]
    public void The_typed_form_of_permutation_importance_works_for_each_task()
    {
        (IDataView numbers, IDataView flags, IDataView classes) = (
            Prepared(_ml, "forest"),
            Prepared(_ml, "forest-binary"),
            Prepared(_ml, "forest-multiclass")
        );

        // An unused slot loses nothing by being shuffled. A carries 0.7 of the variance, so it loses 1.4 of R².
        Assert.InRange(
            _ml.Regression.PermutationFeatureImportance(_ml.Regression.Trainers.LocalLinear().Fit(numbers), numbers)[
                0
            ].RSquared.Mean,
            -9,
            -0.5
        );
        Assert.InRange(
            _ml.BinaryClassification.PermutationFeatureImportance(
                _ml.BinaryClassification.Trainers.GradientGuidedForest(numberOfTrees: 5).Fit(flags),
                flags
            )[0].Accuracy.Mean,
            -1,
            -0.1
        );
        Assert.InRange(
            _ml.MulticlassClassification.PermutationFeatureImportance(
                _ml.MulticlassClassification.Trainers.GradientGuidedForest(numberOfTrees: 5).Fit(classes),
                classes
            )[0].MicroAccuracy.Mean,
            -1,
            -0.1
        );
    }

    [Theory]
    [InlineData("Class")]
    [InlineData("Flag")]
    [InlineData("Whole")]
    public void Classes_of_any_type_map_back_to_their_values_after_loading(string label)
    {
        IEstimator<ITransformer> pipeline = Preparation(_ml, "forest")
            .Append(_ml.Transforms.Conversion.MapValueToKey("Label", label))
            .Append(_ml.MulticlassClassification.Trainers.GradientGuidedForest(numberOfTrees: 10))
            .Append(_ml.Transforms.Conversion.MapKeyToValue("Predicted", "PredictedLabel"));
        IDataView scored = Load(Save(_ml, pipeline.Fit(Raw), Raw.Schema)).Transform(Raw);
        var columns = scored.Preview(150).ColumnView;
        double agreement = columns
            .Last(view => view.Column.Name == label)
            .Values.Zip(columns.Last().Values, (a, b) => $"{a}" == $"{b}" ? 1 : 0)
            .Average();

        // Guessing agrees for about half of the rows at best.
        Assert.InRange(agreement, 0.8, 1);
        Assert.Equal(agreement, _ml.MulticlassClassification.Evaluate(scored).MicroAccuracy, 1e-9);
    }

    [Fact]
    public void Slot_names_reach_gradients_selections_and_importances()
    {
        IDataView data = Prepared(_ml, "gradients");
        GradientTransformer gradients = _ml
            .Transforms.EstimateGradients(new GradientEstimator.Options { ImportanceColumnName = "Importance" })
            .Fit(data);
        IDataView scored = gradients.Transform(data);
        Assert.Equal(Slots, scored.Schema["Gradient"].SlotNames());

        // A regression's standard error is 0.04, and no other slot's slope is above 2.
        Assert.Equal(4, scored.GetColumn<float[]>("Gradient").Average(gradient => gradient[0]), 0.4);
        Assert.Equal(
            scored.Numbers("Gradient")[0] * gradients.Model.FeatureDeviations[0],
            scored.Numbers("Importance")[0],
            1e-5
        );
        Assert.Equal(
            Slots,
            _ml.Regression.Trainers.GradientGuidedForest(numberOfTrees: 2).Fit(data).Model.FeatureNames
        );
        Assert.Equal(
            "A",
            _ml.Regression.AnalyzeGradients(data, options: new() { NumberOfBootstraps = 0 })
                .Importances.MaxBy(feature => feature.Share)
                .Name
        );

        IDataView selected = _ml
            .Transforms.FeatureSelection.SelectFeaturesBasedOnGradients(slotsInOutput: 1)
            .Fit(data)
            .Transform(data);
        Assert.Equal(["A"], selected.Schema["Selected"].SlotNames());
        Assert.Equal(data.Numbers("A"), selected.Numbers("Selected"));
    }

    [Theory]
    [InlineData(0.5, 1)]
    [InlineData(0.8, 2)]
    [InlineData(1.0, 3)]
    public void A_share_keeps_the_fewest_features_that_reach_it(double share, int expected)
    {
        float[] features = Synthetic.Gaussian(300, 5, 1);
        IDataView data = Views.Regression(
            _ml,
            features,
            [.. features.Chunk(5).Select(x => 6 * x[0] + 3 * x[1] + x[2])]
        );
        Assert.Equal(
            Enumerable.Range(0, expected),
            _ml.Transforms.FeatureSelection.SelectFeaturesBasedOnGradients(
                    new GradientFeatureSelectingEstimator.Options { ImportanceShare = share }
                )
                .Fit(data)
                .SelectedSlots
        );
    }

    [Fact]
    public void On_pure_noise_selection_says_that_it_found_nothing_and_the_pipeline_still_runs()
    {
        var log = new List<string>();
        _ml.Log += (_, message) => log.Add(message.RawMessage);
        IDataView data = Views.Regression(_ml, Synthetic.Gaussian(200, 6, 1), Synthetic.Gaussian(200, 1, 9));
        var model = _ml
            .Transforms.FeatureSelection.SelectFeaturesBasedOnGradients()
            .Append(_ml.Regression.Trainers.ZerothOrder(featureColumnName: "Selected"))
            .Fit(data);
        Assert.Contains(log, line => line.StartsWith("Found nothing", StringComparison.Ordinal));
        Assert.Single(model.Transform(data).Numbers("Score").Distinct());
    }

    [Theory]
    [InlineData(true, 0.9, 2)]
    [InlineData(false, 0, 0.1)]
    public void A_local_value_leaks_its_rows_label_only_when_asked_to(bool exclude, double lowest, double highest)
    {
        float[] labels = Synthetic.Gaussian(200, 1, 9);
        IDataView data = Views.Regression(_ml, Synthetic.Gaussian(200, 6, 1), labels);
        var options = new GradientEstimator.Options
        {
            Method = Method.Paper,
            NumberOfNeighbors = 7,
            Lambda = 0.001,
            ValueColumnName = "Value",
        };
        IDataView scored = _ml
            .Transforms.EstimateGradients(exclude ? options : options with { ExcludeMatchingRows = false })
            .Fit(data)
            .Transform(data);

        // A value that knows nothing of its label has a correlation of 0, give or take 0.07.
        // Seven neighbours fix the seven coefficients, so with its own row among them it is nearly the label.
        Assert.InRange(
            1
                - MathNet.Numerics.Statistics.Correlation.Pearson(
                    scored.Numbers("Value").Select(value => (double)value),
                    labels.Select(label => (double)label)
                ),
            lowest,
            highest
        );
    }

    [Fact]
    public void The_contexts_seed_is_the_default_and_an_option_overrides_it()
    {
        static float[] Scores(int contextSeed, int? seed)
        {
            var ml = new MLContext(contextSeed);
            IDataView data = Prepared(ml, "forest");
            return ml
                .Regression.Trainers.GradientGuidedForest(
                    new GradientGuidedForestTrainer.Options { UseGradients = false, Seed = seed }
                )
                .Fit(data)
                .Transform(data)
                .Numbers("Score");
        }

        Assert.Equal(Scores(5, null), Scores(6, 5));
        Assert.NotEqual(Scores(5, null), Scores(6, null));
    }

    [Fact]
    public void Rows_of_no_weight_are_as_good_as_absent()
    {
        float[] features = Synthetic.Uniform(100, 2, 1),
            labels = [.. features.Chunk(2).Select((x, row) => row < 60 ? x[0] : 100)];
        IDataView weighted = Views.Regression(_ml, features, labels, [.. labels.Select((_, row) => row < 60 ? 1f : 0)]),
            shorter = Views.Regression(_ml, features[..120], labels[..60]);
        var trainers = _ml.Regression.Trainers;
        foreach (
            IEstimator<ITransformer> trainer in new IEstimator<ITransformer>[]
            {
                trainers.LocalLinear(exampleWeightColumnName: "Weight"),
                trainers.ZerothOrder(exampleWeightColumnName: "Weight"),
                trainers.GradientGuidedForest(exampleWeightColumnName: "Weight", numberOfTrees: 3),
            }
        )
            Assert.Equal(
                trainer.Fit(shorter).Transform(shorter).Numbers("Score"),
                trainer.Fit(weighted).Transform(shorter).Numbers("Score")
            );
    }

    [Fact]
    public void A_loaded_forest_gains_quantiles_without_retraining()
    {
        IDataView data = Prepared(_ml, "forest");
        var loaded =
            (PredictionTransformer<Forest>)
                Load(Save(_ml, _ml.Regression.Trainers.GradientGuidedForest(numberOfTrees: 5).Fit(data), data.Schema));
        IDataView scored = loaded.WithQuantiles(0.05, 0.95).Transform(data);
        Assert.Equal(["0.05", "0.95"], scored.Schema["Quantiles"].SlotNames());
        Assert.All(scored.GetColumn<float[]>("Quantiles").Zip(scored.Numbers("Score")), row =>
            Assert.InRange(row.Second, row.First[0], row.First[1])
        );
        Assert.Throws<ArgumentOutOfRangeException>(() => loaded.WithQuantiles(1));
    }
}
