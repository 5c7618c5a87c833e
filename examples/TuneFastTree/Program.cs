// Tunes FastTree's hyperparameters with the zeroth-order optimiser.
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

// Each variable is the logarithm of a setting, since it is ratios that matter.
double Error(ReadOnlySpan<double> logs, IDataView data) =>
    ml
        .Regression.Evaluate(
            ml.Regression.Trainers.FastTree(
                    learningRate: Math.Exp(logs[0]),
                    numberOfLeaves: (int)Math.Round(Math.Exp(logs[1])),
                    minimumExampleCountPerLeaf: (int)Math.Round(Math.Exp(logs[2]))
                )
                .Fit(training)
                .Transform(data)
        )
        .MeanSquaredError;

double[] defaults = [Math.Log(0.2), Math.Log(20), Math.Log(10)];
ZerothOrderResult result = ZerothOrderOptimizer.Minimize(
    logs => Error(logs, validation),
    defaults,
    new ZerothOrderOptions
    {
        MaximumEvaluations = 60,
        LowerBounds = [Math.Log(0.005), Math.Log(2), Math.Log(1)],
        UpperBounds = [Math.Log(1), Math.Log(128), Math.Log(200)],
    }
);

Console.WriteLine(
    $"After {result.Evaluations} fits: learning rate {Math.Exp(result.Point[0]):F3}, {Math.Exp(result.Point[1]):F0} leaves of {Math.Exp(result.Point[2]):F0} rows or more"
);
Console.WriteLine(
    $"Test mean squared error: {Error(defaults, test):F3} with the defaults, {Error(result.Point, test):F3} tuned; the noise alone is 0.750"
);

internal sealed record Row([property: VectorType(8)] float[] Features, float Label);
