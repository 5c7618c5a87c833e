using System.Diagnostics;
using KnnGradient.Forests;
using KnnGradient.ML;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Benchmarks;

/// <summary>Hashed categories and featurized text. Each case has a process of its own, so that its peak memory is its own.</summary>
internal static class SparseExperiment
{
    private static readonly Dictionary<string, Func<MLContext, IEstimator<ITransformer>>> Components = new()
    {
        ["FastTree"] = ml => ml.BinaryClassification.Trainers.FastTree(),
        ["Forest, Fast"] = ml =>
            ml.BinaryClassification.Trainers.GradientGuidedForest(
                new GradientGuidedForestTrainer.Options { Effort = Effort.Fast }
            ),
        ["Forest, Default"] = ml => ml.BinaryClassification.Trainers.GradientGuidedForest(),
        ["ZerothOrder"] = ml => ml.BinaryClassification.Trainers.ZerothOrder(),
        ["LocalLinear"] = ml => ml.Regression.Trainers.LocalLinear(),
        ["EstimateGradients"] = ml => ml.Transforms.EstimateGradients("Score"),
        ["Selection"] = ml => ml.Transforms.FeatureSelection.SelectFeaturesBasedOnGradients("Score"),
        ["Subspace"] = ml => ml.Transforms.ProjectToActiveSubspace("Score"),
    };

    [Experiment(
        "sparse",
        "Each component on hashed beside plain categories, and on 10,000 texts [--only NAMES] [--seeds N]"
    )]
    public static void Run(Arguments arguments)
    {
        if (arguments.Text("component") is { } component)
        {
            Measure(component, arguments.Text("input")!, arguments.Number("seed", 1));
            return;
        }

        using var scratch = new Peer();
        double[] Mean(string name, string input, int seeds)
        {
            double[][] runs =
            [
                .. Enumerable
                    .Range(1, seeds)
                    .Select(seed =>
                        Array.ConvertAll(
                            scratch
                                .Execute(
                                    "dotnet",
                                    [
                                        typeof(SparseExperiment).Assembly.Location,
                                        "sparse",
                                        "--component",
                                        name,
                                        "--input",
                                        input,
                                        "--seed",
                                        $"{seed}",
                                    ]
                                )
                                .Split(' '),
                            double.Parse
                        )
                    ),
            ];
            return [.. runs[0].Select((_, i) => runs.Average(run => run[i]))];
        }

        Report.Table(
            "A category of 20 values, 2,000 rows",
            "Component",
            "One-hot (s)",
            "Hashed (s)",
            "One-hot (MB)",
            "Hashed (MB)"
        );
        foreach (string name in Components.Keys.Where(name => arguments.Includes($"{name} category")))
        {
            (double[] plain, double[] hashed) = (Mean(name, "one-hot", 1), Mean(name, "hashed", 1));
            Report.Row(name, $"{plain[0]:F1}", $"{hashed[0]:F1}", $"{plain[1]:F0}", $"{hashed[1]:F0}");
        }

        Report.Table(
            "10,000 texts",
            "Component",
            "Seconds",
            "Peak memory (MB)",
            "Accuracy",
            "Log-loss",
            "Its own estimate"
        );
        foreach (string name in Components.Keys.Where(name => arguments.Includes($"{name} text")))
        {
            double[] text = Mean(
                name,
                "text",
                name.Contains("Fast", StringComparison.Ordinal) ? arguments.Number("seeds", 3) : 1
            );
            Report.Row(
                name,
                $"{text[0]:F1}",
                $"{text[1]:F0}",
                $"{text[2]:F3}".Replace("NaN", ""),
                $"{text[3]:F3}".Replace("NaN", ""),
                $"{text[4]:F3}".Replace("NaN", "")
            );
        }
    }

    // The time covers fitting, and scoring 2,000 new rows.
    private static void Measure(string component, string input, int seed)
    {
        var ml = new MLContext(seed);
        IDataView Rows(int count, int rowSeed) =>
            input == "text"
                ? ml.Data.LoadFromEnumerable(Texts.Generate(count, rowSeed))
                : ml.Data.LoadFromEnumerable(Categories(count, rowSeed));
        IEstimator<ITransformer> encoding = input switch
        {
            "text" => ml.Transforms.Text.FeaturizeText("Features", "Text"),
            "hashed" => ml
                .Transforms.Categorical.OneHotHashEncoding("Text")
                .Append(ml.Transforms.Concatenate("Features", "Text", "Tone")),
            _ => ml
                .Transforms.Categorical.OneHotEncoding("Text")
                .Append(ml.Transforms.Concatenate("Features", "Text", "Tone")),
        };
        (IDataView training, IDataView test) = (Rows(input == "text" ? 10_000 : 2000, seed), Rows(2000, -seed - 100));
        IDataView scored = null!;
        double ownError = double.NaN;
        double seconds = Report.Seconds(() =>
        {
            TransformerChain<ITransformer> model = encoding.Append(Components[component](ml)).Fit(training);
            ownError = (model.LastTransformer as PredictionTransformer<Forest>)?.Model.OutOfBagError ?? double.NaN;
            scored = model.Transform(test);
            _ =
                scored.Schema["Score"].Type is VectorDataViewType
                    ? scored.GetColumn<VBuffer<float>>("Score").Count()
                    : scored.GetColumn<float>("Score").Count();
        });
        double megabytes = Process.GetCurrentProcess().PeakWorkingSet64 / 1e6;
        CalibratedBinaryClassificationMetrics? metrics = scored.Schema.GetColumnOrNull("Probability") is null
            ? null
            : ml.BinaryClassification.Evaluate(scored);
        Console.Write(
            $"{seconds} {megabytes} {metrics?.Accuracy ?? double.NaN} {metrics?.LogLoss * Math.Log(2) ?? double.NaN} {ownError}"
        );
    }

    private static List<Review> Categories(int count, int seed)
    {
        var random = new Random(seed);
        return
        [
            .. from _ in Enumerable.Range(0, count)
            let kind = random.Next(20)
            let tone = Synthetic.Normal(random)
            select new Review
            {
                Text = $"kind{kind}",
                Tone = (float)tone,
                Label = Math.Sin(kind) + tone + 0.5 * Synthetic.Normal(random) > 0,
            },
        ];
    }
}
