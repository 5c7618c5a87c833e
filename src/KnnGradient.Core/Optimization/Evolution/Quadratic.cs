using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;

namespace KnnGradient.Optimization.Evolution;

/// <summary>A quadratic function of a step. A linear one has no Hessian.</summary>
internal sealed record Quadratic(double Level, double[] Gradient, Dense? Hessian = null)
{
    // The last of these rounds has a penalty near 10⁸, beyond which rounding would spoil Newton's steps.
    private const int Rounds = 8;
    private const double PenaltyGrowth = 10;
    private const int StepsPerRound = 25; // Each change in the limits that bind takes a few.
    private const double ShortestStep = 1e-10;
    private const double Shrinking = 0.25; // A step that does not gain is tried again at this share of its length.

    public double[] Slopes(double[] step)
    {
        double[] slopes = Hessian is { } hessian ? hessian.TransposeTimes(i => step[i]) : new double[step.Length];
        ShortVectors.AddScaled(Gradient, 1, slopes);
        return slopes;
    }

    public double At(double[] step) =>
        Level + (ShortVectors.Dot(Gradient, step) + ShortVectors.Dot(Slopes(step), step)) / 2;

    /// <summary>
    /// The lowest step at which some limits are 0 or below, or else the one that comes nearest to that. It takes Newton's
    /// steps on an augmented <see cref="Lagrangian"/>. Steps and slopes should be of a size near 1.
    /// </summary>
    public double[] MinimumWithin(Quadratic[] limits)
    {
        double[] LevelsAt(double[] step) => Array.ConvertAll(limits, limit => limit.At(step));
        var lagrangian = new Lagrangian(new double[limits.Length], PenaltyGrowth);
        double MeritAt(double[] step) => At(step) + lagrangian.Term(LevelsAt(step));
        var best = new double[Gradient.Length];
        for (int round = 0; round < Rounds; round++)
        {
            double reach = 1;
            for (int attempt = 0; attempt < StepsPerRound && reach > ShortestStep; attempt++)
            {
                double[] trial = NewtonStep(best, limits, lagrangian, reach);
                double length = Steps.Length(trial);
                ShortVectors.AddScaled(best, 1, trial);
                bool gains = MeritAt(trial) < MeritAt(best);
                best = gains ? trial : best;
                reach = gains && length > ShortestStep ? Math.Max(reach, 2 * length) : Shrinking * length;
            }

            lagrangian = lagrangian.After(LevelsAt(best)) with { Penalty = PenaltyGrowth * lagrangian.Penalty };
        }

        return best;
    }

    private double[] NewtonStep(double[] from, Quadratic[] limits, Lagrangian lagrangian, double reach)
    {
        double[] gradient = Slopes(from);
        Dense hessian = Hessian?.Copy() ?? Dense.Create(from.Length, from.Length);
        foreach ((int c, Quadratic limit) in limits.Index())
        {
            double pull = lagrangian.Pull(limit.At(from), c);
            if (pull == 0)
                continue;
            double[] slopes = limit.Slopes(from);
            ShortVectors.AddScaled(slopes, pull, gradient);
            for (int i = 0; i < from.Length; i++)
            {
                ShortVectors.AddScaled(slopes, lagrangian.Penalty * slopes[i], hessian.Row(i));
                if (limit.Hessian is { } bend)
                    ShortVectors.AddScaled(bend.Row(i), pull, hessian.Row(i));
            }
        }

        return TrustRegionStep.Of(gradient, hessian, reach);
    }
}
