namespace KnnGradient.Optimization;

/// <summary>Why a search stopped.</summary>
public enum StopReason
{
    /// <summary>It has not stopped.</summary>
    Running,

    /// <summary>No step lowers the value further, and every free variable has been moved far enough to matter.</summary>
    Converged,

    /// <summary>Every allowed evaluation was used.</summary>
    BudgetReached,

    /// <summary>The time limit passed.</summary>
    TimeLimitReached,

    /// <summary>The token was cancelled.</summary>
    Cancelled,

    /// <summary>Every evaluation gave NaN or an infinity.</summary>
    NothingFinite,
}

/// <summary>A point that the optimiser wants evaluated.</summary>
/// <param name="Id">Its place in the sequence of evaluations, from 0.</param>
/// <param name="Point">The variables. The array is the caller's own.</param>
public sealed record Trial(int Id, double[] Point);

/// <summary>One evaluation of the objective.</summary>
/// <param name="Id">Its place in the sequence of evaluations, from 0.</param>
/// <param name="Point">The variables.</param>
/// <param name="Value">What the objective gave.</param>
public sealed record Evaluation(int Id, ReadOnlyMemory<double> Point, double Value)
{
    /// <summary>The constraints that were measured with it, each of which holds at 0 or below.</summary>
    public ReadOnlyMemory<double> Constraints { get; init; }
}

/// <summary>Where a search has got to.</summary>
public sealed class ZerothOrderResult
{
    internal ZerothOrderResult() { }

    /// <summary>The best feasible point evaluated or, if the objective is noisy, the one where the search settled. With no finite value, the start.</summary>
    public double[] Point { get; internal init; } = [];

    /// <summary>The objective's value at <see cref="Point"/>; NaN if no value was finite.</summary>
    public double Value { get; internal init; }

    /// <summary>Whether <see cref="Point"/> has a value and meets every constraint. If no evaluation did, it is the one whose constraints are exceeded by the smallest sum.</summary>
    public bool IsFeasible { get; internal init; }

    /// <summary>The constraints as they were measured at <see cref="Point"/>; NaN if no evaluation was finite.</summary>
    public double[] Constraints { get; internal init; } = [];

    /// <summary>The number of evaluations, without those given to <see cref="ZerothOrderOptimizer.Add"/>.</summary>
    public int Evaluations { get; internal init; }

    /// <summary>How many of them gave NaN or an infinity.</summary>
    public int NonFiniteEvaluations { get; internal init; }

    /// <summary>Whether the objective gave different values at the same point, or as good as.</summary>
    public bool IsNoisy { get; internal init; }

    /// <summary>Why the search stopped.</summary>
    public StopReason StopReason { get; internal init; }

    /// <summary>The latest evaluations, oldest first.</summary>
    public IReadOnlyList<Evaluation> History { get; internal init; } = [];
}
