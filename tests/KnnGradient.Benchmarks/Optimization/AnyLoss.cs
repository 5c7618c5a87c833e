using System.Numerics.Tensors;
using KnnGradient.Forests;
using KnnGradient.ML;
using KnnGradient.Optimization;
using KnnGradient.Testing;
using MathNet.Numerics.Statistics;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Benchmarks;

/// <summary>FineTune on the default forest, against what a user would do by hand. The peers tune on held-out scores too.</summary>
internal static class AnyLoss
{
    private const int MostRows = 4000;
    private const float Fee = 100;

    [Experiment(
        "any-loss",
        "FineTune against tuned thresholds, on --data FOLDER/tables and FOLDER/arena [--splits N] [--only NAMES] [--fast]"
    )]
    public static void Run(Arguments arguments)
    {
        var forest = new GradientGuidedForestTrainer.Options
        {
            Effort = arguments.Has("fast") ? Effort.Fast : Effort.Default,
        };
        List<(string Measure, string Table, double Value)> results = [];
        Report.Table("Our mean held-out loss over the peer's", "Table", "Measure", "Ours", "Theirs", "Ratio");
        foreach (PaperData table in PaperData.AllTables(arguments).Where(table => table.ClassCount <= 2))
        {
            IEnumerable<Comparison> runs = Enumerable
                .Range(1, arguments.Number("splits", 5))
                .Select(seed => new Split(table, seed, forest))
                .SelectMany(split => table.ClassCount == 2 ? split.Decisions() : split.Amounts());
            foreach (var ofMeasure in runs.GroupBy(run => run.Measure))
            {
                results.Add(
                    (ofMeasure.Key, table.Name, ofMeasure.Sum(run => run.Ours) / ofMeasure.Sum(run => run.Theirs))
                );
                Report.Row(
                    table.Name,
                    ofMeasure.Key,
                    $"{ofMeasure.Average(run => run.Ours):G3}",
                    $"{ofMeasure.Average(run => run.Theirs):G3}",
                    $"{results[^1].Value:F3}"
                );
            }
        }

        Report.Table("Over the tables", "Measure", "Tables", "Mean", "Median", "Least", "Greatest");
        foreach (var values in results.GroupBy(result => result.Measure, result => result.Value))
            Report.Row(
                values.Key,
                $"{values.Count()}",
                $"{values.Average():F3}",
                $"{values.Median():F3}",
                $"{values.Min():F3}",
                $"{values.Max():F3}"
            );
    }

    [Experiment("fine-tune-speed", "What FineTune adds to the forest's time on 100,000 rows")]
    public static void Speed(Arguments _)
    {
        var ml = new MLContext(1);
        var random = new Random(1);
        float[] features = Synthetic.Uniform(100_000, 10, 1);
        float[] labels =
        [
            .. features
                .Chunk(10)
                .Select(x => Synthetic.Friedman1(x, new double[10]) + 3 * Synthetic.Normal(random) > 20 ? 1f : 0),
        ];
        IDataView data = Views.Binary(ml, features, labels);
        GradientGuidedForestTrainer forest = ml.BinaryClassification.Trainers.GradientGuidedForest();
        FineTuneTrainer tuned = ml.BinaryClassification.Trainers.FineTune(
            forest,
            new() { RowLoss = RowLosses.FScore() }
        );
        (double Alone, double Tuned)[] pairs =
        [
            .. Enumerable
                .Range(0, 6)
                .Select(_ => (Report.Seconds(() => forest.Fit(data)), Report.Seconds(() => tuned.Fit(data))))
                .ToList()
                .Skip(1),
        ];
        Report.Table("Medians of five paired runs", "Forest (s)", "With FineTune (s)", "Ratio");
        Report.Row(
            $"{pairs.Select(pair => pair.Alone).Median():F1}",
            $"{pairs.Select(pair => pair.Tuned).Median():F1}",
            $"{pairs.Select(pair => pair.Tuned / pair.Alone).Median():F2}"
        );
    }

    private sealed record Comparison(string Measure, double Ours, double Theirs);

