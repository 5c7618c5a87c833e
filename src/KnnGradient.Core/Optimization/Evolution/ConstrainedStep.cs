using System.Numerics.Tensors;
using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;

namespace KnnGradient.Optimization.Evolution;

/// <summary>
/// A trust-region step in the continuous variables, on an <see cref="InterpolatingQuadratic"/> of the value and one of each
/// constraint, as in COBYQA (Ragonneau, 2022). It keeps no state: the centre and the radius follow from the evaluations
/// so far, whoever chose them.
/// </summary>
internal sealed class ConstrainedStep
{
    // The models' time grows with the cube of the variables.
    private const int MostVariables = 32;

    private const double FirstRadius = 0.5; // In scales, as wide as a probe may be.
    private const double SmallestRadius = 1e-7; // From here on, rounding spoils the models.
    private const double Growth = 2; // After a gain the radius is this many times the move, and changes by this at most.
    private const double NearRadii = 1.5; // A point further away than this says nothing about the radius.

    // Of the evaluations that gain nothing, one in this many goes where the models know least.
    private const int ExploringPeriod = 3;

    // A model errs more, the further it is from an evaluation. A step stays inside each constraint by this share of that distance,
    // or by the root of the radius if that is less, since the slopes improve as it shrinks.
    private const double MarginShare = 0.03;

    // The models' minimum is found in this many rounds of an augmented Lagrangian, each with a stiffer penalty.
    private const int Rounds = 8;
    private const double PenaltyGrowth = 4;
    private const int StepsPerRound = 40;

    private readonly Domain _domain;
    private readonly int[] _variables;
    private readonly Observation[] _complete;
    private readonly double[] _units;
    private Observation _centre;
    private double _radius = FirstRadius;

    /// <param name="domain">The domain as it is searched.</param>
    /// <param name="evaluated">The evaluations so far, oldest first.</param>
    /// <param name="constraintCount">The number of constraints.</param>
    public ConstrainedStep(Domain domain, Observation[] evaluated, int constraintCount)
    {
        _domain = domain;
        _variables = Array.FindAll(domain.Free, j => !domain.IsInteger(j));
        _complete = Array.FindAll(evaluated, seen => seen.IsComplete);
        _units = Lagrangian.UnitsOf(_complete.Take(2 * _variables.Length + 1), constraintCount);
        foreach (Observation seen in evaluated.Where(seen => domain.Admits(seen.Point)))
            Follow(seen);
    }

    /// <summary>Whether it has converged, or cannot run at all.</summary>
    public bool IsOver => _variables.Length is 0 or > MostVariables || _centre.Point is null || _radius < SmallestRadius;

    /// <summary>The evaluations near the centre that have gained nothing since it last moved.</summary>
    public int PoorSteps { get; private set; }

    /// <summary>The next point; or null if it is over, or one of its steps is still under way.</summary>
    public double[]? Propose(double[][] pending, SeededRandom random)
    {
        if (IsOver || pending.Any(IsNear))
            return null;

        // Whole numbers stay as they are, so only evaluations that share them count.
        int[] whole = Array.FindAll(_domain.Free, _domain.IsInteger);
        Observation[] alike = Array.FindAll(_complete, seen => whole.All(j => seen.Point[j] == _centre.Point[j]));
        double[][] offsets = Array.ConvertAll(alike, seen => OffsetOf(seen.Point));
        InterpolatingQuadratic ModelOf(double atCentre, int output) =>
            new(offsets.Zip(alike.Select(seen => seen.Outputs[output])), new double[_variables.Length], atCentre, 1);
        InterpolatingQuadratic[] models = [.. _centre.Outputs.Select(ModelOf)];
        double Novelty(double[] step) => offsets.Min(offset => TensorPrimitives.Distance<double>(offset, step));

        if (alike.Length > _variables.Length && (PoorSteps + 1) % ExploringPeriod != 0)
        {
            double[] step = Minimum(models, Math.Min(MarginShare, Math.Sqrt(_radius)) * Novelty(Minimum(models, margin: 0)));
            if (Novelty(step) * _radius > SmallestRadius)
                return Moved(step, turnsAtBounds: false);
        }

        InterpolatingQuadratic varying = models.FirstOrDefault(model => model.Steepness > 0) ?? models[0];
        return Moved(varying.LeastKnownStep(random), turnsAtBounds: true);
    }

