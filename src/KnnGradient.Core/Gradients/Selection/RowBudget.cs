using KnnGradient.Gradients.Local;

namespace KnnGradient.Gradients.Selection;

/// <summary>
/// Decides how many rows the default method keeps. A fit takes a bounded number of neighbours, which bounds the time
/// per query. Once that many span the neighbourhood that the slope wants, more rows would only narrow it and make the
/// slope noisier, so a random sample is kept instead.
/// </summary>
internal static class RowBudget
{
    private const int MostNeighbors = 4096,
        MostLassoNeighbors = 2048,
        FewTerms = 8;
    private const double TolerableNoise = 0.07;

    public static double NeighborLimit(SelectionContext context, LocalRecipe recipe) =>
        context.Effort
        * (
            !recipe.IsPolynomial ? Math.Clamp(1e5 / context.Data.FeatureCount, 512, MostLassoNeighbors)
            : recipe.Terms.Length <= FewTerms ? 2 * MostNeighbors
            : Math.Clamp(1.6e7 / Math.Pow(recipe.Terms.Length, 2), 1024, MostNeighbors)
        );

    /// <param name="whole">All the rows.</param>
    /// <param name="chosen">A selection on them, or on a sample of them.</param>
    public static Selected Settle(SelectionContext whole, Selected chosen)
    {
        Selected result = chosen;
        while (Widen(result) is { } wider)
            result = wider;
        return result != chosen || chosen.Context == whole || double.IsPositiveInfinity(chosen.Recipe.ForValue.Penalty)
            ? result
            : Enlarge(whole, chosen);
    }

    // A selection with noisy slopes that is held at the limit is tried on a third of the rows, and moves there if it then takes a wider neighbourhood.
    private static Selected? Widen(Selected current)
    {
        (LocalRecipe recipe, SelectionSummary summary, SelectionContext context) = current;
        double limit = NeighborLimit(context, recipe);
        if (
            !recipe.IsPolynomial
            || current.SlopeNoise < TolerableNoise
            || context.Effort < 1
            || context.Data.RowCount < 2 * limit
            || Math.Min(recipe.ForSlope.Neighbors, 2 * recipe.ForValue.Neighbors) < 0.45 * limit
        )
            return null;
        SelectionContext fewer = context.Thin(
            (int)Math.Max(limit + 1, context.Data.RowCount / 3),
            context.Workers.Silent
        );
        Candidate tuned = PolynomialRecipes.Tune(fewer, $"{fewer.Data.RowCount} rows", recipe, summary.Error);
        (Smoothing forSlope, double noise) = SlopeSmoothing.Choose(fewer, tuned.Recipe);
        return
            forSlope.Neighbors * (double)context.Data.RowCount > 1.4 * recipe.ForSlope.Neighbors * fewer.Data.RowCount
            && noise < current.SlopeNoise
            ? fewer.Conclude(tuned.Recipe with { ForSlope = forSlope }, summary.Lambda, tuned.Error) with
            {
                SlopeNoise = noise,
            }
            : null;
    }

    private static Selected Enlarge(SelectionContext whole, Selected onSample)
    {
        LocalRecipe recipe = onSample.Recipe;
        double limit = NeighborLimit(whole, recipe),
            sampled = onSample.Context.Data.RowCount;
        double useful = sampled * Math.Max(1, limit / Math.Max(recipe.ForSlope.Neighbors, recipe.ForValue.Neighbors));
        if (useful < 1.2 * sampled)
            return onSample;
        SelectionContext kept = whole.Thin((int)Math.Min(whole.Data.RowCount, useful), whole.Workers.Silent);
        double growth = kept.Data.RowCount / sampled;
        int[] counts = kept.NeighborCounts(
            [
                .. Enumerable
                    .Range(0, 3)
                    .Select(halvings => Math.Max(1, growth / (1 << halvings)) * recipe.ForValue.Neighbors),
            ],
            1
        );
        Candidate best = kept.Tune(
            "enlarged",
            recipe,
            new SmoothingGrid(counts, [recipe.ForValue.Penalty], [recipe.ForValue.TermCount])
        );

        // With more rows the best neighbourhood shrinks, but only slowly.
        Smoothing forSlope = recipe.ForSlope with
        {
            Neighbors = (int)(recipe.ForSlope.Neighbors * Math.Pow(growth, 0.75)),
        };
        return kept.Conclude(best.Recipe with { ForSlope = forSlope }, onSample.Summary.Lambda, best.Error);
    }
}
