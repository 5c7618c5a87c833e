using KnnGradient.Lasso;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>
/// Finds which of the resting variables matter by moving them all at once in random directions. When few do, a Lasso
/// recovers them from far fewer probes than there are variables; probes are added until it does or that hope is gone.
/// </summary>
internal sealed class SupportSearch(SearchState state)
{
    /// <summary>With no more resting variables than this, probing each is as cheap.</summary>
    public const int FewVariables = 40;

    private const int FirstProbes = 16,
        MostProbes = 600,
        MostCells = 20_000_000;

    private double[] _responses = [];
    private ulong _key;
    private int _starvedLimit;

    private bool IsPaired => state.Terrain != Terrain.Smooth;

    /// <summary>A budget too small for a few whole gradients is spent on the variables that look strongest instead.</summary>
    public void Ration(int budget) =>
        _starvedLimit = budget < 3 * state.Domain.Count ? Math.Max(FirstProbes, budget / 5) : 0;

    public double[][] Begin()
    {
        (_responses, _key) = ([], state.Random.NextBits());
        return Probes(FirstProbes);
    }

    /// <summary>More probes, or null once the variables found have been made active.</summary>
    public double[][]? Continue(double[] values)
    {
        _responses =
        [
            .. _responses,
            .. IsPaired
                ? values.Chunk(2).Select(pair => (pair[0] - pair[^1]) / 2)
                : values.Select(value => value - state.Value),
        ];
        int[] resting = state.Resting;
        int count = _responses.Length;
        int limit = _starvedLimit > 0 ? _starvedLimit / (IsPaired ? 2 : 1) : resting.Length / (IsPaired ? 2 : 3);
        (int[] found, bool isExplained) = Fit(resting);
        if (!isExplained && count < Math.Min(limit, Math.Min(MostProbes, MostCells / (resting.Length + 1))))
            return Probes(Math.Clamp(Math.Min(count / 4, limit - count), 4, 32));

        state.Activate([
            .. state
                .Active.Concat(
                    isExplained ? found
                    : _starvedLimit > 0 && found.Length > 0 ? found.Take(_starvedLimit / 4)
                    : resting
                )
                .Order(),
        ]);
        return null;
    }

    public void Transfer(Archive archive)
    {
        archive.Array(ref _responses);
        archive.Value(ref _key);
        archive.Count(ref _starvedLimit);
        ModelReader.Check(
            _responses.Length <= MostProbes + 32 && (long)(_responses.Length - 32) * state.Resting.Length <= MostCells,
            "the support search"
        );
    }

    // The step of one variable in one probe, made afresh from the key so that probes need not be stored.
    // Only signs matter here, not exact slopes, so noisy probes can be wider than usual.
    private double Offset(int probe, int j) =>
        ((SeededRandom.Mix(_key + ((ulong)probe << 32) + (ulong)j) & 1) == 0 ? 1 : -1)
        * (IsPaired ? 2 : 10)
        * state.RadiusOf(j);

    private double Moved(int probe, int j, int side) => state.Domain.Step(state.Centre[j], j, side * Offset(probe, j));

    private double[][] Probes(int count)
    {
        int[] resting = state.Resting,
            sides = IsPaired ? [1, -1] : [1];
        return
        [
            .. Enumerable
                .Range(_responses.Length, count)
                .SelectMany(probe =>
                    sides.Select(side =>
                    {
                        double[] point = [.. state.Centre];
                        foreach (int j in resting)
                            point[j] = Moved(probe, j, side);
                        return point;
                    })
                ),
        ];
    }

    // The variables with a slope, strongest first, and whether they are few and account for the responses.
    private (int[] Found, bool IsExplained) Fit(int[] resting)
    {
        LassoSolver solver = state.Solver;
        double Column(int probe, int c) =>
            (Moved(probe, resting[c], 1) - (IsPaired ? Moved(probe, resting[c], -1) : state.Centre[resting[c]]))
            / (state.Domain.Scales[resting[c]] * Math.Abs(Offset(probe, resting[c])) * (IsPaired ? 2 : 1));
        if (!LocalSlope.Load(solver, _responses, resting.Length, Column, out double unit))
            return ([], false);

        double error = Math.Max(state.Resolution / unit, Math.Sqrt(solver.MeanSquaredError) * (IsPaired ? 0.03 : 1e-4));
        double lambda = error * Math.Sqrt(2 * Math.Log(resting.Length + 1) / _responses.Length);
        solver.Solve(lambda, LassoSolver.Rough);
        double[] slopes = solver.Coefficients.ToArray();
        int[] found =
        [
            .. Enumerable
                .Range(0, resting.Length)
                .Where(c => Math.Abs(slopes[c]) > lambda)
                .OrderByDescending(c => Math.Abs(slopes[c]))
                .Select(c => resting[c]),
        ];
        return (
            found,
            found.Length > 0 && found.Length <= _responses.Length / 4 && solver.MeanSquaredError <= 8 * error * error
        );
    }
}
