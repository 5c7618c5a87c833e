using KnnGradient.Cli.Tables;
using KnnGradient.Forests;
using KnnGradient.ML;
using Microsoft.ML;
using Microsoft.ML.Trainers.FastTree;

namespace KnnGradient.Cli.Models;

/// <summary>The trainers that the tool offers, and the baselines that it sets beside them. All read "Features" and "Label".</summary>
internal sealed record Trainers(MLContext Context, LearningTask Task, Method Method, int? Threads, Dataset Data)
{
    public const string Forest = "forest",
        LocalLinear = "local-linear",
        ZerothOrder = "zeroth-order";

    /// <summary>How hard the forest tries.</summary>
    public Effort Effort { get; init; }

    /// <summary>How long one forest may train, or null.</summary>
    public TimeSpan? TimeLimit { get; init; }

    /// <summary>Whether far cells and labels are fitted as they are.</summary>
    public bool KeepOutliers { get; init; }

    /// <summary>The columns that the forest's score may never fall with.</summary>
    public string[] Rising { get; init; } = [];

    /// <summary>Those that it may never rise with.</summary>
    public string[] Falling { get; init; } = [];

    private string? WeightColumn => Data.Weights.Length > 0 ? TrainingRows.WeightColumn : null;

    /// <summary>Whether a trainer exists for a task.</summary>
    public static bool Supports(string trainer, LearningTask task) =>
        trainer == Forest || task == LearningTask.Regression || (trainer == ZerothOrder && task == LearningTask.Binary);

    public IEstimator<ITransformer> Create(string trainer, IProgress<double> progress)
    {
        string? key = Data.Groups.Length > 0 ? TrainingRows.SubjectColumn : null;
        var forest = new GradientGuidedForestTrainer.Options
        {
            Effort = Effort,
            TimeLimit = TimeLimit,
            TimeColumnName = Data.Time is null ? null : TrainingRows.TimeColumn,
            RisingColumnNames = Rising,
            FallingColumnNames = Falling,
            SamplingKeyColumnName = key,
            KeepOutliers = KeepOutliers,
            Method = Method,
            ExampleWeightColumnName = WeightColumn,
            NumberOfThreads = Threads,
            Progress = progress,
        };
        var linear = new ZerothOrderTrainer.Options
        {
            Method = Method,
            ExampleWeightColumnName = WeightColumn,
            NumberOfThreads = Threads,
            Progress = progress,
        };
        return (trainer, Task) switch
        {
            (LocalLinear, _) => Context.Regression.Trainers.LocalLinear(
                new LocalLinearTrainer.Options
                {
                    SamplingKeyColumnName = key,
                    KeepOutliers = KeepOutliers,
                    Method = Method,
                    ExampleWeightColumnName = WeightColumn,
                    NumberOfThreads = Threads,
                    Progress = progress,
                }
            ),
            (ZerothOrder, LearningTask.Regression) => Context.Regression.Trainers.ZerothOrder(linear),
            (ZerothOrder, _) => Context.BinaryClassification.Trainers.ZerothOrder(linear),
            (_, LearningTask.Regression) => Context.Regression.Trainers.GradientGuidedForest(forest),
            (_, LearningTask.Binary) => Context.BinaryClassification.Trainers.GradientGuidedForest(forest),
            _ => Context.MulticlassClassification.Trainers.GradientGuidedForest(forest),
        };
    }

    /// <summary>ML.NET's two tree trainers at their defaults.</summary>
    public (string Name, IEstimator<ITransformer> Estimator)[] Baselines()
    {
        TOptions Shared<TOptions>()
            where TOptions : TreeOptions, new() =>
            new() { ExampleWeightColumnName = WeightColumn, NumberOfThreads = Threads };
        if (Task == LearningTask.Regression)
            return
            [
                ("FastForest", Context.Regression.Trainers.FastForest(Shared<FastForestRegressionTrainer.Options>())),
                ("FastTree", Context.Regression.Trainers.FastTree(Shared<FastTreeRegressionTrainer.Options>())),
            ];

        var forest = Context.BinaryClassification.Trainers.FastForest(Shared<FastForestBinaryTrainer.Options>());
        var tree = Context.BinaryClassification.Trainers.FastTree(Shared<FastTreeBinaryTrainer.Options>());
        if (Task == LearningTask.Binary)
            return
            [
                ("FastForest", forest.Append(Context.BinaryClassification.Calibrators.Platt())),
                ("FastTree", tree),
            ];
        return
        [
            ("FastForest", Context.MulticlassClassification.Trainers.OneVersusAll(forest)),
            ("FastTree", Context.MulticlassClassification.Trainers.OneVersusAll(tree)),
        ];
    }
}
