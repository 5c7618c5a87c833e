namespace KnnGradient.Regressors.Additive;

/// <summary>
/// How the targets scatter around an additive model's mean. A row's variance is the likelihood's, times the dispersion,
/// times its unevenness, over its weight.
/// </summary>
/// <param name="MeanWeight">The mean of the rows' weights.</param>
internal sealed record NoiseStructure(double MeanWeight)
{
    /// <summary>Whether the groups are the user's sampling keys.</summary>
    public bool HasKeys { get; init; }

    // No row counts as more than this many times noisier, or quieter, than a typical one: the model of that is only a line.
    private const double LargestRatio = 30;

    public double Dispersion { get; init; } = 1;

    /// <summary>The correlation between two rows of one group: the exchangeable model of Liang and Zeger (1986).</summary>
    public double Correlation { get; init; }

    /// <summary>A regression of the squared residuals on the features (Smyth, 1989), or null for even noise.</summary>
    public AdditiveRegressor? Unevenness { get; init; }

    /// <summary>For each of some rows, its weight over its unevenness.</summary>
    public double[] Precisions(TrainingData data, int[] rows)
    {
        AdditiveEngine? engine = Unevenness?.CreateEngine();
        double Ratio(int row) =>
            engine is null ? 1 : Math.Clamp(engine.ValueAt(data.Row(row)), 1 / LargestRatio, LargestRatio);
        return Array.ConvertAll(rows, row => data.Weight(row) / MeanWeight / Ratio(row));
    }
}
