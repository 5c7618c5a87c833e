using KnnGradient.Data;
using KnnGradient.Regressors;

namespace KnnGradient.Gradients;

/// <summary>One thread's scratch space for turning a blend's variances into standard errors, with <see cref="SlopeUncertainty"/>.</summary>
internal sealed class StandardErrors(GradientModel model)
{
    private readonly SlopeUncertainty _uncertainty = model.Uncertainty;
    private readonly double[] _deviations = model.Summary.FeatureDeviations;
    private readonly double[] _weights = model.Summary.FeatureWeights;
    private readonly BlendEngine _blend = new(model);
    private readonly RegressorResults _atImputed = new(model.Contrasts.ResultCount);
    private readonly float[] _completed = new float[ImputedValues.Count * model.Slots.Width];
    private readonly Exclusion[] _exclusions = new Exclusion[ImputedValues.Count];

    /// <summary>Writes the standard error of each output at a point, given the blend's slopes and variances there.</summary>
    public void Write(
        ReadOnlySpan<float> point,
        Exclusion exclusion,
        ReadOnlySpan<double> slopes,
        ReadOnlySpan<double> variances,
        Span<float> errors
    )
    {
        double outside = 0;
        for (int j = 0; j < point.Length; j++)
            outside += _uncertainty.SquaredExcess(point, _deviations, j) * _weights[j] * _weights[j];

        // A missing value is taken as the median, but could be anything. The slopes at other values show how much that matters.
        bool hasMissing = ImputedValues.Complete(point, _uncertainty.ImputedRows, _completed);
        if (hasMissing)
        {
            Array.Fill(_exclusions, exclusion);
            _atImputed.Reset(ImputedValues.Count, Wanted.Slopes);
            _blend.Estimate(_completed, _exclusions, Wanted.Slopes, _atImputed, default);
        }

        for (int output = 0; output < errors.Length; output++)
        {
            int j = model.Readout.Results[output];
            double variance = double.IsFinite(variances[j])
                ? Math.Max(variances[j], _uncertainty.Floors[j])
                : _uncertainty.Typical[j];
            variance += _uncertainty.VarianceInflation[j] + _uncertainty.RelativeVariance * slopes[j] * slopes[j];
            variance += Remoteness(point, j, outside) * _uncertainty.Typical[j];
            for (int i = 0; hasMissing && i < ImputedValues.Count; i++)
                variance += Math.Pow(_atImputed.Gradient(i)[j] - slopes[j], 2) / ImputedValues.Count;
            errors[output] = model.Readout.IsReference(output)
                ? 0
                : (float)Math.Min(Math.Sqrt(variance), float.MaxValue);
        }
    }

    // The squared deviations by which a point lies outside the training range, where a number's own count in full and the others
    // by their weights. A model that does not level off, as before format version 5, stops at one unknown slope.
    private double Remoteness(ReadOnlySpan<float> point, int result, double outside)
    {
        if (result < point.Length)
            outside +=
                _uncertainty.SquaredExcess(point, _deviations, result) * (1 - _weights[result] * _weights[result]);
        return model.Reach.IsLimited ? outside : 1 - 1 / (1 + outside);
    }
}
