using KnnGradient.Forests;
using KnnGradient.ML;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;
using Microsoft.ML.Trainers.FastTree;

namespace KnnGradient.Benchmarks;

/// <summary>Training and scoring times on all of Diamonds.</summary>
internal static class ForestSpeed
{
    private static readonly (string Name, GradientGuidedForestTrainer.Options Options)[] Variants =
    [
        ("Unguided", new() { UseGradients = false }),
        ("Paper", new() { Method = Method.Paper }),
        ("Auto", new()),
        ("Fast", new() { Effort = Effort.Fast }),
    ];

    [Experiment(
        "forest-speed",
        "Training 100 trees against scikit-learn, ranger and ML.NET: --data FOLDER [--only NAMES] [--no-peers]"
    )]
    public static void Training(Arguments arguments)
    {
        PaperData diamonds = PaperData.Diamonds(arguments.DataFolder);
        var ml = new MLContext(1);
        IDataView data = Views.Regression(ml, diamonds.Features, diamonds.Labels);
        double reference = double.NaN;
        Report.Table(
            "Training on Diamonds, best of two",
            "Trainer",
            "Seconds",
            "Share of scikit-learn's time",
            "Out-of-bag error"
        );
        void Row(string name, double seconds, string error = "") =>
            Report.Row(name, $"{seconds:F2}", $"{seconds / reference:F2}", error);
        if (!arguments.Has("no-peers"))
        {
            using var peer = new Peer();
            peer.Write("points.f32", diamonds.Features);
            peer.Write("labels.f32", diamonds.Labels);
            Row(
                "scikit-learn, root of D, leaves of 5",
                reference = peer.Run("forests.py", "time", diamonds.FeatureCount, Environment.ProcessorCount)
                    .GetDouble()
            );
            Row(
                "ranger, nodes of 10 (one run)",
                peer.Run("ranger.R", diamonds.FeatureCount, Environment.ProcessorCount).GetDouble()
            );
            Row("FastForest", Report.Seconds(() => ml.Regression.Trainers.FastForest().Fit(data), 2));
            Row("FastTree", Report.Seconds(() => ml.Regression.Trainers.FastTree().Fit(data), 2));
            Row("LightGBM", Report.Seconds(() => ml.Regression.Trainers.LightGbm().Fit(data), 2));
        }

        foreach (var (name, options) in Variants.Where(variant => arguments.Includes(variant.Name)))
        {
            Forest forest = null!;
            double seconds = Report.Seconds(
                () => forest = ml.Regression.Trainers.GradientGuidedForest(options).Fit(data).Model,
                2
            );
            Row(name, seconds, $"{forest.OutOfBagError:N0}");
            ForestAccuracy.Explain(arguments, forest);
        }
    }

    [Experiment("forest-scoring", "Scoring against a FastForest with as many nodes, and model sizes: --data FOLDER")]
    public static void Scoring(Arguments arguments)
    {
        (PaperData train, PaperData test) = PaperData.Diamonds(arguments.DataFolder).Fold(0);
        var ml = new MLContext(1);
        IDataView data = Views.Regression(ml, train.Features, train.Labels),
            queries = Views.Regression(ml, test.Features, test.Labels);
        List<Example<float>> rows =
        [
            .. test.Features.Chunk(test.FeatureCount).Select(row => new Example<float> { Features = row }),
        ];
        Report.Table(
            "Scoring a fifth of Diamonds, best of three",
            "Model",
            "Nodes",
            "Prediction engine (µs per row)",
            "`Transform` (µs per row)",
            "model.zip (MB)",
            "Mean squared error"
        );
        void Row(string name, ITransformer model, int nodes)
        {
            using var engine = ml.Model.CreatePredictionEngine<Example<float>, Scored>(
                model,
                inputSchemaDefinition: Views.Definition<float>(test.FeatureCount)
            );
            var scored = new Scored();
            double single = Report.Seconds(() => rows.ForEach(row => engine.Predict(row, ref scored)), 3),
                batch = Report.Seconds(() => _ = model.Transform(queries).GetColumn<float>("Score").Sum(), 3);
            using var file = new MemoryStream();
            ml.Model.Save(model, data.Schema, file);
            Report.Row(
                name,
                $"{nodes:N0}",
                $"{single * 1e6 / rows.Count:F1}",
                $"{batch * 1e6 / rows.Count:F1}",
                $"{file.Length / 1e6:F1}",
                $"{ml.Regression.Evaluate(model.Transform(queries)).MeanSquaredError:N0}"
            );
        }

        foreach (var (name, options) in Variants.Where(variant => variant.Name != "Paper"))
        {
            PredictionTransformer<Forest> model = ml.Regression.Trainers.GradientGuidedForest(options).Fit(data);
            Row(name, model, model.Model.NodeCount);
            if (options.Effort == Effort.Fast)
            {
                var boosted = ml.Regression.Trainers.FastTree().Fit(data);
                Row("FastTree", boosted, NodesOf(boosted.Model.TrainedTreeEnsemble));
            }
            else if (options.UseGradients)
            {
                var peer = ml
                    .Regression.Trainers.FastForest(
                        numberOfLeaves: model.Model.NodeCount / 200,
                        minimumExampleCountPerLeaf: 2
                    )
                    .Fit(data);
                Row("FastForest of that size", peer, NodesOf(peer.Model.TrainedTreeEnsemble));
            }
        }
    }

    private static int NodesOf<TTree>(TreeEnsemble<TTree> ensemble)
        where TTree : RegressionTreeBase => ensemble.Trees.Sum(tree => tree.NumberOfNodes + tree.NumberOfLeaves);

    private sealed class Scored
    {
        public float Score { get; set; }
    }
}
