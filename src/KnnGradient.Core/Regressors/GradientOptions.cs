using KnnGradient.Data;
using KnnGradient.Neighbors;

namespace KnnGradient.Gradients;

/// <summary>How gradients are estimated. The defaults need no tuning.</summary>
public record GradientOptions : FitOptions
{
    /// <summary>The number of neighbours k in each fit, or null to choose it by leave-one-out error. With fewer rows than this, all are used.</summary>
    public int? NumberOfNeighbors { get; init; }

    /// <summary>
    /// The penalty in <c>RSS / (2k) + lambda |beta|₁</c>, or null to choose it. 0 gives the local linear estimator and
    /// <see cref="double.PositiveInfinity"/> the local constant one. Giving it keeps <see cref="Method.Auto"/> to Lasso fits.
    /// </summary>
    public double? Lambda { get; init; }

    /// <summary>The norm, or null for Euclidean under <see cref="Method.Auto"/> and Chebyshev under <see cref="Method.Paper"/>.</summary>
    public DistanceMetric? Metric { get; init; }

    /// <summary>Whether distances and the penalty see each feature in standard deviations. Gradients are in the features' own units either way.</summary>
    public bool Standardize { get; init; } = true;

    /// <summary>
    /// Whether <see cref="Method.Paper"/> chooses k and lambda anew at each query, as its Algorithm 1 does, or once for the
    /// whole fit, which is much faster. <see cref="Method.Auto"/> always chooses once.
    /// </summary>
    public bool SelectPerQuery { get; init; } = true;

    /// <summary>
    /// Whether every cell and label is learnt from as it is. By default, <see cref="Method.Auto"/> sets aside a lone far value
    /// as a mistake, reads a repeated one such as -999 as missing, and fits a heavy tail of the label apart from the rest.
    /// </summary>
    public bool KeepOutliers { get; init; }

    /// <summary>
    /// Whether a column that others determine exactly, such as a total or a logarithm, is fitted like any other. By default
    /// <see cref="Method.Auto"/> lets it follow them, and gives it no slope of its own.
    /// </summary>
    public bool KeepDerivedColumns { get; init; }

    /// <summary>
    /// How many of a category's commonest levels, its reference among them, get a contrast. Every level is fitted, but the others
    /// have a slope of 0 with a large error.
    /// </summary>
    public int MaximumNumberOfContrasts { get; init; } = LevelContrasts.UsualCount;

    /// <summary>
    /// The paper's method, and a given k or lambda, are about local fits to the user's rows. Every slot is then a number, and
    /// nothing is merged or blended.
    /// </summary>
    internal bool IsLocalOnly => Method == Method.Paper || NumberOfNeighbors is not null || Lambda is not null;

    internal override void Validate()
    {
        base.Validate();
        Require(
            NumberOfNeighbors is null or > 0,
            nameof(NumberOfNeighbors),
            NumberOfNeighbors,
            "at least 1, or null to choose it"
        );
        Require(MaximumNumberOfContrasts > 1, nameof(MaximumNumberOfContrasts), MaximumNumberOfContrasts, "at least 2");
        Require(Lambda is null or >= 0, nameof(Lambda), Lambda, "at least 0, or null to choose it");
        Require(Metric is null || Enum.IsDefined(Metric.Value), nameof(Metric), Metric, "Euclidean or Chebyshev");
    }
}
