using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using KnnGradient.Neighbors;
using KnnGradient.Numerics;
using MathNet.Numerics;

namespace KnnGradient.Regressors.LocalPolynomial;

/// <summary>
/// The interpolation that LOESS uses for speed (Cleveland and Grosse, 1991). Local polynomials fitted once, at some
/// of the rows. Where a neighbourhood holds a thousand rows, a point shares most of them with the vertices near it,
/// and the mean of those vertices' polynomials stands in for a fit of its own.
/// </summary>
internal sealed class VertexFits
{
    private const int FewestNeighbors = 1024; // A fit to fewer neighbours is quick enough as it is.
    private const int FewestEarlierRows = 15_000; // Before format version 5, a model of fewer rows had no vertices.

    private const int VerticesPerNeighborhood = 48; // With this many in each neighbourhood, a few lie well inside it.
    private const int MostVertices = 1000; // More would take too long to fit.

    // A vertex's weight falls to 0 at half its neighbourhood's radius, beyond which a polynomial soon loses accuracy.
    private const double SquaredReach = 0.25;

    // With less weight than this in all, a point is at the very edge of every vertex's reach.
    private const double SmallestWeight = 0.01;

    private readonly LocalModel _model;
    private readonly Vertex[] _vertices;

    private VertexFits(LocalModel model, Vertex[] vertices)
    {
        _model = model;
        _vertices = vertices;
    }

    /// <param name="model">The rows and the hyperparameters.</param>
    /// <param name="smoothing">A smoothing that <see cref="Suit"/>s them.</param>
    /// <param name="isLeftOut">The rows whose labels must not be read.</param>
    public static VertexFits Fit(LocalModel model, Smoothing smoothing, Predicate<int> isLeftOut)
    {
        var fitter = new PolynomialFitter(model);
        var query = new NeighborQuery(model.Space);
        int[] rows = new int[smoothing.Neighbors];
        double[] costs = new double[smoothing.Neighbors];
        int[] contrasted =
        [
            .. Enumerable
                .Range(0, model.Width)
                .Where(c => IsFewValued(model, c) && model.Hyperparameters.DistanceWeights[c] > 0),
        ];
        Vertex? FitAt(int row)
        {
            query.Start(model.Space.Row(row), smoothing.Neighbors);
            model.Index.Search(query);
            int count = 0;
            for (int i = 0; i < query.Rows.Length; i++)
            {
                rows[count] = query.Rows[i];
                costs[count] = query.ExactCosts[i];
                count += isLeftOut(query.Rows[i]) ? 0 : 1;
            }

            if (count < smoothing.Neighbors / 2 || !(costs[count - 1] > 0))
                return null;

            // A few-valued coordinate that hardly varies here needs a contrast, which takes searches of its own.
            if (!contrasted.All(coordinate => model.VariesAmong(query.Rows, coordinate)))
                return null;
            fitter.Load(query.Point, rows.AsSpan(0, count), costs.AsSpan(0, count), smoothing.TermCount);
            fitter.Solve(smoothing.Penalty, smoothing.TermCount, new double[model.Width]);
            return fitter.Coefficients(smoothing.TermCount) is { } coefficients
                ? new Vertex(
                    row,
                    costs[count - 1],
                    coefficients,
                    BoxOf(model, rows.AsSpan(0, count)),
                    [.. Enumerable.Range(0, model.Width).Select(c => fitter.SlopeVarianceAlong(c, smoothing.TermCount))]
                )
                : null;
        }

        Vertex[] vertices =
        [
            .. new SeededRandom(0)
                .Sample(model.Labels.Length, (int)VertexCount(model, smoothing))
                .Select(FitAt)
                .OfType<Vertex>(),
        ];
        return new VertexFits(model, vertices);
    }

    /// <summary>The scratch space that <see cref="TryEstimate"/> needs.</summary>
    public static int ScratchLength(LocalModel model) => model.Width + 2 * model.Hyperparameters.Terms.Length;

    /// <summary>Whether vertices can take the place of a model's fits.</summary>
    public static bool Suit(LocalModel model, Smoothing smoothing) =>
        model.Hyperparameters is { IsPolynomial: true, Metric: DistanceMetric.Euclidean }
        && smoothing.Neighbors >= FewestNeighbors
        && VertexCount(model, smoothing) <= MostVertices;

    /// <summary>Whether they did in a file from before format version 5, which must score as it did.</summary>
    public static bool SuitedEarlier(LocalModel model) =>
        model.Labels.Length >= FewestEarlierRows && !Enumerable.Range(0, model.Width).Any(c => IsFewValued(model, c));

