using KnnGradient.Gradients;

namespace KnnGradient.Analysis;

/// <summary>How gradients are estimated for a <see cref="GradientAnalysis"/>, and how its ranges are found.</summary>
public record AnalysisOptions : GradientOptions
{
    /// <summary>The defaults.</summary>
    public AnalysisOptions() { }

    internal AnalysisOptions(GradientOptions shared)
        : base(shared) { }

    /// <summary>
    /// The number of refits, each on a random half of the rows, behind a subspace's ranges. They also widen the ranges of
    /// importances where a refit would choose otherwise. 0 is much faster. Effects have ranges without them.
    /// </summary>
    public int NumberOfBootstraps { get; init; } = 16;

    /// <summary>
    /// Sets of slots that each encode one category as 0s and a 1, so that an effect compares one category with another.
    /// When null, they are those of <see cref="TrainingData.WithCategories"/>, or those that ML.NET's encoders marked.
    /// </summary>
    public IReadOnlyList<IReadOnlyList<int>>? Categories { get; init; }

    /// <summary>
    /// The slots that count days, each with the day that its 0 stands for. They get a trend and cycles. When null,
    /// <c>AnalyzeGradients</c> takes those that <c>FeaturizeColumns</c> marked.
    /// </summary>
    public IReadOnlyDictionary<int, DateOnly>? Dates { get; init; }

    /// <summary>False leaves the checks of the columns to the caller.</summary>
    internal bool ChecksColumns { get; init; } = true;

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
