namespace KnnGradient.Optimization;

/// <summary>How far a search under a <c>RowLoss</c> moved from its start. The values are stored in files.</summary>
public enum LossSearchStep
{
    /// <summary>Not at all, since held-out rows gained from no change.</summary>
    None,

    /// <summary>It moved the bias of a cheap fit, which for a classifier is the threshold.</summary>
    Bias,

    /// <summary>It searched every weight.</summary>
    AllWeights,
}

/// <summary>How a search under a <c>RowLoss</c> went.</summary>
/// <param name="HeldOutLoss">The loss on all the training rows, each scored by a search that did not see it.</param>
/// <param name="StartingLoss">The same for the start: the best cheap fit, or the trainer that is fine-tuned.</param>
/// <param name="Kept">The furthest step that held-out rows confirmed.</param>
/// <param name="StopReason">Why the search of every weight stopped.</param>
public sealed record LossSearchSummary(
    double HeldOutLoss,
    double StartingLoss,
    LossSearchStep Kept,
    StopReason StopReason
)
{
    /// <summary>Says it in one line.</summary>
    public override string ToString()
    {
        string kept = Kept switch
        {
            LossSearchStep.None => "no change held on new rows",
            LossSearchStep.Bias => "a cheap fit's bias was moved, and a further search did not hold on new rows",
            _ => "every weight was searched",
        };
        string stop = StopReason == StopReason.Converged ? "converged" : "used up MaximumEvaluations";
        return FormattableString.Invariant(
            $"held-out loss {HeldOutLoss:G4}, from {StartingLoss:G4} at the start: {kept}; the search {stop}"
        );
    }
}
