using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.State;

namespace KnnGradient.Optimization.Phases;

/// <summary>
/// The last test before a search says that it has converged. It tries every level of each category, and moves each other
/// variable to either side, ever further, until the value changes on both. If some never do nearby, the centre is on a plateau, and
/// random points are tried around it.
/// </summary>
internal sealed class SurveyPhase(SearchState state) : Phase(state)
{
    private const double FirstReach = 0.01; // The first move, in scales. An integer moves by 1.
    private const double Growth = 10; // Each move is this many times the last, so ten cover every plausible scale.

    // If only one side has changed, the centre is at the edge of a stair. Up to this many scales, moves then grow slowly enough to land on the next.
    private const double WidestStair = 10;
    private const double StairGrowth = 2;

    // A variable that changes nothing within this many scales, or units if those are larger, does not matter.
    private const double FarthestReach = 1e8;

    private const int DrawsPerVariable = 4; // The random points tried at each radius around a plateau.
    private const int Doublings = 7; // The radius doubles this often, to 32 scales.
    private const double NarrowestRadius = 0.5; // In scales. The single moves have covered what is nearer.

    // More inactive variables than this are moved together, and parted only if that changes the value.
    private const int FewInactive = 16;

    // Whole numbers are followed this far from the centre, in this many variables, to see whether the values are ragged.
    private const int RaggedReach = 3;
    private const int RaggedVariables = 4;

    private readonly double _goal = state.Value - state.VisibleChange;
    private bool _isOnStairs;

    private bool HasImproved => State.Value < _goal;

    public override IEnumerable<Batch> Run()
    {
        foreach (Batch batch in TryLevels().Concat(MoveEach()).Concat(LookForNoise()))
            yield return batch;

        // With too many whole numbers to evolve, it runs before any slope has been measured.
        bool isFirst = State.Active.Length == 0 && State.Continuous.Length > 0;

        // On stairs no slope can be measured, so it goes on by itself for as long as it gains.
        Outcome =
            HasImproved && _isOnStairs && !isFirst ? Outcome.Again
            : HasImproved || isFirst ? Outcome.Improved
            : State.Has(SearchFlags.Variation)
            || State.Has(SearchFlags.Restarts)
            || Domain.Free.All(Domain.IsCategorical)
                ? Outcome.Done
            : Outcome.Again;
        if (HasImproved)
            State = State.Afresh();
    }

    private IEnumerable<Batch> TryLevels()
    {
        foreach (int j in Domain.Free.Where(Domain.IsCategorical))
        {
            double[] WithLevel(int level) =>
                [.. State.Centre[..j], Domain.Lower[j] + level, .. State.Centre[(j + 1)..]];
            var levels = new Batch([
                .. Enumerable.Range(0, (int)(Domain.Upper[j] - Domain.Lower[j]) + 1).Select(WithLevel),
            ]);
            yield return levels;
            foreach (Batch batch in TakeLowest(levels))
                yield return batch;
        }
    }

    private IEnumerable<Batch> MoveEach()
    {
        int[] inactive = State.Inactive is { Length: > FewInactive } many && State.Active.Length > 0 ? many : [];
        IEnumerable<int[]> sets = Domain
            .Free.Except(inactive)
            .Where(j => !Domain.IsCategorical(j))
            .Select(j => new[] { j });
        var moves = new Queue<(int[] Variables, double Reach)>(
            sets.Append(inactive).Where(set => set.Length > 0).Select(set => (set, FirstReachOf(set)))
        );
        bool isPlateau = false;
        while (moves.Count > 0 && !HasImproved)
        {
            (int[] Variables, double Reach)[] some =
            [
                .. Enumerable.Range(0, Math.Min(moves.Count, LocalSlope.BlockSize)).Select(_ => moves.Dequeue()),
            ];
            var probes = new Batch([.. some.SelectMany(move => Pair(move.Variables, move.Reach))]);
            yield return probes;
            isPlateau |= probes.Values.All(value => value == State.Value);
            foreach (
                ((int[] variables, double reach), double[] pair, double[][] points) in some.Zip(
                    probes.Values.Chunk(2),
                    probes.Points.Chunk(2)
                )
            )
            {
                // Among several variables, one that raises the value can hide another that would lower it further out.
                bool hasChanged = pair.Any(value => !(Math.Abs(value - State.Value) <= State.VisibleChange));
                bool hasFlatSide = pair.Where((_, side) => !points[side].SequenceEqual(State.Centre))
                    .Contains(State.Value);
                bool isNextStair =
                    reach > FirstReachOf(variables) && reach < WidestStair && pair.Any(value => value < _goal);
                _isOnStairs |= isNextStair && variables is [int only] && !Domain.IsInteger(only);
                if (hasChanged && variables.Length > 1)
                    Array.ForEach([.. variables.Chunk((variables.Length + 1) / 2)], half =>
                        moves.Enqueue((half, reach))
                    );
                else if ((!hasChanged || hasFlatSide) && variables.Any(j => CanReachFurther(j, reach)))
                    moves.Enqueue((variables, reach * (hasChanged && reach < WidestStair ? StairGrowth : Growth)));
                State = hasChanged ? State.With(SearchFlags.Variation) : State;
            }

            foreach (Batch batch in Follow(probes))
                yield return batch;
        }

        for (int doubling = 0; isPlateau && doubling < Doublings && !HasImproved; doubling++)
        {
            int count = Math.Min(DrawsPerVariable * Domain.Free.Length, LocalSlope.BlockSize);
            var draws = new Batch([
                .. Enumerable
                    .Range(0, count)
                    .Select(_ => RandomPoint(State.Centre, NarrowestRadius * Math.Pow(2, doubling))),
            ]);
            yield return draws;
            foreach (Batch batch in TakeLowest(draws))
                yield return batch;
        }
    }

