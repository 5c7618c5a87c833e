using System.IO.Compression;
using System.IO.Hashing;
using KnnGradient.Cli.Tables;
using KnnGradient.Forests;
using KnnGradient.ML;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>A model.zip, ready to score tables.</summary>
internal sealed class SavedModel : IDisposable
{
    /// <summary>The text column in which a binary model gives its class as the training file wrote it.</summary>
    public const string ClassColumn = "PredictedClass";

    private readonly TransformerChain<ITransformer> _model;
    private readonly DataViewSchema.Column[] _inputs;
    private readonly DataViewSchema.Column[] _outputs;
    private readonly Reasons? _reasons;

    /// <param name="path">The file.</param>
    /// <param name="interval">The coverage of the intervals to add, or null.</param>
    /// <param name="threads">The most threads, or null.</param>
    /// <param name="explains">Whether to add the reasons for each score.</param>
    public SavedModel(string path, double? interval, int? threads, bool explains)
    {
        (ITransformer loaded, DataViewSchema? schema) = Load(path);
        ITransformer[] steps = [.. Flatten(loaded)];
        if (
            schema is null
            || !schema.All(column =>
                column.Type is TextDataViewType or DateTimeDataViewType
                || column.Type.RawType == typeof(float)
                || column.Type.RawType == typeof(double)
            )
        )
            throw new InputException(
                $"{path} does not take plain columns of numbers, text and dates. Make the model with 'knngradient train'."
            );
        if (
            interval is not null
            && !steps.Any(step => step is PredictionTransformer<Forest> { Model.Task: ForestTask.Regression })
        )
            throw new InputException(
                $"{path} has no intervals: they come from the forest trainer on a regression task. Drop --interval, or train such a model."
            );

        _model = new TransformerChain<ITransformer>([
            .. steps
                .Select(step =>
                    interval is { } share && step is PredictionTransformer<Forest> forest
                        ? forest.WithQuantiles((1 - share) / 2, (1 + share) / 2)
                        : step
                )
                .Select(step =>
                    threads is { } count && step is FeatureTransformer own ? own.WithNumberOfThreads(count) : step
                ),
        ]);
        _inputs = [.. schema];
        _reasons = explains ? ReasonsFor(path, steps, schema, threads) : null;

        // A raw column may share a name with an output, so only the columns that the model adds count.
        DataViewSchema output = _model.GetOutputSchema(schema);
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
    }

    public string[] InputNames => Array.ConvertAll(_inputs, column => column.Name);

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
            .. _reasons?.Names ?? [],
        ];

    public ColumnSpec[] Specs(int[] positions) => [.. _inputs.Zip(positions, (column, position) => new ColumnSpec(
                    position,
                    column.Name,
                    column.Type switch
                    {
                        TextDataViewType => ColumnKind.Text,
                        DateTimeDataViewType => ColumnKind.Date,
                        _ => ColumnKind.Number,
                    }
                ))];

    /// <summary>A cell for each of <see cref="OutputNames"/>, row by row.</summary>
    public IEnumerable<IEnumerable<object>> Score(Column[] block)
    {
        IDataView scored = _model.Transform(
            new TableView(
                block[0].Values.Length,
                block.Zip(_inputs, (column, input) => TableView.Raw(column, input.Type))
            )
        );
        using DataViewRowCursor cursor = scored.GetRowCursor(_outputs.Select(column => scored.Schema[column.Index]));
        Func<IEnumerable<object>>[] readers =
        [
            .. _outputs.Select(column => Reader(cursor, scored.Schema[column.Index])),
        ];
        object[][]? reasons = _reasons?.Of([.. scored.GetColumn<float[]>("Features")]);
        while (cursor.MoveNext())
            yield return readers.SelectMany(read => read()).Concat(reasons?[cursor.Position] ?? []);
    }

    public void Dispose() => _model.Dispose();

    private static Reasons ReasonsFor(string path, ITransformer[] steps, DataViewSchema schema, int? threads)
    {
        int at = Array.FindIndex(steps, step =>
            step is PredictionTransformer<Forest> { FeatureColumnName: "Features" }
        );
        if (at < 1)
            throw new InputException(
                $"{path} cannot say why: reasons come from the forest trainer. Drop --why, or train such a model."
            );
        Forest forest = ((PredictionTransformer<Forest>)steps[at]).Model;
        if (!forest.CanExplain)
            throw new InputException(
                $"{path} was saved in format version 1, which lacks what --why needs. Train it again."
            );
        var reasons = new Reasons(
            forest,
            schema,
            new TransformerChain<ITransformer>(steps[..(at - 1)]).GetOutputSchema(schema),
            threads
        );
        return reasons.MatchesForest
            ? reasons
            : throw new InputException(
                $"{path} does not encode its columns as 'knngradient train' does, so --why cannot name them."
            );
    }

    private static (ITransformer, DataViewSchema?) Load(string path)
    {
        using FileStream file = TextSource.OpenFile(path);
        try
        {
            CheckArchive(file);
            return (new MLContext().Model.Load(file, out DataViewSchema? schema), schema);
        }
        catch (Exception exception)
        {
            // ML.NET's loaders throw many types, and wrap ours, whose message is the useful one.
            throw new InputException(
                exception.GetBaseException() is InvalidDataException cause
                && cause.Message.Contains("KnnGradient", StringComparison.Ordinal)
                    ? $"{path}: {cause.Message}"
                    : $"{path} is not a model, or is damaged. Give the .zip file that 'knngradient train' wrote first, and the data second."
            );
        }
    }

    // ML.NET does not check the archive's checksums, and would load its own transforms with altered categories.
    private static void CheckArchive(FileStream file)
    {
        using (var archive = new ZipArchive(file, ZipArchiveMode.Read, leaveOpen: true))
        {
            if (archive.Entries.Sum(entry => entry.Length) > 2L * Limits.MaximumModelBytes)
                throw new InvalidDataException();
            foreach (ZipArchiveEntry entry in archive.Entries)
            {
                using Stream bytes = entry.Open();
                var checksum = new Crc32();
                checksum.Append(bytes);
                if (checksum.GetCurrentHashAsUInt32() != entry.Crc32)
                    throw new InvalidDataException();
            }
        }

        file.Position = 0;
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
