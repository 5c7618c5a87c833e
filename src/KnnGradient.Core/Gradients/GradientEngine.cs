using KnnGradient.Data.Sparse;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.LocalPolynomial;

namespace KnnGradient.Gradients;

/// <summary>Estimates one point at a time from a <see cref="GradientModel"/>, without allocating. Use one engine per thread.</summary>
public sealed class GradientEngine
{
    private readonly GradientModel _model;
    private readonly BlendEngine _blend;
    private readonly RegressorResults _blended;
    private StandardErrors? _errors;
    private Exclusion[] _exclusions = [];
    private float[] _replaced = [];
    private float[] _narrowPoint = [];
    private float[] _narrowGradient = [];
    private float[] _narrowErrors = [];
    private float? _unreadSlotError;

    internal GradientEngine(GradientModel model)
    {
        _model = model;
        _blend = new BlendEngine(model);
        _blended = new RegressorResults(model.Contrasts.ResultCount);
    }

    /// <summary>Estimates the gradient at a point.</summary>
    /// <param name="point">A value per feature. NaN and infinities count as missing.</param>
    /// <param name="gradient">Receives the change in the label per unit of each feature.</param>
    /// <param name="excludeMatchingRows">Leaves out training rows whose features equal the point, so that their labels cannot leak into the result.</param>
    /// <exception cref="ArgumentException">A span's length is not the model's number of features.</exception>
    public LocalEstimate Estimate(ReadOnlySpan<float> point, Span<float> gradient, bool excludeMatchingRows = false) =>
        EstimateOne(point, Wanted.All, excludeMatchingRows, gradient, []);

    /// <summary>Estimates the gradient at a point, and how far each slope may be from the truth.</summary>
    /// <param name="point">A value per feature. NaN and infinities count as missing.</param>
    /// <param name="gradient">Receives the change in the label per unit of each feature.</param>
    /// <param name="standardErrors">Receives each slope's standard error. A 90% interval reaches 1.645 of them to either side.</param>
    /// <param name="excludeMatchingRows">Leaves out training rows whose features equal the point, so that their labels cannot leak into the result.</param>
    /// <exception cref="ArgumentException">A span's length is not the model's number of features.</exception>
    public LocalEstimate EstimateWithErrors(
        ReadOnlySpan<float> point,
        Span<float> gradient,
        Span<float> standardErrors,
        bool excludeMatchingRows = false
    )
    {
        Shapes.CheckLength(standardErrors.Length, _model.FeatureCount, nameof(standardErrors));
        return EstimateOne(point, Wanted.All | Wanted.Variance, excludeMatchingRows, gradient, standardErrors);
    }

    /// <summary>Estimates only the label at a point, which is faster.</summary>
    /// <exception cref="ArgumentException">The point's length is not the model's number of features.</exception>
    public float Predict(ReadOnlySpan<float> point) =>
        EstimateOne(point, Wanted.Value, excludeMatchingRows: false, [], []).Value;

    /// <summary>Estimates a point per item of <paramref name="estimates"/>, sharing the searches. Points are narrow, and slopes have an entry per output. Spans that are not wanted may be empty.</summary>
    internal void Estimate(
        ReadOnlySpan<float> points,
        Wanted wanted,
        bool excludeMatchingRows,
        Span<float> gradients,
        Span<float> errors,
        Span<LocalEstimate> estimates,
        CancellationToken cancellation = default
    )
    {
        int width = _model.Slots.Width;
        points = _model.Placeholders.Replace(points, width, ref _replaced);
        Span<Exclusion> exclusions = Buffers.Reserve(ref _exclusions, estimates.Length);
        for (int i = 0; i < exclusions.Length; i++)
            exclusions[i] = excludeMatchingRows ? _model.MatchesOf(points.Slice(i * width, width)) : Exclusion.None;
        Estimate(points, exclusions, wanted, gradients, errors, estimates, cancellation);
    }

    /// <summary>The same, with the rows to leave out given for each point.</summary>
    internal void Estimate(
        ReadOnlySpan<float> points,
        ReadOnlySpan<Exclusion> exclusions,
        Wanted wanted,
        Span<float> gradients,
        Span<float> errors,
        Span<LocalEstimate> estimates,
        CancellationToken cancellation
    )
    {
        int width = _model.Slots.Width;
        int outputs = _model.Readout.Count;
        int batch = LocalModel.LargestBatch(LocalEngine.NeighborsNeeded(_model.Hyperparameters, wanted));

        for (int first = 0; first < estimates.Length; first += batch)
        {
            int count = Math.Min(batch, estimates.Length - first);
            _blended.Reset(count, wanted);
            _blend.Estimate(
                points.Slice(first * width, count * width),
                exclusions.Slice(first, count),
                wanted,
                _blended,
                cancellation
            );
            _blended.Estimates[..count].CopyTo(estimates[first..]);
            for (int i = 0; i < count; i++)
            {
                int start = (first + i) * outputs;
                if (!gradients.IsEmpty)
                    Gather(_blended.Gradient(i), gradients.Slice(start, outputs));
                if (wanted.HasAny(Wanted.Variance))
                    (_errors ??= new StandardErrors(_model)).Write(
                        points.Slice((first + i) * width, width),
                        exclusions[first + i],
                        _blended.Gradient(i),
                        _blended.Variances(i),
                        errors.Slice(start, outputs)
                    );
            }
        }
    }

    private void Gather(ReadOnlySpan<double> results, Span<float> outputs)
    {
        for (int output = 0; output < outputs.Length; output++)
            outputs[output] = (float)results[_model.Readout.Results[output]];
    }

    private LocalEstimate EstimateOne(
        ReadOnlySpan<float> point,
        Wanted wanted,
        bool excludeMatchingRows,
        Span<float> gradient,
        Span<float> errors
    )
    {
        Shapes.CheckLength(point.Length, _model.FeatureCount, nameof(point));
        if (wanted.HasAny(Wanted.Gradient))
            Shapes.CheckLength(gradient.Length, _model.FeatureCount, nameof(gradient));
        LocalEstimate estimate = default;
        SlotMap slots = _model.Readout.Slots;
        Estimate(
            _model.Slots.Narrow(point, ref _narrowPoint),
            wanted,
            excludeMatchingRows,
            slots.RoomFor(gradient, ref _narrowGradient),
            slots.RoomFor(errors, ref _narrowErrors),
            new Span<LocalEstimate>(ref estimate)
        );
        slots.Widen(_narrowGradient, gradient);
        if (!errors.IsEmpty)
            slots.Widen(_narrowErrors, errors, _unreadSlotError ??= _model.UnreadSlotError);
        return estimate;
    }
}
