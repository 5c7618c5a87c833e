using KnnGradient.Data.Sparse;
using KnnGradient.Forests.Scoring;
using KnnGradient.Numerics;
using KnnGradient.Regressors;

namespace KnnGradient.Forests;

/// <summary>
/// Predicts with a <see cref="Forest"/>, one row or many, and stops allocating once it has seen its largest batch.
/// Use one engine per thread. NaN and infinite features count as missing.
/// </summary>
public sealed class ForestEngine
{
    // Rows are blended this many at a time, which bounds the scratch space.
    private const int BlockRows = 2048;

    private readonly Forest _forest;
    private readonly ForestParts _parts;
    private readonly BlendScorer _scorer;
    private readonly Predictor? _spread;
    private double[] _sums = [];
    private double[] _spreads = [];
    private float[] _inputs = [];
    private float[] _replaced = [];
    private float[] _narrowRows = [];
    private float[] _narrowContributions = [];
    private ForestExplainer? _explainer;

    internal ForestEngine(Forest forest)
    {
        _forest = forest;
        _parts = forest.Parts;
        _scorer = new BlendScorer(forest.Parts);
        _spread = forest.Parts.Quantiles?.Spread.CreatePredictor();
    }

    /// <summary>Predicts the label, the probability of 1, or the probability of each class.</summary>
    /// <param name="rows">Row after row.</param>
    /// <param name="predictions">Receives <see cref="Forest.OutputCount"/> values per row.</param>
    /// <exception cref="ArgumentException">The lengths disagree.</exception>
    public void Predict(ReadOnlySpan<float> rows, Span<float> predictions)
    {
        Shapes.CheckLength(predictions.Length, RowCount(rows) * _forest.OutputCount, nameof(predictions));
        Predict(_forest.Slots.Narrow(rows, ref _narrowRows), predictions, [], []);
    }

    /// <summary>Predicts quantiles of the label. Levels 0.05 and 0.95 give a 90% prediction interval.</summary>
    /// <param name="rows">Row after row.</param>
    /// <param name="levels">The levels, each between 0 and 1.</param>
    /// <param name="quantiles">Receives a value per level for each row.</param>
    /// <exception cref="ArgumentException">The lengths disagree, a level is out of range, or the task is not regression.</exception>
    public void PredictQuantiles(ReadOnlySpan<float> rows, ReadOnlySpan<double> levels, Span<float> quantiles)
    {
        CheckLevels(_forest.Task, levels);
        Shapes.CheckLength(quantiles.Length, RowCount(rows) * levels.Length, nameof(quantiles));
        Predict(_forest.Slots.Narrow(rows, ref _narrowRows), [], levels, quantiles);
    }

    /// <summary>
    /// Says how much each feature moved each row's score from a baseline, so that the baseline and the contributions add
    /// up to the score. The score is the label, the log-odds of 1, or the probability of each class.
    /// </summary>
    /// <param name="rows">Row after row.</param>
    /// <param name="contributions">Receives, for each row and then each output, a value per feature. A category's is in the slot of the row's level.</param>
    /// <param name="baseline">Receives a value per output, which is the same for every row.</param>
    /// <exception cref="ArgumentException">The lengths disagree.</exception>
    /// <exception cref="NotSupportedException">The forest lacks what this needs; see <see cref="Forest.CanExplain"/>.</exception>
    public void Explain(ReadOnlySpan<float> rows, Span<float> contributions, Span<float> baseline)
    {
        _forest.RequireExplanations();
        Shapes.CheckLength(
            contributions.Length,
            RowCount(rows) * _forest.FeatureCount * _forest.OutputCount,
            nameof(contributions)
        );
        Shapes.CheckLength(baseline.Length, _forest.OutputCount, nameof(baseline));
        SlotMap slots = _forest.Slots;
        ReadOnlySpan<float> narrowRows = slots.Narrow(rows, ref _narrowRows);
        Span<float> narrow = slots.RoomFor(contributions, ref _narrowContributions);
        ExplainNarrow(narrowRows, narrow);
        _explainer!.Baseline.CopyTo(baseline);
        if (slots.IsWhole)
            return;
        contributions.Clear();
        for (int cell = 0; cell < narrow.Length; cell++)
        {
            (int line, int j) = Math.DivRem(cell, slots.Width);
            contributions[
                line * slots.Count + slots.SlotOf(j, narrowRows[line / _forest.OutputCount * slots.Width + j])
            ] = narrow[cell];
        }
    }

