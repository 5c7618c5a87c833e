using KnnGradient.Numerics;

namespace KnnGradient.Encoders;

/// <summary>
/// Levels go with other columns, as a product's appeal goes with its price. Lines that ignore the levels take their effect for the
/// price's. This finds how the lines within the levels differ, and keeps as much of that as Hausman's test (1978) bears out.
/// </summary>
internal static class WithinLevels
{
    // The difference is shrunk by this many times the statistic that chance gives, so that it is 0 in most tables that have none.
    private const double ChanceMultiple = 3;

    /// <summary>What to add to the coefficients of some lines. It overwrites the two matrices.</summary>
    /// <param name="design">The lines' inputs at some rows.</param>
    /// <param name="residuals">What the lines leave of each target at those rows, a column per target.</param>
    /// <param name="levelsOf">For each category, those rows' levels.</param>
    public static double[][] Corrections(Dense design, Dense residuals, IEnumerable<int[]> levelsOf)
    {
        int spareRows = design.Rows;
        foreach (int[] levels in levelsOf)
        {
            int[][] byLevel =
            [
                .. Enumerable.Range(0, levels.Length).GroupBy(i => levels[i]).Select(rows => rows.ToArray()),
            ];
            Centre(design, byLevel);
            Centre(residuals, byLevel);
            spareRows = Math.Min(spareRows, design.Rows - byLevel.Length);
        }

        // The ridge of one row holds a line at 0 if its input is constant within the levels.
        RidgeSystem? system = spareRows > design.Columns ? RidgeSystem.Of(design, _ => 1) : null;
        double[] CorrectionOf(int target)
        {
            double[] products = design.TransposeTimes(i => residuals[i, target]);
            double[] difference = system?.Solve(products) ?? new double[design.Columns];
            double explained = ShortVectors.Dot(products, difference);
            double noise = Math.Max(0, residuals.SumOfSquares(target) - explained) / (spareRows - design.Columns);
            double share = explained > 0 ? Math.Max(0, 1 - ChanceMultiple * design.Columns * noise / explained) : 0;
            return Array.ConvertAll(difference, change => share * change);
        }
        return [.. Enumerable.Range(0, residuals.Columns).Select(CorrectionOf)];
    }

    private static void Centre(Dense matrix, int[][] byLevel)
    {
        var mean = new double[matrix.Columns];
        foreach (int[] rows in byLevel)
        {
            Array.Clear(mean);
            Array.ForEach(rows, row => ShortVectors.AddScaled(matrix.Row(row), 1.0 / rows.Length, mean));
            Array.ForEach(rows, row => ShortVectors.AddScaled(mean, -1, matrix.Row(row)));
        }
    }
}
