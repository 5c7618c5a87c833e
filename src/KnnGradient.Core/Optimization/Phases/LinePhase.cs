using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.State;

namespace KnnGradient.Optimization.Phases;

/// <summary>
/// Takes a quasi-Newton step. It looks for a good length one evaluation at a time, from the parabola through the
/// centre's value, the slope there and the latest trial. Steps bend along the bounds. See Nocedal and Wright,
/// Numerical Optimization, sections 3.5 and 7.2.
/// </summary>
internal sealed class LinePhase(SearchState state) : Phase(state)
{
    // By then a failing step is a few ten-thousandths of its first length.
    private const int MostTrials = 12;

    // A failed trial keeps at least this share of its length: the parabola may be poor.
    private const double ShortestCut = 0.1;

    // It keeps at most this share, so that the search ends.
    private const double LongestCut = 0.5;

    // The share kept after NaN, which gives no parabola.
    private const double CutAtWall = 0.3;

    private const double CautiousGrowth = 2.5; // A trial that succeeds grows by at most this factor.
    private const double BoldGrowth = 8; // After a few successes the scale was far off, and it grows by this.
    private const int CautiousTrials = 3; // The trials before that.

    // Noise can hide a gain of this many deviations.
    private const double HiddenDeviations = 3;

    /// <summary>Minus the gradient, in the active variables that no bound holds back.</summary>
    public static double[] Downhill(SearchState state) => Downhill(state, Movable(state));

    public override IEnumerable<Batch> Run()
    {
        double[] direction = Direction();
        double[] At(double length) => Domain.Step(State.Centre, direction, length);
        double noise = State.NoiseRegime == NoiseRegime.Noisy ? HiddenDeviations * State.Noise : 0;
        double length = 1;
        double tooFar = double.PositiveInfinity;
        double bestLength = 0;
        double bestValue = State.Value;
        for (int trial = 1; trial <= MostTrials; trial++)
        {
            var batch = new Batch(At(length));
            yield return batch;
            double gained = State.Value - batch.Values[0];
            double promised = -ShortVectors.Dot(Descent.Gradient, Domain.Between(State.Centre, batch.Points[0]));
            State = double.IsNaN(gained) ? State.With(SearchFlags.Wall) : State;

            // A step whose gain the noise would hide is taken on the gradient's word, unless it is plainly worse.
            bool isBlind = promised < 2 * noise;
            bool isBetter = isBlind && bestLength == 0 ? gained > -noise : batch.Values[0] < bestValue;
            if (isBetter)
                (bestLength, bestValue) = (length, batch.Values[0]);
            else if (length > bestLength)
                tooFar = length;

            // The parabola's minimum, as a multiple of this trial.
            double ratio =
                double.IsNaN(gained) ? CutAtWall
                : gained < promised ? promised / (2 * (promised - gained))
                : double.PositiveInfinity;
            if (isBetter ? isBlind || IsNearEnough(ratio, gained, noise) || !(promised > 0) : bestLength > 0)
                break;

            ratio = isBetter
                ? Math.Min(ratio, trial > CautiousTrials ? BoldGrowth : CautiousGrowth)
                : Math.Clamp(ratio, ShortestCut, LongestCut);
            length = Math.Min(length * ratio, (length + tooFar) / 2);
            if (!double.IsFinite(length) || At(length).AsSpan().SequenceEqual(At(bestLength)))
                break;
        }

        Outcome = bestLength > 0 ? MoveTo(At(bestLength), bestValue) : Outcome.Stalled;
    }

    private static double[] Downhill(SearchState state, bool[] movable) =>
        [.. movable.Zip(state.Descent.Gradient, (isMovable, slope) => isMovable ? -slope : 0)];

    private static bool[] Movable(SearchState state)
    {
        double[] gradient = state.Descent.Gradient;
        var isMovable = new bool[gradient.Length];
        foreach (int j in state.Active)
            isMovable[j] = gradient[j] == 0 || state.Domain.Room(state.Centre[j], j, -gradient[j]) > 0;
        return isMovable;
    }

