using KnnGradient.Cli.Tables;
using KnnGradient.Forests;
using KnnGradient.Gradients;
using KnnGradient.ML;
using KnnGradient.Optimization;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>A model.zip, ready to score tables.</summary>
internal sealed class SavedModel : IDisposable
{
    /// <summary>The text column in which a binary model gives its class as the training file wrote it.</summary>
    public const string ClassColumn = "PredictedClass";

    private readonly TransformerChain<ITransformer> _model;
    private readonly DataViewSchema.Column[] _outputs;
    private readonly EncodedColumns? _encoded;
    private readonly Explainer? _explainer;
    private readonly Novelty _novelty;
    private readonly List<string> _warnings = [];

    private SavedModel(
        TransformerChain<ITransformer> model,
        ModelInputs inputs,
        DataViewSchema.Column[] outputs,
        EncodedColumns? encoded,
        Explainer? explainer
    )
    {
        _model = model;
        Inputs = inputs;
        _outputs = outputs;
        _encoded = encoded;
        _explainer = explainer;
        _novelty = new Novelty(inputs.Notes?.Ranges ?? []);
    }

    public ModelInputs Inputs { get; }

    /// <summary>What scoring has had to presume so far.</summary>
    public IEnumerable<string> Warnings => _warnings.Concat(_novelty.Warnings);

    public LearningTask Task =>
        _outputs[0].Type is VectorDataViewType ? LearningTask.Multiclass
        : _outputs.Any(column => column.Name == "Probability") ? LearningTask.Binary
        : LearningTask.Regression;

    /// <summary>The label's classes as the training file wrote them; none for a number.</summary>
    public string[] Classes => Inputs.Notes?.Classes ?? ClassesOfOutputs();

    public IEnumerable<string> OutputNames => _outputs.SelectMany(NamesOf).Concat(_explainer?.Names ?? []);

    /// <param name="path">The file.</param>
    /// <param name="interval">The coverage of the intervals to add, or null.</param>
    /// <param name="threads">The most threads, or null.</param>
    /// <param name="explains">Whether to add the reasons for each score.</param>
    public static SavedModel Load(string path, double? interval, int? threads, bool explains)
    {
        (ITransformer loaded, ModelInputs inputs) = ModelArchive.Load(path);
        ITransformer[] steps = [.. Flatten(loaded)];
        bool hasIntervals = steps.Any(step =>
            step is PredictionTransformer<Forest> { Model.Task: ForestTask.Regression }
        );
        var model = new TransformerChain<ITransformer>(
            Array.ConvertAll(steps, step => Configure(step, hasIntervals ? interval : null, threads))
        );

        DataViewSchema output = model.GetOutputSchema(inputs.Schema);
        bool readsEveryColumn = inputs.Columns.Length == inputs.Schema.Count;
        EncodedColumns? encoded = readsEveryColumn ? EncodedColumns.Of(inputs.Schema, output) : null;
        Explainer? explainer = explains ? ExplainerFor(path, model, inputs, encoded) : null;
        var saved = new SavedModel(model, inputs, FindOutputs(path, inputs.Schema, output), encoded, explainer);

        if (interval is null || hasIntervals)
            return saved;
        if (saved.Task == LearningTask.Regression)
            throw new InputException(
                $"{path} has no intervals: they come from the forest trainer on a regression task. Drop --interval, or train such a model."
            );
        saved._warnings.Add("--interval adds nothing for a classifier: its probabilities already say how sure it is.");
        return saved;
    }

    /// <summary>Scores a block that starts with the model's inputs.</summary>
    public IDataView Transform(Column[] block)
    {
        IDataView scored = _model.Transform(Inputs.View(block));
        _novelty.Count(block[..Inputs.Columns.Length], _encoded?.FindUnseen(scored, block) ?? []);
        return scored;
    }

    /// <summary>A cell for each of <see cref="OutputNames"/>, row by row.</summary>
    public IEnumerable<IEnumerable<object>> Score(Column[] block)
    {
        IDataView scored = Transform(block);
        using DataViewRowCursor cursor = scored.GetRowCursor(_outputs.Select(column => scored.Schema[column.Index]));
        Func<IEnumerable<object>>[] readers =
        [
            .. _outputs.Select(column => Reader(cursor, scored.Schema[column.Index])),
        ];
        using IEnumerator<VBuffer<float>>? contributions = _explainer
            ?.Contributions.Transform(scored)
            .GetColumn<VBuffer<float>>("FeatureContributions")
            .GetEnumerator();
        while (cursor.MoveNext())
        {
            object[][] cells = Array.ConvertAll(readers, read => read().ToArray());
            IEnumerable<object> reasons =
                contributions?.MoveNext() == true
                    ? _explainer!.Reasons(cells[0].Cast<float>().Max(), contributions.Current)
                    : [];
            yield return cells.SelectMany(ofOutput => ofOutput).Concat(reasons);
        }
    }

    public void Dispose() => _model.Dispose();

    private string[] ClassesOfOutputs()
    {
        if (Task == LearningTask.Multiclass)
            return [.. SlotNames(_outputs[0])];
        if (_outputs[^1].Name != ClassColumn)
            return Task == LearningTask.Binary ? ["0", "1"] : [];
        var noAndYes = new TableView(2, TableView.Of("PredictedLabel", BooleanDataViewType.Instance, row => row == 1));
        return [.. _model.LastTransformer.Transform(noAndYes).GetColumn<string>(ClassColumn)];
    }

