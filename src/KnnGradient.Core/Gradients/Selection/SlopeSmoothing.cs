using KnnGradient.Gradients.Local;
using KnnGradient.Neighbors;

namespace KnnGradient.Gradients.Selection;

/// <summary>
/// Chooses the smoothing for the slope, which the value's leave-one-out error cannot judge. The rows are split in two.
/// A candidate fitted to one half is compared with a flexible pilot fitted to the other, whose noise is independent and
/// so adds the same to every candidate; the disagreement between its own halves then corrects for the halving.
/// </summary>
internal static class SlopeSmoothing
{
    private static readonly double[] PolynomialMultiples = [16, 8, 4, 2.8, 2, 1.4, 1, 0.7, 0.5, 0.35],
        LassoMultiples = [16, 8, 4, 2, 1];

    /// <summary>The smoothing, and the noise in its slopes as a share of their size.</summary>
    public static (Smoothing Smoothing, double Noise) Choose(SelectionContext context, LocalRecipe recipe)
    {
        double neighborLimit = RowBudget.NeighborLimit(context, recipe);
        Smoothing value = recipe.ForValue;
        int width = recipe.Projection.Width;
        int[] Counts(IEnumerable<double> wanted) =>
            context.NeighborCounts(
                wanted.Select(count => Math.Min(count, Math.Max(neighborLimit, value.Neighbors))),
                8
            );
        int[] counts = Counts(
            (recipe.IsPolynomial ? PolynomialMultiples : LassoMultiples).Select(multiple => multiple * value.Neighbors)
        );
        int[] termCounts = recipe.IsPolynomial
            ? [.. PolynomialRecipes.TermCounts(recipe).Where(count => count >= value.TermCount).Take(2)]
            : [0];

        // The best value often comes from a penalty that leaves no slope at all, so smaller ones are offered too.
        double[] penalties =
            recipe.IsPolynomial ? [value.Penalty, value.Penalty / 16, value.Penalty / 256]
            : context.Options.Lambda is null
                ? [.. Enumerable.Range(0, 5).Select(step => value.Penalty * Math.Pow(0.4, step))]
            : [value.Penalty];
        var grid = new SmoothingGrid(counts, penalties, termCounts);

        // A pilot that was shrunk would reward shrinking.
        double pilotPenalty = penalties[^1] / (recipe.IsPolynomial ? 16 : 4);
        Smoothing pilot = new(
            Counts([Math.Max(0.6 * value.Neighbors, recipe.IsPolynomial ? 0 : Math.Clamp(8 * width, 32, 256))])[0],
            pilotPenalty,
            termCounts[^1]
        );

        double work =
            counts.Sum()
            * (double)Math.Max(width, termCounts[^1])
            * (Math.Min(256, Math.Max(width, termCounts[^1])) + 30);
        int[] rows = context.ValidationRows[
            ..Math.Min(context.ValidationRows.Length / 2, (int)Math.Max(32, 2e9 * context.Effort / work))
        ];
        var model = new LocalModel(recipe, context.Data, rows.Length);
        var risks = new (double Risk, double Variance, double Size)[rows.Length][];
        var pilotVariances = new double[rows.Length];
        model.ForEachLeftOut(
            rows,
            Math.Max(grid.MostNeighbors, pilot.Neighbors),
            context.Workers.Silent,
            () => new[] { model.CreateFitter(), model.CreateFitter() },
            (i, query, halves) =>
            {
                risks[i] = new (double, double, double)[grid.Count];
                double[][] pilots = [new double[width], new double[width]],
                    slopes = [new double[width], new double[width]];
                if (!LoadHalves(halves, query, pilot.Neighbors, pilot.TermCount))
                    return;
                Solve(halves, pilot, pilots);
                pilotVariances[i] = context.Data.Weight(rows[i]) * Distance(pilots[0], pilots[1]) / 4;
                for (int cell = 0; cell < grid.Count; cell++)
                {
                    if (
                        (cell == 0 || grid[cell].Neighbors != grid[cell - 1].Neighbors)
                        && !LoadHalves(halves, query, grid[cell].Neighbors, termCounts[^1])
                    )
                    {
                        Array.Clear(risks[i]);
                        return;
                    }

                    Solve(halves, grid[cell], slopes);
                    double weight = context.Data.Weight(rows[i]),
                        variance = Distance(slopes[0], slopes[1]) / 4;
                    risks[i][cell] = (
                        weight * ((Distance(slopes[0], pilots[1]) + Distance(slopes[1], pilots[0])) / 2 - variance),
                        weight * variance,
                        weight * Distance(slopes[0], new double[width])
                    );
                }
            }
        );

        // A noisy candidate can agree with the pilot's noise by luck, the more so the fewer separate neighbourhoods the data has.
        double luck =
            4
            * Math.Sqrt(
                pilotVariances.Sum()
                    / (model.Space.Dimension * Math.Min(rows.Length, 2.0 * context.Data.RowCount / pilot.Neighbors))
            );
        double[] totals =
        [
            .. Enumerable
                .Range(0, grid.Count)
                .Select(cell =>
                    risks.Sum(risk => risk[cell].Risk) + luck * Math.Sqrt(risks.Sum(risk => risk[cell].Variance))
                ),
        ];
        int best = Array.IndexOf(totals, totals.Min());
        return totals.All(double.IsFinite) && totals.Min() < totals.Max()
            ? (grid[best], Math.Sqrt(risks.Sum(risk => risk[best].Variance) / risks.Sum(risk => risk[best].Size)))
            : (value, 0);

        // Half the rows carry half the weight against a ridge; the Lasso's penalty is already per row.
        void Solve(LocalFitter[] halves, Smoothing smoothing, double[][] slopes)
        {
            for (int half = 0; half < 2; half++)
                halves[half]
                    .Solve(
                        smoothing.Penalty / (recipe.IsPolynomial ? 2 : 1),
                        smoothing.TermCount,
                        slopes[half],
                        isRough: true
                    );
        }

        double Distance(double[] left, double[] right) =>
            Enumerable
                .Range(0, width)
                .Sum(c => recipe.Scales[c] > 0 ? Math.Pow((left[c] - right[c]) / recipe.Scales[c], 2) : 0);
    }

    private static bool LoadHalves(LocalFitter[] halves, NeighborQuery query, int count, int termCount)
    {
        count = Math.Min(count, query.Rows.Length);
        (int[] rows, double[] costs) = (new int[count], new double[count]);
        for (int half = 0; half < 2; half++)
        {
            int taken = 0;
            for (int i = 0; i < count; i++)
            {
                if ((int)(SeededRandom.Mix((ulong)query.Rows[i]) & 1) == half)
                    (rows[taken], costs[taken++]) = (query.Rows[i], query.ExactCosts[i]);
            }

            if (taken == 0)
                return false;
            halves[half].Load(query.Point, rows.AsSpan(0, taken), costs.AsSpan(0, taken), termCount);
        }

        return true;
    }
}
