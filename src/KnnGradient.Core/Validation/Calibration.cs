using System.Runtime.CompilerServices;
using KnnGradient.Numerics;

namespace KnnGradient.Validation;

/// <summary>
/// The line from scores to log-odds: Platt's scaling (1999) for one score per row, and temperature scaling (Guo, Pleiss,
/// Sun and Weinberger, 2017) for one score per class, where a common offset changes nothing.
/// </summary>
internal readonly record struct Calibration(double Slope, double Offset)
{
    // The log-loss has one minimum, which L-BFGS usually finds in a dozen evaluations.
    private const int MostEvaluations = 40;

    // The search ends when a few steps gain less than this much of the mean log-loss.
    private const double Tolerance = 1e-6;

    // Scores are of about the size of probabilities or log-odds, so a smaller spread is rounding, and is not magnified.
    private const double SmallestSpread = 0.01;

    /// <summary>The line with the least log-loss.</summary>
    /// <param name="scores">Row after row: a score for class 1, or one for each class.</param>
    /// <param name="classes">Each row's class.</param>
    /// <param name="weights">Each row's weight.</param>
    public static Calibration Fit(double[] scores, int[] classes, double[] weights)
    {
        int outputs = scores.Length / classes.Length;
        Standardizer moments = Standardizer.Of(scores);
        double spread = Math.Max(moments.Deviation, SmallestSpread);
        double[] standard = Array.ConvertAll(scores, score => (score - moments.Mean) / spread);
        double[] shares = Shares.OfSum(weights);
        double[] doubts = Doubts(classes);

        (double[] line, _) = QuasiNewton.Minimize(
            point => LogLoss(point[0], point[1], standard, classes, shares, doubts),
            start: [1, 0],
            units: [2, outputs == 1 ? 2 : 0],
            MostEvaluations,
            Tolerance
        );
        return new Calibration(line[0] / spread, line[1] - line[0] / spread * moments.Mean);
    }

    public double LogOdds(double score) => Slope * score + Offset;

    // Platt's targets: a row of a class with n rows is taken to be of another with chance 1 / (n + 2), which keeps the
    // slope finite when the scores part the classes.
    private static double[] Doubts(int[] classes)
    {
        var counts = new double[classes.Max() + 1];
        foreach (int ofRow in classes)
            counts[ofRow]++;
        return Array.ConvertAll(counts, count => 1 / (count + 2));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static (double Loss, double[] Gradient) LogLoss(
        double slope,
        double offset,
        double[] scores,
        int[] classes,
        double[] shares,
        double[] doubts
    )
    {
        // With one score per row, class 0 has log-odds of 0 and only class 1 moves.
        int outputs = scores.Length / classes.Length;
        int first = outputs == 1 ? 1 : 0;
        var logOdds = new double[first + outputs];
        var odds = new double[logOdds.Length];
        double loss = 0;
        double[] gradient = new double[2];
        for (int row = 0; row < classes.Length; row++)
        {
            double largest = first == 1 ? 0 : double.MinValue;
            for (int c = first; c < logOdds.Length; c++)
            {
                logOdds[c] = slope * scores[row * outputs + c - first] + offset;
                largest = Math.Max(largest, logOdds[c]);
            }

            for (int c = 0; c < odds.Length; c++)
                odds[c] = Math.Exp(logOdds[c] - largest);
            double total = ShortVectors.Sum(odds);
            loss += shares[row] * (largest + Math.Log(total));

            double doubt = doubts[classes[row]];
            for (int c = first; c < odds.Length; c++)
            {
                double target = c == classes[row] ? 1 - doubt : doubt / (odds.Length - 1);
                double excess = shares[row] * (odds[c] / total - target);
                loss -= shares[row] * target * logOdds[c];
                gradient[0] += excess * scores[row * outputs + c - first];
                gradient[1] += excess;
            }
        }

        return (loss, gradient);
    }
}
