using KnnGradient.Storage;

namespace KnnGradient.Gradients;

/// <summary>What a <see cref="GradientModel"/> tells its users about the fit behind it.</summary>
internal sealed record ModelSummary(double Lambda, double Error, double[] FeatureWeights, double[] FeatureDeviations)
{
    public static ModelSummary Read(ModelReader reader, int featureCount) =>
        new(
            reader.Read<double>(),
            reader.Read<double>(),
            reader.ReadFiniteArray<double>(featureCount),
            reader.ReadFiniteArray<double>(featureCount)
        );

    public void Write(ModelWriter writer)
    {
        writer.Write(Lambda);
        writer.Write(Error);
        writer.WriteArray<double>(FeatureWeights);
        writer.WriteArray<double>(FeatureDeviations);
    }
}
