using KnnGradient.Cli.Tables;
using KnnGradient.ML;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>Builds the part of a saved model that turns raw columns into "Features".</summary>
internal static class Featurizer
{
    /// <param name="ml">The context.</param>
    /// <param name="columns">The columns.</param>
    /// <param name="missing">What <c>--missing</c> was given.</param>
    /// <param name="mostLevels">The most levels of a category to tell apart.</param>
    public static IEstimator<ITransformer> For(MLContext ml, Column[] columns, string[] missing, int mostLevels)
    {
        var chain = new EstimatorChain<ITransformer>();
        foreach (Column column in columns.Where(column => column.Use != TextUse.Categories))
            chain =
                column.Use == TextUse.Words
                    ? chain.Append<ITransformer>(ml.Transforms.Text.FeaturizeText(column.Name))
                    : chain.Append<ITransformer>(
                        ml.Transforms.Expression(column.Name, "x => single(len(x) > 0 ? 1 : 0)", column.Name)
                    );

        // A time with offsets may take two slots. Made into a vector first, it says how many to whoever sums them by column.
        foreach (Column column in columns.Where(column => column.Offsets.Length > 0))
            chain = chain.Append<ITransformer>(ml.Transforms.FeaturizeColumns(column.Name, column.Name));
        return chain.Append<ITransformer>(
            ml.Transforms.FeaturizeColumns(
                new ColumnFeaturizingEstimator.Options
                {
                    InputColumnNames = Array.ConvertAll(columns, column => column.Name),
                    MissingValues = [.. missing, .. CellText.MissingTexts],
                    MaximumNumberOfLevels = mostLevels,
                }
            )
        );
    }
}
