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
        "The paper's Table 1 beside ML.NET's tree trainers: --data FOLDER [--only SETS] [--trainers NAMES] [--folds N] [--seeds N] [--explain]"
    )]
    public static void Table1(Arguments arguments)
    {
        var ml = new MLContext(1);
        (string Name, Func<MLContext, IEstimator<ITransformer>> Estimator)[] contenders =
        [
            ("Unguided", context => Guided(context, new() { UseGradients = false })),
            ("Paper", context => Guided(context, new() { Method = Method.Paper })),
            ("Auto", context => Guided(context, new())),
            ("Fast", context => Guided(context, new() { Effort = Effort.Fast })),
            ("LocalLinear", context => context.Regression.Trainers.LocalLinear()),
            ("FastForest", context => context.Regression.Trainers.FastForest()),
            ("FastForest, deep", context =>
                context.Regression.Trainers.FastForest(numberOfLeaves: 2048, minimumExampleCountPerLeaf: 2)
            ),
            ("FastTree", context => context.Regression.Trainers.FastTree()),
            ("LightGBM", context => context.Regression.Trainers.LightGbm()),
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
        "Adult AUC, three-class SDSS log-loss and interval coverage on Diamonds: --data FOLDER [--only SETS] [--folds N] [--seeds N] [--explain]"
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
            PaperData adult = PaperData.Adult(arguments.DataFolder);
            Report.Row([
                "Adult",
                "AUC",
                .. new Func<MLContext, IEstimator<ITransformer>>[]
                {
                    context => context.BinaryClassification.Trainers.GradientGuidedForest(),
                    context => context.BinaryClassification.Trainers.FastTree(),
                    context => context.BinaryClassification.Trainers.LightGbm(),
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
            PaperData sdss = PaperData.SdssThreeClass(arguments.DataFolder);
            Report.Row([
                sdss.Name,
                "Log-loss",
                .. new Func<MLContext, IEstimator<ITransformer>>[]
                {
                    context => context.MulticlassClassification.Trainers.GradientGuidedForest(),
                    context =>
                        context.MulticlassClassification.Trainers.OneVersusAll(
                            context.BinaryClassification.Trainers.FastTree()
                        ),
                    context => context.MulticlassClassification.Trainers.LightGbm(),
                }.Select(estimator =>
                    CrossValidate(
                        sdss,
                        arguments,
                        part => Views.Regression(ml, part.Features, part.Labels),
                        context => context.Transforms.Conversion.MapValueToKey("Label").Append(estimator(context)),
                        scored => ml.MulticlassClassification.Evaluate(scored).LogLoss
                    )
                ),
            ]);
        }

        if (arguments.Includes("Diamonds"))
        {
            Report.Row(
                "Diamonds",
                "Coverage of 90% intervals",
                CrossValidate(
                    PaperData.Diamonds(arguments.DataFolder),
                    arguments,
                    part => Views.Regression(ml, part.Features, part.Labels),
                    context => Guided(context, new() { Quantiles = [0.05, 0.95] }),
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

    private static GradientGuidedForestTrainer Guided(MLContext ml, GradientGuidedForestTrainer.Options options) =>
        ml.Regression.Trainers.GradientGuidedForest(options);

    private static string CrossValidate(
        PaperData data,
        Arguments arguments,
        Func<PaperData, IDataView> view,
        Func<MLContext, IEstimator<ITransformer>> create,
        Func<IDataView, double> measure
    )
    {
        var results = Enumerable
            .Range(0, arguments.Number("folds", 5))
            .SelectMany(
                _ => Enumerable.Range(1, arguments.Number("seeds", 3)),
                (fold, seed) =>
                {
                    IEstimator<ITransformer> estimator = create(new MLContext(seed));
                    (PaperData train, PaperData test) = data.Fold(fold);
                    (IDataView training, ITransformer model) = (view(train), null!);
                    double seconds = Report.Seconds(() => model = estimator.Fit(training));
                    Explain(
                        arguments,
                        (
                            ((model as IEnumerable<ITransformer>)?.Last() ?? model) as PredictionTransformer<Forest>
                        )?.Model
                    );
                    return (Value: measure(model.Transform(view(test))), Seconds: seconds);
                }
            )
            .ToList();
        double mean = results.Average(result => result.Value);
        return $"{(mean >= 1000 ? $"{mean:N0}" : $"{mean:G4}")} ({results.Average(result => result.Seconds):F1})";
    }
}
