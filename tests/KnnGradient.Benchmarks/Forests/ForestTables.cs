using KnnGradient.Forests;
using KnnGradient.ML;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Benchmarks;

/// <summary>
/// The forest against the best untuned peer on real tables. A row's fold is its index modulo 4. Small tables use each fold
/// as the test set in turn, and the others use fold 0.
/// </summary>
internal static class ForestTables
{
    private const int FoldCount = 4;
    private const int SmallRows = 1100;

    // Added to both sides of a ratio of squared errors, so that near-exact fits do not dominate.
    private const double ErrorFloor = 0.001;
    private const double SmallestProbability = 1e-4;

    [Experiment(
        "forest-tables",
        "Default and Fast against peers, on --data FOLDER/tables [--no-python] [--seeds N] [--only NAMES] [--fast-only]"
    )]
    public static void Run(Arguments arguments)
    {
        int seeds = arguments.Number("seeds", 3);
        Report.Table(
            $"Squared error over the label's variance, or log-loss; mean of {seeds} seeds (seconds per fit)",
            "Table",
            "Rows x features",
            "Default",
            "Best peer",
            "Ratio",
            "Fast",
            "LightGBM",
            "FastTree"
        );
        var ratios = new List<double>();
        foreach (PaperData table in PaperData.Tables(Path.Combine(arguments.DataFolder, "tables"), arguments.Includes))
        {
            (PaperData Train, PaperData Test)[] splits =
            [
                .. Enumerable
                    .Range(0, table.RowCount < SmallRows ? FoldCount : 1)
                    .Select(fold => table.Fold(fold, FoldCount)),
            ];
            Result Measure(string trainer, int runs) =>
                Result.Mean([.. Enumerable.Range(1, runs).Select(seed => Score(table, splits, trainer, seed))]);
            Result ours = arguments.Has("fast-only") ? new Result(double.NaN, double.NaN) : Measure("Default", seeds);
            (Result fast, Result lightGbm, Result fastTree) = (
                Measure("Fast", seeds),
                Measure("LightGBM", seeds),
                Measure("FastTree", 1)
            );
            Dictionary<string, double> peers = arguments.Has("no-python") ? [] : PythonPeers(table, splits);
            (peers["LightGBM"], peers["FastTree"]) = (lightGbm.Error, fastTree.Error);

            (string best, double error) = peers.MinBy(peer => peer.Value);
            double floor = table.ClassCount == 0 ? ErrorFloor : 0;
            ratios.Add((ours.Error + floor) / (error + floor));
            Report.Row(
                table.Name,
                $"{table.RowCount:N0} x {table.FeatureCount}",
                $"{ours}",
                $"{error:G3}, {best}",
                $"{ratios[^1]:F2}",
                $"{fast}",
                $"{lightGbm}",
                $"{fastTree}"
            );
        }

        Report.Row("Geometric mean", "", "", "", $"{Math.Exp(ratios.Average(Math.Log)):F3}", "", "", "");
    }

    /// <summary>The error of "Default", "Fast", "LightGBM" or "FastTree" on some splits of a table.</summary>
    public static Result Score(PaperData table, (PaperData Train, PaperData Test)[] splits, string trainer, int seed)
    {
        var ml = new MLContext(seed);
        var predictions = new List<float>();
        double seconds = 0;
        foreach ((PaperData train, PaperData test) in splits)
        {
            IDataView View(PaperData part) =>
                table.ClassCount == 2
                    ? Views.Binary(ml, part.Features, part.Labels)
                    : Views.Regression(ml, part.Features, part.Labels);
            (IDataView training, ITransformer model) = (View(train), null!);
            seconds +=
                Report.Seconds(() => model = Estimator(ml, trainer, table.ClassCount).Fit(training)) / splits.Length;
            IDataView scored = model.Transform(View(test));
            predictions.AddRange(
                table.ClassCount switch
                {
                    0 => scored.GetColumn<float>("Score"),
                    2 => scored.GetColumn<float>("Probability").SelectMany(yes => new[] { 1 - yes, yes }),
                    _ => scored.GetColumn<float[]>("Score").SelectMany(row => row),
                }
            );
        }

        return new Result(Error(table, splits, predictions), seconds);
    }

    private static IEstimator<ITransformer> Estimator(MLContext ml, string trainer, int classCount)
    {
        var options = new GradientGuidedForestTrainer.Options
        {
            Effort = trainer == "Fast" ? Effort.Fast : Effort.Default,
        };
        var keys = ml.Transforms.Conversion.MapValueToKey(
            "Label",
            keyOrdinality: Microsoft.ML.Transforms.ValueToKeyMappingEstimator.KeyOrdinality.ByValue
        );
        return (trainer, classCount) switch
        {
            ("LightGBM", 0) => ml.Regression.Trainers.LightGbm(),
            ("LightGBM", 2) => ml.BinaryClassification.Trainers.LightGbm(),
            ("LightGBM", _) => keys.Append(ml.MulticlassClassification.Trainers.LightGbm()),
            ("FastTree", 0) => ml.Regression.Trainers.FastTree(),
            ("FastTree", 2) => ml.BinaryClassification.Trainers.FastTree(),
            ("FastTree", _) => keys.Append(
                ml.MulticlassClassification.Trainers.OneVersusAll(ml.BinaryClassification.Trainers.FastTree())
            ),
            (_, 0) => ml.Regression.Trainers.GradientGuidedForest(options),
            (_, 2) => ml.BinaryClassification.Trainers.GradientGuidedForest(options),
            _ => keys.Append(ml.MulticlassClassification.Trainers.GradientGuidedForest(options)),
        };
    }

    private static Dictionary<string, double> PythonPeers(PaperData table, (PaperData Train, PaperData Test)[] splits)
    {
        var predictions = new List<(string Name, float[] Values)>();
        foreach ((PaperData train, PaperData test) in splits)
        {
            using var peer = new Peer();
            peer.Write("points.f32", train.Features);
            peer.Write("labels.f32", train.Labels);
            peer.Write("queries.f32", test.Features);
            predictions.AddRange(
                peer.Run("tables.py", table.FeatureCount, table.ClassCount)
                    .EnumerateArray()
                    .Select(name => ($"{name}", peer.Read<float>($"{name}.f32")))
            );
        }

        return predictions
            .GroupBy(split => split.Name)
            .ToDictionary(peer => peer.Key, peer => Error(table, splits, [.. peer.SelectMany(split => split.Values)]));
    }

    private static double Error(PaperData table, (PaperData Train, PaperData Test)[] splits, List<float> predictions)
    {
        float[] labels = [.. splits.SelectMany(split => split.Test.Labels)];
        if (table.ClassCount > 0)
            return labels
                .Select(
                    (label, row) =>
                        -Math.Log(Math.Max(SmallestProbability, predictions[row * table.ClassCount + (int)label]))
                )
                .Average();
        double mean = table.Labels.Average();
        return labels.Select((label, row) => Math.Pow(predictions[row] - label, 2)).Average()
            / table.Labels.Average(label => Math.Pow(label - mean, 2));
    }

    public sealed record Result(double Error, double Seconds)
    {
        public static Result Mean(Result[] runs) =>
            new(runs.Average(run => run.Error), runs.Average(run => run.Seconds));

        public override string ToString() => $"{Error:G3} ({Seconds:F2})";
    }
}
