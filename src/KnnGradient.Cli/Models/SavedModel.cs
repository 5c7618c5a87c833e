using KnnGradient.Cli.Output;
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
    private readonly ModelInputs _inputs;
    private readonly DataViewSchema.Column[] _outputs;
    private readonly EncodedColumns? _encoded;
    private readonly Novelty _novelty;
    private readonly List<string> _warnings = [];
    private readonly FeatureContributionTransformer? _explainer;
    private readonly SlotSources? _sources;

    /// <param name="path">The file.</param>
    /// <param name="interval">The coverage of the intervals to add, or null.</param>
    /// <param name="threads">The most threads, or null.</param>
    /// <param name="explains">Whether to add the reasons for each score.</param>
    public SavedModel(string path, double? interval, int? threads, bool explains)
    {
        (ITransformer loaded, DataViewSchema? saved, Notes) = ModelArchive.Load(path);
        _inputs = new ModelInputs(path, loaded, saved);
        DataViewSchema schema = _inputs.Schema;
        ITransformer[] steps = [.. Flatten(loaded)];
        bool hasIntervals = steps.Any(step =>
            step is PredictionTransformer<Forest> { Model.Task: ForestTask.Regression }
        );

        _model = new TransformerChain<ITransformer>([
            .. steps
                .Select(step =>
                    hasIntervals && interval is { } share && step is PredictionTransformer<Forest> forest
                        ? forest.WithQuantiles((1 - share) / 2, (1 + share) / 2)
                        : step
                )
                .Select(step =>
                    threads is { } count && step is FeatureTransformer ours ? ours.WithNumberOfThreads(count) : step
                ),
        ]);

        // A raw column may share a name with an output, so only the columns that the model adds count.
        DataViewSchema output = _model.GetOutputSchema(schema);
        _encoded = _inputs.Columns.Length == schema.Count ? EncodedColumns.Of(schema, output) : null;
        _explainer = explains ? ExplainerFor(path, _model.Transform(Empty())) : null;
        if (_explainer is not null && (Notes is null || _encoded is null))
            _sources = new SlotSources(((ITransformer)_model).GetRowToRowMapper(schema), _explainer.FeatureColumnName);
        DataViewSchema.Column? Added(string name) =>
            output.GetColumnOrNull(name) is { } column
            && column.Index >= schema.Count
            && (name == "Score" || column.Index > output["Score"].Index)
                ? column
                : null;
        if (Added("Score") is null)
            throw new InputException($"{path} gives no Score. Make the model with 'knngradient train'.");
        _outputs =
        [
            .. new[]
            {
                Added("Score"),
                Added("Quantiles"),
                Added("Probability"),
                Added(ClassColumn) ?? Added("PredictedLabel"),
            }.OfType<DataViewSchema.Column>(),
        ];
        _novelty = new Novelty(Notes?.Ranges ?? []);
        if (interval is not null && !hasIntervals)
            _warnings.Add(
                Task != LearningTask.Regression
                    ? "--interval adds nothing for a classifier: its probabilities already say how sure it is."
                    : throw new InputException(
                        $"{path} has no intervals: they come from the forest trainer on a regression task. Drop --interval, or train such a model."
                    )
            );
    }

    public ModelNotes? Notes { get; }

    /// <summary>What scoring has had to presume so far.</summary>
    public IEnumerable<string> Warnings => _warnings.Concat(_novelty.Warnings);

    public LearningTask Task =>
        _outputs[0].Type is VectorDataViewType ? LearningTask.Multiclass
        : _outputs.Any(column => column.Name == "Probability") ? LearningTask.Binary
        : LearningTask.Regression;

    /// <summary>The label's classes as the training file wrote them; none for a number.</summary>
    public string[] Classes =>
        Notes?.Classes
        ?? (
            Task == LearningTask.Multiclass ? [.. SlotNames(_outputs[0])]
            : _outputs[^1].Name != ClassColumn
                ? Task == LearningTask.Binary ? ["0", "1"]
                    : []
            :
            [
                .. _model
                    .LastTransformer.Transform(
                        new TableView(2, TableView.Of("PredictedLabel", BooleanDataViewType.Instance, row => row == 1))
                    )
                    .GetColumn<string>(ClassColumn),
            ]
        );

    public string[] InputNames => _inputs.Names;

    public string[] OutputNames =>
        [
            .. _outputs.SelectMany(column =>
                column.Name switch
                {
                    "Quantiles" => ["Lower", "Upper"],
                    ClassColumn => ["PredictedLabel"],
                    _ when column.Type is VectorDataViewType => SlotNames(column)
                        .Select(slot => $"{column.Name}.{slot}"),
                    _ => [column.Name],
                }
            ),
            .. _explainer is null
                ? []
                : (_sources?.Names ?? InputNames).Select(name => $"why_{name}").Prepend("baseline"),
        ];

    /// <summary>Opens a table to score, with the missing values that training was told of.</summary>
    public TableFile OpenTable(string path, ReadOptions options, Terminal terminal) =>
        TableFile.Open(
            path,
            options with
            {
                Missing = [.. options.Missing, .. Notes?.Missing ?? []],
            },
            InputNames,
            isTraining: false,
            terminal
        );

    public ColumnSpec[] Specs(int[] positions) => _inputs.Specs(positions, Notes);

    /// <summary>Scores a block that starts with the model's inputs.</summary>
    public IDataView Transform(Column[] block)
    {
        IDataView scored = _model.Transform(_inputs.View(block));
        _novelty.Count(block[.._inputs.Columns.Length], _encoded?.FindUnseen(scored, block) ?? []);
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
            ?.Transform(scored)
            .GetColumn<VBuffer<float>>("FeatureContributions")
            .GetEnumerator();
        while (cursor.MoveNext())
        {
            object[][] cells = Array.ConvertAll(readers, read => read().ToArray());
            IEnumerable<object> reasons =
                contributions?.MoveNext() == true ? Reasons(cells[0].Cast<float>().Max(), contributions.Current) : [];
            yield return cells.SelectMany(ofOutput => ofOutput).Concat(reasons);
        }
    }

    public void Dispose() => _model.Dispose();

    // Of several classes the predicted one is explained, and its score is the largest.
    private IEnumerable<object> Reasons(float score, VBuffer<float> contributions)
    {
        double[] parts = _sources?.SumByColumn(contributions) ?? _encoded!.SumByColumn(contributions);
        return parts.Prepend(score - parts.Sum()).Cast<object>();
    }

    private TableView Empty() => _inputs.View(Array.ConvertAll(InputNames, name => new Column(name, default, [], [])));

    private FeatureContributionTransformer ExplainerFor(string path, IDataView scored)
    {
        const int All = int.MaxValue;
        TransformsCatalog catalog = new MLContext().Transforms;
        FeatureContributionEstimator? estimator = _model.LastOrDefault(step => step is FeatureTransformer) switch
        {
            PredictionTransformer<Forest> { Model.CanExplain: false } => throw new InputException(
                $"{path} was saved in format version 1, with a part that --why cannot explain. Train it again."
            ),
            PredictionTransformer<Forest> forest => catalog.CalculateFeatureContribution(
                forest,
                All,
                All,
                normalize: false
            ),
            PredictionTransformer<GradientModel> local => catalog.CalculateFeatureContribution(
                local,
                All,
                All,
                normalize: false
            ),
            PredictionTransformer<LinearModel> linear => catalog.CalculateFeatureContribution(
                linear,
                All,
                All,
                normalize: false
            ),
            _ => null,
        };
        return estimator?.Fit(scored)
            ?? throw new InputException(
                $"--why needs a model that ends in a forest, a local linear or a zeroth-order trainer of ours, and {path} does not. Drop --why, or try 'knngradient explain --model'."
            );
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
}
