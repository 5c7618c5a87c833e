using System.Text.Json.Serialization;
using KnnGradient.Forests;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using KnnGradient.Optimization;
using KnnGradient.Optimization.Linear;
using KnnGradient.Validation;
using Microsoft.ML;
using Microsoft.ML.Data;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML;

/// <summary>
/// Fits any trainer, and then corrects its Score to lower a loss of your own, such as F1 or a cost with an amount per row. The
/// correction is learnt from scores of rows that the trainer did not see. PredictedLabel follows it, and Probability stays the trainer's.
/// </summary>
public sealed class FineTuneTrainer : IEstimator<TransformerChain<ScoreCorrectionTransformer>>
{
    private const string Score = "Score";
    private const double FitsShare = 0.9; // Of the progress. The search is quick.

    private readonly IHostEnvironment _host;
    private readonly IEstimator<ITransformer> _trainer;
    private readonly Options _options;
    private readonly bool _isClassifier;
    private readonly TrainingColumns _columns;
    private readonly string[] _corrected;

    internal FineTuneTrainer(
        IHostEnvironment environment,
        IEstimator<ITransformer> trainer,
        Options options,
        bool isClassifier
    )
    {
        ArgumentNullException.ThrowIfNull(trainer);
        ArgumentNullException.ThrowIfNull(options);
        options.Validate();
        _host = environment;
        _trainer = trainer;
        _options = options;
        _isClassifier = isClassifier;
        _corrected = [Score, .. (options.CorrectionColumnNames ?? []).Except([Score])];
        TrainingColumns? ofTrainer = ColumnsOf(trainer);
        _columns = new TrainingColumns(
            Score,
            options.LabelColumnName ?? ofTrainer?.Label ?? "Label",
            options.ExampleWeightColumnName ?? ofTrainer?.Weight,
            isClassifier ? LabelKinds.Boolean : LabelKinds.Number | LabelKinds.Boolean
        )
        {
            SamplingKey = options.SamplingKeyColumnName ?? ofTrainer?.SamplingKey,
            Loss = new LossColumns(options.RowLoss!, options.LossColumnNames),
        };
        if (_corrected.Contains(_columns.Label))
            throw new ArgumentException(
                $"The correction cannot read the label '{_columns.Label}', which new rows lack. Take it out of CorrectionColumnNames.",
                nameof(options)
            );
    }

    /// <summary>The trainer's model, followed by the correction.</summary>
    /// <exception cref="ArgumentException">A column is missing, of the wrong type or NaN, or the loss is never finite.</exception>
    /// <exception cref="InvalidOperationException">The loss threw.</exception>
    public TransformerChain<ScoreCorrectionTransformer> Fit(IDataView input)
    {
        ArgumentNullException.ThrowIfNull(input);
        _columns.CheckWithoutFeatures(ColumnRules.ShapeOf(input.Schema));
        return HostCancellation.Run(
            _host,
            token => Fit(input, new Workers(_options).CancelledBy(token)),
            _options.CancellationToken
        );
    }

    /// <inheritdoc/>
    public SchemaShape GetOutputSchema(SchemaShape inputSchema)
    {
        ArgumentNullException.ThrowIfNull(inputSchema);
        _columns.CheckWithoutFeatures(inputSchema);
        SchemaShape scored = _trainer.GetOutputSchema(inputSchema);
        CheckScored(scored);
        return OutputColumn.AddTo(scored, CorrectionFunction.Describe(_isClassifier));
    }

    private TransformerChain<ScoreCorrectionTransformer> Fit(IDataView input, Workers workers)
    {
        int? seed = _options.Seed ?? MLNetInternals.SeedOf(_host);
        input = LossColumns.InFixedOrder(input);
        TrainingData rows = _columns.ReadWithoutFeatures(input, workers.Cancellation);
        UserLoss loss = _columns.Loss!.Bind(input, rows, workers.Cancellation);
        int[] folds = ConfirmedSearch.Deal(rows, _isClassifier, seed);

        ITransformer model = _trainer.Fit(input);
        IDataView scored = model.Transform(input);
        CheckScored(ColumnRules.ShapeOf(scored.Schema));
        double[] scores = HeldOut(model, input, rows, folds, workers.Stage(0, FitsShare));
        double[][] columns = [scores, .. LossColumns.Read(scored, _corrected[1..], workers.Cancellation)];
        var search = new LinearModelOptions
        {
            Method = _options.Method,
            Seed = seed,
            MaximumEvaluations = _options.MaximumEvaluations,
            NumberOfThreads = _options.NumberOfThreads,
            Progress = workers.Stage(FitsShare, 1),
            CancellationToken = workers.Cancellation,
        };
        var function = new CorrectionFunction(
            ScoreCorrection.Fit(WithScores(rows, columns), loss, search, _isClassifier),
            _isClassifier
        );
        var log = new ComponentLog(_host, nameof(FineTuneTrainer));
        log.Info($"Fine-tuned on {scores.Count(double.IsFinite)} held-out scores: {function.Summary}.");

        // The vector takes the name of the score, and the corrected score takes it back, so no other column shows.
        ITransformer joined = new MLContext().Transforms.Concatenate(Score, _corrected).Fit(scored);
        var settings = new TransformerSettings(Score, _options.NumberOfThreads, log);
        return new(model, joined, new ScoreCorrectionTransformer(settings, function));
    }

