using System.Numerics.Tensors;

namespace KnnGradient.Numerics;

/// <summary>
/// Limited-memory BFGS with backtracking, for a log-likelihood whose every evaluation is costly. See Nocedal and
/// Wright, Numerical Optimization, Algorithms 7.5 and 3.1.
/// </summary>
internal static class QuasiNewton
{
    // Armijo's rule: a step must deliver this share of the fall that the gradient promised.
    private const double SufficientFall = 1e-4;

    // A failed step is retried at this share of its length.
    private const double Backtrack = 0.3;

    // No parameter moves by more than this many of its units in one step, beyond which the gradient says little.
    private const double LongestStep = 1.5;

    // Progress is judged over this many steps, since a single one can stall by chance.
    private const int StallSteps = 4;

    /// <param name="objective">The loss and its gradient.</param>
    /// <param name="start">The first point.</param>
    /// <param name="units">The size of a large change in each parameter; 0 holds it fixed.</param>
    /// <param name="mostEvaluations">The budget.</param>
    /// <param name="tolerance">The search ends once a few steps together gain less than this.</param>
    public static (double[] Point, double Loss) Minimize(
        Func<double[], (double Loss, double[] Gradient)> objective,
        double[] start,
        double[] units,
        int mostEvaluations,
        double tolerance
    )
    {
        var memory = new CurvatureMemory(start.Length);
        bool[] isMovable = [.. start.Select(_ => true)];
        double[] point = start;
        (double loss, double[] gradient) = objective(point);
        List<double> losses = [loss];
        double[]? step = null;
        for (int evaluations = 1; evaluations < mostEvaluations && double.IsFinite(loss); evaluations++)
        {
            step ??= Bounded(
                memory.Direction(gradient, isMovable, Precondition)
                    ?? Precondition([.. gradient.Select(slope => -slope)])
            );
            double[] trial = [.. point.Zip(step, (value, change) => value + change)];
            (double trialLoss, double[] trialGradient) = objective(trial);
            if (!(trialLoss <= loss + SufficientFall * ShortVectors.Dot(step, gradient)))
            {
                TensorPrimitives.Multiply(step, Backtrack, step);
                continue;
            }

            memory.TryAdd(step, [.. trialGradient.Zip(gradient, (after, before) => after - before)], riseNoise: 0);
            point = trial;
            loss = trialLoss;
            gradient = trialGradient;
            step = null;
            losses.Add(loss);
            if (losses.Count > StallSteps && losses[^(StallSteps + 1)] - loss < tolerance)
                break;
        }

        return (point, loss);

        double[] Precondition(double[] vector) => [.. vector.Zip(units, (value, unit) => value * unit * unit)];

        double[] Bounded(double[] proposed)
        {
            double longest = proposed.Zip(units, (change, unit) => unit > 0 ? Math.Abs(change) / unit : 0).Max();
            return longest > LongestStep
                ? Array.ConvertAll(proposed, change => change * LongestStep / longest)
                : proposed;
        }
    }
}
