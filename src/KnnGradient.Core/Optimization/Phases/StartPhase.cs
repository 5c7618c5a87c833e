using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.State;

namespace KnnGradient.Optimization.Phases;

/// <summary>Evaluates the start. Until some value is finite, it draws around the start at radii that cycle from narrow to wide.</summary>
internal sealed class StartPhase(SearchState state) : Phase(state)
{
    private const int Draws = 4; // The points tried at each radius.
    private const double NarrowestRadius = 0.1; // In scales. A start just outside the domain needs only a short move.
    private const int Doublings = 12; // The radius doubles this often, to 200 scales, and then starts again.

    public override IEnumerable<Batch> Run()
    {
        double radius = NarrowestRadius * Math.Pow(2, (State.Failures - 1) % Doublings);
        Batch batch =
            State.Failures == 0
                ? new(State.Centre)
                : new([.. Enumerable.Range(0, Draws).Select(_ => RandomPoint(State.Centre, radius))]);
        if (!double.IsFinite(State.Value))
        {
            yield return batch;
            State = batch.Lowest is (var point, var value and not double.NaN)
                ? State.MovedTo(point, value) with
                {
                    Failures = 0,
                }
                : State with
                {
                    Failures = State.Failures % Doublings + 1,
                };
        }

        Outcome =
            Domain.Free.Length == 0 ? Outcome.NothingToMove
            : !double.IsFinite(State.Value) ? Outcome.Again
            : TrustRegionPhase.CanRun(State) ? Outcome.FewVariables
            : State.Continuous.Length == Domain.Free.Length ? Outcome.Done
            : EvolutionPhase.CanRun(State) ? Outcome.HasIntegers
            : Outcome.Exhausted;
    }
}
