using KnnGradient.Forests;
using KnnGradient.Optimization;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>Losses that read other columns, in FineTune and in the linear trainer.</summary>
public class RowLossTests
{
    private const float Fee = 100;

    private static readonly FineTuneTrainer.Options OnAmounts = new()
    {
        RowLoss = RowLosses.Cost(Fee, falseNegativeColumnName: "Amount"),
        CorrectionColumnNames = ["Amount"],
    };

    private readonly MLContext _ml = new(1);

    private BinaryClassificationCatalog.BinaryClassificationTrainers Binary => _ml.BinaryClassification.Trainers;

    private GradientGuidedForestTrainer Forest =>
        Binary.GradientGuidedForest(new GradientGuidedForestTrainer.Options { Effort = Effort.Fast });

    public static List<Loan> Loans(int count, int seed)
    {
        var random = new Random(seed);
        Loan Draw(int row)
        {
            float[] x = [(float)Synthetic.Normal(random), (float)Synthetic.Normal(random)];
            float chance = 1 / (1 + MathF.Exp(1.5f - x[0] + 0.5f * x[1]));
            float amount = 400 * (float)Math.Exp(1.2 * Synthetic.Normal(random));
            return new Loan(x, random.NextDouble() < chance, amount, chance, Weight: 1, Customer: $"c{row / 4}");
        }
        return [.. Enumerable.Range(0, count).Select(Draw)];
    }

    [Theory]
    [InlineData("forest")]
    [InlineData("SDCA")]
    [InlineData("chain")]
    public void With_an_amount_per_row_it_comes_near_deciding_by_the_true_expected_cost(string kind)
    {
        IEstimator<ITransformer> trainer = kind switch
        {
            "forest" => Forest,
            "SDCA" => Binary.SdcaLogisticRegression(maximumNumberOfIterations: 20),
            _ => _ml
                .Transforms.NormalizeMinMax("Features")
                .Append(Binary.FastTree(numberOfLeaves: 4, numberOfTrees: 30)),
        };
        List<Loan> test = Loans(5000, seed: 2);
        double Cost(IEnumerable<bool> refusals) =>
            test.Zip(refusals, (loan, refuses) => refuses ? (1 - loan.Chance) * Fee : loan.Chance * loan.Amount).Sum();

        var model = Binary.FineTune(trainer, OnAmounts).Fit(View(Loans(3000, seed: 1)));

        double least = Cost(test.Select(loan => loan.Chance * loan.Amount > (1 - loan.Chance) * Fee));
        double oneThreshold = Enumerable.Range(0, 50).Min(cut => Cost(test.Select(loan => loan.Chance > cut / 100.0)));
        double ours = Cost(model.Transform(View(test)).GetColumn<bool>("PredictedLabel"));

        // The trainer's own errors take part of the gain.
        Assert.InRange((oneThreshold - ours) / (oneThreshold - least), 0.75, 1);

        // The start takes no account of the amounts, though a missed default costs eight fees on average.
        Assert.InRange(model.LastTransformer.Search.HeldOutLoss, 0, model.LastTransformer.Search.StartingLoss / 2);
        Assert.Contains("log(Amount)", model.LastTransformer.ToString());
    }

