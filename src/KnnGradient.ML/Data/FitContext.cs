using KnnGradient.Analysis;
using KnnGradient.ML.Interop;
using Microsoft.ML;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML.Data;

/// <summary>What a component fits to.</summary>
/// <param name="Data">The rows.</param>
/// <param name="Label">The label column, for its type and class names.</param>
/// <param name="Seed">The options' seed, or else the <c>MLContext</c>'s.</param>
/// <param name="Log">The <c>MLContext</c>'s log.</param>
internal sealed record FitContext(TrainingData Data, DataViewSchema.Column Label, int? Seed, ComponentLog Log)
{
    /// <summary>Analyses the rows, and logs what the fit had to say about them.</summary>
    public GradientAnalysis Analyze(AnalysisOptions options)
    {
        GradientAnalysis analysis = GradientAnalysis.Fit(Data, options with { Seed = Seed });
        Log.Warnings(analysis.Model.Warnings);
        return analysis;
    }

    public static FitContext Read(
        IHostEnvironment environment,
        string component,
        IDataView input,
        TrainingColumns columns,
        FitOptions options
    )
    {
        ArgumentNullException.ThrowIfNull(input);
        var log = new ComponentLog(environment, component);
        TrainingData data = columns.Read(input, options.CancellationToken);
        if (data.SkippedRowCount > 0)
            log.Warning($"Skipped {data.SkippedRowCount} rows that have no label or no weight.");
        return new FitContext(
            data,
            input.Schema[columns.Label],
            options.Seed ?? MLNetInternals.SeedOf(environment),
            log
        );
    }
}
