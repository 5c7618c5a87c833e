using KnnGradient.Gradients;
using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>A Gaussian process of the linear predictor, read in the label's units by the chain rule. Only saved models hold one.</summary>
internal sealed class LinkedKernel(KernelRegressor kernel, Likelihood likelihood) : Regressor
{
    public static LinkedKernel Read(ModelReader reader, int featureCount) =>
        new(KernelRegressor.Read(reader, featureCount), Likelihood.Read(reader));

    public override RegressorEngine CreateEngine() => new Engine(kernel, likelihood);

    public override double[] FeatureWeights(double[] deviations) => kernel.FeatureWeights(deviations);

    public override string ToString() => $"{kernel} on the link scale";

    /// <summary>Layout: the process, the likelihood.</summary>
    public override void Write(ModelWriter writer)
    {
        kernel.Write(writer);
        likelihood.Write(writer);
    }

    private sealed class Engine(KernelRegressor kernel, Likelihood likelihood) : RegressorEngine
    {
        private readonly RegressorEngine _engine = kernel.CreateEngine();

        public override void Estimate(
            ReadOnlySpan<float> points,
            ReadOnlySpan<Exclusion> exclusions,
            Wanted wanted,
            RegressorResults results,
            CancellationToken cancellation
        )
        {
            if (!wanted.HasAny(Wanted.Value | Wanted.Gradient))
                return;
            _engine.Estimate(points, exclusions, wanted | Wanted.Value, results, cancellation);
            int width = points.Length / exclusions.Length;
            for (int i = 0; i < exclusions.Length; i++)
            {
                double predictor = results.Estimates[i].Value;
                results.Estimates[i] = new LocalEstimate
                {
                    Value = (float)likelihood.ToLabel(likelihood.Mean(predictor)),
                };
                foreach (KernelInput input in wanted.HasAny(Wanted.Gradient) ? kernel.Model.Embedding.Inputs : [])
                {
                    ref double slope = ref results.Gradient(i)[input.Feature];
                    double factor =
                        likelihood.Unit * LinkSlope(input, input.ValueIn(points[(i * width)..]), predictor, slope);
                    slope *= factor;
                    if (wanted.HasAny(Wanted.Variance))
                        results.Variances(i)[input.Feature] *= factor * factor;
                }
            }
        }

        // A discrete feature's slope is a contrast, so the link's slope is taken over the same step.
        private double LinkSlope(KernelInput input, float value, double predictor, double slope)
        {
            (float below, float above) = input.Levels.Length > 1 ? Sorted.Around(input.Levels, value) : (value, value);
            double low = predictor + slope * (below - value);
            double high = predictor + slope * (above - value);
            return low == high
                ? likelihood.Slope(predictor)
                : (likelihood.Mean(high) - likelihood.Mean(low)) / (high - low);
        }
    }
}
