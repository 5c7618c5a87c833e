using KnnGradient.Gradients;

namespace KnnGradient.Analysis;

/// <summary>How gradients are estimated for a <see cref="GradientAnalysis"/>, and how its ranges are found.</summary>
public record AnalysisOptions : GradientOptions
{
    /// <summary>The number of refits, each on a random half of the rows, behind every range; 0 leaves the ranges NaN and is much faster.</summary>
    public int NumberOfBootstraps { get; init; } = 16;

    internal override void Validate()
    {
        base.Validate();
        Require(
            NumberOfBootstraps is >= 0 and <= 1000,
            nameof(NumberOfBootstraps),
            NumberOfBootstraps,
            "from 0 to 1,000"
        );
    }
}