    private sealed record Row<TLabel>(float[] Features, TLabel Label, float Amount);

    private sealed class Split
    {
        private readonly MLContext _ml;
        private readonly GradientGuidedForestTrainer.Options _forest;
        private readonly IDataView _train;
        private readonly IDataView _test;
        private readonly bool _isPositive;

        // The rarer class is the positive one. Amounts are log-normal, and sized so that the fee is a typical expected loss.
        public Split(PaperData table, int seed, GradientGuidedForestTrainer.Options forest)
        {
            (_ml, _forest) = (new MLContext(seed), forest);
            var random = new Random(seed);
            (PaperData train, PaperData test) = table.Sample(MostRows, random).Fold(0, foldCount: 4);
            _isPositive = table.Labels.Min() > 0;
            double share = table.Labels.Average();
            float Amount() =>
                table.ClassCount == 0
                    ? 1
                    : (float)(Fee / Math.Min(share, 1 - share) * Math.Exp(Synthetic.Normal(random)));
            IDataView View<T>(PaperData part, Func<float, T> labelOf)
            {
                SchemaDefinition schema = SchemaDefinition.Create(typeof(Row<T>));
                schema["Features"].ColumnType = new VectorDataViewType(NumberDataViewType.Single, part.FeatureCount);
                List<Row<T>> rows =
                [
                    .. part
                        .Features.Chunk(part.FeatureCount)
                        .Zip(part.Labels, (x, y) => new Row<T>(x, labelOf(y), Amount())),
                ];
                return _ml.Data.LoadFromEnumerable(rows, schema);
            }
            IDataView Of(PaperData part) =>
                table.ClassCount == 2 ? View(part, label => label == 1 == share < 0.5) : View(part, label => label);
            (_train, _test) = (Of(train), Of(test));
            LogTrain = table.ClassCount == 0 && _isPositive ? View(train, MathF.Log) : _train;
        }

        private IDataView LogTrain { get; }

        public IEnumerable<Comparison> Decisions()
        {
            var trainers = _ml.BinaryClassification.Trainers;
            Scored tree = Score(trainers.FastTree());
            Scored forest = Score(trainers.GradientGuidedForest(_forest));
            double Tuned(Func<LossRows, double> loss, params string[] corrections) =>
                Loss(
                    loss,
                    TestScores(
                        trainers
                            .FineTune(
                                trainers.GradientGuidedForest(_forest),
                                new() { RowLoss = loss, CorrectionColumnNames = corrections }
                            )
                            .Fit(_train)
                    )
                );

            Func<LossRows, double> f1 = RowLosses.FScore();
            double ours = 1 - Tuned(f1);
            yield return new(
                "F1, over FastTree's with a tuned threshold (higher is better)",
                ours,
                1 - WithBestShift(f1, tree)
            );
            yield return new("F1, over the forest's with one (higher is better)", ours, 1 - WithBestShift(f1, forest));
            Func<LossRows, double> costs = RowLosses.Cost(falseNegative: 5);
            ours = Tuned(costs);
            yield return new(
                "Costs of 1 and 5, over FastTree's with a tuned threshold",
                ours,
                WithBestShift(costs, tree)
            );
            yield return new("Costs of 1 and 5, over the forest's with one", ours, WithBestShift(costs, forest));

            Func<LossRows, double> loans = RowLosses.Cost(Fee, falseNegativeColumnName: "Amount");
            double threshold = WithBestShift(loans, forest);
            double expected = Loss(
                loans,
                [.. forest.Test.Zip(Numbers(_test, "Amount"), (logOdds, amount) => logOdds + Math.Log(amount / Fee))]
            );
            yield return new(
                "With amounts, our gain over one threshold as a share of the expected cost's",
                threshold - Tuned(loans, "Amount"),
                threshold - expected
            );
        }

