using KnnGradient.Gradients;

namespace KnnGradient.Regressors.LocalPolynomial;

/// <summary>Reads a local model from its vertices. What they cannot give comes from a fit at the point.</summary>
internal sealed class VertexEngine(LocalModel model, VertexTables tables, RegressorEngine exact, bool readsVariances)
    : RegressorEngine
{
    private readonly float[] _coordinates = new float[model.Width];
    private readonly double[] _slopes = new double[model.Width];
    private readonly double[] _variances = new double[model.Width];
    private readonly double[] _scratch = new double[VertexFits.ScratchLength(model)];
    private RegressorResults? _fitted;

    public override void Estimate(
        ReadOnlySpan<float> points,
        ReadOnlySpan<Exclusion> exclusions,
        Wanted wanted,
        RegressorResults results,
        CancellationToken cancellation
    )
    {
        int width = points.Length / exclusions.Length;
        RegressorResults fitted = _fitted ??= new RegressorResults(width);
        for (int i = 0; i < exclusions.Length; i++)
        {
            cancellation.ThrowIfCancellationRequested();
            ReadOnlySpan<float> point = points.Slice(i * width, width);
            Wanted missing = ReadVertices(point, exclusions[i].Subject, wanted, results, i);
            Wanted asked = missing.HasAny(Wanted.Variance) ? missing | Wanted.Gradient : missing;
            if (asked == Wanted.None)
                continue;

            fitted.Reset(1, asked);
            exact.Estimate(point, exclusions.Slice(i, 1), asked, fitted, cancellation);
            if (missing.HasAny(Wanted.Value))
                results.Estimates[i] = results.Estimates[i] with { Value = fitted.Estimates[0].Value };
            if (missing.HasAny(Wanted.Radius))
                results.Estimates[i] = results.Estimates[i] with { Radius = fitted.Estimates[0].Radius };
            if (missing.HasAny(Wanted.Gradient))
                fitted.Gradient(0).CopyTo(results.Gradient(i));
            if (missing.HasAny(Wanted.Variance))
                fitted.Variances(0).CopyTo(results.Variances(i));
        }
    }

    // Returns what is wanted and could not be read.
    private Wanted ReadVertices(
        ReadOnlySpan<float> point,
        int subject,
        Wanted wanted,
        RegressorResults results,
        int position
    )
    {
        Wanted missing = wanted & ~Wanted.Contrasts;
        double value = double.NaN;
        double radius = double.NaN;
        model.Hyperparameters.Projection.Apply(point, _coordinates);
        VertexFits? forSlope = wanted.HasAny(Wanted.Gradient | Wanted.Radius) ? tables.ForSlope(subject) : null;
        VertexFits? forValue = wanted.HasAny(Wanted.Value) ? tables.ForValue(subject) : null;
        Span<double> variances = readsVariances && wanted.HasAny(Wanted.Variance) ? _variances : [];
        bool isRead = forSlope?.TryEstimate(_coordinates, _slopes, variances, _scratch, out value, out radius) == true;
        if (isRead)
        {
            missing &= ~(Wanted.Gradient | Wanted.Radius | (readsVariances ? Wanted.Variance : 0));
            if (wanted.HasAny(Wanted.Gradient))
                model.Hyperparameters.Projection.PullBack(_slopes, results.Gradient(position));
            if (!variances.IsEmpty)
                model.Hyperparameters.Projection.PullBackVariances(_variances, results.Variances(position));
        }

        // With the same smoothing, the slopes' vertices have given the value too.
        if (forValue != forSlope)
        {
            value = double.NaN;
            isRead = forValue?.TryEstimate(_coordinates, _slopes, [], _scratch, out value, out _) == true;
        }

        if (isRead)
            missing &= ~Wanted.Value;

        results.Estimates[position] = new LocalEstimate
        {
            Value = (float)value,
            Radius = (float)radius,
            NumberOfNeighbors = model.Hyperparameters.ForSlope.Neighbors,
            Converged = true,
        };
        return missing;
    }
}
