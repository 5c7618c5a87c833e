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

/// <summary>How much time the default forest spends on accuracy.</summary>
public enum Effort
{
    /// <summary>Races kernels and several kinds of trees, and blends the best.</summary>
    Default,

    /// <summary>Grows one small boosted forest, which also scores fast and holds no training rows.</summary>
    Fast,
}

/// <summary>How a forest is grown. The defaults need no tuning.</summary>
public record ForestOptions : FitOptions
{
    /// <summary>
    /// The number of averaged trees. <see cref="Method.Auto"/> grows more on small data, so that each held-out fold has
    /// enough to be judged by, and up to 20 boosting rounds for each. <see cref="Effort.Fast"/> grows at most 3 for each.
    /// </summary>
    public int NumberOfTrees { get; init; } = 100;

    /// <summary>The fewest rows in a leaf, or null for the paper's 5 or, under <see cref="Method.Auto"/>, a number that grows with the rows.</summary>
    public int? MinimumExampleCountPerLeaf { get; init; }

    /// <summary>The most splits between a root and a leaf.</summary>
    public int MaximumDepth { get; init; } = 30;

    /// <summary>The features that an averaged tree tries at each split, or null for the rounded root of their number .</summary>
    public int? NumberOfFeaturesPerSplit { get; init; }

    /// <summary>False grows the paper's control, a plain random forest, whatever the method.</summary>
    public bool UseGradients { get; init; } = true;

    /// <summary>
    /// Whether <see cref="Method.Auto"/> may blend in a kernel model, and follow the training rows that a query equals.
    /// The kernel is often the best part on smooth labels, but it visits stored rows for each prediction. When false, the model holds no training rows.
    /// </summary>
    public bool AllowLocalModel { get; init; } = true;

    /// <summary>How much time <see cref="Method.Auto"/> spends on accuracy. The paper's two forests have no faster form.</summary>
    public Effort Effort { get; init; }

    /// <summary>
    /// How long <see cref="Method.Auto"/> may train, or null for as long as it needs. At the limit it returns the best model
    /// so far, so the result then depends on the machine's speed. Preparing the rows always runs to its end.
    /// </summary>
    public TimeSpan? TimeLimit { get; init; }

    /// <summary>
    /// Whether every cell and label is learnt from as it is. By default, <see cref="Method.Auto"/> sets aside a lone far value
    /// as a mistake, reads a repeated one such as -999 as missing, and fits a heavy tail of the label apart from the rest.
    /// </summary>
    public bool KeepOutliers { get; init; }

    /// <summary>
    /// The columns that the score may never fall with, by the names of their slots. That holds exactly, at every value that is not
    /// missing. They must be numbers, and the label a number or a yes-or-no.
    /// </summary>
    public IReadOnlyList<string>? RisingColumnNames { get; init; }

    /// <summary>The columns that the score may never rise with.</summary>
    public IReadOnlyList<string>? FallingColumnNames { get; init; }

    internal bool IsMonotone => RisingColumnNames?.Count > 0 || FallingColumnNames?.Count > 0;

    internal override void Validate()
    {
        base.Validate();
        Require(Enum.IsDefined(Effort), nameof(Effort), Effort, "Default or Fast");
        Require(
            TimeLimit is null || TimeLimit > TimeSpan.Zero,
            nameof(TimeLimit),
            TimeLimit,
            "positive, or null for no limit"
        );
        bool isAuto = Method == Method.Auto && UseGradients;
        Require(
            isAuto || Effort == Effort.Default,
            nameof(Effort),
            Effort,
            "Default for the paper's forests. Lower NumberOfTrees instead"
        );
        Require(
            isAuto || TimeLimit is null,
            nameof(TimeLimit),
            TimeLimit,
            "null for the paper's forests. Lower NumberOfTrees instead"
        );
        Require(
            isAuto || !IsMonotone,
            nameof(Method),
            Method,
            "Auto, with UseGradients, for rising or falling columns"
        );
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
