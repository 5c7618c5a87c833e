using KnnGradient.Data;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Ensemble;

/// <summary>Decides how far a query follows the training rows that it equals, by leaving single observations out.</summary>
internal static class TwinFit
{
    // The weights that are tried for the blend's own prediction, in rows.
    private static readonly double[] Strengths = [0.03, 0.1, 0.3, 1, 3, 10, 30];

    // The rows are stored only if they lower the held-out loss by this share, and by this many standard errors.
    private const double SmallestGain = 0.005;
    private const double ClearLead = 2; // Chance seldom gives as much.

    // More cells than this, at 4 bytes each, would be most of the model.
    private const int MostCells = 4_000_000;

    /// <param name="problem">The rows that the members learnt from.</param>
    /// <param name="heldOut">The blend's predictions of its validation rows.</param>
    /// <param name="features">The same rows before they were encoded.</param>
    /// <param name="observed">Every row as it was observed, copies included, with the user's sampling keys as its groups.</param>
    public static Twins Run(ForestProblem problem, double[] heldOut, TrainingData features, TrainingData observed)
    {
        ulong[] keys = RowLookup.KeysOf(observed);
        var equal = EqualRows.Find([.. keys]);
        if (!equal.HasRepeats || (long)equal.FirstRows.Length * (observed.FeatureCount + problem.Outputs) > MostCells)
            return Twins.None;
        var positionOf = new Dictionary<ulong, int>();
        foreach (
            (int position, int row) in problem
                .ValidationRows.Index()
                .Where(place => !double.IsNaN(heldOut[place.Index * problem.Outputs]))
        )
            positionOf[RowLookup.KeyOf(features.Row(row))] = position;
        var labels = new Labels(problem.Scale, observed);
        int[][] sets =
        [
            .. Enumerable.Range(0, keys.Length).GroupBy(row => equal.SetOfRow[row]).Select(set => set.ToArray()),
        ];
        Trial[] trials =
        [
            .. from set in sets
            where positionOf.ContainsKey(keys[set[0]])
            from trial in labels.LeaveOut(
                set,
                heldOut.AsMemory(positionOf[keys[set[0]]] * problem.Outputs, problem.Outputs)
            )
            select trial,
        ];

        double Loss(Trial trial, double strength) =>
            trial.Weight
            * problem.Scale.Loss(
                trial.Label,
                double.Lerp(trial.Prediction, trial.TwinMean, trial.TwinWeight / (trial.TwinWeight + strength))
            );
        double best = Strengths.MinBy(strength => trials.Sum(trial => Loss(trial, strength)));
        double[] gains = Array.ConvertAll(trials, trial => Loss(trial, double.PositiveInfinity) - Loss(trial, best));
        double needed = Math.Max(
            SmallestGain * trials.Sum(trial => Loss(trial, double.PositiveInfinity)),
            ClearLead * Math.Sqrt(ShortVectors.Dot(gains, gains))
        );
        return gains.Sum() > needed
            ? new Twins(
                observed.Cells(equal.FirstRows),
                [.. sets.SelectMany(set => labels.Pull(set, best))],
                problem.Outputs
            )
            : Twins.None;
    }

    /// <summary>One observation, in the output that its loss depends on, and its twins of other groups.</summary>
    private readonly record struct Trial(
        double Label,
        double Weight,
        double Prediction,
        double TwinMean,
        double TwinWeight
    );

    private sealed class Labels(OutputScale scale, TrainingData rows)
    {
        private readonly double _meanWeight = rows.Weights?.Average() ?? 1;

        public IEnumerable<Trial> LeaveOut(int[] set, ReadOnlyMemory<double> predictions)
        {
            (double weight, double[] sums) = Sum(set);
            foreach (IGrouping<int, int> group in set.GroupBy(rows.Group))
            {
                (double ownWeight, double[] ownSums) = Sum(group);
                double others = Math.Max(0, weight - ownWeight);
                foreach (int row in group)
                {
                    int o = scale.Outputs == 1 ? 0 : (int)rows.Labels[row];
                    yield return new Trial(
                        Target(row, o),
                        Weight(row),
                        predictions.Span[o],
                        others > 0 ? (sums[o] - ownSums[o]) / others : 0,
                        others
                    );
                }
            }
        }

        public IEnumerable<float> Pull(int[] set, double strength)
        {
            (double weight, double[] sums) = Sum(set);
            return sums.Prepend(strength).Select(sum => (float)(sum / (weight + strength)));
        }

        private (double Weight, double[] Sums) Sum(IEnumerable<int> some) =>
            (
                some.Sum(Weight),
                [.. Enumerable.Range(0, scale.Outputs).Select(o => some.Sum(row => Weight(row) * Target(row, o)))]
            );

        private double Weight(int row) => rows.Weight(row) / _meanWeight;

        private double Target(int row, int output) =>
            scale.Outputs == 1 ? (rows.Labels[row] - scale.Offset) / scale.Scale
            : rows.Labels[row] == output ? 1
            : 0;
    }
}
