using System.Numerics.Tensors;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>
/// The default search. It measures the noise, finds the variables that matter, and then alternates gradient probes
/// with quasi-Newton line searches, changing how it probes as the objective shows its <see cref="Terrain"/>.
/// </summary>
internal sealed class QuasiNewtonSearch : Strategy
{
    private const double WidestRadius = 0.5,
        FirstStep = 0.5;

    // Stalls on rough terrain end the search after this many sweeps of the radius have gained nothing.
    private const int FruitlessSweeps = 3;

    private readonly SearchState _state;
    private readonly SupportSearch _support;
    private readonly GradientProbe _probe;
    private readonly LineSearch _line;
    private readonly CurvatureMemory _memory;
    private Phase _phase;
    private double[] _anchor = [],
        _anchorGradient = [],
        _lastStep = [];
    private double _stepLength = FirstStep,
        _reversals,
        _sweepStartValue;
    private int _attempts,
        _fruitlessSweeps;

    public QuasiNewtonSearch(Domain domain)
    {
        _state = new SearchState(domain);
        (_support, _probe, _line, _memory) = (
            new SupportSearch(_state),
            new GradientProbe(_state),
            new LineSearch(_state),
            new CurvatureMemory(domain.Count)
        );
    }

    private enum Phase
    {
        Footing,
        Noise,
        Support,
        Gradient,
        Line,
    }

    public override (double[] Point, double Value)? Settled =>
        _state.Terrain == Terrain.Noisy ? (_state.Centre, _state.Value) : null;

    private Domain Domain => _state.Domain;

    public override double[][] Begin(int seed, int budget)
    {
        _state.Random.State = new SeededRandom(seed).State;
        _support.Ration(budget);
        return [Domain.Start];
    }

    public override double[][] Continue(double[][] points, double[] values) =>
        _phase switch
        {
            Phase.Footing => AfterFooting(points, values),
            Phase.Noise => AfterNoise(values),
            Phase.Support => _support.Continue(values) ?? Probe(),
            Phase.Gradient => _probe.Continue(points, values) ?? AfterGradient(),
            _ => _line.Continue(values[0]) ?? AfterLine(),
        };

    public override void Transfer(Archive archive)
    {
        _state.Transfer(archive);
        _support.Transfer(archive);
        _probe.Transfer(archive);
        _line.Transfer(archive);
        _memory.Transfer(archive.Vectors);
        archive.Value(ref _phase);
        archive.Array(ref _anchor);
        archive.Array(ref _anchorGradient, _anchor.Length);
        archive.Array(ref _lastStep);
        archive.Value(ref _stepLength);
        archive.Value(ref _reversals);
        archive.Value(ref _sweepStartValue);
        archive.Count(ref _attempts, int.MaxValue);
        archive.Count(ref _fruitlessSweeps);
        ModelReader.Check(
            Enum.IsDefined(_phase)
                && new[] { _anchor, _lastStep }.All(vector => vector.Length == 0 || vector.Length == Domain.Count),
            "the search's phase"
        );
    }

    public override bool Accepts(double[][] batch) =>
        batch.Length == 0
        || _phase switch
        {
            Phase.Noise => batch.Length == NoiseProbe.Size,
            Phase.Gradient => batch.Length == _probe.BatchLength,
            _ => true,
        };

    private double[][] Enter(Phase phase, double[][] batch)
    {
        _phase = phase;
        return batch;
    }

    private double[][] Probe() => Enter(Phase.Gradient, _probe.Begin());

    private double[][] MeasureNoise() => Enter(Phase.Noise, NoiseProbe.Points(_state));

    // Until some value is finite, draws around the start at radii that cycle from narrow to wide.
    private double[][] AfterFooting(double[][] points, double[] values)
    {
        if (values.Any(double.IsFinite))
        {
            _state.Value = values.Where(double.IsFinite).Min();
            _state.Centre = points[Array.IndexOf(values, _state.Value)];
        }

        if (Domain.Free.Length == 0)
            return [];
        if (double.IsFinite(_state.Value))
            return MeasureNoise();
        double radius = 0.1 * Math.Pow(2, _attempts++ % 12);
        return
        [
            .. Enumerable
                .Range(0, 4)
                .Select(_ =>
                    Domain.Step(Domain.Start, Array.ConvertAll(Domain.Start, _ => _state.Random.NextGaussian()), radius)
                ),
        ];
    }

