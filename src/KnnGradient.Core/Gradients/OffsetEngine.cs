using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;

namespace KnnGradient.Gradients;

/// <summary>One thread's scratch space for reading a model's local and kernel members, with the <see cref="Offsets"/> added back.</summary>
internal sealed class OffsetEngine
{
    private readonly GradientModel _model;
    private readonly MemberInputs _inputs;
    private readonly AdditiveEngine? _whole;
    private readonly AdditiveEngine? _bare;
    private readonly RegressorResults _withOffsets;
    private readonly RegressorResults _withoutOffsets;
    private readonly RegressorResults _member;
    private float[] _held = [];

    private float[] _scratch = [];
    private float[] _points = [];
    private Exclusion[] _exclusions = [];
    private int _count;

    public OffsetEngine(GradientModel model)
    {
        _model = model;
        _inputs = model.Offsets.Inputs;
        if (model.Offsets.Source >= 0)
        {
            _whole = ((AdditiveRegressor)model.Members[model.Offsets.Source].Model).CreateEngine(
                model.Contrasts,
                model.Reach
            );
            _bare = model.WithoutOffsets.CreateEngine(Data.LevelContrasts.None(model.Slots.Width), model.Reach);
        }
        _withOffsets = new RegressorResults(model.Contrasts.ResultCount);
        _withoutOffsets = new RegressorResults(model.Slots.Width);
        _member = new RegressorResults(_inputs.Width);
    }

    /// <summary>Sets the points that <see cref="Estimate"/> reads, and finds their offsets.</summary>
    public void MoveTo(
        ReadOnlySpan<float> points,
        ReadOnlySpan<Exclusion> exclusions,
        Wanted wanted,
        CancellationToken cancellation
    )
    {
        _count = exclusions.Length;
        int width = _model.Slots.Width;
        Span<float> held = Buffers.Reserve(ref _held, points.Length);
        _model.Reach.Hold(points, held);
        _inputs.Apply(held, ref _scratch).CopyTo(Buffers.Reserve(ref _points, _count * _inputs.Width));
        Span<Exclusion> ofMembers = Buffers.Reserve(ref _exclusions, _count);
        for (int i = 0; i < _count; i++)
            ofMembers[i] = exclusions[i] with
            {
                Subject = _model.Offsets.SubjectOf(points.Slice(i * width, width), exclusions[i].Subject),
            };

        _withOffsets.Reset(_count, wanted);
        _withoutOffsets.Reset(_count, wanted);
        _whole?.Estimate(points, exclusions, wanted, _withOffsets, cancellation);
        _bare?.Estimate(points, exclusions, wanted & ~Wanted.Variance, _withoutOffsets, cancellation);
    }

    public void Estimate(
        RegressorEngine member,
        Wanted wanted,
        RegressorResults results,
        CancellationToken cancellation
    )
    {
        _member.Reset(_count, wanted);
        member.Estimate(
            _points.AsSpan(0, _count * _inputs.Width),
            _exclusions.AsSpan(0, _count),
            wanted,
            _member,
            cancellation
        );
        for (int i = 0; i < _count; i++)
        {
            double offset = (double)_withOffsets.Estimates[i].Value - _withoutOffsets.Estimates[i].Value;
            results.Estimates[i] = _member.Estimates[i] with { Value = (float)(_member.Estimates[i].Value + offset) };
            if (wanted.HasAny(Wanted.Gradient))
            {
                UndoLogarithms(i, wanted);
                AddSlopes(i, results.Gradient(i));
            }
            if (wanted.HasAny(Wanted.Variance))
                AddVariances(i, results.Variances(i));
        }
    }

    // The chain rule, over the same step as the slope.
    private void UndoLogarithms(int i, Wanted wanted)
    {
        foreach (AdditiveInput log in _inputs.Logarithms)
        {
            (double low, double high) = log.Around(_held[i * _model.Slots.Width + log.Feature]);
            double factor = (log.At(high, []) - log.At(low, [])) / (high - low);
            _member.Gradient(i)[log.Feature] *= factor;
            if (wanted.HasAny(Wanted.Variance))
                _member.Variances(i)[log.Feature] *= factor * factor;
        }
    }

    private void AddSlopes(int i, Span<double> slopes)
    {
        _withOffsets.Gradient(i).CopyTo(slopes);
        ShortVectors.AddScaled(_withoutOffsets.Gradient(i), -1, slopes);
        for (int input = 0; input < _inputs.Width; input++)
            slopes[_inputs.ResultOf(input)] += _member.Gradient(i)[input];
    }

    // A member takes the offsets as known, so it cannot be surer of a slope than the model that made them.
    private void AddVariances(int i, Span<double> variances)
    {
        _withOffsets.Variances(i).CopyTo(variances);
        for (int input = 0; input < _inputs.Width; input++)
        {
            double ofMember = _member.Variances(i)[input];
            int result = _inputs.ResultOf(input);
            if (result == input || double.IsFinite(ofMember))
                variances[result] = Math.Max(variances[result], ofMember);
        }
    }
}
