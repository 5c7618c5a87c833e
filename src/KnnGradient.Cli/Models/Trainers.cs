using KnnGradient.Forests;
using KnnGradient.ML;
using Microsoft.ML;
using Microsoft.ML.Trainers.FastTree;

namespace KnnGradient.Cli.Models;

/// <summary>The trainers that the tool offers, and the baselines that it sets beside them. All read "Features" and "Label".</summary>
internal sealed record Trainers(MLContext Context, LearningTask Task, Method Method, int? Threads, bool HasSubjects)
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

    /// <summary>The column of weights, or null.</summary>
    public string? WeightColumn { get; init; }

    /// <summary>The column of times, by which the forest validates, or null.</summary>
    public string? TimeColumn { get; init; }

    /// <summary>The columns that the forest's score may never fall with.</summary>
    public string[] Rising { get; init; } = [];

    /// <summary>Those that it may never rise with.</summary>
    public string[] Falling { get; init; } = [];

    /// <summary>Whether a trainer exists for a task.</summary>
    public static bool Supports(string trainer, LearningTask task) =>
        trainer == Forest || task == LearningTask.Regression || (trainer == ZerothOrder && task == LearningTask.Binary);

    public IEstimator<ITransformer> Create(string trainer, IProgress<double> progress)
    {
        string? key = HasSubjects ? TableView.SubjectColumn : null;
        var forest = new GradientGuidedForestTrainer.Options
        {
            Effort = Effort,
            TimeLimit = TimeLimit,
            TimeColumnName = TimeColumn,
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
        if (Task == LearningTask.Regression)
        {
            return
            [
                (
                    "FastForest",
                    Context.Regression.Trainers.FastForest(
                        new FastForestRegressionTrainer.Options
                        {
                            ExampleWeightColumnName = WeightColumn,
                            NumberOfThreads = Threads,
                        }
                    )
                ),
                (
                    "FastTree",
                    Context.Regression.Trainers.FastTree(
                        new FastTreeRegressionTrainer.Options
                        {
                            ExampleWeightColumnName = WeightColumn,
                            NumberOfThreads = Threads,
                        }
                    )
                ),
            ];
        }

        FastForestBinaryTrainer forest = Context.BinaryClassification.Trainers.FastForest(
            new FastForestBinaryTrainer.Options { ExampleWeightColumnName = WeightColumn, NumberOfThreads = Threads }
        );
        FastTreeBinaryTrainer tree = Context.BinaryClassification.Trainers.FastTree(
            new FastTreeBinaryTrainer.Options { ExampleWeightColumnName = WeightColumn, NumberOfThreads = Threads }
        );
        return Task == LearningTask.Binary
            ? [("FastForest", forest.Append(Context.BinaryClassification.Calibrators.Platt())), ("FastTree", tree)]
            :
            [
                ("FastForest", Context.MulticlassClassification.Trainers.OneVersusAll(forest)),
                ("FastTree", Context.MulticlassClassification.Trainers.OneVersusAll(tree)),
            ];
    }
}
