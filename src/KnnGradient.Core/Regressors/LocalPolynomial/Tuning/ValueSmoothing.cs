using System.Numerics.Tensors;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>
/// Leave-one-out cross-validation, run as a race (Maron and Moore, 1993). Chooses the cell of a
/// <see cref="SmoothingGrid"/> whose values have the least held-out error.
/// </summary>
internal sealed class ValueSmoothing
{
    private const double PaperWork = 3e9; // The multiply-adds that the paper's search may spend: about a second.
    private const double RaceWork = 1.5e9; // Half as many for a race, of which a fit runs several.
    private const int FewestRows = 48; // A search scores this many rows whatever they cost.

    private const int FirstHeat = 48; // Every neighbour count is scored on this many rows.
    private const int HeatGrowth = 3; // Those that stay get this many times the rows.
    private const double ClearLead = 1.5; // A count that trails by this many standard errors is dropped.

    // Among errors within a standard error of the least, and within this share of it, a polynomial takes the most neighbours.
    private const double Indifference = 0.02;

    private const double RelativeRounding = 1e-6; // Errors closer than this share of the least differ only by rounding.
    private const double AbsoluteRounding = 1e-13; // The same as a share of the label's variance, for errors near 0.

    private readonly TuningContext _context;
    private readonly LocalModel _model;
    private readonly int[] _rows;

    // The weighted squared errors of each cell still in the race, on the rows scored so far.
    private readonly Dictionary<Smoothing, double[]> _errors = [];
    private int _scored;

    private ValueSmoothing(TuningContext context, LocalModel model, SmoothingGrid grid)
    {
        _context = context;
        _model = model;
        int[] rows = context.Validation.Rows;
        double work = context.Options.Method == Method.Paper ? PaperWork : RaceWork;
        _rows = rows[
            ..(int)Math.Min(rows.Length, Math.Max(FewestRows, work * context.Effort / WorkPerRow(model, grid)))
        ];
    }

    /// <summary>Picks the grid's best cell, and then tests it on all the validation rows.</summary>
    /// <param name="context">The fit.</param>
    /// <param name="hyperparameters">What to tune.</param>
    /// <param name="grid">The choices.</param>
    /// <param name="degreesOfFreedom">The degrees of freedom that the hyperparameters have taken from the labels.</param>
    public static LocalCandidate Tune(
        TuningContext context,
        LocalHyperparameters hyperparameters,
        SmoothingGrid grid,
        double degreesOfFreedom = 0
    ) => Challenge(null, context, hyperparameters, grid, degreesOfFreedom)!;

    /// <summary>The same, but it gives up, and returns null, as soon as every cell is clearly behind a rival.</summary>
    public static LocalCandidate? Challenge(
        LocalCandidate? rival,
        TuningContext context,
        LocalHyperparameters hyperparameters,
        SmoothingGrid grid,
        double degreesOfFreedom
    )
    {
        var model = new LocalModel(hyperparameters, context.Data, context.Validation.Rows.Length);
        if ((grid.Count > 1 ? new ValueSmoothing(context, model, grid).Race(grid, rival) : grid[0]) is not { } best)
            return null;
        var tuned = new LocalRegressor(model.With(best), rowKeys: [], subjects: []);
        return new LocalCandidate(
            tuned.Model.Hyperparameters,
            context.Validation.Test(tuned, HeldOutResiduals.OptimismOf(degreesOfFreedom, context.Data.RowCount))
        );
    }

    // Products of columns, and for the Lasso the passes along its path.
    private static double WorkPerRow(LocalModel model, SmoothingGrid grid)
    {
        if (model.Hyperparameters.IsPolynomial)
            return grid.Neighbors.Sum() * (double)grid.TermCounts[^1] * (grid.TermCounts[^1] / 2.0 + 30);
        double support = Math.Min(model.Width, LassoFitter.LargestSupport);
        return grid.Neighbors.Sum() * (double)model.Width * (support + 60)
            + 20 * Math.Pow(Math.Min(support, grid.MostNeighbors), 3);
    }

