using KnnGradient.Regressors;
using KnnGradient.Storage;

namespace KnnGradient.Gradients;

/// <summary>What a <see cref="GradientModel"/> tells its users about the fit behind it. Arrays have an entry per result.</summary>
internal sealed record ModelSummary(
    double Lambda,
    double Error,
    double[] FeatureWeights,
    double[] FeatureDeviations,
    Likelihood? Likelihood = null
)
{
    /// <summary>The labels' standard deviation; NaN if it is that of the local member's labels.</summary>
    public double LabelDeviation { get; init; } = double.NaN;

    public static ModelSummary Read(ModelReader reader, int featureCount) =>
        new(
            reader.Read<double>(),
            reader.Read<double>(),
            reader.ReadFiniteArray<double>(featureCount),
            reader.ReadFiniteArray<double>(featureCount),
            reader.Version >= 4 && reader.ReadBoolean() ? Likelihood.Read(reader) : null
        )
        {
            LabelDeviation = reader.Version < 5 ? double.NaN : reader.Read<double>(),
        };

    /// <summary>Layout: lambda, the error, the weights, the deviations; from version 4, the likelihood after a flag; from version 5, the labels' deviation.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(Lambda);
        writer.Write(Error);
        writer.WriteArray<double>(FeatureWeights);
        writer.WriteArray<double>(FeatureDeviations);
        writer.Write(Likelihood is not null);
        Likelihood?.Write(writer);
        writer.Write(LabelDeviation);
    }
}
