using KnnGradient.Data;
using KnnGradient.Gradients;

namespace KnnGradient.Analysis.Effects;

/// <summary>The gradient model's values at a random sample of the rows, and its slopes at the first of them. No row is in its own fit.</summary>
internal sealed class SurfaceSample
{
    private const int MostRows = 2000; // Enough to see how much of the model's detail is real. Each may cost a local fit.
    private const int MostCells = 8_000_000; // Bounds the memory on very wide data.

    private readonly GradientModel _model;
    private readonly TrainingData _data;
    private readonly int[] _order;
    private readonly Workers _workers;
    private readonly float[] _slopes;

    /// <param name="model">The model, of narrow rows.</param>
    /// <param name="data">The rows as it reads them.</param>
    /// <param name="profile">Their features' profile.</param>
    /// <param name="order">The rows in random order.</param>
    /// <param name="slopeCount">The number of rows that need slopes.</param>
    /// <param name="workers">The threads.</param>
    public SurfaceSample(
        GradientModel model,
        TrainingData data,
        FeatureProfile profile,
        int[] order,
        int slopeCount,
        Workers workers
    )
    {
        (_model, _data, _order, _workers) = (model, data, order, workers);
        _slopes = new float[slopeCount * data.FeatureCount];
        model.Estimate(
            data.Cells(order[..slopeCount]),
            _slopes,
            default,
            excludeMatchingRows: true,
            workers.Count,
            cancellationToken: workers.Cancellation
        );
        int count = Math.Min(order.Length, Math.Max(slopeCount, Math.Min(MostRows, MostCells / data.FeatureCount)));
        Predictions = ValuesAt(data.Cells(order[..count]), excludeMatchingRows: true);
        Sizes =
        [
            .. profile.Deviations.Select(
                (deviation, j) =>
                    deviation * Math.Sqrt(Enumerable.Range(0, slopeCount).Average(i => Math.Pow(Slope(i, j), 2)))
            ),
        ];
    }

    public double[] Predictions { get; }

    public int SlopeCount => _slopes.Length / _data.FeatureCount;

    /// <summary>The share of the rows that the model learnt from.</summary>
    public double LearntShare { get; init; } = 1;

    /// <summary>Each feature's root-mean-square slope per standard deviation.</summary>
    public double[] Sizes { get; }

    public double Slope(int position, int feature) => _slopes[position * _data.FeatureCount + feature];

    /// <summary>The values at the first rows, with some of their inputs taken from other rows.</summary>
    public double[] ValuesWith(int[] inputs, int count, Func<int, int> donorOf)
    {
        float[] points = _data.Cells(_order[..count]);
        for (int i = 0; i < count; i++)
        {
            foreach (int input in inputs.Where(input => input < _data.FeatureCount))
                points[i * _data.FeatureCount + input] = _data.Row(_order[donorOf(i)])[input];
        }

        return ValuesAt(points, excludeMatchingRows: false);
    }

    private double[] ValuesAt(float[] points, bool excludeMatchingRows)
    {
        var estimates = new LocalEstimate[points.Length / _data.FeatureCount];
        _model.Estimate(
            points,
            [],
            estimates,
            excludeMatchingRows,
            _workers.Count,
            cancellationToken: _workers.Cancellation
        );
        return Array.ConvertAll(estimates, estimate => (double)estimate.Value);
    }
}
