using KnnGradient.Forests;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

public class SparseTests
{
    private readonly MLContext _ml = new(1);

    public static TheoryData<string> All => Names;

    [Theory]
    [MemberData(nameof(All))]
    public void Unused_slots_change_nothing_and_count_towards_no_limit(string name)
    {
        IDataView plain = Prepared(_ml, name);

        // A spread vector has no names or marks of categories, so the plain one is copied without them.
        plain = _ml
            .Transforms.CustomMapping<Narrow, Unnamed>((input, output) => output.Features = input.Features, null)
            .Fit(plain)
            .Transform(plain);
        IDataView spread = Spread(plain);
        ITransformer model = Load(Save(_ml, Create(_ml, name).Fit(spread), spread.Schema));
        IDataView scored = model.Transform(spread);
        float[] expected = Create(_ml, name).Fit(plain).Transform(plain).Numbers(Output(name));
        if (!name.StartsWith("gradients", StringComparison.Ordinal))
        {
            Assert.Equal(expected, scored.Numbers(Output(name)));
            return;
        }

        VBuffer<float>[] gradients = [.. scored.GetColumn<VBuffer<float>>(Output(name)).Select(Copy)];
        int classCount = LabelType(name) == "Key" ? 3 : 1;
        int[] slots =
        [
            .. Enumerable
                .Range(0, classCount)
                .SelectMany(_ => Wide.Slots, (position, slot) => position * gradients[0].Length / classCount + slot),
        ];
        Assert.All(gradients, gradient => Assert.InRange(gradient.GetValues().Length, 0, classCount * Width));
        Assert.Equal(expected, gradients.SelectMany(gradient => slots.Select(gradient.GetItemOrDefault)));
    }

    [Fact]
    public void The_models_behind_transformers_still_take_and_give_every_slot()
    {
        IDataView data = Spread(Prepared(_ml, "forest"));
        float[] row = data.GetColumn<float[]>("Features").First();
        float First(ITransformer model, string column, int slot = 0) =>
            model.Transform(_ml.Data.TakeRows(data, 1)).Numbers(column)[slot];

        var forest = _ml.Regression.Trainers.GradientGuidedForest(numberOfTrees: 2).Fit(data);
        (float[] score, float[] contributions, float[] baseline) = ([0], new float[Wide.Size], [0]);
        forest.Model.CreateEngine().Predict(row, score);
        forest.Model.CreateEngine().Explain(row, contributions, baseline);
        Assert.Equal(First(forest, "Score"), score[0]);
        Assert.Equal(score[0], baseline[0] + Wide.Slots.Sum(slot => contributions[slot]), 1e-4);
        Assert.Equal(1, Wide.Slots.Sum(slot => forest.Model.FeatureImportances[slot]), 1e-9);

        var linear = _ml.Regression.Trainers.ZerothOrder().Fit(data);
        Assert.Equal(First(linear, "Score"), linear.Model.Score(row));

        // A regression's standard error is 0.04, and no other slot's weight is above 2.
        Assert.Equal(4, linear.Model.Weights[Wide.Slots[0]], 0.3);

        var gradients = _ml
            .Transforms.EstimateGradients(
                new GradientEstimator.Options { StandardErrorColumnName = "Error", ExcludeMatchingRows = false }
            )
            .Fit(data);
        (float[] slopes, float[] errors, float[] inParallel) = (
            new float[Wide.Size],
            new float[Wide.Size],
            new float[Wide.Size]
        );
        gradients.Model.CreateEngine().EstimateWithErrors(row, slopes, errors);
        gradients.Model.Estimate(row, inParallel);
        Assert.Equal(First(gradients, "Gradient", Wide.Slots[0]), slopes[Wide.Slots[0]]);
        Assert.Equal(slopes, inParallel);
        Assert.Equal(First(gradients, "Error"), errors[0]);
        Assert.True(errors[0] > errors[Wide.Slots[0]]);

        var analysis = _ml.Regression.AnalyzeGradients(data, options: new() { NumberOfBootstraps = 0 });
        Assert.Equal(Wide.Slots[0], analysis.Importances.MaxBy(feature => feature.Share).Slot);
        Assert.Subset(Wide.Slots.ToHashSet(), analysis.FindRelevantFeatures().ToHashSet());
        Assert.Equal(Wide.Size, analysis.FindActiveSubspace().Coefficients[0].Count);
    }

