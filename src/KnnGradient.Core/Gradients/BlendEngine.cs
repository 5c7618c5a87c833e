using System.Runtime.CompilerServices;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;

namespace KnnGradient.Gradients;

/// <summary>
/// Reads every regressor of a model at a batch of points, and blends them. A slope's variance comes, by the model's
/// <see cref="VarianceRule"/>, from the members' errors, <c>Σ weight · optimism · own error</c>, and from their disagreement,
/// <c>Σ weight · (own slope - blended slope)²</c>.
/// </summary>
internal sealed class BlendEngine : RegressorEngine
{
    // Members that are biased share part of their bias, so their disagreement shows only about a third of the blend's squared error.
    private const double BiasPerDisagreement = 3;

    private readonly GradientModel _model;
    private readonly WeightedRegressor[] _members;
    private readonly double[] _errorWeights;
    private readonly RegressorEngine[] _engines;
    private readonly RegressorResults[] _results;
    private readonly OffsetEngine _offsets;

    public BlendEngine(GradientModel model)
    {
        _model = model;
        _members = model.Members;
        double Inflation(Regressor regressor) =>
            regressor is AdditiveRegressor ? 1 : Math.Sqrt(model.Uncertainty.DesignEffect);
        _errorWeights = Array.ConvertAll(_members, member => member.Weight * member.Optimism * Inflation(member.Model));
        _engines = Array.ConvertAll(_members, member => member.Model switch
            {
                AdditiveRegressor additive => additive.CreateEngine(model.Contrasts, model.Reach),
                var alone when _members.Length == 1 => alone.CreateEngine(),
                var other => other.CreateEngineForBlend(isEarlier: !model.Reach.IsLimited),
            });
        _results = Array.ConvertAll(_members, _ => new RegressorResults(model.Contrasts.ResultCount));
        _offsets = new OffsetEngine(model);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Estimate(
        ReadOnlySpan<float> points,
        ReadOnlySpan<Exclusion> exclusions,
        Wanted wanted,
        RegressorResults results,
        CancellationToken cancellation
    )
    {
        int count = exclusions.Length;
        _offsets.MoveTo(points, exclusions, wanted, cancellation);
        for (int p = 0; p < _members.Length; p++)
        {
            // The local member says how far the neighbours are even if it has no weight.
            Wanted ofMember = _members[p].Weight > 0 ? wanted : wanted & Wanted.Radius;
            _results[p].Reset(count, ofMember);
            if (_engines[p] is AdditiveEngine)
                _engines[p].Estimate(points, exclusions, ofMember, _results[p], cancellation);
            else
                _offsets.Estimate(_engines[p], ofMember, _results[p], cancellation);
        }

        int width = _model.Slots.Width;
        for (int point = 0; point < count; point++)
        {
            double value = 0;
            for (int p = 0; p < _members.Length; p++)
            {
                if (_members[p].Weight == 0)
                    continue;
                value += _members[p].Weight * _results[p].Estimates[point].Value;
                if (wanted.HasAny(Wanted.Gradient))
                    ShortVectors.AddScaled(_results[p].Gradient(point), _members[p].Weight, results.Gradient(point));
            }

            results.Estimates[point] = _results[0].Estimates[point] with
            {
                Value = (float)Math.Clamp(value, _model.Reach.Outputs.Low, _model.Reach.Outputs.High),
                IsFar = _model.Reach.IsFar(points.Slice(point * width, width)),
            };
            if (wanted.HasAny(Wanted.Variance))
                MixVariances(point, results);
        }
    }

    private void MixVariances(int point, RegressorResults results)
    {
        ReadOnlySpan<double> blended = results.Gradient(point);
        Span<double> mixed = results.Variances(point);
        for (int j = 0; j < mixed.Length; j++)
        {
            double errors = 0;
            double squaredErrors = 0;
            double disagreement = 0;
            for (int p = 0; p < _members.Length; p++)
            {
                if (_members[p].Weight == 0)
                    continue;
                double error = _errorWeights[p] * Math.Sqrt(_results[p].Variances(point)[j]);
                double gap = _results[p].Gradient(point)[j] - blended[j];
                errors += error;
                squaredErrors += error * error;
                disagreement += _members[p].Weight * gap * gap;
            }
            mixed[j] = _model.Uncertainty.Rule switch
            {
                VarianceRule.Independent => squaredErrors + 2 * disagreement,
                VarianceRule.Shared => errors * errors + disagreement,
                _ => Math.Max(errors * errors - disagreement, BiasPerDisagreement * disagreement),
            };
        }
    }
}
