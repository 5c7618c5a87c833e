using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Gradients;

/// <summary>
/// What a <see cref="HeavyTail"/> cut off the labels, as a level and a line in each feature. The excess rests on a few
/// rows, so a line is shrunk by the non-negative garrote (Breiman, 1995), and stays at 0 unless it is clear.
/// </summary>
internal sealed class ExcessModel
{
    // A line must lie this many standard errors from 0 to count at all.
    private const double Threshold = 2;

    // For its standard error, the excess is expected to change by this share of itself per standard deviation.
    private const double PriorShare = 0.3;

    private readonly FeatureProfile _profile;
    private readonly bool _isRelative;
    private readonly List<(int Feature, double Slope)> _lines = [];
    private double _level;

    private ExcessModel(FeatureProfile profile, bool isRelative)
    {
        _profile = profile;
        _isRelative = isRelative;
        SlopeVariances = new double[profile.Deviations.Length];
    }

    /// <param name="data">The rows as given.</param>
    /// <param name="profile">Their profile.</param>
    /// <param name="capped">Their capped labels.</param>
    /// <param name="means">The fit of those, if the excess is in proportion to it; null if it is added.</param>
    public static ExcessModel Fit(TrainingData data, FeatureProfile profile, float[] capped, double[]? means)
    {
        var model = new ExcessModel(profile, isRelative: means is not null);
        model.FitLines(data, capped, means);

        // The level is whatever keeps the labels' total.
        IEnumerable<int> rows = Enumerable.Range(0, data.RowCount);
        double missing = rows.Sum(row =>
            data.Weight(row) * (data.Labels[row] - model.Load(capped[row], data.Row(row)))
        );
        model._level = missing / rows.Sum(row => data.Weight(row) * (model._isRelative ? capped[row] : 1.0));
        return model;
    }

    private void FitLines(TrainingData data, float[] capped, double[]? means)
    {
        IEnumerable<int> rows = Enumerable.Range(0, data.RowCount);
        double Exposure(int row) => data.Weight(row) * (means?[row] ?? 1);
        double exposure = rows.Sum(Exposure);
        double[] residuals = [.. rows.Select(row => data.Weight(row) * ((double)data.Labels[row] - capped[row]))];
        double rate = residuals.Sum() / exposure;
        foreach (int row in rows)
            residuals[row] -= rate * Exposure(row);

        // One sweep of coordinate descent, clearest line first, so that correlated features do not each take the whole.
        (double Slope, double Variance, double Centre) Line(int j)
        {
            double centre = rows.Sum(row => Exposure(row) * Input(data.Row(row), j)) / exposure;
            double Offset(int row) => Input(data.Row(row), j) - centre;
            double squares = rows.Sum(row => Exposure(row) * Offset(row) * Offset(row));
            double variance = rows.Sum(row => Math.Pow(residuals[row] * Offset(row), 2)) / (squares * squares);
            return (rows.Sum(row => residuals[row] * Offset(row)) / squares, variance, centre);
        }

        double meanExposure = exposure / rows.Sum(row => (double)data.Weight(row));
        double levelVariance = ShortVectors.Dot(residuals, residuals) / (exposure * exposure);
        IEnumerable<int> clearestFirst =
            from j in _profile.Varying().Except(data.Categories)
            let line = Line(j)
            orderby line.Slope * line.Slope / line.Variance descending
            select j;
        foreach (int j in clearestFirst)
        {
            (double slope, double variance, double centre) = Line(j);
            double shrunk = slope * double.MaxNumber(0, 1 - Threshold * Threshold * variance / (slope * slope));
            double prior = Math.Pow(PriorShare * rate, 2) + shrunk * shrunk;
            double trust = prior / (prior + variance);
            SlopeVariances[j] =
                double.MaxNumber(0, trust * variance + Math.Pow(trust * slope - shrunk, 2))
                * Math.Pow(meanExposure / _profile.Deviations[j], 2);
            if (!(Math.Abs(shrunk) > 0))
                continue;
            _lines.Add((j, shrunk));
            foreach (int row in rows)
                residuals[row] -= shrunk * Exposure(row) * (Input(data.Row(row), j) - centre);
        }

        RelativeVariance = _isRelative ? levelVariance / Math.Pow(1 + rate, 2) : 0;
    }

    /// <summary>The variance that the excess adds to each feature's slope, in the feature's own units.</summary>
    public double[] SlopeVariances { get; }

    /// <summary>The variance that an unsure proportion adds to every slope, as a share of its square.</summary>
    public double RelativeVariance { get; private set; }

    /// <summary>A capped label with its share of the excess.</summary>
    public double Load(double capped, ReadOnlySpan<float> row)
    {
        double excess = _level;
        foreach ((int feature, double slope) in _lines)
            excess += slope * Input(row, feature);
        return _isRelative ? capped * (1 + excess) : capped + excess;
    }

    private double Input(ReadOnlySpan<float> row, int feature) =>
        _profile.StandardizeWithinRange(row[feature], feature);
}
