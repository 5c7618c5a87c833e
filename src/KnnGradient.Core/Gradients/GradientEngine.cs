using System.Runtime.InteropServices;
using KnnGradient.Gradients.Local;
using KnnGradient.Neighbors;

namespace KnnGradient.Gradients;

/// <summary>Estimates one point at a time from a <see cref="GradientModel"/>, without allocating. Use one engine per thread.</summary>
public sealed class GradientEngine
{
    private readonly GradientModel _model;
    private readonly LocalEngine _engine;
    private readonly List<NeighborQuery> _queries = [];
    private readonly float[] _coordinates;

    internal GradientEngine(GradientModel model) =>
        (_model, _engine, _coordinates) = (model, new LocalEngine(model.Local), new float[model.Local.Width]);

    /// <summary>Estimates the gradient at a point.</summary>
    /// <param name="point">A value per feature. NaN and infinities count as missing.</param>
    /// <param name="gradient">Receives the change in the label per unit of each feature.</param>
    /// <param name="excludeMatchingRows">Leaves out training rows whose features equal the point, so that their labels cannot leak into the result.</param>
    /// <exception cref="ArgumentException">A span's length is not the model's number of features.</exception>
    public LocalEstimate Estimate(ReadOnlySpan<float> point, Span<float> gradient, bool excludeMatchingRows = false)
    {
        Shapes.CheckLength(point.Length, _model.FeatureCount, nameof(point));
        Shapes.CheckLength(gradient.Length, _model.FeatureCount, nameof(gradient));
        LocalEstimate estimate = default;
        Estimate(point, Wanted.All, excludeMatchingRows, gradient, new Span<LocalEstimate>(ref estimate));
        return estimate;
    }

    /// <summary>Estimates only the label at a point, which is faster.</summary>
    /// <exception cref="ArgumentException">The point's length is not the model's number of features.</exception>
    public float Predict(ReadOnlySpan<float> point)
    {
        Shapes.CheckLength(point.Length, _model.FeatureCount, nameof(point));
        LocalEstimate estimate = default;
        Estimate(point, Wanted.Value, excludeMatchingRows: false, [], new Span<LocalEstimate>(ref estimate));
        return estimate.Value;
    }

    /// <summary>Estimates a point per item of <paramref name="estimates"/>, sharing the searches.</summary>
    internal void Estimate(
        ReadOnlySpan<float> points,
        Wanted wanted,
        bool excludeMatchingRows,
        Span<float> gradients,
        Span<LocalEstimate> estimates,
        CancellationToken cancellation = default
    )
    {
        LocalModel local = _model.Local;
        int width = _model.FeatureCount,
            needed = LocalEngine.NeighborsNeeded(local.Recipe, wanted),
            batch = LocalModel.LargestBatch(needed);
        for (int first = 0; first < estimates.Length; first += batch)
        {
            int count = Math.Min(batch, estimates.Length - first);
            while (_queries.Count < count)
                _queries.Add(new NeighborQuery(local.Space));
            for (int i = 0; i < count; i++)
            {
                ReadOnlySpan<float> point = points.Slice((first + i) * width, width);
                local.Recipe.Projection.Apply(point, _coordinates);
                _queries[i].Start(_coordinates, needed);
                if (excludeMatchingRows)
                    _queries[i].SkipMatches(GradientModel.KeyOf(point), _model.RowKeys);
            }

            local.Index.Search(CollectionsMarshal.AsSpan(_queries)[..count]);
            for (int i = 0; i < count; i++)
            {
                cancellation.ThrowIfCancellationRequested();
                estimates[first + i] = _engine.Estimate(_queries[i], wanted);
                if ((wanted & Wanted.Gradient) != 0)
                    local.Recipe.Projection.PullBack(_engine.Slopes, gradients.Slice((first + i) * width, width));
            }
        }
    }
}
