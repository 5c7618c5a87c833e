using KnnGradient.Gradients.Local;

namespace KnnGradient.Gradients.Selection;

/// <summary>Sets up the paper's estimator: its grid for Algorithm 1, to be searched at each query or once now.</summary>
internal static class PaperSelection
{
    private const int FewestNeighbors = 5;

    private static readonly double[] RateMultiples = [0.01, 0.1, 0.2, 0.5, 1, 5, 10, 20, 100];

    public static Selected Run(SelectionContext context)
    {
        TrainingData data = context.Data;
        double rate = Math.Pow(data.RowCount, 4.0 / (4 + data.FeatureCount));
        var grid = new SmoothingGrid(
            context.NeighborCounts(RateMultiples.Select(multiple => multiple * rate), FewestNeighbors),
            context.Lambdas(),
            [0]
        );
        LocalRecipe recipe = context.PlainLasso().With(grid[0]);
        double error = double.NaN;
        if (grid.Count > 1 && data.RowCount > 1)
        {
            if (context.Options.SelectPerQuery)
            {
                recipe = recipe.With(grid[grid.Count / 2]) with { PerQuery = grid };
            }
            else
            {
                Candidate best = context.Tune("paper", recipe, grid, context.Workers);
                (recipe, error) = (best.Recipe, best.Error);
            }
        }

        return context.Conclude(recipe, recipe.ForSlope.Penalty, error);
    }
}
