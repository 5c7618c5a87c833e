using KnnGradient.Numerics;
using KnnGradient.Optimization.Evolution;
using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.State;

namespace KnnGradient.Optimization.Phases;

/// <summary>
/// The first descent, in which every probe is wide enough to be a step. It moves each variable twice, and then steps to the
/// minimum of an <see cref="InterpolatingQuadratic"/> within a radius, as Powell's NEWUOA (2006) does. The region is stretched
/// along the model's flat directions. Wide probes need no knowledge of the noise, so that is measured only afterwards.
/// </summary>
internal sealed class TrustRegionPhase(SearchState state) : Phase(state)
{
    // The model's time per step grows with the cube of the variables.
    private const int MostVariables = 16;

    private const double FirstRadius = 0.5; // In scales, as wide as a probe may be.
    private const double SmallestRadius = 1e-6; // From here on, rounding spoils the model.

    // A step that gains this share of what the model promised widens the radius, and one that gains under the second narrows it.
    private const double GoodRatio = 0.7;
    private const double PoorRatio = 0.1;
    private const double Growth = 3;
    private const double Shrinking = 0.7;

    // After this many poor steps, the model gets a point where it knows least.
    private const int MostPoorSteps = 2;

    // A round is as many evaluations as there are variables, plus one.
    private const int MostRounds = 25; // By then quasi-Newton steps converge faster.
    private const int RememberedRounds = 8; // Older points lie too far back.
    private const int Patience = 4; // It ends when this many rounds have gained less than the share below.
    private const double SmallestGain = 0.05;

    private const int ReshapesPerRound = 3; // Each costs an eigendecomposition.
    private const double LongestStretch = 100; // Beyond this the shape follows the model's errors.
    private const double FlattestShare = 0.05; // Added to each curvature over the largest, since the small ones are unsure.

    // It ends once nearby values differ by less than this many times the gap between two readings of the centre.
    private const double NoiseMultiple = 3;
    private const double WildShare = 0.8; // A gap of this share of the value is a wild reading, and not noise.

    // A descent that has divided the value by this has shown its scales and its shape to be right.
    private const double ProvingFall = 1000;

    private readonly int[] _variables = state.Domain.Free;
    private readonly double[] _origin = state.Centre;
    private readonly List<(double[] Point, double Value)> _evaluated = [];
    private readonly List<double> _levels = [state.Value];
    private ProbeShape _shape = ProbeShape.Sphere(state.Domain.Free.Length);
    private double _radius = FirstRadius;
    private double[]? _reread;
    private bool _isDrowned;
    private bool _hasSeenNoise;

    private int Round => _variables.Length + 1;

    public static bool CanRun(SearchState state) =>
        state.Continuous.Length == state.Domain.Free.Length && state.Continuous.Length <= MostVariables;

