using System.Numerics.Tensors;
using KnnGradient.Cli.Output;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>How one trainer did on rows that it had not seen.</summary>
/// <param name="Trainer">Its name.</param>
/// <param name="Metrics">ML.NET's metrics, by their own names.</param>
/// <param name="Predictions">Per row, the score, the probability, or the probability of each class.</param>
internal sealed record Assessment(string Trainer, (string Name, double Value)[] Metrics, float[][] Predictions);

/// <summary>
/// Runs every trainer on the same folds. The held-out predictions are pooled and evaluated once, so that a small fold
/// without some class cannot leave a metric undefined.
/// </summary>
internal sealed class CrossValidation
{
    private readonly MLContext _ml;
    private readonly float[][] _features;
    private readonly Target _target;
    private readonly int[] _groups;
    private readonly int[][] _folds;

    public CrossValidation(MLContext ml, float[][] features, Target target, int[] groups, int foldCount, int seed)
    {
        _groups = groups;
        (_ml, _features, _target) = (ml, features, target);
        int[] order = [.. Enumerable.Range(0, features.Length)];
        new Random(seed).Shuffle(order);
        IEnumerable<int> dealt =
            target.Task == LearningTask.Regression ? order : order.OrderBy(row => target.Values[row]);
        IEnumerable<IGrouping<int, int>> subjects = dealt.GroupBy(row => groups.Length == 0 ? row : groups[row]);
        _folds =
        [
            .. subjects
                .Index()
                .GroupBy(subject => subject.Index % foldCount, subject => subject.Item)
                .Select(fold => fold.SelectMany(rows => rows).Order().ToArray()),
        ];
    }

    /// <param name="name">The trainer's name.</param>
    /// <param name="create">Makes the trainer, given where to report one fit's progress.</param>
    /// <param name="progress">Receives the share of all folds that is done.</param>
    public Assessment Assess(
        string name,
        Func<IProgress<double>, IEstimator<ITransformer>> create,
        IProgress<double> progress
    )
    {
        (float[][] predictions, float[] scores) = (new float[_features.Length][], new float[_features.Length]);
        foreach ((int f, int[] fold) in _folds.Index())
        {
            IEstimator<ITransformer> trainer = create(
                new Reporter(share => progress.Report((f + share) / _folds.Length))
            );
            IDataView scored = trainer
                .Fit(View([.. Enumerable.Range(0, _features.Length).Except(fold)]))
                .Transform(View(fold));
            IEnumerable<(float Score, float[] Prediction)> rows = _target.Task switch
            {
                LearningTask.Regression => scored.GetColumn<float>("Score").Select(score => (score, new[] { score })),
                LearningTask.Binary => scored
                    .GetColumn<float>("Score")
                    .Zip(scored.GetColumn<float>("Probability"), (score, probability) =>
                        (score, new[] { probability })
                    ),
                _ => scored.GetColumn<float[]>("Score").Select(probabilities => (0f, probabilities)),
            };
            foreach ((int row, var result) in fold.Zip(rows))
                (scores[row], predictions[row]) = result;
        }

        return new Assessment(name, Evaluate(scores, predictions), predictions);
    }

    private TableView View(int[] rows) =>
        new(
            rows.Length,
            TableView.Vector("Features", _features[0].Length, i => _features[rows[i]]),
            TableView.Label("Label", _target, i => _target.Values[rows[i]]),
            TableView.Subjects(i => _groups.Length == 0 ? i : _groups[rows[i]])
        );

    private (string, double)[] Evaluate(float[] scores, float[][] predictions)
    {
        TableView.Field label = TableView.Label("Label", _target, row => _target.Values[row]),
            score = TableView.Of("Score", NumberDataViewType.Single, row => scores[row]);
        if (_target.Task == LearningTask.Regression)
        {
            RegressionMetrics metrics = _ml.Regression.Evaluate(new TableView(scores.Length, label, score));
            return
            [
                ("RSquared", metrics.RSquared),
                ("RootMeanSquaredError", metrics.RootMeanSquaredError),
                ("MeanAbsoluteError", metrics.MeanAbsoluteError),
                ("MeanSquaredError", metrics.MeanSquaredError),
            ];
        }

        if (_target.Task == LearningTask.Binary)
        {
            var metrics = _ml.BinaryClassification.Evaluate(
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

        MulticlassClassificationMetrics classes = _ml.MulticlassClassification.Evaluate(
            new TableView(
                scores.Length,
                label,
                TableView.Vector("Score", _target.Classes.Length, row => predictions[row]),
                TableView.Label("PredictedLabel", _target, row => TensorPrimitives.IndexOfMax<float>(predictions[row]))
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