    // Reached at the start, and again when smooth steps stall.
    private double[][] AfterNoise(double[] values)
    {
        bool isFirst = _state.Radius == 0,
            isRandom = Math.Abs(values[0] - _state.Value) > 0;
        double[] finite = [.. values.Where(double.IsFinite).DefaultIfEmpty(_state.Value)];
        double noise = NoiseProbe.Measure(values),
            range = finite.Max() - finite.Min();

        // Noise without chance is told from a kink or a single step by turning back and forth along the line.
        int turns = Enumerable
            .Range(2, Math.Max(0, finite.Length - 2))
            .Count(i => Math.Sign(finite[i] - finite[i - 1]) * Math.Sign(finite[i - 1] - finite[i - 2]) < 0);
        bool isNoisy = (isRandom || turns >= 2) && noise > 1e-10 * Math.Abs(_state.Value) && noise > 0.02 * range;
        _state.Noise = isNoisy || isFirst ? noise : Math.Min(noise, _state.Noise);
        _sweepStartValue = _state.Value;
        Switch(
            isNoisy ? Terrain.Noisy
            : isFirst && range > 100 * noise ? Terrain.Smooth
            : Terrain.Rough
        );
        if (isNoisy && _memory.Stiffness is var stiffness and > 0)
            _state.Radius = Math.Min(WidestRadius, Math.Sqrt(noise / stiffness));
        return isFirst ? Widen() : Probe();
    }

    private void Switch(Terrain terrain)
    {
        (_state.Terrain, _anchor, _anchorGradient) = (terrain, [], []);
        _state.Activate(_state.Active);
        _state.Radius = terrain switch
        {
            Terrain.Smooth => SmoothRadius(),
            Terrain.Noisy => 0.02,
            _ => WidestRadius / 2,
        };
        if (terrain == Terrain.Rough)
            Forget(FirstStep);
    }

    private void Forget(double stepLength)
    {
        _memory.Clear();
        _stepLength = stepLength;
    }

    // Balances the error from noise against that from curvature.
    private double SmoothRadius() =>
        Math.Clamp(
            2
                * Math.Sqrt(
                    (
                        _memory.IsEmpty
                            ? _state.Resolution
                            : Math.Max(
                                SearchState.Epsilon * Math.Abs(_state.Value),
                                _state.Noise * Math.Min(1, Math.Abs(_state.Value / _sweepStartValue))
                            )
                    ) / (_memory.IsEmpty ? Math.Abs(_state.Value) : _memory.Stiffness)
                )
                is var radius
            && radius > 0
                ? radius
                : 1e-8,
            1e-10,
            1e-2
        );

    private double[][] Widen()
    {
        if (_state.Resting.Length > SupportSearch.FewVariables)
            return Enter(Phase.Support, _support.Begin());
        _state.Activate(Domain.Free);
        return Probe();
    }

    private double[][] AfterGradient()
    {
        double[] gradient = _state.Gradient;
        bool[] isMovable = new bool[Domain.Count];
        foreach (int j in _state.Active)
            isMovable[j] = Domain.Room(_state.Centre[j], j, -gradient[j]) > 0 || gradient[j] == 0;
        double[] descent = [.. gradient.Select((slope, j) => isMovable[j] ? -slope : 0)];
        double size = Length(descent);

        // The resting variables now matter more than the active ones. Their slopes are missing from the anchor, so it goes.
        if (_probe.RestingSlope > 0.5 * size && (_lastStep.Length > 0 || size == 0))
        {
            (_anchor, _anchorGradient, _lastStep) = ([], [], []);
            return Widen();
        }

        Learn(gradient);
        if (_state.Terrain == Terrain.Smooth && _memory.IsEmpty && _lastStep.Length == 0)
            RestIdle();
        if (!(size > 0 && double.IsFinite(size)))
            return Stall();

        double[]? direction = _memory.Direction(gradient, isMovable, vector =>
            _state.Shaped(vector, _state.Shape.Precondition)
        );
        if (direction is null || !(ShortVectors.Dot(direction, descent) > 0 && double.IsFinite(Length(direction))))
        {
            double[] shaped =
            [
                .. _state.Shaped(descent, _state.Shape.Precondition).Select((step, j) => isMovable[j] ? step : 0),
            ];
            double length = Length(shaped);
            direction = Array.ConvertAll(shaped, step => step / length * _stepLength);
        }

        double gain = _state.Terrain == Terrain.Noisy ? 1 / (1 + _reversals) : 1;
        return Enter(Phase.Line, _line.Begin(Array.ConvertAll(direction, step => step * gain)));
    }

