using System.Diagnostics;
using KnnGradient.ML.Data;
using Microsoft.ML;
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
        long start = Stopwatch.GetTimestamp();
        FitContext context = FitContext.Read(_environment, GetType().Name, input, _columns, _options);
        RowFunction function = Fit(context);
        context.Log.Info(
            $"Fitted {context.Data.RowCount} rows of {context.Data.FeatureCount} features in {Stopwatch.GetElapsedTime(start).TotalSeconds:F1} s: {function.Summary}."
        );
        return (TTransformer)
            function.ToTransformer(new TransformerSettings(_columns.Features, _options.NumberOfThreads, context.Log));
    }

    /// <inheritdoc/>
    /// <exception cref="ArgumentException">A column is missing or of the wrong type. The message gives the fix.</exception>
    public SchemaShape GetOutputSchema(SchemaShape inputSchema)
    {
        ArgumentNullException.ThrowIfNull(inputSchema);
        _columns.Check(inputSchema);
        SchemaShape.Column[] added =
        [
            .. DeclareOutputs(inputSchema.Last(column => column.Name == _columns.Label)).Select(column => column.Shape),
        ];
        return new SchemaShape(
            inputSchema.ExceptBy(added.Select(column => column.Name), column => column.Name).Concat(added)
        );
    }

    private protected abstract RowFunction Fit(FitContext context);

    /// <summary>The columns that the transformer will add. Only their shapes count, so any vector length will do.</summary>
    private protected abstract IEnumerable<OutputColumn> DeclareOutputs(SchemaShape.Column label);
}
