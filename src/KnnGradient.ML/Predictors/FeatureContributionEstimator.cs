using KnnGradient.ML.Data;
using Microsoft.ML;

namespace KnnGradient.ML;

/// <summary>Adds a FeatureContributions column for a trained predictor. There is nothing to learn, so fitting only checks the features.</summary>
public sealed class FeatureContributionEstimator : IEstimator<FeatureContributionTransformer>
{
    private readonly FeatureContributionTransformer _transformer;

    internal FeatureContributionEstimator(FeatureContributionTransformer transformer) => _transformer = transformer;

    /// <inheritdoc/>
    /// <exception cref="ArgumentException">The features are missing, or not those that the predictor was trained on.</exception>
    public FeatureContributionTransformer Fit(IDataView input)
    {
        ArgumentNullException.ThrowIfNull(input);
        _transformer.GetOutputSchema(input.Schema);
        return _transformer;
    }

    /// <inheritdoc/>
    public SchemaShape GetOutputSchema(SchemaShape inputSchema)
    {
        ArgumentNullException.ThrowIfNull(inputSchema);
        ColumnRules.CheckFeatures(inputSchema, _transformer.FeatureColumnName);
        return OutputColumn.AddTo(inputSchema, _transformer.Function.Outputs);
    }
}

/// <summary>The fitted form of <see cref="FeatureContributionEstimator"/>. It holds the predictor, and is saved with it.</summary>
public sealed class FeatureContributionTransformer : FeatureTransformer
{
    internal FeatureContributionTransformer(TransformerSettings settings, ContributionFunction function)
        : base(settings, function) { }
}
