using System.Numerics.Tensors;

namespace KnnGradient.Optimization;

/// <summary>Ready-made losses for the <c>RowLoss</c> option. All respect the rows' weights, and lower is better.</summary>
public static class RowLosses
{
    /// <summary>One minus the F-score of a classifier.</summary>
    /// <param name="beta">How many times as much recall counts as precision. 1 gives F1.</param>
    public static Func<LossRows, double> FScore(double beta = 1)
    {
        FitOptions.Require(beta > 0 && double.IsFinite(beta), nameof(beta), beta, "above 0");
        return rows =>
        {
            double hits = 0;
            double flagged = 0;
            for (int row = 0; row < rows.Scores.Length; row++)
            {
                double weight = rows.Scores[row] > 0 ? rows.Weights[row] : 0;
                flagged += weight;
                hits += weight * rows.Labels[row];
            }
            double positives = TensorPrimitives.Dot(rows.Labels, rows.Weights);
            return hits > 0 ? 1 - (1 + beta * beta) * hits / (beta * beta * positives + flagged) : 1;
        };
    }

    /// <summary>The mean cost of a classifier's mistakes. The columns that it names need not be in <c>LossColumnNames</c>.</summary>
    /// <param name="falsePositive">The cost of predicting true for a false row.</param>
    /// <param name="falseNegative">The cost of predicting false for a true row.</param>
    /// <param name="falsePositiveColumnName">A column that the first cost is multiplied by, or null.</param>
    /// <param name="falseNegativeColumnName">The same for the second, such as the amount of a loan.</param>
    public static Func<LossRows, double> Cost(
        double falsePositive = 1,
        double falseNegative = 1,
        string? falsePositiveColumnName = null,
        string? falseNegativeColumnName = null
    )
    {
        FitOptions.Require(double.IsFinite(falsePositive), nameof(falsePositive), falsePositive, "finite");
        FitOptions.Require(double.IsFinite(falseNegative), nameof(falseNegative), falseNegative, "finite");
        return new MistakeCosts(falsePositive, falseNegative, falsePositiveColumnName, falseNegativeColumnName).Mean;
    }

    /// <summary>The mean pinball loss, which is least where that share of the labels lies below the score.</summary>
    /// <param name="quantile">Between 0 and 1.</param>
    public static Func<LossRows, double> Pinball(double quantile)
    {
        FitOptions.Require(quantile is > 0 and < 1, nameof(quantile), quantile, "between 0 and 1");
        return rows => Mean(rows, (score, label) => (label - score) * (label > score ? quantile : quantile - 1));
    }

    /// <summary>The mean absolute error as a share of the label, so 0.1 for 10%. No label may be 0.</summary>
    public static Func<LossRows, double> PercentageError() =>
        rows =>
            rows.Labels.Contains(0)
                ? throw new ArgumentException(
                    "A label is 0, and an error is no percentage of that. Give such rows a weight of 0, or use Pinball(0.5)."
                )
                : Mean(rows, (score, label) => Math.Abs(score / label - 1));

    /// <summary>The columns that a ready-made loss reads.</summary>
    internal static IEnumerable<string> ColumnsOf(Func<LossRows, double>? loss) =>
        loss?.Target is MistakeCosts costs ? new[] { costs.AlarmColumn, costs.MissColumn }.OfType<string>() : [];

    private static double Mean(LossRows rows, Func<double, double, double> lossOf)
    {
        double sum = 0;
        for (int row = 0; row < rows.Scores.Length; row++)
            sum += rows.Weights[row] * lossOf(rows.Scores[row], rows.Labels[row]);
        return sum / TensorPrimitives.Sum(rows.Weights);
    }

    private sealed record MistakeCosts(double Alarm, double Miss, string? AlarmColumn, string? MissColumn)
    {
        public double Mean(LossRows rows)
        {
            ReadOnlySpan<double> alarms = AlarmColumn is null ? [] : rows.Column(AlarmColumn);
            ReadOnlySpan<double> misses = MissColumn is null ? [] : rows.Column(MissColumn);
            double sum = 0;
            for (int row = 0; row < rows.Scores.Length; row++)
            {
                bool isFlagged = rows.Scores[row] > 0;
                if (isFlagged && rows.Labels[row] == 0)
                    sum += rows.Weights[row] * Alarm * (alarms.IsEmpty ? 1 : alarms[row]);
                if (!isFlagged && rows.Labels[row] != 0)
                    sum += rows.Weights[row] * Miss * (misses.IsEmpty ? 1 : misses[row]);
            }
            return sum / TensorPrimitives.Sum(rows.Weights);
        }
    }
}
