using KnnGradient.Neighbors;

namespace KnnGradient.Benchmarks;

/// <summary>What SciPy, scikit-learn and Faiss did on one problem.</summary>
internal sealed record NeighborPeers(
    Dictionary<string, double> SearchSeconds,
    double LassoSeconds,
    int[] Neighbors,
    double[] Gradients
)
{
    public KeyValuePair<string, double> Fastest => SearchSeconds.MinBy(peer => peer.Value);

    /// <summary>Runs the searches and, given labels and a lambda, the Lasso loop: at scikit-learn's own tolerance, or to convergence if <paramref name="exact"/>.</summary>
    public static NeighborPeers Run(
        float[] points,
        float[] queries,
        int columns,
        int neighbors,
        DistanceMetric metric,
        float[]? labels = null,
        double lambda = 0,
        bool exact = false
    )
    {
        using var peer = new Peer();
        peer.Write("points.f32", points);
        peer.Write("queries.f32", queries);
        peer.Write("labels.f32", labels ?? []);
        object[] lasso =
            labels is null ? []
            : exact ? [lambda, "exact"]
            : [lambda];
        var seconds = peer.Run("neighbors.py", [columns, neighbors, metric, Environment.ProcessorCount, .. lasso])
            .EnumerateObject()
            .ToDictionary(entry => entry.Name, entry => entry.Value.GetDouble());
        seconds.Remove("lasso", out double lassoSeconds);
        return new NeighborPeers(
            seconds,
            lassoSeconds,
            peer.Read<int>("neighbors.i32"),
            labels is null ? [] : peer.Read<double>("gradients.f64")
        );
    }
}
