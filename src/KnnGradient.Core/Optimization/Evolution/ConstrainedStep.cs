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

    private const double MostStraightness = 1000; // Beyond this, rounding spoils the fit.

    // Of the evaluations that gain nothing, one in this many goes where the models know least.
    private const int ExploringPeriod = 3;

    // A model errs more, the more it bends and the further it is from an evaluation. So a step stays inside a constraint
    // by a share of that distance: the share of the model that is curvature, held between these.
    private const double SmallestMargin = 1e-5;
    private const double LargestMargin = 0.03;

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
    public bool IsOver =>
        _variables.Length is 0 or > MostVariables || _centre.Point is null || _radius < SmallestRadius;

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

        // At the edge of a constraint the slopes do not vanish, so the smaller the radius, the more they outweigh curvature.
        double straightness = Math.Clamp(1 / _radius, 1, MostStraightness);
        InterpolatingQuadratic ModelOf(double atCentre, int output) =>
            InterpolatingQuadratic.Fit(
                offsets.Zip(alike.Select(seen => seen.Outputs[output])),
                new double[_variables.Length],
                atCentre,
                1,
                straightness
            );
        InterpolatingQuadratic[] models = [.. _centre.Outputs.Select(ModelOf)];
        int Nearest(double[] step) =>
            Enumerable.Range(0, offsets.Length).MinBy(i => TensorPrimitives.Distance<double>(offsets[i], step));
        double Novelty(double[] step) => TensorPrimitives.Distance<double>(offsets[Nearest(step)], step);

        if (alike.Length > _variables.Length && (PoorSteps + 1) % ExploringPeriod != 0)
        {
            // The constraints' models pass only near their evaluations. Each is taken to miss twice as much as at the nearest.
            double[] plain = Minimum(models, _centre.Constraints, novelty: 0);
            int nearest = Nearest(plain);
            double Cautious(double level, int c) =>
                level + 2 * Math.Abs(level + models[c + 1].Change(offsets[nearest]) - alike[nearest].Constraints[c]);
            double[] step = Minimum(models, [.. _centre.Constraints.Select(Cautious)], Novelty(plain));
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

    private double Room(int i, double side) =>
        _domain.Room(_centre.Point[_variables[i]], _variables[i], side) / _radius;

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

    private double[] Minimum(InterpolatingQuadratic[] models, double[] levels, double novelty)
    {
        Quadratic Tightened(double level, int c)
        {
            Quadratic model = models[c + 1].Normalized(level);
            double curvedShare = 1 - Steps.Length(model.Gradient);

            // Until some point is feasible, getting inside is all that counts.
            double margin = _centre.IsFeasible
                ? novelty * Math.Clamp(curvedShare, SmallestMargin, LargestMargin)
                : LargestMargin;

            // No step mends more than one unit, so asking for more would only drown the other constraints.
            return model with
            {
                Level = Math.Min(1, model.Level) + margin,
            };
        }

        // Where not every limit can be met, the radius and the bounds weigh this many times as much as a constraint.
        const double WallWeight = 10;
        int count = _variables.Length;
        var radius = new Quadratic(
            -WallWeight,
            new double[count],
            Dense.Create(count, count, (a, b) => a == b ? 2 * WallWeight : 0)
        );
        IEnumerable<Quadratic> bounds =
            from i in Enumerable.Range(0, count)
            from side in (int[])[1, -1]
            where Room(i, side) < NearRadii
            select new Quadratic(
                -WallWeight * Room(i, side),
                [.. _variables.Select((_, k) => k == i ? side * WallWeight : 0)]
            );
        return models[0].Normalized(0).MinimumWithin([.. levels.Select(Tightened), radius, .. bounds]);
    }
}
