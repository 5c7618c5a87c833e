using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using KnnGradient.Neighbors;

namespace KnnGradient.Regressors.LocalPolynomial;

/// <summary>A set of hyperparameters together with its rows and their index. It is immutable; fitters and engines hold the scratch space.</summary>
internal sealed class LocalModel
{
    private readonly Once<NeighborIndex> _index;

    /// <param name="hyperparameters">How to fit.</param>
    /// <param name="points">The rows, already projected.</param>
    /// <param name="labels">A label per row.</param>
    /// <param name="weights">A weight per row, or null.</param>
    /// <param name="expectedQueries">Roughly how many searches will follow.</param>
    public LocalModel(
        LocalHyperparameters hyperparameters,
        float[] points,
        float[] labels,
        float[]? weights,
        int expectedQueries = int.MaxValue
    )
    {
        Hyperparameters = hyperparameters;
        Labels = labels;
        Weights = weights;

        Space = new PointSpace(points, hyperparameters.DistanceWeights, hyperparameters.Metric);
        InverseMeanWeight = weights is null ? 1 : weights.Length / weights.Sum(weight => (double)weight);
        Targets = new double[labels.Length];
        bool hasTrend = hyperparameters.Trend.Any(slope => slope != 0);
        for (int row = 0; row < labels.Length; row++)
            Targets[row] = labels[row] - (hasTrend ? TrendAt(Space.Row(row)) : 0);
        _index = new(() =>
            NeighborIndex.Build(Space, Math.Max(1, hyperparameters.ForSlope.Neighbors), expectedQueries)
        );
        PerQuery = hyperparameters.PerQuery is null ? null : new ValidationCache(labels.Length);
    }

    public LocalModel(LocalHyperparameters hyperparameters, TrainingData data, int expectedQueries = int.MaxValue)
        : this(hyperparameters, hyperparameters.Projection.Apply(data), data.Labels, data.Weights, expectedQueries) =>
        Groups = data.Groups;

    private LocalModel(LocalModel other, Smoothing smoothing)
    {
        Hyperparameters = other.Hyperparameters.With(smoothing);
        Space = other.Space;
        _index = other._index;
        Labels = other.Labels;
        Targets = other.Targets;
        Weights = other.Weights;
        Groups = other.Groups;
        InverseMeanWeight = other.InverseMeanWeight;
        PerQuery = other.PerQuery is null ? null : new ValidationCache(Labels.Length);
    }

    public LocalHyperparameters Hyperparameters { get; }

    public PointSpace Space { get; }

    public NeighborIndex Index => _index.Value;

    public float[] Labels { get; }

    /// <summary>The labels less the trend.</summary>
    public double[] Targets { get; }

    public float[]? Weights { get; }

    /// <summary>The rows' groups, if a fit gave them. They are not stored.</summary>
    public int[]? Groups { get; }

    public double InverseMeanWeight { get; }

    public ValidationCache? PerQuery { get; }

    public int Width => Space.Width;

    /// <summary>The same rows and index with another smoothing.</summary>
    public LocalModel With(Smoothing smoothing) => new(this, smoothing);

    public LocalFitter CreateFitter() =>
        Hyperparameters.IsPolynomial ? new PolynomialFitter(this) : new LassoFitter(this);

    /// <summary>Begins a search that leaves out a row and its group.</summary>
    public void StartWithout(int row, NeighborQuery query, ReadOnlySpan<float> point, int neighborCount)
    {
        query.Start(point, neighborCount, row);
        if (Groups is not null)
            query.SkipGroup(Groups[row], Groups);
    }

    /// <summary>Whether enough neighbours differ from the nearest in a coordinate for a fit to see its slope.</summary>
    public bool VariesAmong(ReadOnlySpan<int> rows, int coordinate)
    {
        // It takes a twentieth of the rows, from 2 to 32. Only the nearer half counts: a fit gives little weight to its edge.
        int needed = Math.Clamp(rows.Length / 20, 2, 32);
        float nearest = Space.Row(rows[0])[coordinate];
        foreach (int row in rows[..(rows.Length / 2)])
        {
            if (Space.Row(row)[coordinate] != nearest && --needed == 0)
                return true;
        }

        return false;
    }

    public double TrendAt(ReadOnlySpan<float> point)
    {
        ReadOnlySpan<float> origin = Space.Row(0);
        double sum = 0;
        for (int c = 0; c < point.Length; c++)
            sum += Hyperparameters.Trend[c] * ((double)point[c] - origin[c]);
        return sum;
    }

