using KnnGradient.Data.Relations;
using KnnGradient.Numerics;
using KnnGradient.Regressors.Additive;

namespace KnnGradient.Analysis.Effects;

/// <summary>What a scenario does to each cell of one feature. A category's level of 0 is one that was never seen.</summary>
internal readonly record struct CellChange(int Feature, Func<float, float> Apply);

/// <summary>The mean change in the label when some cells of some rows change: a contrast, as a mean effect is.</summary>
/// <param name="effects">The analysis.</param>
/// <param name="changes">The changes, in order. None is to a derived feature.</param>
/// <param name="data">Rows with the training rows' features.</param>
/// <param name="order">Those of them to change, in random order.</param>
internal sealed class ScenarioEffect(EffectAnalysis effects, CellChange[] changes, TrainingData data, int[] order)
{
    // Each costs two readings of the gradient model. The additive model is a control, so few are needed.
    private const int DetailedRows = 300;

    private readonly EffectRows _rows = effects.Rows;
    private readonly int[] _features = [.. changes.Select(change => change.Feature).Distinct()];
    private readonly int[] _read = order[..Math.Min(order.Length, Math.Max(DetailedRows, effects.Rows.MeanCount))];

    /// <summary>The mean label before the change: that of the training rows themselves, or else the model's.</summary>
    public double MeanBefore()
    {
        if (data == _rows.Model.Data)
            return Standardizer.Of(order.Length, i => data.Labels[order[i]], i => data.Weight(order[i])).Mean;
        double[] values = _rows.Surface!.ValuesAt(data.Subset(_read), _ => -1);
        return Standardizer.Of(values.Length, i => values[i], i => data.Weight(_read[i])).Mean;
    }

    /// <summary>The change, which has no range if the model does not read one of the features.</summary>
    public RangedValue Measure()
    {
        bool hasDetail = _features.SelectMany(_rows.Readout.OutputsOf).All(_rows.HasDetail);
        int detailCount = hasDetail && _rows.Surface!.DetailShare > 0 ? Math.Min(_read.Length, DetailedRows) : 0;
        EffectModel model = _rows.Model.Over(data, order, detailCount);
        double[] blended = BlendedChanges(_read[..detailCount]);
        double beyondRange = 0;

        (double, double) Change(int position, MeanReader from, MeanReader to)
        {
            int row = order[position];
            Set(to, Changed(row, isHeld: true));
            double withinRange = to.Mean();
            double detail = position < detailCount ? blended[position] - (withinRange - from.Mean()) : 0;
            Set(to, Changed(row, isHeld: false));
            beyondRange += data.Weight(row) * (to.Mean() - withinRange);
            return (1, _rows.Surface!.DetailShare * detail);
        }

        Contrast contrast = model.Measure(Enumerable.Range(0, _read.Length), _read.Length, Change, hasDetail)!;
        if (!_features.All(_rows.Columns.IsRead))
            return new RangedValue(contrast.Value, double.NaN, double.NaN);

        // Nothing says that a curve goes on beyond the rows, so the range also holds its levelling off there.
        beyondRange /= _read.Sum(row => (double)data.Weight(row)) * RangedValue.NormalQuantile;
        double variance = contrast.SamplingVariance + beyondRange * beyondRange;
        variance += Math.Pow(_features.Where(feature => !data.KindOf(feature).IsCategory).Sum(SmoothingBias), 2);
        double degrees = _features.Min(_rows.Columns.DegreesOfFreedom);
        foreach (RangedValue[] levels in _features.Where(BecomesUnseen).Select(LevelEffects))
        {
            // A new level is one more draw from the others: Student's interval for a prediction.
            degrees = Math.Min(degrees, Math.Max(1, levels.Length - 1));
            double spread = Standardizer.Of(Array.ConvertAll(levels, level => level.Value)).Variance;
            variance += spread * (levels.Length + 1) / Math.Max(1, levels.Length - 1);
        }
        return EffectModel.RangeOf(contrast with { SamplingVariance = variance }, degrees);
    }

    // A curve is smoother than the truth. Its errors cancel over rows that keep their spread, but not where all move to one value.
    // The held-out residuals show that: their mean where the rows end, less that where they start.
    private double SmoothingBias(int feature)
    {
        var residuals = new ResidualCurve(_rows, feature);
        double GapAt(int row) =>
            residuals.At(Changed(row, isHeld: true)[feature]) - residuals.At(data.Row(row)[feature]);
        return _read.Sum(row => data.Weight(row) * GapAt(row)) / _read.Sum(row => (double)data.Weight(row));
    }

    private RangedValue[] LevelEffects(int category) =>
        Array.ConvertAll(_rows.Readout.OutputsOf(category), output => effects.Means[output]);

    private bool BecomesUnseen(int feature) =>
        data.KindOf(feature).IsCategory && Changed(order[0], isHeld: false)[feature] == 0;

    // A row after the changes. A held number stops at the end of the training rows' range.
    private float[] Changed(int row, bool isHeld)
    {
        float[] cells = data.Row(row).ToArray();
        foreach ((int feature, Func<float, float> apply) in changes)
        {
            // A code such as 999 is missing, and stays so unless the change sets a value.
            AdditiveInput? number = _rows.Columns.InputOf(feature);
            float changed = apply(number?.IsPresent(cells[feature]) == false ? float.NaN : cells[feature]);
            cells[feature] = float.IsNaN(changed) ? cells[feature] : changed;
        }
        foreach (int feature in _features)
        {
            if (isHeld && cells[feature] != data.Row(row)[feature])
                cells[feature] = _rows.Columns.WithinRange(feature, cells[feature]);
        }
        return cells;
    }

    private void Set(MeanReader reader, float[] cells)
    {
        foreach (int feature in _features)
        {
            reader.Replace(feature, cells[feature]);
            foreach (Derivation bands in _rows.Columns.BandsOf(feature).Where(_ => !float.IsNaN(cells[feature])))
                reader.Replace(bands.Feature, bands.BandAt(cells[feature]));
        }
    }

    private double[] BlendedChanges(int[] rows)
    {
        if (rows.Length == 0)
            return [];
        TrainingData starts = data.Subset(rows);
        TrainingData ends = starts.WithFeatures([.. rows.SelectMany(row => Changed(row, isHeld: true))]);
        return _rows.Surface!.ChangesBetween(starts, ends, i => data.Key(rows[i]));
    }
}