    /// <summary>Returns false if no vertex is near enough.</summary>
    /// <param name="point">Projected coordinates.</param>
    /// <param name="slopes">Receives the slope along each of them.</param>
    /// <param name="variances">Receives their variances, unless it is empty.</param>
    /// <param name="scratch">Of <see cref="ScratchLength"/>.</param>
    /// <param name="value">Receives the label.</param>
    /// <param name="radius">Receives the mean radius of the vertices' neighbourhoods.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryEstimate(
        ReadOnlySpan<float> point,
        Span<double> slopes,
        Span<double> variances,
        Span<double> scratch,
        out double value,
        out double radius
    )
    {
        value = 0;
        radius = 0;
        double total = 0;
        slopes.Clear();
        variances.Clear();
        foreach (Vertex vertex in _vertices)
        {
            double nearness = 1 - _model.Space.Cost(point, vertex.Row) / (SquaredReach * vertex.EdgeCost);
            if (!(nearness > 0) || !IsInside(point, vertex.Box))
                continue;
            double weight = nearness * nearness;
            value += weight * Evaluate(vertex, point, weight, slopes, scratch);
            radius += weight * _model.Space.Distance(vertex.EdgeCost);
            total += weight;

            // Neighbouring vertices share most of their rows, so their mean is no surer than one of them.
            for (int c = 0; c < variances.Length; c++)
                variances[c] += weight * Polynomial.Evaluate(scratch[c], vertex.Variances[c]);
        }

        value = value / total + _model.TrendAt(point);
        radius = radius / total;
        for (int c = 0; c < slopes.Length; c++)
            slopes[c] = slopes[c] / total * _model.Hyperparameters.Scales[c] + _model.Hyperparameters.Trend[c];
        TensorPrimitives.Divide(variances, total, variances);
        return total >= SmallestWeight;
    }

    private static bool IsFewValued(LocalModel model, int coordinate) =>
        model.Hyperparameters.Levels[coordinate].Length > 0 || model.Hyperparameters.PointMassOf(coordinate).Length > 0;

    private static long VertexCount(LocalModel model, Smoothing smoothing) =>
        (long)VerticesPerNeighborhood * model.Labels.Length / smoothing.Neighbors;

    private static bool IsInside(ReadOnlySpan<float> point, (float Low, float High)[] box)
    {
        bool isInside = true;
        for (int c = 0; c < box.Length; c++)
            isInside &= point[c] >= box[c].Low && point[c] <= box[c].High;
        return isInside;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static (float Low, float High)[] BoxOf(LocalModel model, ReadOnlySpan<int> rows)
    {
        var box = new (float Low, float High)[model.Width];
        Array.Fill(box, (float.MaxValue, float.MinValue));
        foreach (int row in rows)
        {
            ReadOnlySpan<float> point = model.Space.Row(row);
            for (int c = 0; c < box.Length; c++)
                box[c] = (float.MinNative(box[c].Low, point[c]), float.MaxNative(box[c].High, point[c]));
        }

        return box;
    }

    // Returns the polynomial's value, adds its weighted slopes, and leaves the offsets first in the scratch. Each term is its parent times an offset, so the
    // chain rule runs back from the last term to the first.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Evaluate(
        Vertex vertex,
        ReadOnlySpan<float> point,
        double weight,
        Span<double> slopes,
        Span<double> scratch
    )
    {
        Term[] terms = _model.Hyperparameters.Terms;
        int count = vertex.Coefficients.Length;
        Span<double> offsets = scratch[..point.Length];
        Span<double> values = scratch.Slice(point.Length, count);
        Span<double> pulls = scratch.Slice(point.Length + count, count);
        ReadOnlySpan<float> origin = _model.Space.Row(vertex.Row);
        for (int c = 0; c < offsets.Length; c++)
            offsets[c] = ((double)point[c] - origin[c]) * _model.Hyperparameters.Scales[c];
        values[0] = 1;
        for (int t = 1; t < count; t++)
            values[t] = values[terms[t].Parent] * offsets[terms[t].Coordinate];

        vertex.Coefficients.CopyTo(pulls);
        for (int t = count - 1; t > 0; t--)
        {
            slopes[terms[t].Coordinate] += weight * pulls[t] * values[terms[t].Parent];
            pulls[terms[t].Parent] += pulls[t] * offsets[terms[t].Coordinate];
        }

        return pulls[0];
    }

    /// <param name="Row">Where it lies.</param>
    /// <param name="EdgeCost">The squared distance to its farthest neighbour.</param>
    /// <param name="Coefficients">Its polynomial, in scaled offsets from the row.</param>
    /// <param name="Box">The range of its neighbours in each coordinate. A polynomial means nothing outside it.</param>
    /// <param name="Variances">For each coordinate, the variance of the slope as a polynomial in its offset.</param>
    private sealed record Vertex(
        int Row,
        double EdgeCost,
        double[] Coefficients,
        (float Low, float High)[] Box,
        double[][] Variances
    );
}
