using System.Numerics;
using System.Runtime.CompilerServices;
using KnnGradient.Neighbors;
using KnnGradient.Testing;

namespace KnnGradient.Benchmarks;

/// <summary>Exact neighbours against the peers: 5,000 queries on uniform data, index build included, best of three.</summary>
internal static class NeighborSpeed
{
    private const int QueryCount = 5000;

    [Experiment(
        "neighbors",
        "Exact neighbour search against SciPy, scikit-learn and Faiss [--only SHAPES] [--no-peers]"
    )]
    public static void Run(Arguments arguments)
    {
        double peak = PeakMultiplyAdds();
        Report.Table(
            $"Exact neighbours (measured peak: {2 * peak / 1e9:F0} GFLOP/s)",
            "Rows x features, k",
            "Norm",
            "Ours (s)",
            "Peers (s)",
            "Times faster",
            "Same neighbours",
            "Scan's share of peak"
        );
        foreach (var (rows, columns, count) in new[] { (100_000, 8, 64), (20_000, 50, 128), (50_000, 512, 64) })
        {
            float[] points = Synthetic.Uniform(rows, columns, 1),
                queries = Synthetic.Uniform(QueryCount, columns, 2);
            foreach (
                DistanceMetric metric in Enum.GetValues<DistanceMetric>()
                    .Where(metric => arguments.Includes($"{rows}x{columns} {metric}"))
            )
            {
                var found = new int[QueryCount * count];
                bool scanned = false;
                double seconds = Report.Seconds(
                    () => scanned = Search(points, queries, columns, count, metric, found),
                    runs: 3
                );
                string[] compared = ["", "", ""];
                if (!arguments.Has("no-peers"))
                {
                    NeighborPeers peers = NeighborPeers.Run(points, queries, columns, count, metric);
                    double shared =
                        found
                            .Chunk(count)
                            .Zip(peers.Neighbors.Chunk(count), (ours, theirs) => ours.Intersect(theirs).Count())
                            .Average() / count;
                    compared =
                    [
                        string.Join(", ", peers.SearchSeconds.Select(peer => $"{peer.Key} {peer.Value:F2}")),
                        $"{peers.Fastest.Value / seconds:F1}",
                        $"{shared:P3}",
                    ];
                }

                string share =
                    scanned && metric == DistanceMetric.Euclidean
                        ? $"{(double)rows * columns * QueryCount / seconds / peak:P0}"
                        : "";
                Report.Row([$"{rows:N0} x {columns}, {count}", $"{metric}", $"{seconds:F3}", .. compared, share]);
            }
        }
    }

    private static bool Search(
        float[] points,
        float[] queries,
        int columns,
        int count,
        DistanceMetric metric,
        int[] found
    )
    {
        const int Batch = NeighborIndex.BatchSize;
        var space = new PointSpace(points, [.. Enumerable.Repeat(1.0, columns)], metric);
        NeighborIndex index = NeighborIndex.Build(space, count);
        new Workers().For(
            (QueryCount + Batch - 1) / Batch,
            () => NeighborQuery.Create(space, Batch),
            (item, batch) =>
            {
                int first = item * Batch,
                    length = Math.Min(Batch, QueryCount - first);
                for (int i = 0; i < length; i++)
                    batch[i].Start(queries.AsSpan((first + i) * columns, columns), count);
                index.Search(batch.AsSpan(0, length));
                for (int i = 0; i < length; i++)
                    batch[i].Rows.CopyTo(found.AsSpan((first + i) * count));
            }
        );
        return index.GetType().Name.StartsWith("Scan", StringComparison.Ordinal);
    }

    // What all cores reach on multiply-adds that never leave the registers.
    private static double PeakMultiplyAdds()
    {
        const int Steps = 30_000_000,
            Chains = 12;
        int cores = Environment.ProcessorCount;
        return (double)cores
            * Steps
            * Chains
            * Vector<float>.Count
            / Report.Seconds(
                () => new Workers().For(cores, core => Spin(Steps, new Vector<float>(core + 0.5f))),
                runs: 3
            );
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static Vector<float> Spin(int steps, Vector<float> x)
    {
        Vector<float> a = x,
            b = x * 2,
            c = x * 3,
            d = x * 4,
            e = x * 5,
            f = x * 6,
            g = x * 7,
            h = x * 8,
            i = x * 9,
            j = x * 10,
            k = x * 11,
            l = x * 12;
        for (int step = 0; step < steps; step++)
        {
            (a, b, c, d) = (Step(x, a), Step(x, b), Step(x, c), Step(x, d));
            (e, f, g, h) = (Step(x, e), Step(x, f), Step(x, g), Step(x, h));
            (i, j, k, l) = (Step(x, i), Step(x, j), Step(x, k), Step(x, l));
        }

        return a + b + c + d + e + f + g + h + i + j + k + l;

        static Vector<float> Step(Vector<float> x, Vector<float> sum) => Vector.MultiplyAddEstimate(x, x, sum);
    }
}
