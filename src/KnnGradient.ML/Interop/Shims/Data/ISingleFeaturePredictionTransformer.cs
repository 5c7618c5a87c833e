namespace Microsoft.ML;

/// <summary>Compile-time name for the interface by which permutation importance finds the predictor in a chain.</summary>
public interface ISingleFeaturePredictionTransformer
{
    /// <summary>The column that the predictor reads.</summary>
    string FeatureColumnName { get; }
}
