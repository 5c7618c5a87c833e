using BenchmarkDotNet.Attributes;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using KnnGradient.Forests;
using KnnGradient.Gradients;
using KnnGradient.Lasso;
using KnnGradient.Neighbors;
using KnnGradient.Numerics;
using KnnGradient.Testing;

namespace KnnGradient.Benchmarks;

/// <summary>The hot kernels on one thread, with their allocations. Each figure is per query, fit or row.</summary>
[MemoryDiagnoser]
public class Kernels
{
    private const int Batch = NeighborIndex.BatchSize,
        Wide = 50,
        Narrow = 8,
        Neighbors = 128;

    private readonly float[] _wide = Synthetic.Uniform(20_000, Wide, 1),
        _narrow = Synthetic.Uniform(100_000, Narrow, 1),
        _results = new float[1024];
    private readonly double[] _cells = [.. Synthetic.Gaussian(Neighbors, Wide + 1, 2).Select(value => (double)value)];
    private readonly LassoSolver _solver = new();
    private readonly NeighborIndex _scan,
        _tree;
    private readonly NeighborQuery[] _scanQueries,
        _treeQueries;
    private readonly GradientEngine _gradients;
    private readonly ForestEngine _forest;
    private int _row;

    public Kernels()
    {
        static PointSpace Space(float[] points, int width) =>
            new(points, [.. Enumerable.Repeat(1.0, width)], DistanceMetric.Euclidean);
        (_scan, _tree) = (
            NeighborIndex.Scan(Space(_wide, Wide), Lanes.Widest),
            NeighborIndex.Tree(KdTree.Build(Space(_narrow, Narrow)), Lanes.Widest)
        );
        (_scanQueries, _treeQueries) = (
            NeighborQuery.Create(_scan.Space, Batch),
            NeighborQuery.Create(_tree.Space, Batch)
        );
        var data = new TrainingData(_narrow, Narrow, Synthetic.Labels(Synthetic.Friedman1, _narrow, Narrow, 1, 3));
        (_gradients, _forest) = (
            GradientModel.Fit(data).CreateEngine(),
            Forest.Fit(data, options: new() { UseGradients = false }).CreateEngine()
        );
    }

    [Benchmark(OperationsPerInvoke = Batch, Description = "Scan, 20,000 x 50, k = 128")]
    public void Scan() => Search(_scan, _scanQueries, Neighbors);

    [Benchmark(OperationsPerInvoke = Batch, Description = "Tree, 100,000 x 8, k = 64")]
    public void Tree() => Search(_tree, _treeQueries, Neighbors / 2);

    [Benchmark(Description = "Lasso, 128 x 50")]
    public bool Lasso()
    {
        _solver.Reshape(Neighbors, Wide);
        for (int column = 0; column <= Wide; column++)
            _cells.AsSpan(column * Neighbors, Neighbors).CopyTo(_solver.Column(column));
        _solver.Prepare();
        return _solver.Solve(0.02);
    }

    [Benchmark(Description = "Auto gradient, 100,000 x 8")]
    public LocalEstimate Gradient() => _gradients.Estimate(NextRows(1), _results.AsSpan(0, Narrow));

    [Benchmark(Description = "Forest of 100 trees, one row")]
    public void ForestRow() => _forest.Predict(NextRows(1), _results.AsSpan(0, 1));

    [Benchmark(OperationsPerInvoke = 1024, Description = "Forest of 100 trees, in a batch")]
    public void ForestBatch() => _forest.Predict(NextRows(1024), _results);

    private ReadOnlySpan<float> NextRows(int count) =>
        _narrow.AsSpan((_row = (_row + count) % 90_000) * Narrow, count * Narrow);

    private void Search(NeighborIndex index, NeighborQuery[] queries, int count)
    {
        foreach (NeighborQuery query in queries)
            query.Start(index.Space.Row(_row = (_row + 1) % 20_000), count);
        index.Search(queries);
    }
}

/// <summary>The commands that run several benchmarks.</summary>
internal static class Suites
{
    [Experiment("kernels", "The hot kernels under BenchmarkDotNet")]
    public static void RunKernels(Arguments arguments) =>
        BenchmarkRunner.Run<Kernels>(
            DefaultConfig
                .Instance.AddJob(Job.ShortRun.WithToolchain(InProcessEmitToolchain.Instance))
                .WithArtifactsPath(arguments.OutputFolder)
        );

    [Experiment("speed", "Every speed comparison in one run: --data FOLDER [--tool PATH]")]
    public static void RunSpeed(Arguments arguments)
    {
        NeighborSpeed.Run(arguments);
        GradientSpeed.Run(arguments);
        ForestSpeed.Training(arguments);
        ForestSpeed.Scoring(arguments);
    }
}
