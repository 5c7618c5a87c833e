using KnnGradient.Gradients;
using KnnGradient.Storage;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>A <see cref="KernelModel"/> as a regressor. Its engine needs a model of one output.</summary>
/// <param name="model">The process.</param>
/// <param name="sketch">What gives its variances, if it has none of its own.</param>
internal sealed class KernelRegressor(KernelModel model, VarianceSketch? sketch = null) : ForestRegressor
{
    public KernelModel Model => model;

    public static KernelRegressor Read(ModelReader reader, int featureCount)
    {
        KernelModel model = KernelModel.Read(reader, featureCount);
        ModelReader.Check(model.Outputs == 1, "a kernel");
        return new KernelRegressor(model, model.Posterior is null ? VarianceSketch.Read(reader, featureCount) : null);
    }

    public override RegressorEngine CreateEngine() => new Engine(model, sketch);

    public override Predictor CreatePredictor() => new KernelPredictor(model);

    public override double[] FeatureWeights(double[] deviations)
    {
        var weights = new double[deviations.Length];
        for (int input = 0; input < model.Embedding.Inputs.Length; input++)
            weights[model.Embedding.Inputs[input].Feature] = Math.Sqrt(model.Embedding.SquaredReach(input));
        return weights;
    }

    public override string ToString() => model.ToString();

    /// <summary>Layout: the process, and the sketch if there is one.</summary>
    public override void Write(ModelWriter writer)
    {
        model.Write(writer);
        sketch?.Write(writer);
    }

    private sealed class Engine(KernelModel model, VarianceSketch? sketch) : RegressorEngine
    {
        private readonly KernelEngine _engine = new(model);
        private readonly KernelEngine? _coarse = sketch is null ? null : new(sketch.Coarse);

        public override void Estimate(
            ReadOnlySpan<float> points,
            ReadOnlySpan<Exclusion> exclusions,
            Wanted wanted,
            RegressorResults results,
            CancellationToken cancellation
        )
        {
            int width = points.Length / exclusions.Length;
            for (int i = 0; i < exclusions.Length && wanted.HasAny(Wanted.Value | Wanted.Gradient); i++)
            {
                cancellation.ThrowIfCancellationRequested();
                int weights = model.WeightsWithout(exclusions[i].Subject);
                double value = double.NaN;
                _engine.MoveTo(points.Slice(i * width, width));
                if (wanted.HasAny(Wanted.Value))
                    _engine.Predict(weights, new Span<double>(ref value));
                if (wanted.HasAny(Wanted.Gradient))
                    _engine.Differentiate(weights, results.Gradient(i), wanted.HasAny(Wanted.Contrasts));
                if (wanted.HasAny(Wanted.Variance))
                {
                    _coarse?.MoveTo(points.Slice(i * width, width));
                    (_coarse ?? _engine).SlopeVariances(results.Variances(i), sketch?.Factors);
                }
                results.Estimates[i] = new LocalEstimate { Value = (float)value };
            }
        }
    }
}