    /// <summary>The contributions alone, for narrow rows.</summary>
    internal void ExplainNarrow(ReadOnlySpan<float> rows, Span<float> contributions)
    {
        int width = _forest.Slots.Width;
        int cells = width * _forest.OutputCount;
        _explainer ??= new ForestExplainer(_forest, _scorer);
        rows = _forest.Parts.Placeholders.Replace(rows, width, ref _replaced);
        for (int row = 0; row < rows.Length / width; row++)
            _explainer.Explain(rows.Slice(row * width, width), contributions.Slice(row * cells, cells));
    }

    /// <summary>How many of some narrow rows lie so far outside the training rows that the smooth members level off.</summary>
    internal int CountFar(ReadOnlySpan<float> rows)
    {
        if (!_parts.Reach.IsLimited)
            return 0;
        rows = _parts.Placeholders.Replace(rows, _forest.Slots.Width, ref _replaced);
        ReadOnlySpan<float> inputs = _parts.Encoding.Apply(rows, ref _inputs);
        int count = 0;
        for (int first = 0; first < inputs.Length; first += _parts.Encoding.InputCount)
            count += _parts.Reach.IsFar(inputs[first..]) ? 1 : 0;
        return count;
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

    /// <summary>Fills whichever of the two results is not empty, for narrow rows.</summary>
    internal void Predict(
        ReadOnlySpan<float> rows,
        Span<float> predictions,
        ReadOnlySpan<double> levels,
        Span<float> quantiles
    )
    {
        int width = _forest.Slots.Width;
        int outputs = _forest.OutputCount;
        for (int first = 0; first < rows.Length / width; first += BlockRows)
        {
            int count = Math.Min(BlockRows, rows.Length / width - first);
            ReadOnlySpan<float> block = _forest.Parts.Placeholders.Replace(
                rows.Slice(first * width, count * width),
                width,
                ref _replaced
            );
            Span<double> sums = Buffers.Reserve(ref _sums, count * outputs);
            _scorer.Score(block, sums);
            for (int i = 0; !predictions.IsEmpty && i < sums.Length; i++)
                predictions[first * outputs + i] = _parts.ToLabel(sums[i]);
            if (!quantiles.IsEmpty)
                WriteQuantiles(block, sums, levels, quantiles[(first * levels.Length)..]);
        }
    }

    private long RowCount(ReadOnlySpan<float> rows) => Shapes.RowCount(rows.Length, _forest.FeatureCount, nameof(rows));

    private void WriteQuantiles(
        ReadOnlySpan<float> rows,
        ReadOnlySpan<double> predictions,
        ReadOnlySpan<double> levels,
        Span<float> quantiles
    )
    {
        int width = _forest.Slots.Width;
        Span<double> spreads = Buffers.Reserve(ref _spreads, predictions.Length);
        _spread!.Predict(_parts.Encoding.Apply(rows, ref _inputs), predictions.Length, spreads);
        for (int row = 0; row < predictions.Length; row++)
        {
            ReadOnlySpan<float> cells = rows.Slice(row * width, width);
            double trend = _parts.Trend.At(cells) / _parts.Scale.Scale;
            double unknown = Math.Sqrt(
                _scorer.VarianceFromGaps(cells, predictions[row]) + _parts.Quantiles!.Extent.VarianceAt(cells)
            );
            for (int l = 0; l < levels.Length; l++)
                quantiles[row * levels.Length + l] = _parts.ToLabel(
                    trend + _parts.Quantiles.Quantile(predictions[row] - trend, spreads[row], unknown, levels[l])
                );
        }
    }
}
