using System.Numerics.Tensors;
using KnnGradient.Cli.Output;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>How one model did on rows that it had not seen.</summary>
/// <param name="Trainer">Its name.</param>
/// <param name="Metrics">ML.NET's metrics, by their own names.</param>
/// <param name="Predictions">Per row, the score, the probability, or the probability of each class.</param>
internal sealed record Assessment(string Trainer, (string Name, double Value)[] Metrics, float[][] Predictions)
{
    public static Assessment Of(string trainer, Target target, (float Score, float[] Prediction)[] results)
    {
        float[][] predictions = Array.ConvertAll(results, result => result.Prediction);
        return new Assessment(
            trainer,
            Evaluate(target, Array.ConvertAll(results, result => result.Score), predictions),
            predictions
        );
    }

    /// <summary>What the metrics need of each scored row.</summary>
    public static IEnumerable<(float Score, float[] Prediction)> Read(IDataView scored, LearningTask task) =>
        task switch
        {
            LearningTask.Regression => scored.GetColumn<float>("Score").Select(score => (score, new[] { score })),
            LearningTask.Binary => scored
                .GetColumn<float>("Score")
                .Zip(scored.GetColumn<float>("Probability"), (score, probability) => (score, new[] { probability })),
            _ => scored.GetColumn<float[]>("Score").Select(probabilities => (0f, probabilities)),
        };

    /// <summary>Writes a row of metrics for each.</summary>
    public static void Write(Stream stream, IReadOnlyList<Assessment> assessments)
    {
        var csv = new CsvWriter(stream);
        csv.WriteRow(["trainer", .. assessments[0].Metrics.Select(metric => metric.Name)]);
        foreach (Assessment assessment in assessments)
            csv.WriteRow([assessment.Trainer, .. assessment.Metrics.Select(metric => (object)metric.Value)]);
        stream.Flush();
    }

    private static (string, double)[] Evaluate(Target target, float[] scores, float[][] predictions)
    {
        var ml = new MLContext();
        TableView.Field label = TableView.Label("Label", target, row => target.Values[row]),
            score = TableView.Of("Score", NumberDataViewType.Single, row => scores[row]);
        if (target.Task == LearningTask.Regression)
        {
            RegressionMetrics metrics = ml.Regression.Evaluate(new TableView(scores.Length, label, score));
            return
            [
                ("RSquared", metrics.RSquared),
                ("RootMeanSquaredError", metrics.RootMeanSquaredError),
                ("MeanAbsoluteError", metrics.MeanAbsoluteError),
                ("MeanSquaredError", metrics.MeanSquaredError),
            ];
        }

        if (target.Task == LearningTask.Binary)
        {
            if (target.Values.Distinct().Count() < 2)
                throw new InputException(
                    "Every row has the same class, but ML.NET's binary metrics need rows of both."
                );

            var metrics = ml.BinaryClassification.Evaluate(
                new TableView(
                    scores.Length,
                    label,
                    score,
                    TableView.Of("Probability", NumberDataViewType.Single, row => predictions[row][0]),
                    TableView.Of("PredictedLabel", BooleanDataViewType.Instance, row => scores[row] > 0)
                )
            );
            return
            [
                ("Accuracy", metrics.Accuracy),
                ("AreaUnderRocCurve", metrics.AreaUnderRocCurve),
                ("F1Score", metrics.F1Score),
                ("LogLoss", metrics.LogLoss),
            ];
        }

        MulticlassClassificationMetrics classes = ml.MulticlassClassification.Evaluate(
            new TableView(
                scores.Length,
                label,
                TableView.Vector("Score", target.Classes.Length, row => new VBuffer<float>(
                    target.Classes.Length,
                    predictions[row]
                )),
                TableView.Label("PredictedLabel", target, row => TensorPrimitives.IndexOfMax<float>(predictions[row]))
            )
        );
        return
        [
            ("MicroAccuracy", classes.MicroAccuracy),
            ("MacroAccuracy", classes.MacroAccuracy),
            ("LogLoss", classes.LogLoss),
        ];
    }
}
