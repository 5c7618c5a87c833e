using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;

namespace KnnGradient.Optimization.Evolution;

/// <summary>The lowest point of a quadratic within a radius, by Moré and Sorensen's iteration (1983) on Levenberg's damping.</summary>
internal static class TrustRegionStep
{
    private const int MostAttempts = 30; // It usually takes three or four.
    private const double Slack = 0.1; // A step this near the radius is as good as one on it.

    /// <summary>Only the upper triangle of the Hessian is read. The step is 0 if none was found.</summary>
    public static double[] Of(double[] gradient, Dense hessian, double radius)
    {
        // With this much damping the step surely lies within the radius.
        double enough =
            Steps.Length(gradient) / radius
            + 2 * Enumerable.Range(0, gradient.Length).Sum(i => Steps.Length(hessian.Row(i)[i..].ToArray()));
        double damping = 0;
        double tooLittle = 0;
        double[] best = new double[gradient.Length];
        for (int attempt = 0; attempt < MostAttempts; attempt++)
        {
            RidgeSystem? system = RidgeSystem.OfGram(hessian.Copy(), _ => damping);
            double[]? step = system?.Solve(Steps.Times(gradient, -1));
            double length = step is null ? double.NaN : Steps.Length(step);
            if (length <= (1 + Slack) * radius)
                (best, enough) = (step!, damping);
            else
                tooLittle = damping;
            if (enough == 0 || Math.Abs(length - radius) <= Slack * radius)
                break;
            double newton = step is null
                ? double.NaN
                : damping + length * length / system!.QuadraticForm(step) * (length - radius) / radius;
            damping =
                newton > tooLittle && newton < enough
                    ? newton
                    : Math.Max(Math.Sqrt(tooLittle * enough), Slack * Slack * enough);
        }

        return best;
    }
}
