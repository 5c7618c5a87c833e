using KnnGradient.ML;
using KnnGradient.ML.Explaining;
using KnnGradient.ML.Interop;
using Microsoft.ML.Runtime;

namespace Microsoft.ML;

/// <summary>Adds to <see cref="MLContext"/> the questions that are asked by column name.</summary>
public static class ExplanationCatalog
{
    /// <summary>Explains a label from the data alone: which columns change it, which way, by how much and how surely.</summary>
    /// <param name="context">The context.</param>
    /// <param name="data">Raw columns: numbers, Booleans, texts, keys, dates, durations, or fixed-size vectors of Single.</param>
    /// <param name="labelColumnName">The label: a number, a Boolean, a text or a key.</param>
    /// <param name="options">The inputs, weights, sampling keys and reference levels.</param>
    /// <exception cref="ArgumentException">A column is missing or of the wrong type, or the rows cannot be learnt from. The message gives the fix.</exception>
    public static Explanation Explain(
        this MLContext context,
        IDataView data,
        string labelColumnName = "Label",
        ExplainOptions? options = null
    )
    {
        ArgumentNullException.ThrowIfNull(data);
        ArgumentException.ThrowIfNullOrEmpty(labelColumnName);
        return Run(context, options, completed => TableExplainer.Explain(context, data, labelColumnName, completed));
    }

    /// <summary>Explains what a trained model has learnt, in the units of the raw columns that it reads.</summary>
    /// <param name="context">The context.</param>
    /// <param name="model">Any model that scores row by row. Its <c>Probability</c> is explained, or else its <c>Score</c>.</param>
    /// <param name="data">Rows like those that it scores. They need no label. The model is also asked about made-up rows near them.</param>
    /// <param name="options">Another output, the inputs, weights and reference levels.</param>
    /// <exception cref="ArgumentException">The model cannot score the data, or has no such output. The message gives the fix.</exception>
    public static Explanation Explain(
        this MLContext context,
        ITransformer model,
        IDataView data,
        ExplainOptions? options = null
    )
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(data);
        return Run(context, options, completed => ModelExplainer.Explain(context, model, data, completed));
    }

    private static Explanation Run(
        MLContext context,
        ExplainOptions? options,
        Func<ExplainOptions, Explanation> explain
    )
    {
        ArgumentNullException.ThrowIfNull(context);
        options ??= new ExplainOptions();
        options.Validate();
        IHostEnvironment host = MLNetInternals.EnvironmentOf(context.Transforms);
        int? seed = options.Seed ?? MLNetInternals.SeedOf(host);
        return HostCancellation.Run(
            host,
            cancellation => explain(options with { Seed = seed, CancellationToken = cancellation }),
            options.CancellationToken
        );
    }
}