    public override IEnumerable<Batch> Run()
    {
        _evaluated.Add((_origin, State.Value));
        foreach (Batch batch in _variables.SelectMany(MoveTwice))
            yield return batch;
        for (
            int step = 1, poorSteps = 0;
            _radius > SmallestRadius && _levels.Count < MostRounds * Round && IsGaining();
            step++
        )
        {
            var model = InterpolatingQuadratic.Fit(
                _evaluated
                    .TakeLast(RememberedRounds * Round)
                    .Select(seen => (_shape.Unstretch(OffsetOf(seen.Point)), seen.Value)),
                _shape.Unstretch(OffsetOf(State.Centre)),
                State.Value,
                _radius
            );
            bool explores = poorSteps == MostPoorSteps;
            double[] from = State.Centre;
            double before = State.Value;
            double[] point = Moved(explores ? model.LeastKnownStep(Random) : model.Minimum());
            double[] move = _shape.Unstretch([.. OffsetOf(point).Zip(OffsetOf(from), (to, at) => to - at)]);
            double promised = -model.Change(move);
            foreach (Batch batch in explores || promised > State.Resolution ? Try(point) : [])
                yield return batch;

            double ratio = promised > 0 ? (before - State.Value) / promised : 0;
            poorSteps = explores || ratio > PoorRatio ? 0 : poorSteps + 1;
            _radius =
                explores ? _radius
                : ratio > GoodRatio ? Math.Max(_radius, Growth * Steps.Length(move))
                : ratio > PoorRatio ? _radius
                : Shrinking * _radius;
            if (step % Math.Max(1, Round / ReshapesPerRound) == 0 && model.Curvatures() is var (directions, sizes))
                _shape = _shape.After(
                    directions,
                    Array.ConvertAll(sizes, size => size + FlattestShare),
                    noise: 0,
                    LongestStretch
                );
            bool isStuck = _levels.Count > 2 * (Round + 1) && _levels[^(Round + 2)] == State.Value;
            foreach (Batch batch in isStuck && State.Centre != _reread ? Reread() : [])
                yield return batch;
        }

        // Probes that noise has drowned are a first guess at how wide the next must be.
        Descent = Descent with { Radius = _isDrowned ? _radius : 0 };

        // Noisy probes would take most of a budget to learn a narrow valley's shape again. It holds only in the present scales.
        if (_hasSeenNoise && _levels[0] > ProvingFall * Math.Abs(State.Value))
            State = State.With(SearchFlags.ScalesKnown) with
            {
                Active = _variables,
                Descent = Descent with { Shape = _shape },
            };
    }

    // A centre that a whole round cannot beat may have had a lucky or a wild reading.
    private IEnumerable<Batch> Reread()
    {
        var repeat = new Batch(_reread = State.Centre);
        yield return repeat;
        double value = repeat.Values[0];
        double gap = Math.Abs(value - State.Value);
        double usualRise = Quantiles.LowerMedian(
            _evaluated.TakeLast(Round).Select(seen => Math.Abs(seen.Value - value))
        );
        bool isWild = gap > WildShare * Math.Abs(value);
        _hasSeenNoise |= gap > 0 && !isWild;
        _isDrowned = NoiseMultiple * gap > usualRise && !isWild;
        if (!(value > State.Value))
            yield break;

        _evaluated.RemoveAll(seen => seen.Value == State.Value);
        _evaluated.Add((State.Centre, value));
        (double[] point, double lowest) = _isDrowned ? _evaluated[^1] : _evaluated.MinBy(seen => seen.Value);
        State = State.MovedTo(point, lowest);
        _levels.Add(lowest);
    }

    // A move that gains is followed by another, and one that loses by its opposite.
    private IEnumerable<Batch> MoveTwice(int j)
    {
        double side = Domain.Room(State.Centre[j], j, 1) < _radius ? -1 : 1;
        for (int move = 0; move < 2; move++)
        {
            double before = State.Value;
            foreach (
                Batch batch in Domain.Room(State.Centre[j], j, side) > 0
                    ? Try(Domain.Step(State.Centre, j, side * _radius))
                    : []
            )
                yield return batch;
            side = State.Value < before ? side : -side;
        }
    }

    // The gain is judged against the value's size, or against all that was gained if that is less.
    private bool IsGaining() =>
        !_isDrowned
        && (
            _levels.Count <= (Patience + 1) * Round
            || Math.Abs(_levels[^(Patience * Round)] - State.Value)
                > SmallestGain * Math.Min(_levels[0] - State.Value, Math.Abs(State.Value))
        );

    private double[] OffsetOf(double[] point) =>
        Array.ConvertAll(_variables, j => (point[j] - _origin[j]) / Domain.Scales[j]);

    private double[] Moved(double[] step)
    {
        double[] point = [.. State.Centre];
        foreach ((int j, double stretched) in _variables.Zip(_shape.Stretch(step)))
            point[j] = Domain.Step(point[j], j, stretched);
        return point;
    }

    private IEnumerable<Batch> Try(double[] point)
    {
        var batch = new Batch(point);
        yield return batch;
        double value = batch.Values[0];
        if (!double.IsNaN(value))
            _evaluated.Add((point, value));
        if (value < State.Value)
            State = State.MovedTo(point, value);
        _levels.Add(State.Value);
    }
}
