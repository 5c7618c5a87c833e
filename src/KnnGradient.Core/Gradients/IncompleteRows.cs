using KnnGradient.Regressors;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Validation;

namespace KnnGradient.Gradients;

/// <summary>
/// Weighs a row with missing values by its precision (Dagenais, 1973). Such rows all sit at the median, with whatever the
/// missing features would have explained as extra noise. At full weight they would make a spike there.
/// </summary>
/// <param name="Ratios">For each feature, the variance that it explains over that of the noise; empty if no row is affected.</param>
internal sealed record IncompleteRows(double[] Ratios)
{
    // The screen's noise holds the missing values' part too. At least this share of it is taken to be the complete rows'.
    private const double SmallestNoiseShare = 0.1;

    // Where complete rows show their own noise, it is taken as at least this share of the screen's, so that exact labels leave the other rows some weight.
    private const double SmallestCompleteShare = 1e-3;

    public static IncompleteRows None { get; } = new([]);

    public static IncompleteRows Of(TuningContext whole, Screening screening)
    {
        if (!whole.Data.HasMissingFeatures)
            return None;
        double[] explained = Array.ConvertAll(screening.Size[..whole.Data.FeatureCount], size => size * size);
        double extra = whole
            .Rows.Sample(RowBudget.TuningRows)
            .Average(row => SumOverMissing(explained, whole.Data.Row(row)));
        double noise = double.IsNaN(screening.CompleteNoiseVariance)
            ? Math.Max(screening.NoiseVariance - extra, SmallestNoiseShare * screening.NoiseVariance)
            : Math.Max(screening.CompleteNoiseVariance, SmallestCompleteShare * screening.NoiseVariance);
        return extra > 0 && noise > 0
            ? new IncompleteRows(Array.ConvertAll(explained, variance => variance / noise))
            : None;
    }

    public TrainingData Weigh(TrainingData data) =>
        data.WithWeights([
            .. Enumerable.Range(0, data.RowCount).Select(row => (float)(data.Weight(row) / RelativeNoise(data, row))),
        ]);

    /// <summary>A row's weight before <see cref="Weigh"/>.</summary>
    public double GivenWeight(TrainingData data, int row) => data.Weight(row) * RelativeNoise(data, row);

    /// <summary>What the lighter weights took out of a held-out mean squared error.</summary>
    public double HiddenError(TrainingData data, HeldOutRows heldOut, HeldOutResiduals tested)
    {
        if (Ratios.Length == 0)
            return 0;
        double squares = heldOut
            .Rows.Zip(tested.Residuals, (row, residual) => residual * residual * RelativeNoise(data, row))
            .Sum();
        double given = heldOut.MeanWeight * squares / heldOut.Rows.Sum(row => GivenWeight(data, row));
        return given - tested.Residuals.Average(residual => residual * residual);
    }

    private static double SumOverMissing(double[] values, ReadOnlySpan<float> row)
    {
        double sum = 0;
        for (int j = 0; j < values.Length; j++)
            sum += float.IsNaN(row[j]) ? values[j] : 0;
        return sum;
    }

    private double RelativeNoise(TrainingData data, int row) => 1 + SumOverMissing(Ratios, data.Row(row));
}