    // The dearer a gradient, the more it pays to get the step right before measuring the next.
    private bool IsNearEnough(double ratio, double gained, double noise) =>
        Math.Abs(Math.Log(ratio)) < Math.Clamp(2.0 / Math.Max(1, State.Active.Length), 0.1, 0.7)
        || gained * Math.Pow(ratio - 1, 2) < noise;

    private double[] Direction()
    {
        bool[] isMovable = Movable(State);
        double[] downhill = Downhill(State, isMovable);
        double[] Preconditioned(double[] vector) => State.Shaped(vector, Descent.Shape.Precondition);
        double[]? direction = Descent.Memory.Direction(Descent.Gradient, isMovable, Preconditioned);
        if (
            direction is null
            || !(ShortVectors.Dot(direction, downhill) > 0 && double.IsFinite(Steps.Length(direction)))
        )
        {
            double[] shaped = [.. Preconditioned(downhill).Select((step, j) => isMovable[j] ? step : 0)];
            double length = Steps.Length(shaped);
            direction = Array.ConvertAll(shaped, step => step / length * Descent.StepLength);
        }

        return State.NoiseRegime == NoiseRegime.Noisy ? Steps.Times(direction, 1 / (1 + Descent.Reversals)) : direction;
    }

    private Outcome MoveTo(double[] point, double value)
    {
        const double FewestRadii = 10; // A smooth step of fewer radii is at the limit of what the probes can see.
        const double FewestRoundings = 100; // So is a gain of fewer rounding errors.
        const double ShortestRoughStep = 0.25; // In radii. A shorter step means that the probes are too wide.
        double before = State.Value;
        double[] earlier = Descent.LastStep;
        double[] step = Domain.Between(State.Centre, point);
        double length = Steps.Length(step);
        State = State.MovedTo(point, value) with { Descent = Descent with { LastStep = step, StepLength = length } };
        switch (State.NoiseRegime)
        {
            case NoiseRegime.Smooth
                when length < FewestRadii * Descent.Radius
                    || before - value < FewestRoundings * SearchState.Epsilon * Math.Abs(before):
                return Outcome.NeedsNoise;
            case NoiseRegime.Smooth:
                Descent = Descent with { Radius = Radii.Smooth(State) };
                return Outcome.Done;
            case NoiseRegime.Rough:
                return length < ShortestRoughStep * Descent.Radius ? Outcome.Stalled : Outcome.Done;
            default:
                double reversals = Reversals(earlier, step, before - value);
                Descent = Descent with
                {
                    Reversals = reversals,
                    StepLength = Math.Max(length * (1 + reversals), Descent.Radius),
                    Radius = Radii.Noisy(State),
                };
                return Outcome.Done;
        }
    }

    // Kesten's rule (1958): steps that turn back are mostly noise, and shrinking them averages it. A clear gain starts the count again.
    private double Reversals(double[] earlier, double[] step, double gained)
    {
        // What a step that turns back adds to the count.
        const double PerTurn = 0.5;

        // What one that goes on takes off. It is less, so that pure noise raises the count.
        const double PerStraightStep = 0.25;

        // Among many variables a step seldom goes straight on by chance, so the count needs less help to fall.
        double decay = Math.Min(0.1, 1.0 / State.Active.Length);
        bool turnedBack =
            earlier.Length > 0
            && ShortVectors.Dot(
                State.Shaped(step, Descent.Shape.Unstretch),
                State.Shaped(earlier, Descent.Shape.Unstretch)
            ) < 0;
        double change = turnedBack ? PerTurn : -PerStraightStep - decay * Descent.Reversals;
        return gained > 2 * HiddenDeviations * State.Noise ? 0 : Math.Max(0, Descent.Reversals + change);
    }
}
