using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML.Tests;

/// <summary>One-hot blocks behind ML.NET's normalisers, which drop their marks, as in the scripts that Model Builder writes.</summary>
public class NormalizerTests
{
    private readonly MLContext _ml = new(1);

    // ML.NET's logarithmic normaliser erases a one-hot block, and its robust one throws on sparse rows.
    public static TheoryData<string> Normalizers =>
        ["min-max", "min-max around 0", "mean-variance", "mean-variance around 0", "binning"];

    public static IEstimator<ITransformer> Prepare(MLContext ml, string normalizer, bool isHashed = false)
    {
        IEstimator<ITransformer> joined = isHashed
            ? ml.Transforms.Categorical.OneHotHashEncoding("Shop", numberOfBits: 8, maximumNumberOfInverts: 1)
            : ml.Transforms.Categorical.OneHotEncoding("Shop");
        joined = joined.Append(ml.Transforms.Concatenate("Features", "Shop", "X"));
        return normalizer switch
        {
            "min-max" => joined.Append(ml.Transforms.NormalizeMinMax("Features")),
            "min-max around 0" => joined.Append(ml.Transforms.NormalizeMinMax("Features", fixZero: false)),
            "mean-variance" => joined.Append(ml.Transforms.NormalizeMeanVariance("Features")),
            "mean-variance around 0" => joined.Append(ml.Transforms.NormalizeMeanVariance("Features", fixZero: false)),
            "binning" => joined.Append(ml.Transforms.NormalizeBinning("Features")),
            _ => joined,
        };
    }

    public static IDataView Sales(MLContext ml, int rows, int shops, int seed)
    {
        var random = new Random(seed);
        Sale Draw(int _)
        {
            (int shop, float x) = (random.Next(shops), 1 + random.NextSingle());
            return new Sale($"s{shop}", x, (float)(3 * Math.Sin(shop * shop) + 2 * x + 0.3 * Synthetic.Normal(random)));
        }
        return ml.Data.LoadFromEnumerable(Enumerable.Range(0, rows).Select(Draw).ToList());
    }

    [Theory]
    [MemberData(nameof(Normalizers))]
    public void Every_predictor_learns_the_shops_behind_a_normaliser_and_after_saving(string normalizer)
    {
        IDataView training = Sales(_ml, 1200, 150, seed: 1);
        IEstimator<ITransformer>[] trainers =
        [
            _ml.Regression.Trainers.GradientGuidedForest(
                new GradientGuidedForestTrainer.Options { Effort = Forests.Effort.Fast }
            ),
            _ml.Regression.Trainers.LocalLinear(),
        ];

        foreach (IEstimator<ITransformer> trainer in trainers)
        {
            using var file = new MemoryStream();
            _ml.Model.Save(Prepare(_ml, normalizer).Append(trainer).Fit(training), training.Schema, file);
            IDataView scored = _ml.Model.Load(file, out _).Transform(Sales(_ml, 500, 150, seed: 2));

            // The noise leaves 0.98 at most, and X alone explains 0.07.
            Assert.InRange(_ml.Regression.Evaluate(scored).RSquared, 0.96, 1);
        }
    }

    [Theory]
    [InlineData("min-max", false)]
    [InlineData("mean-variance around 0", false)]
    [InlineData("min-max", true)]
    public void A_levels_slope_is_the_same_contrast_with_or_without_a_normaliser(string normalizer, bool isHashed)
    {
        IDataView data = Sales(_ml, 600, 12, seed: 3);
        float[] Contrasts(string name) =>
            Prepare(_ml, name, isHashed)
                .Append(_ml.Transforms.EstimateGradients())
                .Fit(data)
                .Transform(data)
                .GetColumn<float[]>("Gradient")
                .First()[..^1];

        // A contrast's standard error is 0.06.
        Assert.Equal(Contrasts("none"), Contrasts(normalizer), (plain, scaled) => Math.Abs(plain - scaled) < 0.03);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void The_guess_is_logged_and_can_be_switched_off_and_then_the_lost_slots_are_a_warning(bool keepsApart)
    {
        List<(ChannelMessageKind Kind, string Text)> log = [];
        _ml.Log += (_, entry) => log.Add((entry.Kind, entry.RawMessage));
        var options = new GradientGuidedForestTrainer.Options
        {
            Effort = Forests.Effort.Fast,
            NumberOfTrees = 5,
            KeepSlotsApart = keepsApart,
        };

        Prepare(_ml, "min-max")
            .Append(_ml.Regression.Trainers.GradientGuidedForest(options))
            .Fit(Sales(_ml, 6000, 1500, seed: 4));

        Assert.Equal(!keepsApart, log.Any(entry => entry.Text.Contains("'Shop' are one-hot")));
        Assert.Equal(
            keepsApart,
            log.Any(entry => entry.Kind == ChannelMessageKind.Warning && entry.Text.Contains("screen left out"))
        );
    }

    [Fact]
    public void Slots_that_are_named_alike_but_not_one_hot_stay_numbers()
    {
        List<string> log = [];
        _ml.Log += (_, entry) => log.Add(entry.RawMessage);
        IDataView texts = _ml.Data.LoadFromEnumerable(
            Enumerable.Range(0, 60).Select(i => new Sale($"a{i % 3} b{i % 4}", i, i % 3)).ToList()
        );

        _ml.Transforms.Text.ProduceWordBags("Words", "Shop", ngramLength: 1)
            .Append(_ml.Transforms.Concatenate("Features", "Words", "X"))
            .Append(_ml.Regression.Trainers.GradientGuidedForest(numberOfTrees: 2))
            .Fit(texts);

        Assert.DoesNotContain(log, text => text.Contains("one-hot"));
    }

    [Theory]
    [MemberData(nameof(Components.Names), MemberType = typeof(Components))]
    public void Every_component_works_behind_each_encoder_and_normaliser(string name)
    {
        IDataView data = Components.Prepared(_ml, name, [.. Components.Rows(40).Where(row => float.IsFinite(row.B))]);
        TransformsCatalog steps = _ml.Transforms;

        // A label that is the category itself would rightly have no slope anywhere.
        string category = name == "gradients-classes" ? "Whole" : "Class";
        IEstimator<ITransformer>[] encoders =
        [
            steps.Categorical.OneHotEncoding("Slots", category),
            steps.Categorical.OneHotHashEncoding("Slots", category, numberOfBits: 3),
        ];
        IEstimator<ITransformer>[] normalisers =
        [
            steps.NormalizeMinMax("Features"),
            steps.NormalizeMeanVariance("Features"),
            steps.NormalizeLogMeanVariance("Features"),
            steps.NormalizeBinning("Features"),
            steps.NormalizeSupervisedBinning("Features", labelColumnName: "Flag"),
            steps.NormalizeLpNorm("Features"),
            steps.NormalizeGlobalContrast("Features"),
        ];

        foreach ((int n, IEstimator<ITransformer> normaliser) in normalisers.Index())
        {
            float[] outputs = encoders[n % encoders.Length]
                .Append(steps.Concatenate("Features", "A", "B", "Slots"))
                .Append(normaliser)
                .Append(Components.Create(_ml, name))
                .Fit(data)
                .Transform(data)
                .Numbers(Components.Output(name));

            Assert.All(outputs, output => Assert.True(float.IsFinite(output)));
            Assert.True(outputs.Distinct().Count() > 1, $"Normaliser {n} left one value.");
        }
    }

    public sealed record Sale(string Shop, float X, float Label);
}
