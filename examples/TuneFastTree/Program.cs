// Tunes FastTree's hyperparameters with the zeroth-order optimiser, beside random search at the same budget.
using KnnGradient.Optimization;
using Microsoft.ML;
using Microsoft.ML.Data;

var ml = new MLContext(seed: 1);
var random = new Random(1);
IDataView Draw(int count) =>
    ml.Data.LoadFromEnumerable(
        Enumerable
            .Range(0, count)
            .Select(_ =>
            {
                float[] x = [.. Enumerable.Range(0, 8).Select(_ => random.NextSingle())];
                return new Row(x, 4 * x[0] * x[1] + MathF.Sin(6 * x[2]) + 3 * random.NextSingle());
            })
            .ToList()
    );
(IDataView training, IDataView validation, IDataView test) = (Draw(1000), Draw(1000), Draw(3000));

// The settings are the learning rate, the number of leaves and the fewest rows in a leaf.
const int Budget = 60;
double[] defaults = [0.2, 20, 10];
double[] lowest = [0.005, 2, 1];
double[] highest = [1, 128, 200];

double Error(ReadOnlySpan<double> settings, IDataView data)
{
    var trainer = ml.Regression.Trainers.FastTree(
        learningRate: settings[0],
        numberOfLeaves: (int)settings[1],
        minimumExampleCountPerLeaf: (int)settings[2]
    );
    return ml.Regression.Evaluate(trainer.Fit(training).Transform(data)).MeanSquaredError;
}

var options = new ZerothOrderOptions
{
    MaximumEvaluations = Budget,
    Kinds = [VariableKind.Logarithmic, VariableKind.Integer, VariableKind.Integer],
    LowerBounds = lowest,
    UpperBounds = highest,
    Restarts = true,
};
double[] tuned = [.. ZerothOrderOptimizer.Minimize(settings => Error(settings, validation), defaults, options).Point];

// Random search draws each setting evenly on a logarithmic scale, and keeps the best draw.
double DrawSetting(int j) => lowest[j] * Math.Pow(highest[j] / lowest[j], random.NextDouble());
double[] drawn = Enumerable
    .Range(0, Budget)
    .Select(_ => new[] { DrawSetting(0), Math.Round(DrawSetting(1)), Math.Round(DrawSetting(2)) })
    .MinBy(settings => Error(settings, validation))!;

Console.WriteLine($"Mean squared error after {Budget} fits; the noise alone is 0.750");
foreach (
    (string name, double[] settings) in new[] { ("Defaults", defaults), ("Random search", drawn), ("Optimiser", tuned) }
)
{
    Console.WriteLine(
        $"{name, -14} validation {Error(settings, validation):F3}, test {Error(settings, test):F3}: "
            + $"learning rate {settings[0]:F3}, {settings[1]} leaves of {settings[2]} rows or more"
    );
}

internal sealed record Row([property: VectorType(8)] float[] Features, float Label);
