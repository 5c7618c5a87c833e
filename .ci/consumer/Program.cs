// "train" fits a chain of every kind of component and saves it. "load", in a fresh process that never names a
// KnnGradient type, opens it with stock ML.NET. Both print the scores, which must be equal.
using Microsoft.ML;
using Microsoft.ML.Data;

var ml = new MLContext(seed: 1);
var random = new Random(1);
IDataView data = ml.Data.LoadFromEnumerable(
    Enumerable
        .Range(0, 200)
        .Select(_ => (A: random.NextSingle(), B: random.NextSingle()))
        .Select(x => new Row(x.A, x.B, random.NextSingle(), MathF.Sin(3 * x.A) + 2 * x.B))
        .ToList()
);

ITransformer model = args[0] == "train" ? Train(ml, data) : ml.Model.Load("model.zip", out _);
IDataView scored = model.Transform(data);
Console.WriteLine(string.Join(' ', scored.GetColumn<float>("Score")));
bool isExplained = ml
    .Regression.PermutationFeatureImportance(model, scored, numberOfExamplesToUse: 50)
    .Values.Any(slot => slot.RSquared.Mean < -0.01);
return ml.Regression.Evaluate(scored).RSquared > 0.95 && isExplained && (args[0] == "load" || Minimum() < 1e-6) ? 0 : 1;

static double Minimum() =>
    KnnGradient.Optimization.ZerothOrderOptimizer.Minimize(x => Math.Pow(x[0] - 2, 2), [0]).Value;

static ITransformer Train(MLContext ml, IDataView data)
{
    ITransformer model = ml
        .Transforms.Concatenate("Features", "A", "B", "Idle")
        .Append(ml.Transforms.EstimateGradients("Gradient", "Features", labelColumnName: "Label"))
        .Append(ml.Transforms.FeatureSelection.SelectFeaturesBasedOnGradients("Selected", "Features"))
        .Append(ml.Transforms.ProjectToActiveSubspace("Projected", "Features"))
        .Append(ml.Regression.Trainers.LocalLinear())
        .Append(ml.Regression.Trainers.ZerothOrder())
        .Append(ml.Transforms.Concatenate("Features", "Selected", "Gradient", "Projected", "Score"))
        .Append(ml.Regression.Trainers.GradientGuidedForest(numberOfTrees: 10))
        .Fit(data);
    ml.Model.Save(model, data.Schema, "model.zip");
    return model;
}

internal sealed record Row(float A, float B, float Idle, float Label);
