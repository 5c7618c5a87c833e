// Trains for a business cost that no built-in trainer can take, beside SDCA on that same cost.
using Microsoft.ML;
using Microsoft.ML.Data;

var ml = new MLContext(seed: 1);
var random = new Random(1);
DataOperationsCatalog.TrainTestData split = ml.Data.TrainTestSplit(
    ml.Data.LoadFromEnumerable(
        Enumerable
            .Range(0, 6000)
            .Select(_ =>
            {
                float[] x = [.. Enumerable.Range(0, 4).Select(_ => random.NextSingle())];
                return new Day(x, 100 + 80 * x[0] - 30 * x[1] + (10 + 90 * x[2]) * (random.NextSingle() - 0.5f));
            })
            .ToList()
    ),
    testFraction: 0.3
);

// Each unsold item costs 1. Running out costs 3 an item, and a flat 60 for the complaint.
static double Cost(double stocked, double demand) => stocked >= demand ? stocked - demand : 60 + 3 * (demand - stocked);

var forCost = ml
    .Regression.Trainers.ZerothOrder(
        lossFunction: (scores, labels, weights) =>
        {
            double total = 0;
            for (int row = 0; row < scores.Length; row++)
                total += weights[row] * Cost(scores[row], labels[row]);
            return total / scores.Length;
        }
    )
    .Fit(split.TrainSet);
var sdca = ml.Regression.Trainers.Sdca().Fit(split.TrainSet);

double MeanCost(ITransformer model, IDataView data, double margin = 0) =>
    model
        .Transform(data)
        .GetColumn<float>("Score")
        .Zip(data.GetColumn<float>("Label"), (score, label) => Cost(score + margin, label))
        .Average();

int bestMargin = Enumerable.Range(0, 50).MinBy(margin => MeanCost(sdca, split.TrainSet, margin));
Console.WriteLine("How much should a shop stock, when running out costs far more than waste?");
Console.WriteLine("This is the mean cost per day of three answers, on days that training did not see.");
Console.WriteLine($"  SDCA                             {MeanCost(sdca, split.TestSet):F1}");
Console.WriteLine($"  SDCA plus its best safety margin {MeanCost(sdca, split.TestSet, bestMargin):F1}");
Console.WriteLine($"  ZerothOrder on the cost          {MeanCost(forCost, split.TestSet):F1}");
Console.WriteLine(
    $"Stock {forCost.Model.Bias:F0} plus these amounts per unit of each feature: {string.Join(", ", forCost.Model.Weights.Select(weight => $"{weight:F0}"))}"
);

internal sealed record Day([property: VectorType(4)] float[] Features, float Label);
