// Compares the gradient-guided forest with FastForest and FastTree through ML.NET's own cross-validation.
using KnnGradient.Forests;
using Microsoft.ML;
using Microsoft.ML.Data;

var ml = new MLContext(seed: 1);
var random = new Random(1);

// A step across a slanted boundary, a smooth bend, and seven features that do not matter.
IDataView data = ml.Data.LoadFromEnumerable(
    Enumerable
        .Range(0, 1500)
        .Select(_ =>
        {
            float[] x = [.. Enumerable.Range(0, 12).Select(_ => random.NextSingle())];
            return new Row(
                x,
                (x[0] + x[1] > x[2] + 0.5f ? 3 : 0) + 2 * MathF.Sin(5 * x[3] * x[4]) + random.NextSingle()
            );
        })
        .ToList()
);

(string Name, IEstimator<ITransformer> Trainer)[] trainers =
[
    ("GradientGuidedForest", ml.Regression.Trainers.GradientGuidedForest()),
    ("FastForest", ml.Regression.Trainers.FastForest()),
    ("FastTree", ml.Regression.Trainers.FastTree()),
];
Console.WriteLine("Which trainer predicts new rows best, with no tuning? A higher R squared is better.");
foreach ((string name, IEstimator<ITransformer> trainer) in trainers)
{
    var folds = ml.Regression.CrossValidate(data, trainer, numberOfFolds: 3);
    Console.WriteLine(
        $"{name, -22} R squared {folds.Average(fold => fold.Metrics.RSquared):F3}   root mean squared error {folds.Average(fold => fold.Metrics.RootMeanSquaredError):F3}"
    );
}

Forest forest = ml.Regression.Trainers.GradientGuidedForest().Fit(data).Model;
Console.WriteLine(
    $"\nThe forest tried these models. Their weighted mean has a squared error of {forest.OutOfBagError:F3}."
);
foreach (ForestComponent part in forest.Components)
    Console.WriteLine($"  weight {part.Weight:F2}, error {part.HeldOutError:F3}: {part.Description}");

internal sealed record Row([property: VectorType(12)] float[] Features, float Label);
