using System.Diagnostics.CodeAnalysis;

namespace KnnGradient.Optimization;

/// <summary>What values a variable takes.</summary>
public enum VariableKind
{
    /// <summary>Any number.</summary>
    Continuous,

    /// <summary>Whole numbers.</summary>
    [SuppressMessage("Naming", "CA1720", Justification = "It is the field's word for such a variable.")]
    Integer,

    /// <summary>Positive numbers whose ratios matter, such as a learning rate. Points and bounds are still in the variable's own units.</summary>
    Logarithmic,

    /// <summary>Whole numbers between the bounds that stand for choices, and so have no order. Both bounds are needed.</summary>
    Categorical,

    /// <summary>Whole numbers from 1 whose ratios matter, such as a batch size.</summary>
    LogarithmicInteger,
}

/// <summary>How <see cref="ZerothOrderOptimizer"/> searches. Cancelling its token stops it with a result, not an exception.</summary>
public sealed record ZerothOrderOptions : FitOptions
{
    // Each gets a model of its own.
    internal const int MostConstraints = 1000;

    /// <summary>The most evaluations, never exceeded; null for 200 per variable, and at least 2,000.</summary>
    public int? MaximumEvaluations { get; init; }

    /// <summary>The most time that one call of <c>Minimize</c> or <c>Run</c> may take, checked between evaluations; or null.</summary>
    public TimeSpan? TimeLimit { get; init; }

    /// <summary>The least value of each variable, which may be -∞; or null. No point outside the bounds is ever evaluated.</summary>
    public double[]? LowerBounds { get; init; }

    /// <summary>The greatest value of each variable, which may be +∞; or null.</summary>
    public double[]? UpperBounds { get; init; }

    /// <summary>A change in each variable that matters, or null to measure it (1 under <see cref="Method.Paper"/>). For a logarithmic one it is a change in the logarithm.</summary>
    public double[]? Scales { get; init; }

    /// <summary>The kind of each variable, or null if all are continuous. With any whole-numbered one, <see cref="Method.Auto"/> evaluates a point again only if the values look noisy.</summary>
    public VariableKind[]? Kinds { get; init; }

    /// <summary>How many constraints each evaluation measures, up to 1,000. A constraint holds at 0 or below.</summary>
    public int NumberOfConstraints { get; init; }

    /// <summary>Whether <see cref="Method.Auto"/>, once it has found a minimum, spends the rest of the budget on searches from other starts.</summary>
    public bool Restarts { get; init; }

    /// <summary>Whether the objective is called from several threads at once. The result is the same as without, except that a small budget in a box, or the opening of a search with constraints, is spent in batches of a given <see cref="FitOptions.NumberOfThreads"/>.</summary>
    public bool EvaluateInParallel { get; init; }

    /// <summary>How many of the latest evaluations the result lists. Fewer are kept if their points would exceed 4 million numbers.</summary>
    public int HistoryLength { get; init; } = 10_000;

    /// <summary>The settings of <see cref="Method.Paper"/>. <see cref="Method.Auto"/> has none.</summary>
    public PaperDescentOptions Paper { get; init; } = new();

    /// <summary>Whether evaluations are known to be costly, however large the budget.</summary>
    internal bool IsCostly { get; init; }

    /// <summary>For each variable, whether its bounds are known to be the range to search, however far apart they are.</summary>
    internal bool[] AreRanges { get; init; } = [];

    internal override void Validate()
    {
        base.Validate();
        Require(MaximumEvaluations is null or > 0, nameof(MaximumEvaluations), MaximumEvaluations, "at least 1");
        Require(TimeLimit is null || TimeLimit >= TimeSpan.Zero, nameof(TimeLimit), TimeLimit, "zero or more");
        Require(HistoryLength >= 0, nameof(HistoryLength), HistoryLength, "at least 0");
        Require(
            !Restarts || Method == Method.Auto,
            nameof(Restarts),
            Restarts,
            "false for the paper's method, which always runs to its budget"
        );
        Require(
            NumberOfConstraints is >= 0 and <= MostConstraints,
            nameof(NumberOfConstraints),
            NumberOfConstraints,
            $"from 0 to {MostConstraints:N0}"
        );
        Require(
            NumberOfConstraints == 0 || Method == Method.Auto,
            nameof(NumberOfConstraints),
            NumberOfConstraints,
            "0 for the paper's method, which knows no constraints"
        );
        ArgumentNullException.ThrowIfNull(Paper);
        Paper.Validate();
    }
}

/// <summary>The settings of the paper's Algorithm 3, with its authors' values as defaults.</summary>
public sealed record PaperDescentOptions
{
    /// <summary>The evaluations drawn around each step.</summary>
    public int BatchSize { get; init; } = 50;

    /// <summary>The factor on the gradient in a step.</summary>
    public double StepSize { get; init; } = 1e-4;

    /// <summary>Nesterov momentum; 0 gives plain gradient steps.</summary>
    public double Momentum { get; init; } = 0.9;

    /// <summary>The standard deviation of the draws.</summary>
    public double SamplingDeviation { get; init; } = 0.1;

    /// <summary>The largest size of a component of the gradient.</summary>
    public double GradientClip { get; init; } = 1000;

    /// <summary>The past evaluations in each fit, or null for twice the number of variables and at least a batch.</summary>
    public int? NumberOfNeighbors { get; init; }

    /// <summary>The Lasso penalty, or null for a hundredth of the one that leaves no slope.</summary>
    public double? Lambda { get; init; }

    internal void Validate()
    {
        FitOptions.Require(BatchSize is >= 2 and <= 4096, nameof(BatchSize), BatchSize, "from 2 to 4,096");
        FitOptions.Require(StepSize is > 0 and < double.PositiveInfinity, nameof(StepSize), StepSize, "positive");
        FitOptions.Require(Momentum is >= 0 and < 1, nameof(Momentum), Momentum, "at least 0 and below 1");
        FitOptions.Require(
            SamplingDeviation is > 0 and < double.PositiveInfinity,
            nameof(SamplingDeviation),
            SamplingDeviation,
            "positive"
        );
        FitOptions.Require(GradientClip > 0, nameof(GradientClip), GradientClip, "positive");
        FitOptions.Require(
            NumberOfNeighbors is null or >= 2,
            nameof(NumberOfNeighbors),
            NumberOfNeighbors,
            "at least 2, or null"
        );
        FitOptions.Require(
            Lambda is null or (>= 0 and < double.PositiveInfinity),
            nameof(Lambda),
            Lambda,
            "at least 0, or null"
        );
    }
}
