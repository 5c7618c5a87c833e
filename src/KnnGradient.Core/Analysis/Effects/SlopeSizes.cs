using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>The root-mean-square slopes of the outputs, after the gradient model's are moved to agree with the mean effects.</summary>
internal sealed class SlopeSizes
{
    private readonly EffectRows _rows;
    private readonly RangedValue[] _means;
    private readonly double[] _shifts;
    private readonly double[] _ofSurface;

    public SlopeSizes(EffectRows rows, RangedValue[] means)
    {
        _rows = rows;
        _means = means;

        // The model's slopes are moved to the mean effect if that is clearly not 0, or clearly not the model's.
        double Shift(RangedValue mean, int output)
        {
            double ofModel = rows.Mean(i => OwnSlope(i, output));
            return mean.ExcludesZero || ofModel < mean.Low || ofModel > mean.High ? mean.Value - ofModel : 0;
        }

        _shifts = [.. means.Select(Shift)];
        _ofSurface =
        [
            .. rows.Columns.Profile.Deviations.Select(
                (deviation, output) => deviation * Math.Sqrt(rows.Mean(i => Math.Pow(OwnSlope(i, output), 2)))
            ),
        ];
    }

    /// <summary>The gradient model's own root-mean-square slope, per standard deviation.</summary>
    public double OfSurface(int output) => _ofSurface[output];

    /// <summary>The part of the summed absolute slope that is positive.</summary>
    public double PositiveShare(int output) =>
        _rows.Mean(i => Math.Max(0, Slope(i, output))) / _rows.Mean(i => Math.Abs(Slope(i, output)));

    /// <summary>
    /// The typical change in the label when some outputs move together as they do among the rows: for one feature, the
    /// root-mean-square slope per standard deviation. No row counts for more than the label's whole range.
    /// </summary>
    public RangedValue Importance(int[] outputs)
    {
        // A derived feature is already in the slopes of its sources.
        FeatureProfile profile = _rows.Columns.Profile;
        outputs = outputs.All(_rows.Columns.IsDerived)
            ? outputs
            : Array.FindAll(outputs, j => !_rows.Columns.IsDerived(j));
        int count = _rows.Positions.Length;
        Dense slopes = Dense.Create(count, outputs.Length, (i, a) =>
            Slope(i, outputs[a]) * profile.Deviations[outputs[a]]
        );
        Dense pulls = outputs.Length == 1 ? slopes : Pulls(outputs, slopes);
        double Square(int i) => Math.Max(0, ShortVectors.Dot(slopes.Row(i), pulls.Row(i)));
        double range = _rows.LabelRange;
        double value = Math.Sqrt(_rows.Mean(i => Math.Min(Square(i), range * range)));
        double size = Math.Sqrt(_rows.Mean(Square));
        int[] measured = [.. Enumerable.Range(0, outputs.Length).Where(a => !double.IsNaN(_means[outputs[a]].Low))];
        if (measured.Length == 0)
            return new RangedValue(value, double.NaN, double.NaN);

        // Where the slopes are the same at every row, the mean effects give the range.
        if (size == 0 || measured.All(a => _ofSurface[outputs[a]] == 0))
        {
            double Bound(Func<RangedValue, double> part) =>
                Math.Sqrt(measured.Sum(a => Math.Pow(part(_means[outputs[a]]) * profile.Deviations[outputs[a]], 2)));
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
                _rows.Measure(
                    _rows.Positions,
                    outputs[a],
                    _rows.Slopes(outputs[a], i => pulls[i, a] * profile.Deviations[outputs[a]] * value / (size * size))
                )!
            ),
        ];
        RangedValue found = _rows.RangeOf(Contrast.Sum(parts, _ => 1), outputs[measured[0]]);
        return new RangedValue(
            value,
            Math.Max(0, Math.Min(found.Low, value - found.Reach)),
            Math.Min(range, Math.Max(found.High, value + found.Reach))
        );
    }

    // The slopes times the features' correlations.
    private Dense Pulls(int[] outputs, Dense slopes)
    {
        int count = Math.Min(_rows.Model.Order.Length, 10 * slopes.Rows);
        Dense correlations = Dense
            .Create(count, outputs.Length, (i, a) =>
                _rows.Columns.Profile.StandardizeWithinRange(_rows.Cell(i, outputs[a]), outputs[a])
            )
            .Gram(1.0 / count);
        Dense pulls = Dense.Create(slopes.Rows, slopes.Columns);
        MatrixProduct.Add(pulls, 1, slopes.Transposed(), correlations);
        return pulls;
    }

    // A row whose value is missing, or is a code, has no slope along it.
    private double OwnSlope(int position, int output) =>
        _rows.Columns.NumberOf(output)?.IsPresent(_rows.Cell(position, output)) == false
            ? 0
            : _rows.Surface!.Slope(position, output);

    private double Slope(int position, int output) => OwnSlope(position, output) + _shifts[output];
}
