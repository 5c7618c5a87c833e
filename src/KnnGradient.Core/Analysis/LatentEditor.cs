using KnnGradient.Gradients;

namespace KnnGradient.Analysis;

/// <summary>Where an edit ended.</summary>
/// <param name="Point">The edited point.</param>
/// <param name="Value">The attribute estimated there.</param>
/// <param name="Succeeded">False if the gradient vanished, or the target lay beyond what the data shows.</param>
public sealed record LatentEdit(float[] Point, float Value, bool Succeeded);

/// <summary>Changes one attribute of a point by moving it along that attribute's local gradient. Use one editor per thread.</summary>
public sealed class LatentEditor
{
    private const double LongestStride = 0.25; // In standard deviations. Beyond this the gradient is estimated afresh.
    private const int MostStrides = 60; // Fifteen deviations in all, which crosses any training range.

    private readonly GradientModel _model;
    private readonly GradientEngine _engine;

    /// <summary>Creates an editor from a model whose features are the latents and whose label is the attribute.</summary>
    public LatentEditor(GradientModel model)
    {
        ArgumentNullException.ThrowIfNull(model);
        _model = model;
        _engine = model.CreateEngine();
    }

    /// <summary>Moves a point in a straight line up the gradient there, or down it if <paramref name="distance"/> is negative.</summary>
    /// <param name="point">The point, which is not changed.</param>
    /// <param name="distance">The Euclidean length of the move, in the latents' own units.</param>
    public LatentEdit Step(ReadOnlySpan<float> point, double distance)
    {
        FitOptions.Require(double.IsFinite(distance), nameof(distance), distance, "finite");
        float[] moved = Present(point);
        float[] gradient = new float[point.Length];
        _engine.Estimate(moved, gradient);
        double steepness = Math.Sqrt(gradient.Sum(slope => (double)slope * slope));
        if (steepness > 0)
            Move(moved, gradient, distance / steepness);
        return new LatentEdit(moved, _engine.Predict(moved), steepness > 0);
    }

    /// <summary>Follows the gradient in short strides until the estimated attribute reaches a target. Returns the closest point found if it does not.</summary>
    /// <param name="point">The point, which is not changed.</param>
    /// <param name="target">The value wanted.</param>
    /// <param name="tolerance">How near is near enough, or null for a hundredth of the training labels' range.</param>
    public LatentEdit MoveTo(ReadOnlySpan<float> point, double target, double? tolerance = null)
    {
        FitOptions.Require(double.IsFinite(target), nameof(target), target, "finite");
        FitOptions.Require(tolerance is null or > 0, nameof(tolerance), tolerance, "positive, or null");
        tolerance ??= ((double)_model.Local.Labels.Max() - _model.Local.Labels.Min()) / 100;
        float[] moved = Present(point);
        float[] gradient = new float[point.Length];
        LatentEdit? closest = null;
        double damping = 1;
        double lastGap = 0;
        for (int stride = 0; stride <= MostStrides; stride++)
        {
            float value = _engine.Estimate(moved, gradient).Value;
            double gap = target - value;
            double squared = gradient.Sum(slope => (double)slope * slope);
            if (closest is null || Math.Abs(gap) < Math.Abs(target - closest.Value))
                closest = new LatentEdit([.. moved], value, Math.Abs(gap) <= tolerance);
            if (closest.Succeeded || squared == 0)
                break;

            // Newton's step, halved each time that it overshoots.
            damping = gap * lastGap < 0 ? damping / 2 : damping;
            lastGap = gap;
            double reach =
                LongestStride
                / Math.Sqrt(
                    gradient
                        .Zip(_model.FeatureDeviations, (slope, deviation) =>
                            deviation > 0 ? Math.Pow(slope / deviation, 2) : 0
                        )
                        .Sum()
                );
            Move(moved, gradient, damping * Math.Clamp(gap / squared, -reach, reach));
        }

        return closest!;
    }

    private static void Move(float[] point, float[] gradient, double factor)
    {
        for (int j = 0; j < point.Length; j++)
            point[j] += (float)(factor * gradient[j]);
    }

    // A copy with each missing value at its median, where the model takes it to be.
    private float[] Present(ReadOnlySpan<float> point)
    {
        Shapes.CheckLength(point.Length, _model.FeatureCount, nameof(point));
        return
        [
            .. point
                .ToArray()
                .Zip(_model.Slots.Widened(_model.UsualRow(), _ => 0), (value, fill) =>
                    float.IsFinite(value) ? value : fill
                ),
        ];
    }
}
