using System.Runtime.CompilerServices;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// Bagged ensemble selection (Caruana, Niculescu-Mizil, Crew and Ksikes, 2004). Weighs candidates by held-out error.
/// It adds them greedily, with repeats, on resamples of the held-out rows and averages the results, so that on little
/// data several good ones share the weight instead of one taking it by chance. Unlike <see cref="Stacking"/>, it
/// takes any loss.
/// </summary>
internal static class BlendWeights
{
    private const int Resamples = 32; // Enough bags for weights that hardly change with the seed.
    private const int Steps = 10; // Each bag picks this many times, so its weights come in tenths.

    // A bag takes one row in this many. Bags then disagree, which evens the weights, but hold enough of a rare class.
    private const int RowsPerResampled = 3;

    // More rows than this would make the bags agree, and take ever longer.
    private const int MostResampled = 1500;

    // A smaller bag would pick by chance alone.
    private const int FewestResampled = 8;

    // A head start is at most this share of the least loss, or on few rows it would let in a clearly worse member.
    private const double LargestLead = 0.05;

    // A member must earn its scoring time.
    private const double SmallestWeight = 0.06;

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
        // One unit of twice the log-likelihood is the noise's variance in squared errors, and a half in log-loss.
        double least = candidates.Min(candidate => problem.Loss(candidate.HeldOut, positions));
        double unit = (problem.Task == ForestTask.Regression ? least : 0.5) / rows.Length;
        double[] leads = [.. candidates.Select(candidate => Math.Min(candidate.HeadStart * unit, LargestLead * least))];
        var picks = new int[Resamples][];
        problem.Workers.Silent.For(Resamples, resample =>
            picks[resample] = Pick(
                problem,
                rows,
                outputs,
                leads,
                problem.Random(ForestProblem.Stage.Blend, 0, resample)
            )
        );
        double[] shares = Shares.OfSum([
            .. candidates.Select((_, c) => (double)picks.Sum(picked => picked.Count(pick => pick == c))),
        ]);
        shares = Shares.OfSum(Array.ConvertAll(shares, share => share >= SmallestWeight ? share : 0));
        return [.. candidates.Zip(shares, (candidate, share) => candidate with { Weight = share })];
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

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static int[] Pick(
        ForestProblem problem,
        int[] rows,
        double[][] outputs,
        double[] leads,
        SeededRandom random
    )
    {
        int[] resampled = random.Sample(
            rows.Length,
            Math.Clamp(rows.Length / RowsPerResampled, FewestResampled, MostResampled)
        );
        var sums = new double[rows.Length];
        var picked = new int[Steps];
        for (int step = 0; step < Steps; step++)
        {
            double least = double.MaxValue;
            for (int c = 0; c < outputs.Length; c++)
            {
                double loss = -leads[c] * resampled.Length / (step + 1);
                foreach (int i in resampled)
                    loss += problem.Weights[rows[i]] * problem.Loss((sums[i] + outputs[c][i]) / (step + 1), rows[i]);
                if (loss < least)
                    (least, picked[step]) = (loss, c);
            }

            foreach (int i in resampled)
                sums[i] += outputs[picked[step]][i];
        }

        return picked;
    }
}
