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
    private readonly IHostEnvironment _host;

    private protected FeatureEstimator(IHostEnvironment environment, TrainingColumns columns, FitOptions options)
    {
        options.Validate();
        _host = environment;
        Columns = columns;
        SharedOptions = options;
    }

    internal TrainingColumns Columns { get; }

    internal FitOptions SharedOptions { get; }

    /// <inheritdoc/>
    /// <exception cref="ArgumentException">A column is missing or of the wrong type, or the rows cannot be learnt from. The message gives the fix.</exception>
    public TTransformer Fit(IDataView input) => FitAndValidate(input, validation: null);

    /// <inheritdoc/>
    /// <exception cref="ArgumentException">A column is missing or of the wrong type. The message gives the fix.</exception>
    public SchemaShape GetOutputSchema(SchemaShape inputSchema)
    {
        ArgumentNullException.ThrowIfNull(inputSchema);
        Columns.Check(inputSchema);
        SchemaShape.Column Input(string name) => inputSchema.Last(column => column.Name == name);
        return OutputColumn.AddTo(inputSchema, DeclareOutputs(Input(Columns.Features), Input(Columns.Label)));
    }

    internal abstract RowFunction Fit(FitContext context);

    private protected TTransformer FitAndValidate(IDataView input, IDataView? validation)
    {
        long start = Stopwatch.GetTimestamp();
        return FitContext.Run(_host, GetType().Name, Columns, SharedOptions, input, validation, context =>
        {
            RowFunction function = Fit(context);
            WarnOfHiddenColumns(function, input.Schema, context.Log);
            context.Log.Info(
                $"Fitted {context.Data.RowCount} rows of {context.Data.FeatureCount} features in {Stopwatch.GetElapsedTime(start).TotalSeconds:F1} s: {function.Summary}."
            );
            return (TTransformer)
                function.ToTransformer(
                    new TransformerSettings(Columns.Features, SharedOptions.NumberOfThreads, context.Log)
                );
        });
    }

    /// <summary>The columns that the transformer will add. Only their shapes count, so any vector length will do.</summary>
    private protected abstract IEnumerable<OutputColumn> DeclareOutputs(
        SchemaShape.Column features,
        SchemaShape.Column label
    );

    // ML.NET's own transforms work in place when given one name. Ours read 'Features' then, which can surprise.
    private void WarnOfHiddenColumns(RowFunction function, DataViewSchema input, ComponentLog log)
    {
        foreach (OutputColumn output in function is PredictorFunction ? [] : function.Outputs)
        {
            if (output.Name != Columns.Features && input.GetColumnOrNull(output.Name) is not null)
                log.Warning(
                    $"The new column '{output.Name}' is computed from '{Columns.Features}', and hides the column of that name. To transform '{output.Name}' in place, pass inputColumnName: null."
                );
        }
    }
}
