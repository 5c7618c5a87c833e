using KnnGradient.Lasso;

namespace KnnGradient.Optimization.Problem;

/// <summary>The local Lasso fit that gives both methods their gradients, set up on evaluations.</summary>
internal static class LocalSlope
{
    /// <summary>The default search fits this many variables at a time, which bounds its own time per evaluation.</summary>
    public const int BlockSize = 64;

    /// <summary>Loads the finite values and their offsets. Returns false if there are fewer than two.</summary>
    /// <param name="solver">Receives the problem.</param>
    /// <param name="values">A value per evaluation.</param>
    /// <param name="columns">The number of variables in the fit.</param>
    /// <param name="offset">The offset of an evaluation in a column.</param>
    /// <param name="unit">Receives the size by which the values were divided, so that their squares cannot overflow.</param>
    public static bool Load(
        LassoSolver solver,
        IReadOnlyList<double> values,
        int columns,
        Func<int, int, double> offset,
        out double unit
    )
    {
        int[] rows = [.. Enumerable.Range(0, values.Count).Where(i => double.IsFinite(values[i]))];
        unit = 1;
        if (rows.Length < 2)
            return false;
        double origin = values[rows[0]] / 2;
        double largest = rows.Max(i => Math.Abs(values[i] / 2 - origin));
        unit = largest > 0 ? largest : 1;
        solver.Reshape(rows.Length, columns);
        for (int r = 0; r < rows.Length; r++)
            solver.Target[r] = (values[rows[r]] / 2 - origin) / unit * 2;
        for (int c = 0; c < columns; c++)
        {
            Span<double> column = solver.Column(c);
            for (int r = 0; r < rows.Length; r++)
                column[r] = offset(rows[r], c);
        }

        solver.Prepare();
        return true;
    }
}
