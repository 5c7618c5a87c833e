using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>The root-mean-square slopes of the features, after the gradient model's are moved to agree with the mean effects.</summary>
internal sealed class SlopeSizes
{
    private readonly EffectRows _rows;
    private readonly RangedValue[] _means;
    private readonly double[] _shifts;

    public SlopeSizes(EffectRows rows, RangedValue[] means)
    {
        (_rows, _means) = (rows, means);

        // The model's slopes are moved to the mean effect if that is clearly not 0, or clearly not the model's.
        double Shift(RangedValue mean, int feature) =>
            rows.Mean(i => OwnSlope(i, feature)) is var own && (mean.ExcludesZero || own < mean.Low || own > mean.High)
                ? mean.Value - own
                : 0;
        _shifts = [.. means.Select(Shift)];
    }

    /// <summary>The part of the summed absolute slope that is positive.</summary>
    public double PositiveShare(int feature) =>
        _rows.Mean(i => Math.Max(0, Slope(i, feature))) / _rows.Mean(i => Math.Abs(Slope(i, feature)));

    /// <summary>
    /// The typical change in the label when some features move together as they do among the rows: for one feature, the
    /// root-mean-square slope per standard deviation. No row counts for more than the label's whole range.
    /// </summary>
    public RangedValue Importance(int[] features)
    {
        // A derived feature is already in the slopes of its sources.
        FeatureProfile profile = _rows.Inputs.Profile;
        features = features.All(_rows.Inputs.IsDerived)
            ? features
            : Array.FindAll(features, j => !_rows.Inputs.IsDerived(j));
        int count = _rows.Positions.Length;
        Dense slopes = Dense.Create(count, features.Length, (i, a) =>
            Slope(i, features[a]) * profile.Deviations[features[a]]
        );
        Dense pulls = features.Length == 1 ? slopes : Pulls(features, slopes);
        double Square(int i) => Math.Max(0, ShortVectors.Dot(slopes.Row(i), pulls.Row(i)));
        double range = _rows.LabelRange;
        (double value, double size) = (
            Math.Sqrt(_rows.Mean(i => Math.Min(Square(i), range * range))),
            Math.Sqrt(_rows.Mean(Square))
        );
        int[] measured = [.. Enumerable.Range(0, features.Length).Where(a => !double.IsNaN(_means[features[a]].Low))];
        if (measured.Length == 0)
            return new RangedValue(value, double.NaN, double.NaN);

        // Where the slopes are the same at every row, the mean effects give the range.
        if (size == 0 || measured.All(a => _rows.Positions.All(i => double.IsNaN(_rows.SurfaceSlope(i, features[a])))))
        {
            double Bound(Func<RangedValue, double> part) =>
                Math.Sqrt(measured.Sum(a => Math.Pow(part(_means[features[a]]) * profile.Deviations[features[a]], 2)));
            return size == 0
                ? new RangedValue(0, 0, Math.Min(range, Bound(mean => Math.Max(-mean.Low, mean.High))))
                : new RangedValue(
                    value,
                    Math.Max(0, value - Bound(mean => mean.Reach)),
                    Math.Min(range, value + Bound(mean => mean.Reach))
                );
        }

        // Weighing each slope by its pull gives the importance as a contrast.
        Contrast[] parts =
        [
            .. measured.Select(a =>
                _rows.Model.Measure(
                    _rows.Positions,
                    _rows.Slopes(features[a], i =>
                        pulls[i, a] * profile.Deviations[features[a]] * value / (size * size)
                    )
                )!
            ),
        ];
        RangedValue found = _rows.Model.RangeOf(Contrast.Sum(parts, _ => 1));
        return new RangedValue(
            value,
            Math.Max(0, Math.Min(found.Low, value - found.Reach)),
            Math.Min(range, Math.Max(found.High, value + found.Reach))
        );
    }

    // The slopes times the features' correlations.
    private Dense Pulls(int[] features, Dense slopes)
    {
        int count = Math.Min(_rows.Model.Order.Length, 10 * slopes.Rows);
        Dense correlations = Dense
            .Create(count, features.Length, (i, a) =>
                _rows.Inputs.Profile.StandardizeWithinRange(_rows.Row(i)[features[a]], features[a])
            )
            .Gram(1.0 / count);
        Dense pulls = Dense.Create(slopes.Rows, slopes.Columns);
        MatrixProduct.Add(pulls, 1, slopes.Transposed(), correlations);
        return pulls;
    }

    private double OwnSlope(int position, int feature) =>
        _rows.SurfaceSlope(position, feature) is var slope && double.IsNaN(slope) ? 0 : slope;

    private double Slope(int position, int feature) => OwnSlope(position, feature) + _shifts[feature];
}