        public IEnumerable<Comparison> Amounts()
        {
            const double Level = 0.9;
            var trainers = _ml.Regression.Trainers;
            Scored forest = Score(trainers.GradientGuidedForest(_forest));
            double Tuned(Func<LossRows, double> loss) =>
                Loss(
                    loss,
                    TestScores(
                        trainers.FineTune(trainers.GradientGuidedForest(_forest), new() { RowLoss = loss }).Fit(_train)
                    )
                );

            Func<LossRows, double> pinball = RowLosses.Pinball(Level);
            double ours = Tuned(pinball);
            IDataView quantiles = ((PredictionTransformer<Forest>)forest.Model).WithQuantiles(Level).Transform(_test);
            yield return new(
                "Pinball at 0.9, over the forest's plus the best constant",
                ours,
                WithBestShift(pinball, forest)
            );
            yield return new(
                "Pinball at 0.9, over the forest's own quantile",
                ours,
                Loss(pinball, [.. quantiles.GetColumn<float[]>("Quantiles").Select(row => (double)row[0])])
            );
            if (!_isPositive)
                yield break;
            Func<LossRows, double> percentage = RowLosses.PercentageError();
            ours = Tuned(percentage);
            yield return new(
                "Percentage error, over FastTree's on the logarithm",
                ours,
                Loss(percentage, [.. TestScores(trainers.FastTree().Fit(LogTrain)).Select(Math.Exp)])
            );
            yield return new("Percentage error, over the forest's", ours, Loss(percentage, forest.Test));
        }

        private static double[] Numbers(IDataView view, string column) =>
            view.Schema[column].Type is BooleanDataViewType
                ? [.. view.GetColumn<bool>(column).Select(yes => yes ? 1.0 : 0)]
                : [.. view.GetColumn<float>(column).Select(value => (double)value)];

        private static LossRows RowsOf(IDataView view, double[] scores) =>
            new(
                scores,
                Numbers(view, "Label"),
                null,
                new Dictionary<string, double[]> { ["Amount"] = Numbers(view, "Amount") }
            );

        private double[] TestScores(ITransformer model) => Numbers(model.Transform(_test), "Score");

        private double Loss(Func<LossRows, double> loss, double[] scores) => loss(RowsOf(_test, scores));

        private Scored Score(IEstimator<ITransformer> trainer)
        {
            ITransformer model = trainer.Fit(_train);
            double[] labels = Numbers(_train, "Label");
            if (
                (model as PredictionTransformer<Forest>)?.Model.HeldOutScores is { } known
                && known.Length == labels.Length
            )
                return new Scored(
                    model,
                    RowsOf(_train, [.. known.Select(row => (double)row.Score)]),
                    TestScores(model)
                );
            IDataView[] folds =
            [
                .. _ml
                    .Data.CrossValidationSplit(_train)
                    .Select(fold => trainer.Fit(fold.TrainSet).Transform(fold.TestSet)),
            ];
            double[] Joined(string column) => [.. folds.SelectMany(fold => Numbers(fold, column))];
            var amounts = new Dictionary<string, double[]> { ["Amount"] = Joined("Amount") };
            return new Scored(model, new LossRows(Joined("Score"), Joined("Label"), null, amounts), TestScores(model));
        }

        // Tries every constant that puts some held-out row at the cut, or on its label.
        private double WithBestShift(Func<LossRows, double> loss, Scored scored)
        {
            bool isBinary = _train.Schema["Label"].Type is BooleanDataViewType;
            double[] heldOut = [.. scored.HeldOut.Scores];
            double[] shifted = [.. heldOut];
            var amounts = new Dictionary<string, double[]> { ["Amount"] = [.. scored.HeldOut.Column("Amount")] };
            var rows = new LossRows(shifted, [.. scored.HeldOut.Labels], null, amounts);
            double best = heldOut
                .Select((score, row) => (isBinary ? 0 : rows.Labels[row]) - score)
                .MinBy(shift =>
                {
                    TensorPrimitives.Add(heldOut, shift, shifted);
                    return loss(rows);
                });
            return Loss(loss, [.. scored.Test.Select(score => score + best)]);
        }

        private sealed record Scored(ITransformer Model, LossRows HeldOut, double[] Test);
    }
}
