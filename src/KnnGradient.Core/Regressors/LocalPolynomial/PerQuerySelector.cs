using System.Numerics.Tensors;
using KnnGradient.Neighbors;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.LocalPolynomial;

/// <summary>The paper's Algorithm 1: at each query, the k and lambda that best predict its nearest rows, each left out of its own fit.</summary>
internal sealed class PerQuerySelector(LocalModel model, SmoothingGrid grid, LocalFitter fitter)
{
    /// <summary>The rows around a query that judge each choice.</summary>
    public const int ValidationNeighbors = 20;

    private readonly NeighborQuery _query = new(model.Space);
    private readonly double[] _totals = new double[grid.Count];
    private readonly double[] _errors = new double[grid.Count];

    public Smoothing Select(ReadOnlySpan<int> neighbors)
    {
        Array.Clear(_totals);
        foreach (int row in neighbors[..Math.Min(neighbors.Length, ValidationNeighbors)])
        {
            if (!model.PerQuery!.TryGet(row, _errors))
            {
                model.StartWithout(row, _query, model.Space.Row(row), grid.MostNeighbors);
                model.Index.Search(_query);
                grid.Score(fitter, _query, model.Targets[row], _errors);
                model.PerQuery.Put(row, _errors);
            }

            ShortVectors.AddScaled(_errors, model.Weights?[row] ?? 1, _totals);
        }

        return grid[TensorPrimitives.IndexOfMin<double>(_totals)];
    }
}

/// <summary>
/// Remembers each row's leave-one-out errors over the grid, which every query near that row asks for. It has a fixed
/// number of slots, is safe to share between threads, and changes no result.
/// </summary>
internal sealed class ValidationCache(int rowCount)
{
    // Bounds the memory on many rows.
    private const int MostSlots = 1 << 16;

    private readonly Entry?[] _slots = new Entry?[Math.Min(rowCount, MostSlots)];

    public bool TryGet(int row, Span<double> errors)
    {
        Entry? entry = Volatile.Read(ref _slots[row % _slots.Length]);
        if (entry?.Row != row)
            return false;
        entry.Errors.CopyTo(errors);
        return true;
    }

    public void Put(int row, ReadOnlySpan<double> errors) =>
        Volatile.Write(ref _slots[row % _slots.Length], new Entry(row, errors.ToArray()));

    private sealed record Entry(int Row, double[] Errors);
}