    // Under noise, short steps add up until the gradient has changed measurably since the anchor.
    private void Learn(double[] gradient)
    {
        bool isNoisy = _state.Terrain == Terrain.Noisy;
        if (_anchor.Length > 0)
        {
            double[] step = Domain.Between(_anchor, _state.Centre),
                change = [.. gradient.Zip(_anchorGradient, (now, before) => now - before)];
            if (
                !_memory.TryAdd(
                    step,
                    change,
                    isNoisy ? 4 * _probe.SlopeNoise * Length(_state.Shaped(step, _state.Shape.Unstretch)) : 0
                ) && isNoisy
            )
                return;
        }

        (_anchor, _anchorGradient) = (_state.Centre, gradient);
    }

    // Variables that changed nothing at all go back to being checked together, if there are enough to save anything.
    private void RestIdle()
    {
        int[] moving = [.. _state.Active.Where(j => _state.Gradient[j] != 0)];
        if (moving.Length > 0 && _state.Active.Length - moving.Length >= Math.Max(4, _state.Active.Length / 4))
            _state.Activate(moving);
    }

    private double[][] AfterLine()
    {
        if (_line.Length == 0)
            return Stall();
        double before = _state.Value;
        double[] step = Domain.Between(_state.Centre, _line.Point);
        (_state.Centre, _state.Value, _stepLength) = (_line.Point, _line.Value, Length(step));
        bool turnedBack =
            _lastStep.Length > 0
            && ShortVectors.Dot(
                _state.Shaped(step, _state.Shape.Unstretch),
                _state.Shaped(_lastStep, _state.Shape.Unstretch)
            ) < 0;
        _lastStep = step;
        switch (_state.Terrain)
        {
            case Terrain.Smooth
                when _stepLength < 10 * _state.Radius
                    || before - _state.Value < 100 * SearchState.Epsilon * Math.Abs(before):
                return MeasureNoise();
            case Terrain.Smooth:
                _state.Radius = SmoothRadius();
                break;
            case Terrain.Rough when _stepLength < 0.25 * _state.Radius:
                return Stall();
            case Terrain.Noisy:
                // Kesten's rule: steps that turn back are mostly noise, and shrinking them averages it.
                _reversals =
                    before - _state.Value > 6 * _state.Noise
                        ? 0
                        : Math.Max(0, _reversals + (turnedBack ? 0.5 : -0.25 - 0.1 * _reversals));
                _stepLength = Math.Max(_stepLength * (1 + _reversals), _state.Radius);
                AdaptRadius();
                break;
        }

        return Probe();
    }

    // Probes should rise above the centre by a few noise deviations: much less and noise dominates, much more and curvature does.
    private void AdaptRadius()
    {
        double wanted = _state.Noise * (2 + 2.5 * Math.Sqrt(Math.Min(GradientProbe.BlockSize, _state.Active.Length)));
        double factor = Math.Clamp(Math.Pow(wanted / Math.Max(Math.Abs(_probe.Rise), _state.Noise), 0.35), 0.3, 2);
        _state.Radius = Math.Clamp(_state.Radius * (double.IsNaN(factor) ? 0.5 : factor), 1e-10, WidestRadius);
    }

    private double[][] Stall()
    {
        if (_state.Terrain == Terrain.Noisy)
        {
            Forget(Math.Max(_stepLength / 2, _state.Radius));
            AdaptRadius();
            return Probe();
        }

        if (_state.Terrain == Terrain.Smooth)
        {
            if (_memory.IsEmpty)
                return MeasureNoise();
            Forget(_stepLength);
            return Probe();
        }

        // On steps, a lucky probe is progress too.
        if (_probe.Lowest.Value < _state.Value)
            (_state.Centre, _state.Value) = _probe.Lowest;
        bool isFlat = _probe.Rise == 0 && !_state.Gradient.Any(slope => slope != 0);
        (_state.Radius, _anchor, _anchorGradient) = (_state.Radius / 3, [], []);
        _stepLength = _state.Radius * Math.Sqrt(_state.Active.Length);
        return isFlat || _state.Radius < 1e-9 ? AfterSweep() : Probe();
    }

    private double[][] AfterSweep()
    {
        bool gained = _sweepStartValue - _state.Value > 1e-9 * Math.Abs(_sweepStartValue);
        (_fruitlessSweeps, _sweepStartValue) = (gained ? 0 : _fruitlessSweeps + 1, _state.Value);
        if (_fruitlessSweeps >= FruitlessSweeps)
            return [];

        // Each fruitless sweep starts wider than the last, to get off a plateau.
        Switch(gained ? Terrain.Smooth : Terrain.Rough);
        _state.Radius *= gained ? 1 : Math.Pow(4, _fruitlessSweeps);
        return Probe();
    }

    private static double Length(double[] vector)
    {
        double largest = Math.Abs(TensorPrimitives.MaxMagnitude<double>(vector));
        return largest > 0 ? largest * Math.Sqrt(vector.Sum(value => value / largest * (value / largest))) : 0;
    }
}
