using KnnGradient.Gradients;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>What a prediction is made of: <c>averaged + boostedWeight * link(boosted) + localWeight * local</c>, then the scale.</summary>
/// <param name="Scale">The last step.</param>
/// <param name="Inputs">What the trees compare.</param>
/// <param name="Averaged">The averaged trees, with their weights already in the leaves.</param>
/// <param name="Boosted">The boosted trees of all folds, scaled to give their mean.</param>
/// <param name="BoostedWeight">Their share of the blend.</param>
/// <param name="Local">The local linear predictor, or null.</param>
/// <param name="LocalWeight">Its share of the blend.</param>
/// <param name="Quantiles">What intervals need; null for classification.</param>
internal sealed record ForestParts(
    OutputScale Scale,
    InputMap Inputs,
    TreeEnsemble Averaged,
    TreeEnsemble Boosted,
    double BoostedWeight,
    GradientModel? Local,
    double LocalWeight,
    ResidualQuantiles? Quantiles
)
{
    public static ForestParts Read(ModelReader reader, int featureCount)
    {
        (OutputScale scale, InputMap inputs) = (OutputScale.Read(reader), InputMap.Read(reader, featureCount));
        (TreeEnsemble averaged, TreeEnsemble boosted) = (
            TreeEnsemble.Read(reader, inputs.Count, scale.Outputs),
            TreeEnsemble.Read(reader, inputs.Count, scale.Outputs)
        );
        double[] weights = reader.ReadFiniteArray<double>(2);
        GradientModel? local =
            !reader.ReadBoolean() ? null
            : reader.Version == 1 ? Version1.ReadGradientModel(reader, hasKeys: false)
            : GradientModel.Read(reader);
        ModelReader.Check(
            local is null || (local.FeatureCount == featureCount && scale.Outputs == 1),
            "the local model"
        );
        return new ForestParts(
            scale,
            inputs,
            averaged,
            boosted,
            weights[0],
            local,
            weights[1],
            reader.ReadBoolean() ? ResidualQuantiles.Read(reader, inputs.Count) : null
        );
    }

    /// <summary>Layout: scale, inputs, averaged trees, boosted trees, the two weights, then the local model and the quantiles, each after a flag.</summary>
    public void Write(ModelWriter writer)
    {
        Scale.Write(writer);
        Inputs.Write(writer);
        Averaged.Write(writer);
        Boosted.Write(writer);
        writer.WriteArray<double>([BoostedWeight, LocalWeight]);
        writer.Write(Local is not null);
        Local?.Write(writer);
        writer.Write(Quantiles is not null);
        Quantiles?.Write(writer);
    }
}
