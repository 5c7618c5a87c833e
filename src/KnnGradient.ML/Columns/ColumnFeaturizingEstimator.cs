using System.Text.Json.Serialization;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Columns;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using Microsoft.ML;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML;

/// <summary>
/// Learns how to join a table's columns into one vector. A number stays as it is, a text or a key becomes a one-hot block, and
/// a date becomes a count of days. The vector's annotations say which slots are which.
/// </summary>
public sealed class ColumnFeaturizingEstimator : IEstimator<ColumnFeaturizingTransformer>
{
    private readonly Options _options;
    private readonly IHostEnvironment _host;
    private readonly ComponentLog _log;

    internal ColumnFeaturizingEstimator(IHostEnvironment environment, Options options)
    {
        ArgumentException.ThrowIfNullOrEmpty(options.OutputColumnName);
        ArgumentNullException.ThrowIfNull(options.MissingValues);
        FitOptions.Require(
            options.InputColumnNames?.Count > 0,
            nameof(options.InputColumnNames),
            "empty",
            "at least one column"
        );
        FitOptions.Require(
            options.MaximumNumberOfLevels > 0,
            nameof(options.MaximumNumberOfLevels),
            options.MaximumNumberOfLevels,
            "at least 1"
        );
        _options = options with
        {
            InputColumnNames = [.. options.InputColumnNames!],
            MissingValues = [.. options.MissingValues],
        };
        _host = environment;
        _log = new ComponentLog(environment, nameof(ColumnFeaturizingEstimator));
    }

    /// <inheritdoc/>
    /// <exception cref="ArgumentException">A column is missing or of a type that cannot be used. The message gives the fix.</exception>
    public ColumnFeaturizingTransformer Fit(IDataView input)
    {
        ArgumentNullException.ThrowIfNull(input);
        GetOutputSchema(ColumnRules.ShapeOf(input.Schema));
        DataViewSchema.Column[] columns = [.. _options.InputColumnNames.Select(name => input.Schema[name])];
        using DataViewRowCursor cursor = input.GetRowCursor(columns.DistinctBy(column => column.Index));
        ColumnCoder.Learner[] learners = Array.ConvertAll(columns, column =>
            ColumnCoder.Learn(cursor, column, _options, _log)
        );
        ColumnCoder[] coders = HostCancellation.Run(
            _host,
            cancellation =>
            {
                while (cursor.MoveNext())
                {
                    cancellation.ThrowIfCancellationRequested();
                    foreach (ColumnCoder.Learner learner in learners)
                        learner.Observe();
                }
                return Array.ConvertAll(learners, learner => learner.Finish());
            },
            _options.CancellationToken
        );
        return new ColumnFeaturizingTransformer(_options.OutputColumnName, coders);
    }

    /// <inheritdoc/>
    /// <exception cref="ArgumentException">A column is missing or of a type that cannot be used. The message gives the fix.</exception>
    public SchemaShape GetOutputSchema(SchemaShape inputSchema)
    {
        ArgumentNullException.ThrowIfNull(inputSchema);
        foreach (string name in _options.InputColumnNames)
            ColumnRules.CheckRawColumn(inputSchema, name);
        SlotKinds kinds = SlotAnnotations.Declared([
            .. inputSchema.Where(column => _options.InputColumnNames.Contains(column.Name)),
        ]);
        return OutputColumn.AddTo(
            inputSchema,
            [OutputColumn.Vector(_options.OutputColumnName, [""]) with { Kinds = kinds }]
        );
    }

    /// <summary>The columns, and how they are read.</summary>
    public sealed record Options
    {
        /// <summary>The vector to add.</summary>
        public string OutputColumnName { get; init; } = "Features";

        /// <summary>Numbers, Booleans, texts, keys, dates, durations, or fixed-size vectors of Single.</summary>
        public IReadOnlyList<string> InputColumnNames { get; init; } = [];

        /// <summary>Texts and numbers, such as "NA" or "-999", that stand for a missing value in any column.</summary>
        public IReadOnlyList<string> MissingValues { get; init; } = [];

        /// <summary>The most levels of a text column that get a slot. The commonest do, and the others count as unseen.</summary>
        public int MaximumNumberOfLevels { get; init; } = 1_000_000;

        /// <summary>Stops the fit, which then throws an <see cref="OperationCanceledException"/>.</summary>
        [JsonIgnore]
        public CancellationToken CancellationToken { get; init; }
    }
}