    // The paper scores every cell on every row.
    private Smoothing? Race(SmoothingGrid grid, LocalCandidate? rival)
    {
        bool isPaper = _context.Options.Method == Method.Paper;
        for (int heat = isPaper ? _rows.Length : FirstHeat; ; heat *= HeatGrowth)
        {
            ScoreUpTo(Math.Min(heat, _rows.Length), grid, isPaper ? _context.Workers : _context.Workers.Silent);
            Smoothing leader = grid.Cells.MinBy(Total);
            if (rival is not null && IsBehind(leader, rival.HeldOut))
                return null;
            if (_scored == _rows.Length)
                return Smoothest(grid, leader);
            bool IsInRace(int neighbors) =>
                Total(BestWith(grid, neighbors)) - Total(leader)
                <= Rounding(leader) + ClearLead * StandardError(BestWith(grid, neighbors), leader);
            grid = grid with { Neighbors = [.. grid.Neighbors.Where(IsInRace)] };
        }
    }

    private bool IsBehind(Smoothing cell, HeldOutResiduals rival)
    {
        double[] theirs =
        [
            .. rival
                .Residuals.Take(_scored)
                .Select(residual => residual * residual * rival.Optimism * _context.Validation.MeanWeight),
        ];
        return Total(cell) - theirs.Sum()
            > ClearLead * TensorPrimitives.Distance<double>(_errors[cell].AsSpan(0, _scored), theirs);
    }

    private void ScoreUpTo(int count, SmoothingGrid grid, Workers workers)
    {
        foreach (Smoothing cell in grid.Cells)
            _errors.TryAdd(cell, new double[_rows.Length]);
        double[][] columns = [.. grid.Cells.Select(cell => _errors[cell])];
        int[] rows = _rows[_scored..count];
        _model.ForEachLeftOut(
            rows,
            grid.MostNeighbors,
            workers,
            () => (Fitter: _model.CreateFitter(), Errors: new double[grid.Count]),
            (i, query, buffers) =>
            {
                grid.Score(buffers.Fitter, query, _model.Targets[rows[i]], buffers.Errors);
                for (int cell = 0; cell < columns.Length; cell++)
                    columns[cell][_scored + i] = buffers.Errors[cell] * _context.Data.Weight(rows[i]);
            }
        );
        _scored = count;
    }

    // Cells come smoothest first. Where noise dwarfs their differences, the least error is chance, and smoother is safer.
    private Smoothing Smoothest(SmoothingGrid grid, Smoothing leader)
    {
        double Slack(Smoothing cell) =>
            _model.Hyperparameters.IsPolynomial
                ? Math.Min(Indifference * Total(leader), StandardError(cell, leader))
                : 0;
        double rounding = Rounding(leader);
        int neighbors = grid
            .Cells.First(cell => cell == leader || Total(cell) - Total(leader) <= rounding + Slack(cell))
            .Neighbors;
        double least = Total(BestWith(grid, neighbors));

        return grid.Cells.First(cell => cell.Neighbors == neighbors && Total(cell) <= least + rounding);
    }

    private Smoothing BestWith(SmoothingGrid grid, int neighbors) =>
        grid.Cells.Where(cell => cell.Neighbors == neighbors).MinBy(Total);

    private double Total(Smoothing cell) => double.MinNumber(_errors[cell].Sum(), double.MaxValue);

    // Of the difference between two totals.
    private double StandardError(Smoothing cell, Smoothing other) =>
        TensorPrimitives.Distance<double>(_errors[cell], _errors[other]);

    private double Rounding(Smoothing leader) =>
        RelativeRounding * Total(leader)
        + AbsoluteRounding * Math.Pow(_context.LabelDeviation, 2) * _rows.Take(_scored).Sum(_context.Data.Weight);
}
