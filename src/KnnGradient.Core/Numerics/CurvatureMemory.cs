using System.Diagnostics;

namespace KnnGradient.Numerics;

/// <summary>
/// Limited-memory BFGS: the latest steps and the changes in gradient along them, which stand for the inverse Hessian.
/// The direction is the two-loop recursion of Nocedal and Wright, Numerical Optimization, Algorithm 7.4.
/// </summary>
internal sealed class CurvatureMemory(int width)
{
    private readonly int _capacity = Math.Clamp(2_000_000 / width, 8, 60);
    private readonly List<double[]> _steps = [],
        _changes = [];

    /// <summary>The pairs, oldest first.</summary>
    public (IReadOnlyList<double[]> Steps, IReadOnlyList<double[]> Changes) Pairs => (_steps, _changes);

    public bool IsEmpty => _steps.Count == 0;

    /// <summary>The second derivative along the latest step, weighted towards the stiff directions; NaN if there is none.</summary>
    public double Stiffness =>
        IsEmpty
            ? double.NaN
            : ShortVectors.Dot(_changes[^1], _changes[^1]) / ShortVectors.Dot(_steps[^1], _changes[^1]);

    public static CurvatureMemory Of(int width, IEnumerable<double[]> steps, IEnumerable<double[]> changes)
    {
        var memory = new CurvatureMemory(width);
        memory._steps.AddRange(steps);
        memory._changes.AddRange(changes);
        return memory;
    }

    public CurvatureMemory Copy() => Of(width, _steps, _changes);

    /// <summary>Keeps a pair if the gradient rose along the step by more than <paramref name="riseNoise"/> could explain.</summary>
    public bool TryAdd(double[] step, double[] change, double riseNoise)
    {
        double rise = ShortVectors.Dot(step, change);
        double length = Math.Sqrt(ShortVectors.Dot(step, step));
        if (
            !(rise > Math.Max(riseNoise, 1e-8 * length * Math.Sqrt(ShortVectors.Dot(change, change))))
            || !double.IsFinite(rise)
        )
            return false;
        Debug.Assert(rise > 0, "Only positive curvature keeps the inverse Hessian positive definite.");
        _steps.Add(step);
        _changes.Add(change);
        if (_steps.Count > _capacity)
        {
            _steps.RemoveAt(0);
            _changes.RemoveAt(0);
        }

        return true;
    }

    /// <summary>The quasi-Newton step in the variables that may move, or null if no pair says anything about them.</summary>
    public double[]? Direction(double[] gradient, bool[] isMovable, Func<double[], double[]> precondition)
    {
        double[] Restrict(double[] vector)
        {
            if (!isMovable.AsSpan().Contains(false))
                return vector;
            var restricted = new double[width];
            for (int j = 0; j < width; j++)
                restricted[j] = isMovable[j] ? vector[j] : 0;
            return restricted;
        }

        var pairs = _steps
            .Zip(_changes, (step, change) => (Step: Restrict(step), Change: Restrict(change)))
            .Select(pair => (pair.Step, pair.Change, Rise: ShortVectors.Dot(pair.Step, pair.Change)))
            .Where(pair => pair.Rise > 0)
            .ToArray();
        if (pairs.Length == 0)
            return null;

        double[] direction = Array.ConvertAll(Restrict(gradient), slope => -slope);
        double[] shares = new double[pairs.Length];
        for (int i = pairs.Length - 1; i >= 0; i--)
            ShortVectors.AddScaled(
                pairs[i].Change,
                -(shares[i] = ShortVectors.Dot(pairs[i].Step, direction) / pairs[i].Rise),
                direction
            );
        double scale = pairs[^1].Rise / ShortVectors.Dot(pairs[^1].Change, precondition(pairs[^1].Change));
        direction = Array.ConvertAll(Restrict(precondition(direction)), step => step * scale);
        for (int i = 0; i < pairs.Length; i++)
            ShortVectors.AddScaled(
                pairs[i].Step,
                shares[i] - ShortVectors.Dot(pairs[i].Change, direction) / pairs[i].Rise,
                direction
            );
        return direction;
    }
}
