// Tunes FastTree in 40 fits, four at a time, beside random search with as many.
using KnnGradient.Optimization;
using Microsoft.ML;
using Microsoft.ML.Data;
using Microsoft.ML.Trainers.FastTree;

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

// The settings are the learning rate, the number of leaves, the fewest rows in a leaf, and how the trees are combined.
const int Budget = 40;
const int BatchSize = 4;
BoostedTreeOptions.OptimizationAlgorithmType[] algorithms =
    Enum.GetValues<BoostedTreeOptions.OptimizationAlgorithmType>();
double[] defaults = [0.2, 20, 10, 0];
double[] lowest = [0.005, 2, 1, 0];
double[] highest = [1, 128, 200, algorithms.Length - 1];

double Error(double[] settings, IDataView data)
{
    var trainer = ml.Regression.Trainers.FastTree(
        new FastTreeRegressionTrainer.Options
        {
            LearningRate = settings[0],
            NumberOfLeaves = (int)settings[1],
            MinimumExampleCountPerLeaf = (int)settings[2],
            OptimizationAlgorithm = algorithms[(int)settings[3]],
        }
    );
    return ml.Regression.Evaluate(trainer.Fit(training).Transform(data)).MeanSquaredError;
}

var optimizer = new ZerothOrderOptimizer(
    defaults,
    new ZerothOrderOptions
    {
        MaximumEvaluations = Budget,
        Kinds = [VariableKind.Logarithmic, VariableKind.Integer, VariableKind.Integer, VariableKind.Categorical],
        LowerBounds = lowest,
        UpperBounds = highest,
    }
);
while (!optimizer.IsFinished)
{
    // A batch's fits could run on four machines, and be told in any order.
    foreach (Trial trial in optimizer.Ask(BatchSize))
        optimizer.Tell(trial.Id, Error(trial.Point, validation));
}

// Random search draws each number evenly on a logarithmic scale, and keeps the best draw.
double DrawSetting(int j) => lowest[j] * Math.Pow(highest[j] / lowest[j], random.NextDouble());
double[] drawn = Enumerable
    .Range(0, Budget)
    .Select(_ =>
        new[] { DrawSetting(0), Math.Round(DrawSetting(1)), Math.Round(DrawSetting(2)), random.Next(algorithms.Length) }
    )
    .MinBy(settings => double.MinNumber(double.MaxValue, Error(settings, validation)))!;

Console.WriteLine(
    $"Better settings for FastTree from {Budget} fits. These are mean squared errors; the noise alone gives 0.750."
);
foreach (
    (string name, double[] settings) in new[]
    {
        ("Defaults", defaults),
        ("Random search", drawn),
        ("Optimiser", optimizer.Result.Point),
    }
)
{
    Console.WriteLine(
        $"{name, -14} validation {Error(settings, validation):F3}, test {Error(settings, test):F3}: "
            + $"learning rate {settings[0]:F3}, {settings[1]} leaves of {settings[2]} rows or more, {algorithms[(int)settings[3]]}"
    );
}

internal sealed record Row([property: VectorType(8)] float[] Features, float Label);
