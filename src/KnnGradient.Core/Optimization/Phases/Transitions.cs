using KnnGradient.Optimization.State;

namespace KnnGradient.Optimization.Phases;

/// <summary>The phases of the default search. Stored in checkpoints.</summary>
internal enum PhaseKind
{
    Start,
    Noise,
    Support,
    Scale,
    NoiseGrowth,
    Gradient,
    Line,
    Stall,
    Evolution,
    Survey,
    Restart,
    End,
    TrustRegion,
}

/// <summary>How a phase ended.</summary>
internal enum Outcome
{
    Done,
    Again,
    NothingToMove,
    HasIntegers,
    FewVariables,
    NeedsVariables,
    NeedsScales,
    NeedsNoise,
    Noisy,
    NoiseShrinks,
    Stalled,
    Rugged,
    Improved,
    Exhausted,
}

/// <summary>The one table of which phase follows which.</summary>
internal static class Transitions
{
    public static PhaseKind Next(PhaseKind phase, Outcome outcome) =>
        (phase, outcome) switch
        {
            (_, Outcome.Again) => phase,
            (_, Outcome.NothingToMove) => PhaseKind.End,
            (_, Outcome.NeedsVariables) => PhaseKind.Support,
            (_, Outcome.NeedsScales) => PhaseKind.Scale,
            (_, Outcome.NeedsNoise or Outcome.Improved) => PhaseKind.Noise,
            (_, Outcome.Noisy) => PhaseKind.NoiseGrowth,
            (_, Outcome.HasIntegers or Outcome.NoiseShrinks or Outcome.Rugged) => PhaseKind.Evolution,
            (_, Outcome.FewVariables) => PhaseKind.TrustRegion,
            (_, Outcome.Stalled) => PhaseKind.Stall,
            (_, Outcome.Exhausted) => PhaseKind.Survey,
            (PhaseKind.Start or PhaseKind.TrustRegion or PhaseKind.Evolution, Outcome.Done) => PhaseKind.Noise,
            (PhaseKind.Gradient, Outcome.Done) => PhaseKind.Line,
            (PhaseKind.Survey, Outcome.Done) => PhaseKind.Restart,
            (PhaseKind.Restart, Outcome.Done) => PhaseKind.Start,
            _ => PhaseKind.Gradient,
        };

    public static Phase Create(PhaseKind phase, SearchState state) =>
        phase switch
        {
            PhaseKind.Start => new StartPhase(state),
            PhaseKind.TrustRegion => new TrustRegionPhase(state),
            PhaseKind.Noise => new NoisePhase(state),
            PhaseKind.Support => new SupportPhase(state),
            PhaseKind.Scale => new ScalePhase(state),
            PhaseKind.NoiseGrowth => new NoiseGrowthPhase(state),
            PhaseKind.Gradient => new GradientPhase(state),
            PhaseKind.Line => new LinePhase(state),
            PhaseKind.Stall => new StallPhase(state),
            PhaseKind.Evolution => new EvolutionPhase(state),
            PhaseKind.Survey => new SurveyPhase(state),
            _ => new RestartPhase(state),
        };
}
