using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// Weighs a forest's candidates by <see cref="Stacking"/>. Log-loss is not quadratic in the weights, so it takes Newton's steps:
/// around a blend's probability b of a row's own class, <c>-2 log p</c> is about <c>(p / b - 2)²</c> and a constant.
/// </summary>
internal static class BlendWeights
{
    // The penalty on the squared weights, in twice the log-likelihood. It only keeps one of two equals from winning by chance.
    private const double WeightRidge = 3;

    // A head start is at most this share of the least loss, or on few rows it would let in a clearly worse member.
    private const double LargestLead = 0.05;

    private const int NewtonSteps = 4; // From equal weights, more hardly move them.

    /// <summary>The candidates with their weights, judged on the validation rows that all of them predict.</summary>
    public static Candidate[] Weigh(ForestProblem problem, IReadOnlyList<Candidate> candidates)
    {
        int[] positions =
        [
            .. Enumerable
                .Range(0, problem.ValidationRows.Length)
                .Where(i => candidates.All(candidate => !double.IsNaN(candidate.HeldOut[i * problem.Outputs]))),
        ];
        if (candidates.Count == 1 || positions.Length == 0)
            return [.. candidates.Select((candidate, c) => candidate with { Weight = c == 0 ? 1 : 0 })];

        // A row's loss depends only on the output for its own class, or on the single output.
        int[] rows = Array.ConvertAll(positions, i => problem.ValidationRows[i]);
        double[][] outputs =
        [
            .. candidates.Select(candidate =>
                positions
                    .Select((i, at) => candidate.HeldOut[i * problem.Outputs + problem.DecisiveOutput(rows[at])])
                    .ToArray()
            ),
        ];
        // Twice the negative log-likelihood. With the noise's variance as their unit, squared errors add up to the rows.
        bool isSquared = problem.Task == ForestTask.Regression;
        double deviance =
            rows.Length * (isSquared ? 1 : 2 * candidates.Min(candidate => problem.Loss(candidate.HeldOut, positions)));
        double[] priors = [.. candidates.Select(candidate => -Math.Min(candidate.HeadStart, LargestLead * deviance))];

        double[] weights = [.. candidates.Select(_ => 1.0 / candidates.Count)];
        for (int step = 0; step < (isSquared ? 1 : NewtonSteps); step++)
        {
            var blend = new double[rows.Length];
            foreach ((double[] ofCandidate, double weight) in outputs.Zip(weights))
                Blend.Add(ofCandidate, weight, blend);
            HeldOutResiduals[] tested = Array.ConvertAll(outputs, ofCandidate =>
                Residuals(problem, rows, ofCandidate, blend)
            );
            weights = Stacking.Weigh(tested, rows.Length, WeightRidge, priors);
        }
        return [.. candidates.Zip(weights, (candidate, weight) => candidate with { Weight = weight })];
    }

    /// <summary>The blend's calibrated held-out outputs.</summary>
    public static double[] HeldOut(ForestProblem problem, Candidate[] candidates)
    {
        var sums = new double[candidates[0].HeldOut.Length];
        foreach (Candidate candidate in candidates.Where(candidate => candidate.Weight > 0))
            Blend.Add(candidate.HeldOut, candidate.Weight, sums);
        Blend.Calibrate(problem.Scale, sums);
        return sums;
    }

    private static HeldOutResiduals Residuals(ForestProblem problem, int[] rows, double[] outputs, double[] blend)
    {
        double Residual(int row, int i) =>
            problem.Task == ForestTask.Regression
                ? outputs[i] - problem.Targets[row]
                : Math.Exp(problem.Loss(blend[i], row) - problem.Loss(outputs[i], row)) - 2;
        double[] residuals = [.. rows.Select((row, i) => Math.Sqrt(problem.Weights[row]) * Residual(row, i))];
        return new HeldOutResiduals(residuals, Slopes: [], SlopeVariance: 0, Optimism: 1);
    }
}