    // ML.NET's trainers have their columns in public fields of a generic base class. A chain does not say which it uses.
    private static TrainingColumns? ColumnsOf(IEstimator<ITransformer> trainer)
    {
        string? NameIn(string field) =>
            (trainer.GetType().GetField(field)?.GetValue(trainer) as SchemaShape.Column?)?.Name;
        return trainer switch
        {
            GradientGuidedForestTrainer forest => forest.Columns,
            ZerothOrderTrainer linear => linear.Columns,
            LocalLinearTrainer local => local.Columns,
            _ => NameIn("LabelColumn") is { } label ? new TrainingColumns(Score, label, NameIn("WeightColumn")) : null,
        };
    }

    private void CheckScored(SchemaShape schema)
    {
        ColumnRules.CheckSingle(
            schema,
            "trainer's",
            Score,
            "Pass a regression or binary trainer, or a chain that ends in one."
        );
        foreach (string name in _corrected[1..])
            ColumnRules.CheckSingle(schema, "correction", name, "Correct its name in CorrectionColumnNames.");
    }

    private double[] HeldOut(ITransformer model, IDataView input, TrainingData rows, int[] folds, Workers workers)
    {
        double[] labels = LossColumns.Read(input, [_columns.Label], workers.Cancellation)[0];
        if (_trainer is GradientGuidedForestTrainer trainer && trainer.Columns.SamplingKey == _columns.SamplingKey)
        {
            Forest forest = ((PredictionTransformer<Forest>)model).Model;
            if (
                HeldOutScores.OfForest(forest, rows, labels, areForecasts: trainer.Columns.Time is not null) is
                { } scores
            )
                return scores;
        }
        int[] foldOf = Array.ConvertAll(labels, _ => RowSplitter.NoFold);
        foreach ((int row, int fold) in folds.Index())
            foldOf[rows.SourceRow(row)] = fold;
        return HeldOutScores.OfFolds(_trainer, input, foldOf, workers);
    }

    // The rows that have a held-out score, with it and the correction's columns as their features.
    private TrainingData WithScores(TrainingData rows, double[][] columns)
    {
        int[] kept =
        [
            .. Enumerable.Range(0, rows.RowCount).Where(row => double.IsFinite(columns[0][rows.SourceRow(row)])),
        ];
        if (kept.Length == 0)
            throw new ArgumentException(
                "The trainer's Score is NaN for every row. Fill the missing features with Transforms.ReplaceMissingValues."
            );
        float[] cells = [.. kept.SelectMany(row => columns.Select(column => (float)column[rows.SourceRow(row)]))];
        return rows.Subset(kept).WithInputs(cells, _corrected);
    }

    /// <summary>The loss, the columns and the search.</summary>
    public sealed record Options : FitOptions
    {
        /// <summary>The loss, lower being better: one of <see cref="RowLosses"/>, or your own. It is called from one thread at a time, and is not saved.</summary>
        [JsonIgnore]
        public Func<LossRows, double>? RowLoss { get; init; }

        /// <summary>The Single columns that the loss reads. Scoring does not need them.</summary>
        public IReadOnlyList<string>? LossColumnNames { get; init; }

        /// <summary>The Single columns that the correction reads beside the score, such as an amount. They must be known when a row is scored.</summary>
        public IReadOnlyList<string>? CorrectionColumnNames { get; init; }

        /// <summary>The label. Null means the trainer's, or "Label" if that is a chain.</summary>
        public string? LabelColumnName { get; init; }

        /// <summary>A Single column of row weights for the loss. Null means the trainer's, or none if that is a chain.</summary>
        public string? ExampleWeightColumnName { get; init; }

        /// <summary>A column whose equal values are held out together. Null means the trainer's, if it is one of ours.</summary>
        public string? SamplingKeyColumnName { get; init; }

        /// <summary>The most evaluations of the loss in each fold's search of every weight, or null for 2,000.</summary>
        public int? MaximumEvaluations { get; init; }

        internal override void Validate()
        {
            base.Validate();
            Require(RowLoss is not null, nameof(RowLoss), "null", "a loss, such as RowLosses.FScore()");
            Require(
                MaximumEvaluations is null or > 0,
                nameof(MaximumEvaluations),
                MaximumEvaluations,
                "at least 1, or null"
            );
        }
    }
}