    [Fact]
    public void It_saves_and_serves_without_the_label_and_keeps_the_trainers_probability()
    {
        List<Loan> loans = Loans(200, seed: 3);
        IDataView data = View(loans);
        FineTuneTrainer trainer = Binary.FineTune(Forest, OnAmounts);
        var model = trainer.Fit(data);
        IDataView scored = model.Transform(data);

        ITransformer loaded = Load(Save(_ml, model, data.Schema));
        using var engine = _ml.Model.CreatePredictionEngine<Application, Decision>(loaded);

        Assert.Equal(
            scored.Numbers("Score"),
            loans.Select(loan => engine.Predict(new() { Features = loan.Features, Amount = loan.Amount }).Score)
        );
        Assert.Equal(Forest.Fit(data).Transform(data).Numbers("Probability"), scored.Numbers("Probability"));
        Assert.Equal(scored.Numbers("Score").Select(score => score > 0), scored.GetColumn<bool>("PredictedLabel"));
        Assert.Equal(
            model.LastTransformer.Search,
            ((ScoreCorrectionTransformer)((IEnumerable<ITransformer>)loaded).Last()).Search
        );

        // Guessing has an area of 0.5. The score weighs the amount too, so it need not rank the labels well.
        Assert.All(
            _ml.BinaryClassification.CrossValidate(
                data,
                _ml.Transforms.CopyColumns("Copy", "Amount").Append(trainer),
                2
            ),
            fold => Assert.InRange(fold.Metrics.AreaUnderRocCurve, 0.5, 1)
        );
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Columns_stay_in_line_through_skipped_rows_and_a_new_order_at_every_reading(bool isFineTuned)
    {
        var random = new Random(1);
        List<Loan> loans =
        [
            .. Loans(200, seed: 4)
                .Select(
                    (loan, row) =>
                        loan with
                        {
                            Amount =
                                row % 7 == 0 ? float.NaN
                                : loan.Label ? row
                                : -row,
                            Weight = row % 7 == 0 ? 0 : row,
                        }
                ),
        ];
        IDataView data = _ml.Data.LoadFromEnumerable(loans.OrderBy(_ => random.Next()));
        int misplaced = 0;
        double Loss(LossRows rows)
        {
            for (int row = 0; row < rows.Labels.Length; row++)
                misplaced += rows.Column("Amount")[row] == (2 * rows.Labels[row] - 1) * rows.Weights[row] ? 0 : 1;
            return RowLosses.FScore()(rows);
        }
        IEstimator<ITransformer> trainer = isFineTuned
            ? Binary.FineTune(
                Binary.LbfgsLogisticRegression(),
                new()
                {
                    RowLoss = Loss,
                    LossColumnNames = ["Amount"],
                    ExampleWeightColumnName = "Weight",
                }
            )
            : Binary.ZerothOrder(
                new ZerothOrderTrainer.Options
                {
                    RowLoss = Loss,
                    LossColumnNames = ["Amount"],
                    ExampleWeightColumnName = "Weight",
                }
            );

        ITransformer model = trainer.Fit(data);

        Assert.Equal(0, misplaced);

        // The true chances have an area of 0.76, and guessing one of 0.5.
        Assert.InRange(_ml.BinaryClassification.Evaluate(model.Transform(View(loans))).AreaUnderRocCurve, 0.7, 1);
    }

    [Fact]
    public void A_trainer_that_learns_its_customers_by_heart_is_judged_on_other_customers()
    {
        var random = new Random(1);
        IDataView data = View(
            Loans(100, seed: 5)
                .SelectMany(
                    (loan, customer) =>
                        Enumerable.Repeat(loan with { Label = random.Next(2) == 0, Customer = $"c{customer}" }, 6)
                )
        );
        double Mistakes(string key) =>
            Binary
                .FineTune(
                    Binary.FastTree(minimumExampleCountPerLeaf: 1),
                    new() { RowLoss = RowLosses.Cost(), SamplingKeyColumnName = key }
                )
                .Fit(data)
                .LastTransformer.Search.HeldOutLoss;

        // Guessing is wrong for half of the 100 customers, give or take 5.
        Assert.InRange(Mistakes("Customer"), 0.35, 0.65);

        // Without the key, each held-out row has copies to be learnt from.
        Assert.InRange(Mistakes(null), 0, 0.1);
    }

    [Fact]
    public void The_forests_own_held_out_scores_spare_it_further_fits()
    {
        int fits = 0;
        _ml.Log += (_, entry) => fits += entry.RawMessage.StartsWith("Fitted", StringComparison.Ordinal) ? 1 : 0;

        Binary.FineTune(Forest, OnAmounts).Fit(View(Loans(500, seed: 6)));

        Assert.Equal(1, fits);
    }

    [Fact]
    public void The_trainers_own_label_and_weights_are_the_defaults()
    {
        IDataView data = View(Loans(100, seed: 9).Select(loan => loan with { Weight = 3 }));
        data = _ml
            .Transforms.CopyColumns("Defaulted", "Label")
            .Append(_ml.Transforms.DropColumns("Label"))
            .Fit(data)
            .Transform(data);
        HashSet<double> weights = [];
        double Loss(LossRows rows)
        {
            weights.Add(rows.Weights[0]);
            return RowLosses.FScore()(rows);
        }

        Binary
            .FineTune(
                Binary.LbfgsLogisticRegression("Defaulted", exampleWeightColumnName: "Weight"),
                new() { RowLoss = Loss }
            )
            .Fit(data);

        Assert.Equal([3], weights);
    }

    [Theory]
    [InlineData("no positive label")]
    [InlineData("one positive label")]
    [InlineData("features that say nothing")]
    [InlineData("amounts that are all 0")]
    [InlineData("one huge amount")]
    [InlineData("every row three times")]
    public void Odd_rows_give_finite_scores_that_cost_no_more_than_the_trainers(string kind)
    {
        List<Loan> loans = Loans(300, seed: 10);
        IDataView data = View(
            kind switch
            {
                "no positive label" => loans.Select(loan => loan with { Label = false }),
                "one positive label" => loans.Select((loan, row) => loan with { Label = row == 5 }),
                "features that say nothing" => loans.Select(loan => loan with { Features = [1, float.NaN] }),
                "amounts that are all 0" => loans.Select(loan => loan with { Amount = 0 }),
                "one huge amount" => loans.Select(
                    (loan, row) => row == 5 ? loan with { Amount = 1e30f, Label = false } : loan
                ),
                _ => [.. loans, .. loans, .. loans],
            }
        );

        var model = Binary.FineTune(Forest, OnAmounts).Fit(data);

        Assert.All(model.Transform(data).Numbers("Score"), score => Assert.True(float.IsFinite(score)));
        Assert.InRange(model.LastTransformer.Search.HeldOutLoss, 0, model.LastTransformer.Search.StartingLoss);
    }

    [Fact]
    public void A_pinball_loss_puts_that_share_of_new_labels_below_the_score()
    {
        IDataView Draw(int seed)
        {
            var random = new Random(100 + seed);
            float[] features = Synthetic.Uniform(2000, 2, seed);
            return Views.Regression(
                _ml,
                features,
                [.. features.Chunk(2).Select(x => 5 * Math.Abs(x[0]) + (float)Synthetic.Normal(random))]
            );
        }
        var trainers = _ml.Regression.Trainers;

        IDataView scored = trainers
            .FineTune(trainers.FastTree(), new() { RowLoss = RowLosses.Pinball(0.9) })
            .Fit(Draw(1))
            .Transform(Draw(2));

        // Each set of rows leaves a standard error of 0.007.
        Assert.Equal(
            0.9,
            scored.Numbers("Score").Zip(scored.Numbers("Label"), (score, label) => label < score ? 1 : 0).Average(),
            0.03
        );
    }

    [Fact]
    public void The_linear_model_states_a_held_out_loss_that_new_rows_bear_out()
    {
        IDataView Draw(int rows, int seed)
        {
            float[][] cells = [.. Synthetic.Gaussian(rows, 26, seed).Chunk(26)];
            return Views.Binary(
                _ml,
                [.. cells.SelectMany(x => x[..25])],
                [.. cells.Select(x => x[0] + 2 * x[25] > 1.5 ? 1f : 0)]
            );
        }

        var model = Binary
            .ZerothOrder(new ZerothOrderTrainer.Options { RowLoss = RowLosses.FScore() })
            .Fit(Draw(400, 1));

        // F1 on 100 positive rows has a standard error of 0.04.
        double onNewRows = 1 - _ml.BinaryClassification.Evaluate(model.Transform(Draw(5000, 2))).F1Score;
        Assert.Equal(onNewRows, model.Model.Search.HeldOutLoss, 0.08);
        Assert.InRange(model.Model.TrainingLoss, 0, model.Model.Search.HeldOutLoss);
        using var file = new MemoryStream();
        model.Model.Save(file);
        Assert.Equal(model.Model.Search, LinearModel.Load(new MemoryStream(file.ToArray())).Search);
    }

    [Fact]
    public void A_quantile_without_its_loss_is_a_warning()
    {
        List<string> log = [];
        _ml.Log += (_, entry) => log.Add(entry.RawMessage);

        _ml.Regression.Trainers.ZerothOrder(new ZerothOrderTrainer.Options { Quantile = 0.9 })
            .Fit(View(Loans(50, seed: 7)));

        Assert.Contains(log, text => text.Contains("Set Loss to LinearLoss.Quantile"));
    }

    [Fact]
    public void Each_mistake_gets_an_error_that_names_its_cause()
    {
        List<Loan> loans = Loans(60, seed: 8);
        string Error(
            FineTuneTrainer.Options options,
            IEstimator<ITransformer> trainer = null,
            IEnumerable<Loan> rows = null
        ) =>
            Assert
                .ThrowsAny<Exception>(() => Binary.FineTune(trainer ?? Forest, options).Fit(View(rows ?? loans)))
                .Message;

        Assert.Contains("RowLoss is null", Error(new()));
        Assert.Contains("loss column 'Amuont' is missing", Error(OnAmounts with { LossColumnNames = ["Amuont"] }));
        Assert.Contains("loss column 'Customer' is String", Error(OnAmounts with { LossColumnNames = ["Customer"] }));
        Assert.Contains(
            "correction column 'Customer' is String",
            Error(OnAmounts with { CorrectionColumnNames = ["Customer"] })
        );
        Assert.Contains("cannot read the label", Error(OnAmounts with { CorrectionColumnNames = ["Label"] }));
        Assert.Contains(
            "'Amount' is NaN or infinite in row 60",
            Error(OnAmounts, rows: [.. loans, loans[0] with { Amount = float.NaN }])
        );
        Assert.Contains(
            "trainer's column 'Score' is missing",
            Error(OnAmounts, _ml.Transforms.NormalizeMinMax("Features"))
        );
        Assert.Contains("Add it to LossColumnNames", Error(new() { RowLoss = rows => rows.Column("Amount")[0] }));
        Assert.Contains("RowLoss threw IndexOutOfRangeException", Error(new() { RowLoss = rows => rows.Scores[1000] }));
        Assert.Contains("NaN or an infinity at every point", Error(new() { RowLoss = _ => double.NaN }));
        Assert.Contains("A label is 0", Error(new() { RowLoss = RowLosses.PercentageError() }));
        Assert.Contains("at least 5 rows", Error(OnAmounts, rows: loans[..4]));
    }

    private IDataView View(IEnumerable<Loan> loans) => _ml.Data.LoadFromEnumerable(loans.ToList());

    public sealed record Loan(
        [property: VectorType(2)] float[] Features,
        bool Label,
        float Amount,
        float Chance,
        float Weight,
        string Customer
    );

    private sealed class Application
    {
        [VectorType(2)]
        public float[] Features { get; set; }

        public float Amount { get; set; }
    }

    private sealed class Decision
    {
        public float Score { get; set; }
    }
}