    /// <summary>Writes the scaled offsets of some rows from a point, as columns <paramref name="stride"/> apart.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public unsafe void WriteOffsets(ReadOnlySpan<float> point, ReadOnlySpan<int> rows, Span<double> columns, int stride)
    {
        nint width = point.Length;
        Space.Prefetch(rows);
        fixed (
            float* points = Space.Points,
                origin = point
        )
        fixed (
            double* cells = columns[..((point.Length - 1) * stride + rows.Length)],
                scales = Hyperparameters.Scales
        )
        {
            // Four rows at a time fill half a cache line of each column. The last group repeats its last row.
            for (int i = 0, last = rows.Length - 1; i <= last; i += 4)
            {
                int i1 = Math.Min(i + 1, last);
                int i2 = Math.Min(i + 2, last);
                int i3 = Math.Min(i + 3, last);
                float* r0 = points + rows[i] * width,
                    r1 = points + rows[i1] * width,
                    r2 = points + rows[i2] * width,
                    r3 = points + rows[i3] * width;
                double* column = cells;
                nint c = 0;
                for (; Avx.IsSupported && i + 3 <= last && c + 4 <= width; c += 4, column += 4 * stride)
                {
                    Vector256<double> at = Widen(origin + c),
                        scale = Vector256.Load(scales + c);
                    StoreTransposed(
                        (Widen(r0 + c) - at) * scale,
                        (Widen(r1 + c) - at) * scale,
                        (Widen(r2 + c) - at) * scale,
                        (Widen(r3 + c) - at) * scale,
                        column + i,
                        stride
                    );
                }

                for (; c < width; c++, column += stride)
                {
                    double at = origin[c];
                    double scale = scales[c];
                    column[i] = (r0[c] - at) * scale;
                    column[i1] = (r1[c] - at) * scale;
                    column[i2] = (r2[c] - at) * scale;
                    column[i3] = (r3[c] - at) * scale;
                }
            }
        }
    }

    /// <summary>Searches around some of the rows, each leaving out itself and its group, and hands over each search with its position in <paramref name="rows"/>.</summary>
    public void ForEachLeftOut<TScratch>(
        int[] rows,
        int neighborCount,
        Workers workers,
        Func<TScratch> createScratch,
        Action<int, NeighborQuery, TScratch> visit
    )
    {
        int batch = BatchSize(rows.Length, neighborCount, workers);
        workers.For(
            (rows.Length + batch - 1) / batch,
            () => (Queries: NeighborQuery.Create(Space, batch), Scratch: createScratch()),
            (item, buffers) =>
            {
                int first = item * batch;
                int count = Math.Min(batch, rows.Length - first);
                for (int i = 0; i < count; i++)
                    StartWithout(rows[first + i], buffers.Queries[i], Space.Row(rows[first + i]), neighborCount);
                Index.Search(buffers.Queries.AsSpan(0, count));
                for (int i = 0; i < count; i++)
                {
                    workers.Cancellation.ThrowIfCancellationRequested();
                    visit(first + i, buffers.Queries[i], buffers.Scratch);
                }
            }
        );
    }

    /// <summary>The gradient per standard deviation of each feature at some of the rows, each left out of its own fit.</summary>
    public float[] LeaveOneOutGradients(int[] rows, double[] deviations, Workers workers)
    {
        int width = deviations.Length;
        var gradients = new float[rows.Length * width];
        ForEachLeftOut(
            rows,
            LocalEngine.NeighborsNeeded(Hyperparameters, Wanted.Gradient),
            workers,
            () => (Engine: new LocalEngine(this), Gradient: new double[width]),
            (i, query, buffers) =>
            {
                buffers.Engine.Estimate(query, Wanted.Gradient);
                Hyperparameters.Projection.PullBack(buffers.Engine.Slopes, buffers.Gradient);
                for (int j = 0; j < width; j++)
                    gradients[i * width + j] = (float)(buffers.Gradient[j] * deviations[j]);
            }
        );
        return gradients;
    }

    /// <summary>How many queries to search at once: enough to share a scan, few enough to keep their candidates in cache.</summary>
    public static int LargestBatch(int neighborCount) =>
        Math.Clamp(32_768 / neighborCount / 6 * 6, 6, NeighborIndex.BatchSize);

    /// <summary>The largest batch that still keeps every thread busy.</summary>
    public static int BatchSize(int queryCount, int neighborCount, Workers workers) =>
        Math.Clamp(queryCount / (4 * workers.Count) / 6 * 6, 6, LargestBatch(neighborCount));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static unsafe Vector256<double> Widen(float* values) =>
        Avx.ConvertToVector256Double(Vector128.Load(values));

    // Four rows of four values go to four columns.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static unsafe void StoreTransposed(
        Vector256<double> a,
        Vector256<double> b,
        Vector256<double> c,
        Vector256<double> d,
        double* column,
        nint stride
    )
    {
        Vector256<double> evenTop = Avx.UnpackLow(a, b),
            oddTop = Avx.UnpackHigh(a, b),
            evenBottom = Avx.UnpackLow(c, d),
            oddBottom = Avx.UnpackHigh(c, d);
        Avx.Permute2x128(evenTop, evenBottom, 0x20).Store(column);
        Avx.Permute2x128(oddTop, oddBottom, 0x20).Store(column + stride);
        Avx.Permute2x128(evenTop, evenBottom, 0x31).Store(column + 2 * stride);
        Avx.Permute2x128(oddTop, oddBottom, 0x31).Store(column + 3 * stride);
    }
}
