// Finds the most accurate FastTree under a limit on its size, in 40 fits, four at a time, beside random search with as many.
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
const int MostLeaves = 400; // In all the trees together.
BoostedTreeOptions.OptimizationAlgorithmType[] algorithms =
    Enum.GetValues<BoostedTreeOptions.OptimizationAlgorithmType>();
double[] defaults = [0.2, 20, 10, 0];
double[] lowest = [0.005, 2, 1, 0];
double[] highest = [1, 128, 200, algorithms.Length - 1];

(double Error, int Leaves) Measure(double[] settings, IDataView data)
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
    var model = trainer.Fit(training);
    int leaves = model.Model.TrainedTreeEnsemble.Trees.Sum(tree => tree.NumberOfLeaves);
    return (ml.Regression.Evaluate(model.Transform(data)).MeanSquaredError, leaves);
}

var optimizer = new ZerothOrderOptimizer(
    defaults,
    new ZerothOrderOptions
    {
        MaximumEvaluations = Budget,
        NumberOfConstraints = 1,
        Kinds =
        [
            VariableKind.Logarithmic,
            VariableKind.LogarithmicInteger,
            VariableKind.LogarithmicInteger,
            VariableKind.Categorical,
        ],
        LowerBounds = lowest,
        UpperBounds = highest,
    }
);
while (!optimizer.IsFinished)
{
    // A batch's fits could run on four machines, and be told in any order.
    foreach (Trial trial in optimizer.Ask(BatchSize))
    {
        (double error, int leaves) = Measure(trial.Point, validation);
        optimizer.TellWithConstraints(trial.Id, error, [leaves - MostLeaves]);
    }
}

// Random search draws each number evenly on a logarithmic scale, and keeps the best draw that is small enough.
double DrawSetting(int j) => lowest[j] * Math.Pow(highest[j] / lowest[j], random.NextDouble());
double[] drawn = Enumerable
    .Range(0, Budget)
    .Select(_ =>
        new[] { DrawSetting(0), Math.Round(DrawSetting(1)), Math.Round(DrawSetting(2)), random.Next(algorithms.Length) }
    )
    .MinBy(settings =>
    {
        (double error, int leaves) = Measure(settings, validation);
        return (Math.Max(0, leaves - MostLeaves), double.MinNumber(double.MaxValue, error));
    })!;

Console.WriteLine(
    $"The best FastTree of at most {MostLeaves} leaves, from {Budget} fits. These are mean squared errors; the noise alone gives 0.750."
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
    (double error, int leaves) = Measure(settings, validation);
    Console.WriteLine(
        $"{name, -14} validation {error:F3}, test {Measure(settings, test).Error:F3}, {leaves} leaves in all: "
            + $"learning rate {settings[0]:F3}, {settings[1]} leaves of {settings[2]} rows or more, {algorithms[(int)settings[3]]}"
    );
}

internal sealed record Row([property: VectorType(8)] float[] Features, float Label);