    private static ITransformer Configure(ITransformer step, double? interval, int? threads)
    {
        if (interval is { } share && step is PredictionTransformer<Forest> forest)
            step = forest.WithQuantiles((1 - share) / 2, (1 + share) / 2);
        return threads is { } count && step is FeatureTransformer ours ? ours.WithNumberOfThreads(count) : step;
    }

    // A raw column may share a name with an output, so only the columns that the model adds count.
    private static DataViewSchema.Column[] FindOutputs(string path, DataViewSchema input, DataViewSchema output)
    {
        if (output.GetColumnOrNull("Score") is not { } score || score.Index < input.Count)
            throw new InputException($"{path} gives no Score. Make the model with 'knngradient train'.");
        DataViewSchema.Column? AfterScore(string name) =>
            output.GetColumnOrNull(name)?.Index > score.Index ? output[name] : null;
        DataViewSchema.Column? predicted = AfterScore(ClassColumn) ?? AfterScore("PredictedLabel");
        DataViewSchema.Column?[] outputs = [score, AfterScore("Quantiles"), AfterScore("Probability"), predicted];
        return [.. outputs.OfType<DataViewSchema.Column>()];
    }

    private static IEnumerable<string> NamesOf(DataViewSchema.Column output) =>
        output.Name switch
        {
            "Quantiles" => ["Lower", "Upper"],
            ClassColumn => ["PredictedLabel"],
            _ when output.Type is VectorDataViewType => SlotNames(output).Select(slot => $"{output.Name}.{slot}"),
            _ => [output.Name],
        };

    private static Explainer ExplainerFor(string path, ITransformer model, ModelInputs inputs, EncodedColumns? encoded)
    {
        static FeatureContributionEstimator Every<TModel>(PredictionTransformer<TModel> predictor)
            where TModel : class =>
            new MLContext().Transforms.CalculateFeatureContribution(
                predictor,
                int.MaxValue,
                int.MaxValue,
                normalize: false
            );
        FeatureContributionEstimator estimator = Flatten(model).LastOrDefault(step => step is FeatureTransformer) switch
        {
            PredictionTransformer<Forest> { Model.CanExplain: false } => throw new InputException(
                $"{path} was saved in format version 1, with a part that --why cannot explain. Train it again."
            ),
            PredictionTransformer<Forest> forest => Every(forest),
            PredictionTransformer<GradientModel> local => Every(local),
            PredictionTransformer<LinearModel> linear => Every(linear),
            _ => throw new InputException(
                $"--why needs a model that ends in a forest, a local linear or a zeroth-order trainer of ours, and {path} does not. Drop --why, or try 'knngradient explain --model'."
            ),
        };
        TableView noRows = inputs.View(Array.ConvertAll(inputs.Names, name => new Column(name, default, [], [])));
        FeatureContributionTransformer contributions = estimator.Fit(model.Transform(noRows));
        SlotSources sources =
            inputs.Notes is not null && encoded is not null
                ? encoded.Sources
                : SlotSources.Trace(model.GetRowToRowMapper(inputs.Schema), contributions.FeatureColumnName);
        return new Explainer(contributions, sources);
    }

    private static IEnumerable<ITransformer> Flatten(ITransformer model) =>
        model is IEnumerable<ITransformer> chain ? chain.SelectMany(Flatten) : [model];

    private static IEnumerable<string> SlotNames(DataViewSchema.Column column)
    {
        VBuffer<ReadOnlyMemory<char>> names = default;
        if (!column.HasSlotNames())
            return Enumerable.Range(0, ((VectorDataViewType)column.Type).Size).Select(slot => $"{slot}");
        column.GetSlotNames(ref names);
        return names.DenseValues().Select(name => name.ToString());
    }

    private static Func<IEnumerable<object>> Reader(DataViewRow row, DataViewSchema.Column column) =>
        column.Type switch
        {
            VectorDataViewType => Reader<VBuffer<float>>(row, column, values => values.DenseValues().Cast<object>()),
            TextDataViewType => Reader<ReadOnlyMemory<char>>(row, column, text => [text.ToString()]),
            BooleanDataViewType => Reader<bool>(row, column, value => [value]),
            KeyDataViewType => Reader<uint>(row, column, key => [key]),
            _ => Reader<float>(row, column, value => [value]),
        };

    private static Func<IEnumerable<object>> Reader<T>(
        DataViewRow row,
        DataViewSchema.Column column,
        Func<T, IEnumerable<object>> cells
    )
        where T : struct
    {
        ValueGetter<T> getter = row.GetGetter<T>(column);
        T value = default;
        return () =>
        {
            getter(ref value);
            return cells(value);
        };
    }

    /// <summary>What <c>--why</c> adds: a baseline, and each column's part of the score.</summary>
    private sealed record Explainer(FeatureContributionTransformer Contributions, SlotSources Sources)
    {
        public IEnumerable<string> Names => Sources.Names.Select(name => $"why_{name}").Prepend("baseline");

        // Of several classes the predicted one is explained, and its score is the largest.
        public IEnumerable<object> Reasons(float score, VBuffer<float> bySlot)
        {
            double[] parts = Sources.SumByColumn(bySlot);
            return parts.Prepend(score - parts.Sum()).Cast<object>();
        }
    }
}
