using KnnGradient.ML;
using KnnGradient.Testing;
using MathNet.Numerics.Statistics;
using Microsoft.ML;
using Microsoft.ML.Data;
using Microsoft.ML.Transforms;

namespace KnnGradient.Benchmarks;

/// <summary>What the slopes, the value and the active subspace's coordinates do for other learners, apart and together.</summary>
internal static class GradientFeatures
{
    private const int FoldCount = 4;
    private const double ErrorFloor = 0.001; // Of the label's variance, so that near-exact fits do not dominate a ratio.

    private static readonly string[] Learners = ["FastTree", "LightGBM", "SDCA"];

    private static readonly string[][] Recipes =
    [
        ["Slopes"],
        ["Value"],
        ["Subspace"],
        ["Value", "Slopes"],
        ["Value", "Subspace"],
        ["Value", "Slopes", "Subspace"],
    ];

    [Experiment(
        "gradient-features",
        "FastTree, LightGBM and SDCA with our columns appended, on --data FOLDER/tables [--seeds N] [--only NAMES] [--rows N]"
    )]
    public static void Run(Arguments arguments)
    {
        string[] names = Array.ConvertAll(Recipes, recipe => string.Join(" and ", recipe));
        Report.Table("FastTree's squared error or log-loss, over that without our columns", ["Table", .. names]);
        List<double[][]> ratios = [];
        foreach (PaperData table in PaperData.Tables(Path.Combine(arguments.DataFolder, "tables"), arguments.Includes))
        {
            // Each seed holds out another fold.
            PaperData sample = table.Sample(arguments.Number("rows", int.MaxValue), new Random(0));
            double[][][] errors =
            [
                .. Enumerable
                    .Range(0, arguments.Number("seeds", 3))
                    .Select(seed => Errors(sample.Fold(seed, FoldCount), table.ClassCount, seed)),
            ];
            double Ratio(int learner, int recipe) =>
                errors.Sum(seed => seed[learner][1 + recipe]) / errors.Sum(seed => seed[learner][0]);
            ratios.Add([
                .. Learners.Select((_, learner) => Recipes.Select((_, recipe) => Ratio(learner, recipe)).ToArray()),
            ]);
            Report.Row([table.Name, .. ratios[^1][0].Select(ratio => $"{ratio:F2}")]);
        }

        Report.Table("Geometric mean; median; worst", ["Appended", .. Learners]);
        foreach ((int recipe, string name) in names.Index())
        {
            string Summary(double[] ofTables) =>
                $"{ofTables.GeometricMean():F2}; {ofTables.Median():F2}; {ofTables.Max():F2}";
            Report.Row([
                name,
                .. Learners.Select((_, learner) => Summary([.. ratios.Select(table => table[learner][recipe])])),
            ]);
        }
    }

    // For each learner, its error alone and then with each recipe.
    private static double[][] Errors((PaperData Train, PaperData Test) split, int classCount, int seed)
    {
        var ml = new MLContext(seed);
        IDataView View(PaperData part) =>
            classCount == 2
                ? Views.Binary(ml, part.Features, part.Labels)
                : Views.Regression(ml, part.Features, part.Labels);
        var ours = new EstimatorChain<ITransformer>();
        if (classCount > 2)
            ours = ours.Append<ITransformer>(
                ml.Transforms.Conversion.MapValueToKey(
                    "Label",
                    keyOrdinality: ValueToKeyMappingEstimator.KeyOrdinality.ByValue
                )
            );
        ours = ours.Append<ITransformer>(
            ml.Transforms.EstimateGradients(
                new GradientEstimator.Options { OutputColumnName = "Slopes", ValueColumnName = "Value" }
            )
        );

        // A subspace is of one number, so several classes have none.
        if (classCount <= 2)
            ours = ours.Append<ITransformer>(
                ml.Transforms.ProjectToActiveSubspace(
                    new ActiveSubspaceEstimator.Options { OutputColumnName = "Subspace", NumberOfBootstraps = 0 }
                )
            );
        ITransformer added = ours.Fit(View(split.Train));
        IDataView Cached(PaperData part) =>
            ml.Data.Cache(added.Transform(View(part)), [.. classCount > 2 ? Recipes[3] : Recipes[^1]]);
        (IDataView train, IDataView test) = (Cached(split.Train), Cached(split.Test));

        double Error(string learner, string[] recipe)
        {
            string[] columns = ["Features", .. recipe.Where(name => train.Schema.GetColumnOrNull(name) is not null)];
            IDataView scored = ml
                .Transforms.Concatenate("Features", columns)
                .Append(Learner(ml, learner, classCount))
                .Fit(train)
                .Transform(test);
            return classCount switch
            {
                0 => ml.Regression.Evaluate(scored).MeanSquaredError + ErrorFloor * split.Train.Labels.Variance(),
                2 => ml.BinaryClassification.Evaluate(scored).LogLoss,
                _ => ml.MulticlassClassification.Evaluate(scored).LogLoss,
            };
        }
        return Array.ConvertAll(Learners, learner =>
            Recipes.Prepend([]).Select(recipe => Error(learner, recipe)).ToArray()
        );
    }

    private static IEstimator<ITransformer> Learner(MLContext ml, string name, int classCount)
    {
        const int Passes = 50; // SDCA's own rule of stopping can take minutes.
        var scaled = ml.Transforms.NormalizeMeanVariance("Features", fixZero: false).AppendCacheCheckpoint(ml);
        return (name, classCount) switch
        {
            ("FastTree", 0) => ml.Regression.Trainers.FastTree(),
            ("FastTree", 2) => ml.BinaryClassification.Trainers.FastTree(),
            ("FastTree", _) => ml.MulticlassClassification.Trainers.OneVersusAll(
                ml.BinaryClassification.Trainers.FastTree()
            ),
            ("LightGBM", 0) => ml.Regression.Trainers.LightGbm(),
            ("LightGBM", 2) => ml.BinaryClassification.Trainers.LightGbm(),
            ("LightGBM", _) => ml.MulticlassClassification.Trainers.LightGbm(),
            (_, 0) => scaled.Append(ml.Regression.Trainers.Sdca(maximumNumberOfIterations: Passes)),
            (_, 2) => scaled.Append(
                ml.BinaryClassification.Trainers.SdcaLogisticRegression(maximumNumberOfIterations: Passes)
            ),
            _ => scaled.Append(
                ml.MulticlassClassification.Trainers.SdcaMaximumEntropy(maximumNumberOfIterations: Passes)
            ),
        };
    }
}
