namespace KnnGradient.Optimization;

/// <summary>The objective threw; the inner exception is its own. Every earlier evaluation is safe in <see cref="Optimizer"/>.</summary>
public sealed class ObjectiveFailedException : Exception
{
    internal ObjectiveFailedException(ZerothOrderOptimizer optimizer, Trial trial, Exception cause)
        : base(
            $"The objective threw at evaluation {trial.Id}: {cause.Message} Earlier evaluations are kept: call Run or Save on this exception's Optimizer.",
            cause
        ) => (Optimizer, Trial) = (optimizer, trial);

    /// <summary>The search so far. Running it again retries the point; telling it NaN first skips the point.</summary>
    public ZerothOrderOptimizer Optimizer { get; }

    /// <summary>The point at which the objective threw.</summary>
    public Trial Trial { get; }
}