    [Fact]
    public void A_forest_learns_from_featurized_text_and_its_own_error_is_honest()
    {
        foreach (bool hasSignal in (bool[])[true, false])
        {
            IDataView data = _ml.Data.LoadFromEnumerable(Texts.Generate(1200, 1, hasSignal));
            var model = _ml
                .Transforms.Text.FeaturizeText("Features", "Text")
                .Append(
                    _ml.BinaryClassification.Trainers.GradientGuidedForest(
                        new GradientGuidedForestTrainer.Options { Effort = Effort.Fast, NumberOfTrees = 30 }
                    )
                )
                .Fit(data);
            var metrics = _ml.BinaryClassification.Evaluate(
                model.Transform(_ml.Data.LoadFromEnumerable(Texts.Generate(1500, 2, hasSignal)))
            );
            Assert.True(model.LastTransformer.Model.FeatureCount > 5000);

            // Guessing 1,500 rows scores 0.5, give or take 0.013. Their log loss, if calibrated, has a standard error
            // of at most 0.017, and that of the fewer held-out rows a larger one.
            Assert.Equal(hasSignal, metrics.Accuracy > 0.6);
            Assert.Equal(metrics.LogLoss * Math.Log(2), model.LastTransformer.Model.OutOfBagError, 0.06);
        }
    }

    [Fact]
    public void Selection_ranks_a_twin_word_next_and_keeps_nothing_of_idle_text()
    {
        List<Review> reviews = Texts.Generate(500, 1, hasSignal: false);
        IDataView Bags() =>
            _ml
                .Transforms.Text.ProduceWordBags("Features", "Text")
                .Fit(_ml.Data.LoadFromEnumerable(reviews))
                .Transform(_ml.Data.LoadFromEnumerable(reviews));
        Assert.Empty(_ml.Transforms.FeatureSelection.SelectFeaturesBasedOnGradients().Fit(Bags()).SelectedSlots);

        reviews.ForEach(review => review.Text += review.Label ? " good" : " bad");
        IDataView data = Bags();
        string[] kept = _ml
            .Transforms.FeatureSelection.SelectFeaturesBasedOnGradients(slotsInOutput: 5)
            .Fit(data)
            .Transform(data)
            .Schema["Selected"]
            .SlotNames();
        Assert.Equal(2, kept.Count(word => word is "good" or "bad"));
        Assert.All(kept, word => Assert.Matches("good|bad", word));
    }

    private static VBuffer<float> Copy(VBuffer<float> vector) =>
        new(vector.Length, vector.GetValues().Length, vector.GetValues().ToArray(), vector.GetIndices().ToArray());

    private IDataView Spread(IDataView data) =>
        _ml
            .Transforms.CustomMapping<Narrow, Wide>(
                (input, output) =>
                    output.Features = new VBuffer<float>(Wide.Size, Width, [.. input.Features], [.. Wide.Slots]),
                null
            )
            .Fit(data)
            .Transform(data);

    private sealed class Narrow
    {
        public float[] Features { get; set; }
    }

    private sealed class Unnamed
    {
        [VectorType(Width)]
        public float[] Features { get; set; }
    }

    private sealed class Wide
    {
        public const int Size = 200_000;

        public static readonly int[] Slots = [5, 700, 701, Size - 1];

        [VectorType(Size)]
        public VBuffer<float> Features { get; set; }
    }
}
