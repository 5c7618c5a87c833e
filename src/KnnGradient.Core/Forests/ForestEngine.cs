using KnnGradient.Forests.Scoring;
using KnnGradient.Gradients;

namespace KnnGradient.Forests;

/// <summary>
/// Predicts with a <see cref="Forest"/>, one row or many, and stops allocating once it has seen its largest batch.
/// Use one engine per thread. NaN and infinite features count as missing.
/// </summary>
public sealed class ForestEngine
{
    // The inputs of a block of rows should stay in the second-level cache while every tree reads them.
    private const int BlockFloats = 1 << 16,
        MostBlockRows = 2048;

    private readonly Forest _forest;
    private readonly ForestParts _parts;
    private readonly GradientEngine? _local;
    private readonly double[] _offsets;
    private readonly int _blockRows;
    private float[] _inputs = [];
    private double[] _blend = [],
        _sums = [];
    private LocalEstimate[] _estimates = [];

    internal ForestEngine(Forest forest)
    {
        (_forest, _parts, _local) = (forest, forest.Parts, forest.Parts.Local?.CreateEngine());
        _offsets = new double[_parts.Inputs.OffsetCount];
        _blockRows = Math.Clamp(BlockFloats / _parts.Inputs.Count / 8 * 8, 8, MostBlockRows);
    }

    /// <summary>Predicts the label, the probability of 1, or the probability of each class.</summary>
    /// <param name="rows">Row after row.</param>
    /// <param name="predictions">Receives <see cref="Forest.OutputCount"/> values per row.</param>
    /// <exception cref="ArgumentException">The lengths disagree.</exception>
    public void Predict(ReadOnlySpan<float> rows, Span<float> predictions)
    {
        Shapes.CheckLength(
            predictions.Length,
            (long)Shapes.RowCount(rows.Length, _forest.FeatureCount, nameof(rows)) * _forest.OutputCount,
            nameof(predictions)
        );
        Predict(rows, predictions, [], []);
    }

    /// <summary>Predicts quantiles of the label. Levels 0.05 and 0.95 give a 90% prediction interval.</summary>
    /// <param name="rows">Row after row.</param>
    /// <param name="levels">The levels, each between 0 and 1.</param>
    /// <param name="quantiles">Receives a value per level for each row.</param>
    /// <exception cref="ArgumentException">The lengths disagree, a level is out of range, or the task is not regression.</exception>
    public void PredictQuantiles(ReadOnlySpan<float> rows, ReadOnlySpan<double> levels, Span<float> quantiles)
    {
        CheckLevels(_forest.Task, levels);
        Shapes.CheckLength(
            quantiles.Length,
            (long)Shapes.RowCount(rows.Length, _forest.FeatureCount, nameof(rows)) * levels.Length,
            nameof(quantiles)
        );
        Predict(rows, [], levels, quantiles);
    }

    internal static void CheckLevels(ForestTask task, ReadOnlySpan<double> levels)
    {
        if (task != ForestTask.Regression && !levels.IsEmpty)
            throw new ArgumentException(
                "Quantiles exist only for regression. A classifier's probabilities already describe its uncertainty.",
                nameof(levels)
            );
        foreach (double level in levels)
        {
            if (level is not (> 0 and < 1))
                FitOptions.Require(false, nameof(levels), level, "between 0 and 1");
        }
    }

    /// <summary>Fills whichever of the two results is not empty.</summary>
    internal void Predict(
        ReadOnlySpan<float> rows,
        Span<float> predictions,
        ReadOnlySpan<double> levels,
        Span<float> quantiles
    )
    {
        int width = _forest.FeatureCount,
            outputs = _forest.OutputCount,
            rowCount = rows.Length / width;
        for (int first = 0; first < rowCount; first += _blockRows)
        {
            int count = Math.Min(_blockRows, rowCount - first);
            Span<double> blend = Blend(rows.Slice(first * width, count * width), count);
            for (int i = 0; !predictions.IsEmpty && i < blend.Length; i++)
                predictions[first * outputs + i] = _parts.Scale.ToLabel(blend[i]);
            if (quantiles.IsEmpty)
                continue;
            Span<double> spreads = Sum(_parts.Quantiles!.Spread, ref _sums, count);
            for (int i = 0; i < count * levels.Length; i++)
                quantiles[first * levels.Length + i] = _parts.Scale.ToLabel(
                    _parts.Quantiles.Quantile(
                        blend[i / levels.Length],
                        spreads[i / levels.Length],
                        levels[i % levels.Length]
                    )
                );
        }
    }

    private Span<double> Blend(ReadOnlySpan<float> rows, int count)
    {
        (OutputScale scale, int width, int inputCount) = (_parts.Scale, _forest.FeatureCount, _parts.Inputs.Count);
        Span<float> inputs = Buffers.Reserve(ref _inputs, count * inputCount);
        for (int row = 0; row < count; row++)
            _parts.Inputs.Apply(rows.Slice(row * width, width), _offsets, inputs[(row * inputCount)..]);

        Span<double> blend = Sum(_parts.Averaged, ref _blend, count * scale.Outputs);
        if (_parts.BoostedWeight > 0)
        {
            Span<double> boosted = Sum(_parts.Boosted, ref _sums, blend.Length);
            for (int row = 0; row < count; row++)
                scale.Link(boosted.Slice(row * scale.Outputs, scale.Outputs));
            for (int i = 0; i < blend.Length; i++)
                blend[i] += _parts.BoostedWeight * boosted[i];
        }

        if (_local is not null)
        {
            Span<LocalEstimate> estimates = Buffers.Reserve(ref _estimates, count);
            _local.Estimate(rows, Wanted.Value, excludeMatchingRows: false, [], [], estimates);
            for (int row = 0; row < count; row++)
                blend[row] +=
                    _parts.LocalWeight
                    * (scale.IsProbability ? Math.Clamp(estimates[row].Value, 0, 1) : estimates[row].Value);
        }

        for (int row = 0; row < count; row++)
            scale.Calibrate(blend.Slice(row * scale.Outputs, scale.Outputs));
        return blend;
    }

    private Span<double> Sum(TreeEnsemble trees, ref double[] buffer, int length)
    {
        Span<double> sums = Buffers.Reserve(ref buffer, length);
        sums.Clear();
        trees.AddTo(_inputs, _parts.Inputs.Count, sums);
        return sums;
    }
}
