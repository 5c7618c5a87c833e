namespace KnnGradient.Forests;

/// <summary>What a forest predicts.</summary>
public enum ForestTask
{
    /// <summary>A number.</summary>
    Regression,

    /// <summary>The probability that the label is 1 and not 0.</summary>
    BinaryClassification,

    /// <summary>A probability for each class; labels are the whole numbers from 0.</summary>
    MulticlassClassification,
}

/// <summary>How a forest is grown. The defaults need no tuning.</summary>
public record ForestOptions : FitOptions
{
    /// <summary>
    /// The number of averaged trees. <see cref="Method.Auto"/> grows more on small data, so that each held-out fold has
    /// enough to be judged by, and adds as many boosted trees as held-out error supports.
    /// </summary>
    public int NumberOfTrees { get; init; } = 100;

    /// <summary>The fewest rows in a leaf, or null for the paper's 5 or, under <see cref="Method.Auto"/>, a choice by held-out error.</summary>
    public int? MinimumExampleCountPerLeaf { get; init; }

    /// <summary>The most splits between a root and a leaf.</summary>
    public int MaximumDepth { get; init; } = 30;

    /// <summary>The features that an averaged tree tries at each split, or null for the rounded root of their number (more under <see cref="Method.Auto"/>).</summary>
    public int? NumberOfFeaturesPerSplit { get; init; }

    /// <summary>False grows the paper's control, a plain random forest, whatever the method.</summary>
    public bool UseGradients { get; init; } = true;

    /// <summary>
    /// Whether <see cref="Method.Auto"/> may blend in the local linear predictor. It is often the best part on smooth
    /// labels, but it stores the training rows and searches them for each prediction.
    /// </summary>
    public bool AllowLocalModel { get; init; } = true;

    internal override void Validate()
    {
        base.Validate();
        Require(NumberOfTrees is > 0 and <= 100_000, nameof(NumberOfTrees), NumberOfTrees, "from 1 to 100,000");
        Require(
            MinimumExampleCountPerLeaf is null or > 0,
            nameof(MinimumExampleCountPerLeaf),
            MinimumExampleCountPerLeaf,
            "at least 1, or null to choose it"
        );
        Require(MaximumDepth > 0, nameof(MaximumDepth), MaximumDepth, "at least 1");
        Require(
            NumberOfFeaturesPerSplit is null or > 0,
            nameof(NumberOfFeaturesPerSplit),
            NumberOfFeaturesPerSplit,
            "at least 1, or null to choose it"
        );
    }
}
