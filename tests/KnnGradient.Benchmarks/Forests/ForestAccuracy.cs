using KnnGradient.Forests;
using KnnGradient.ML;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Benchmarks;

/// <summary>The paper's Table 1, and the other accuracy figures on its data. A row's fold is its index modulo 5.</summary>
internal static class ForestAccuracy
{
    [Experiment(
        "table1",
        "The paper's Table 1 beside ML.NET's tree trainers: --data FOLDER [--only SETS] [--trainers NAMES] [--folds N] [--explain]"
    )]
    public static void Table1(Arguments arguments)
    {
        var ml = new MLContext(arguments.Number("seed", 1));
        var trainers = ml.Regression.Trainers;
        (string Name, IEstimator<ITransformer> Estimator)[] contenders =
        [
            (
                "Unguided",
                trainers.GradientGuidedForest(new GradientGuidedForestTrainer.Options { UseGradients = false })
            ),
            ("Paper", trainers.GradientGuidedForest(new GradientGuidedForestTrainer.Options { Method = Method.Paper })),
            ("Auto", trainers.GradientGuidedForest()),
            ("Fast", trainers.GradientGuidedForest(new GradientGuidedForestTrainer.Options { Effort = Effort.Fast })),
            ("LocalLinear", trainers.LocalLinear()),
            ("FastForest", trainers.FastForest()),
            ("FastForest, deep", trainers.FastForest(numberOfLeaves: 2048, minimumExampleCountPerLeaf: 2)),
            ("FastTree", trainers.FastTree()),
            ("LightGBM", trainers.LightGbm()),
        ];
        contenders =
        [
            .. contenders.Where(contender => arguments.Text("trainers")?.Split(',').Contains(contender.Name) ?? true),
        ];

        Report.Table(
            "Five-fold mean squared error (seconds per fit)",
            ["Data", .. contenders.Select(contender => contender.Name)]
        );
        Func<string, PaperData>[] loaders =
        [
            PaperData.Wisconsin,
            PaperData.Heart,
            PaperData.Gasoline,
            PaperData.Sdss,
            PaperData.Diamonds,
        ];
        foreach (
            PaperData data in loaders
                .Where(load => arguments.Includes(load.Method.Name))
                .Select(load => load(arguments.DataFolder))
        )
        {
            Report.Row([
                data.Name,
                .. contenders.Select(contender =>
                    CrossValidate(
                        data,
                        arguments,
                        part => Views.Regression(ml, part.Features, part.Labels),
                        contender.Estimator,
                        scored => ml.Regression.Evaluate(scored).MeanSquaredError
                    )
                ),
            ]);
        }
    }

    [Experiment(
        "forest-classes",
        "Adult AUC, three-class SDSS log-loss and interval coverage on Diamonds: --data FOLDER [--only SETS] [--folds N] [--explain]"
    )]
    public static void Classes(Arguments arguments)
    {
        var ml = new MLContext(1);
        Report.Table(
            "Classification and intervals, five folds (seconds per fit)",
            "Data",
            "Measure",
            "Auto",
            "FastTree",
            "LightGBM"
        );
        if (arguments.Includes("Adult"))
        {
            var trainers = ml.BinaryClassification.Trainers;
            PaperData adult = PaperData.Adult(arguments.DataFolder);
            Report.Row([
                "Adult",
                "AUC",
                .. new IEstimator<ITransformer>[]
                {
                    trainers.GradientGuidedForest(),
                    trainers.FastTree(),
                    trainers.LightGbm(),
                }.Select(estimator =>
                    CrossValidate(
                        adult,
                        arguments,
                        part => Views.Binary(ml, part.Features, part.Labels),
                        estimator,
                        scored => ml.BinaryClassification.Evaluate(scored).AreaUnderRocCurve
                    )
                ),
            ]);
        }

        if (arguments.Includes("SDSS"))
        {
            var trainers = ml.MulticlassClassification.Trainers;
            PaperData sdss = PaperData.SdssThreeClass(arguments.DataFolder);
            Report.Row([
                sdss.Name,
                "Log-loss",
                .. new IEstimator<ITransformer>[]
                {
                    trainers.GradientGuidedForest(),
                    trainers.OneVersusAll(ml.BinaryClassification.Trainers.FastTree()),
                    trainers.LightGbm(),
                }.Select(estimator =>
                    CrossValidate(
                        sdss,
                        arguments,
                        part => Views.Regression(ml, part.Features, part.Labels),
                        ml.Transforms.Conversion.MapValueToKey("Label").Append(estimator),
                        scored => ml.MulticlassClassification.Evaluate(scored).LogLoss
                    )
                ),
            ]);
        }

        if (arguments.Includes("Diamonds"))
        {
            var estimator = ml.Regression.Trainers.GradientGuidedForest(
                new GradientGuidedForestTrainer.Options { Quantiles = [0.05, 0.95] }
            );
            Report.Row(
                "Diamonds",
                "Coverage of 90% intervals",
                CrossValidate(
                    PaperData.Diamonds(arguments.DataFolder),
                    arguments,
                    part => Views.Regression(ml, part.Features, part.Labels),
                    estimator,
                    scored =>
                        scored
                            .GetColumn<float[]>("Quantiles")
                            .Zip(scored.GetColumn<float>("Label"), (range, label) =>
                                label >= range[0] && label <= range[1] ? 1 : 0
                            )
                            .Average()
                ),
                "",
                ""
            );
        }
    }

    /// <summary>Prints what each of a forest's components scored, under <c>--explain</c>.</summary>
    public static void Explain(Arguments arguments, Forest? forest)
    {
        if (forest is not null && arguments.Has("explain"))
            Console.Error.WriteLine(
                $"  out-of-bag {forest.OutOfBagError:G4}; "
                    + string.Join(
                        "; ",
                        forest.Components.Select(part =>
                            $"{part.Description} {part.HeldOutError:G3} x {part.Weight:F2}"
                        )
                    )
            );
    }

    private static string CrossValidate(
        PaperData data,
        Arguments arguments,
        Func<PaperData, IDataView> view,
        IEstimator<ITransformer> estimator,
        Func<IDataView, double> measure
    )
    {
        var results = Enumerable
            .Range(0, arguments.Number("folds", 5))
            .Select(fold =>
            {
                (PaperData train, PaperData test) = data.Fold(fold);
                (IDataView training, ITransformer model) = (view(train), null!);
                double seconds = Report.Seconds(() => model = estimator.Fit(training));
                Explain(
                    arguments,
                    (((model as IEnumerable<ITransformer>)?.Last() ?? model) as PredictionTransformer<Forest>)?.Model
                );
                return (Value: measure(model.Transform(view(test))), Seconds: seconds);
            })
            .ToList();
        double mean = results.Average(result => result.Value);
        return $"{(mean >= 1000 ? $"{mean:N0}" : $"{mean:G4}")} ({results.Average(result => result.Seconds):F1})";
    }
}
