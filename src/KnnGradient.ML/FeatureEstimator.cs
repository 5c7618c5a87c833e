using System.Diagnostics;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using Microsoft.ML;
using Microsoft.ML.Data;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML;

/// <summary>The base of this library's estimators, each of which learns from a vector of features and a label.</summary>
/// <typeparam name="TTransformer">What fitting returns.</typeparam>
public abstract class FeatureEstimator<TTransformer> : IEstimator<TTransformer>
    where TTransformer : FeatureTransformer
{
    private readonly IHostEnvironment _environment;
    private readonly TrainingColumns _columns;
    private readonly FitOptions _options;

    private protected FeatureEstimator(IHostEnvironment environment, TrainingColumns columns, FitOptions options)
    {
        options.Validate();
        (_environment, _columns, _options) = (environment, columns, options);
    }

    /// <inheritdoc/>
    /// <exception cref="ArgumentException">A column is missing or of the wrong type, or the rows cannot be learnt from. The message gives the fix.</exception>
    public TTransformer Fit(IDataView input)
    {
        ArgumentNullException.ThrowIfNull(input);
        var log = new ComponentLog(_environment, GetType().Name);
        long start = Stopwatch.GetTimestamp();
        TrainingData data = _columns.Read(input, _options.CancellationToken);
        if (data.SkippedRowCount > 0)
            log.Warning($"Skipped {data.SkippedRowCount} rows that have no label or no weight.");

        RowFunction function = Fit(new FitContext(data, input.Schema[_columns.Label], _options.Seed ?? MLNetInternals.SeedOf(_environment), log));
        log.Info($"Fitted {data.RowCount} rows of {data.FeatureCount} features in {Stopwatch.GetElapsedTime(start).TotalSeconds:F1} s: {function.Summary}.");
        return (TTransformer)function.ToTransformer(new TransformerSettings(_columns.Features, _options.NumberOfThreads, log));
    }

    /// <inheritdoc/>
    /// <exception cref="ArgumentException">A column is missing or of the wrong type. The message gives the fix.</exception>
    public SchemaShape GetOutputSchema(SchemaShape inputSchema)
    {
        ArgumentNullException.ThrowIfNull(inputSchema);
        _columns.Check(inputSchema);
        SchemaShape.Column[] added = [.. DeclareOutputs(inputSchema.Last(column => column.Name == _columns.Label)).Select(column => column.Shape)];
        return new SchemaShape(inputSchema.ExceptBy(added.Select(column => column.Name), column => column.Name).Concat(added));
    }

    private protected abstract RowFunction Fit(FitContext context);

    /// <summary>The columns that the transformer will add. Only their shapes count, so any vector length will do.</summary>
    private protected abstract IEnumerable<OutputColumn> DeclareOutputs(SchemaShape.Column label);
}

/// <summary>What an estimator fits to.</summary>
/// <param name="Data">The rows.</param>
/// <param name="Label">The label column, for its type and class names.</param>
/// <param name="Seed">The options' seed, or else the <c>MLContext</c>'s.</param>
/// <param name="Log">The <c>MLContext</c>'s log.</param>
internal sealed record FitContext(TrainingData Data, DataViewSchema.Column Label, int? Seed, ComponentLog Log);
