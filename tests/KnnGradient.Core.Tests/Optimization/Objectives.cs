using KnnGradient.Numerics;
using KnnGradient.Optimization;

namespace KnnGradient.Tests.Optimization;

internal static class Objectives
{
    public static double Rosenbrock(ReadOnlySpan<double> x)
    {
        double sum = 0;
        for (int i = 0; i + 1 < x.Length; i++)
            sum += 100 * Math.Pow(x[i + 1] - x[i] * x[i], 2) + Math.Pow(x[i] - 1, 2);
        return sum;
    }

    public static double Bowl(ReadOnlySpan<double> x) =>
        x.ToArray().Select((value, j) => (j + 1) * (value - 1) * (value - 1)).Sum();

    public static double Hidden(ReadOnlySpan<double> x) => Rosenbrock([x[3], x[41], x[17], x[58]]);

    /// <summary>Noise that depends only on the evaluation's number, as a resumed run needs.</summary>
    public static double Noise(int id) => new SeededRandom(7, id).NextGaussian();

    public static double[] All(int count, double value) => [.. Enumerable.Repeat(value, count)];

    /// <summary>Tells values, last first within a batch, until the optimiser is finished or has had so many more. Any constraints hold.</summary>
    public static ZerothOrderOptimizer Advance(
        this ZerothOrderOptimizer optimizer,
        Func<Trial, double> objective,
        int count = int.MaxValue
    )
    {
        double[] met = All(optimizer.Result.Constraints.Length, -1);
        while (count > 0 && optimizer.Ask() is { Count: > 0 } trials)
        {
            foreach (Trial trial in trials.Reverse().TakeWhile(_ => count-- > 0))
                optimizer.TellWithConstraints(trial.Id, objective(trial), met);
        }

        return optimizer;
    }
}