    private void Follow(Observation seen)
    {
        if (_centre.Point is null)
        {
            _centre = seen.IsComplete ? seen : default;
        }
        else if (seen.IsComplete && RankOf(seen).CompareTo(RankOf(_centre)) < 0)
        {
            double move = Steps.Length(_domain.Between(_centre.Point, seen.Point));
            _radius = Math.Clamp(Growth * move, _radius / Growth, Math.Max(FirstRadius, Growth * _radius));
            _centre = seen;
            PoorSteps = 0;
        }
        else if (IsNear(seen.Point))
        {
            // It halves in about as many evaluations as a fresh set of slopes would take.
            _radius *= Math.Pow(0.5, 1.0 / (_variables.Length + 2));
            PoorSteps++;
        }
    }

    private (double Violation, double Value) RankOf(Observation seen) =>
        (seen.Constraints.Select((excess, i) => Math.Pow(Math.Max(0, excess) / _units[i + 1], 2)).Sum(), seen.Value);

    private bool IsNear(double[] point) => Steps.Length(_domain.Between(_centre.Point, point)) <= NearRadii * _radius;

    // Offsets and steps are in radii.
    private double[] OffsetOf(double[] point) =>
        Array.ConvertAll(_variables, j => (point[j] - _centre.Point[j]) / _domain.Scales[j] / _radius);

    private double Room(int i, double side) => _domain.Room(_centre.Point[_variables[i]], _variables[i], side) / _radius;

    private double[] Moved(double[] step, bool turnsAtBounds)
    {
        double[] point = [.. _centre.Point];
        foreach ((int i, int j) in _variables.Index())
        {
            bool turns = turnsAtBounds && Room(i, step[i]) < Math.Abs(step[i]);
            point[j] = _domain.Step(point[j], j, (turns ? -step[i] : step[i]) * _radius);
        }

        return point;
    }

    // Where the constraints cannot all be met within the radius, it is the step that comes nearest.
    private double[] Minimum(InterpolatingQuadratic[] models, double margin)
    {
        double[] units = Array.ConvertAll(models, model => model.Steepness > 0 ? model.Steepness : 1);

        // No step can mend more than about one radius, so asking for more would only drown the other constraints.
        double[] levels = [.. _centre.Constraints.Select((level, c) => Math.Min(1, level / units[c + 1]) + margin)];
        double[] ConstraintsAt(double[] step) =>
            [.. levels.Select((level, c) => level + models[c + 1].Change(step) / units[c + 1])];

        // The radius and the bounds are walls, which weigh this many times as much as a constraint.
        const double WallWeight = 5;
        double[] WallsAt(double[] step) =>
            [
                .. step.Select((move, i) => WallWeight * (move - Math.Min(Room(i, 1), NearRadii))),
                .. step.Select((move, i) => WallWeight * (-move - Math.Min(Room(i, -1), NearRadii))),
                WallWeight * (ShortVectors.Dot(step, step) - 1),
            ];

        int count = _variables.Length;
        var constraints = new Lagrangian(new double[levels.Length], Penalty: PenaltyGrowth);
        var walls = new Lagrangian(new double[2 * count + 1], Penalty: PenaltyGrowth);
        (double, double[]) MeritAt(double[] step)
        {
            double[] excesses = ConstraintsAt(step);
            double[] overshoots = WallsAt(step);
            double[] pushes = Steps.Times([.. overshoots.Select(walls.Pull)], WallWeight);
            double[] slopes = [.. step.Select((move, i) => pushes[i] - pushes[count + i] + 2 * move * pushes[^1])];
            ShortVectors.AddScaled(models[0].Slopes(step), 1 / units[0], slopes);
            foreach ((int c, double excess) in excesses.Index())
                ShortVectors.AddScaled(models[c + 1].Slopes(step), constraints.Pull(excess, c) / units[c + 1], slopes);
            return (models[0].Change(step) / units[0] + constraints.Term(excesses) + walls.Term(overshoots), slopes);
        }

        var best = new double[count];
        for (int round = 0; round < Rounds; round++)
        {
            (best, _) = QuasiNewton.Minimize(MeritAt, best, [.. best.Select(_ => 1.0)], StepsPerRound, 0);
            constraints = constraints.After(ConstraintsAt(best)) with { Penalty = PenaltyGrowth * constraints.Penalty };
            walls = walls.After(WallsAt(best)) with { Penalty = constraints.Penalty };
        }

        return best;
    }
}