    // Among whole numbers, only a repeat can show noise. One is spent if the values do not rise steadily away from the centre.
    private IEnumerable<Batch> LookForNoise()
    {
        if (HasImproved || State.Continuous.Length > 0)
            yield break;
        var rays = new Batch([
            .. from j in Domain.Free.Where(j => !Domain.IsCategorical(j)).Take(RaggedVariables)
            from side in (int[])[1, -1]
            from distance in Enumerable.Range(1, RaggedReach)
            select Domain.Step(State.Centre, j, side * distance / Domain.Scales[j]),
        ]);
        yield return rays;
        if (rays.Values.Chunk(RaggedReach).Any(ray => ray.Zip(ray.Skip(1)).Any(pair => pair.Second < pair.First)))
            yield return new Batch(State.Centre) { IsRepeat = true };
    }

    // A scale that was widened because nothing changed may span many stairs, so the variable's own size limits the first move.
    private double FirstReachOf(int[] variables) =>
        variables is [int j] && !Domain.IsInteger(j)
            ? FirstReach * Math.Min(1, Math.Max(1, Math.Abs(State.Centre[j])) / Domain.Scales[j])
            : FirstReach;

    private bool CanReachFurther(int j, double reach)
    {
        double room = Math.Max(Domain.Room(State.Centre[j], j, 1), Domain.Room(State.Centre[j], j, -1));
        return reach < Math.Min(room, FarthestReach * Math.Max(1, 1 / Domain.Scales[j]));
    }

    private double[][] Pair(int[] variables, double reach)
    {
        var step = new double[Domain.Count];
        foreach (int j in variables)
            step[j] = RandomSign() * (Domain.IsInteger(j) ? reach / FirstReach / Domain.Scales[j] : reach);
        return [Domain.Step(State.Centre, step, 1), Domain.Step(State.Centre, step, -1)];
    }

    private IEnumerable<Batch> TakeLowest(Batch tried)
    {
        State = tried.Values.Any(value => value != State.Value) ? State.With(SearchFlags.Variation) : State;
        return MoveIfLower(tried.Lowest.Point, tried.Lowest.Value);
    }

    // Takes the best probe, and then all the gaining moves together, doubled for as long as that gains (Hooke and Jeeves, 1961).
    // A variable that had to go further than its scale to matter takes that distance as its scale.
    private IEnumerable<Batch> Follow(Batch probes)
    {
        double[] from = State.Centre;
        var pattern = new double[from.Length];
        foreach ((double[] point, _) in probes.Points.Zip(probes.Values).Where(pair => pair.Second < _goal))
            ShortVectors.AddScaled(Domain.Between(from, point), 1, pattern);
        if (!(probes.Lowest.Value < _goal))
            yield break;
        foreach (Batch batch in MoveIfLower(probes.Lowest.Point, probes.Lowest.Value))
            yield return batch;

        double[] scales =
        [
            .. Domain.Scales.Select(
                (scale, j) => Math.Min(double.MaxValue, Math.Max(scale, Math.Abs(State.Centre[j] - from[j])))
            ),
        ];
        for (double length = 1, before = double.PositiveInfinity; length <= 2 || State.Value < before; length *= 2)
        {
            var further = new Batch(Domain.Step(from, pattern, length));
            yield return further;
            before = State.Value;
            foreach (Batch batch in MoveIfLower(further.Points[0], further.Values[0]))
                yield return batch;
        }

        State = State with { Domain = Domain with { Scales = scales } };
        if (State.Active.Length > 0)
            State = State.Activate([
                .. State.Continuous.Where(j => State.Centre[j] != from[j]).Union(State.Active).Order(),
            ]);
    }
}
