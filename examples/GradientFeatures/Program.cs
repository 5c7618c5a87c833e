// Gives FastTree the gradient model's estimate of the label as one more feature.
using Microsoft.ML;
using Microsoft.ML.Data;

var ml = new MLContext(seed: 1);
var random = new Random(1);

// Ripples along a diagonal, which axis-aligned splits find hard.
DataOperationsCatalog.TrainTestData split = ml.Data.TrainTestSplit(
    ml.Data.LoadFromEnumerable(
        Enumerable
            .Range(0, 3000)
            .Select(_ =>
            {
                float[] x = [.. Enumerable.Range(0, 6).Select(_ => random.NextSingle())];
                return new Row(
                    x,
                    MathF.Sin(4 * (x[0] + x[1] - x[2])) + (x[3] > 0.5f ? 1 : 0) + 0.5f * random.NextSingle()
                );
            })
            .ToList()
    ),
    testFraction: 0.3
);

// Each training row is left out of its own estimate, so FastTree cannot read the label back from that column.
var withValue = ml.Transforms.AppendLocalValue().Append(ml.Regression.Trainers.FastTree());

Console.WriteLine("Does FastTree predict better when it is also given the local value? A lower error is better.");
foreach (
    var (name, pipeline) in new (string, IEstimator<ITransformer>)[]
    {
        ("FastTree alone", ml.Regression.Trainers.FastTree()),
        ("With the local value", withValue),
    }
)
    Console.WriteLine(
        $"{name}: test mean squared error {ml.Regression.Evaluate(pipeline.Fit(split.TrainSet).Transform(split.TestSet)).MeanSquaredError:F4}"
    );

internal sealed record Row([property: VectorType(6)] float[] Features, float Label);
