using KnnGradient.ML;
using KnnGradient.ML.Interop;

namespace Microsoft.ML;

/// <summary>Adds to ML.NET's catalogs the step that turns a table's columns into features.</summary>
public static class ColumnCatalog
{
    /// <summary>
    /// Joins numbers, categories and dates into one vector of features. The forest and <c>AnalyzeGradients</c> then take each
    /// category and each date as one column.
    /// </summary>
    /// <param name="catalog">The catalog.</param>
    /// <param name="outputColumnName">The vector to add.</param>
    /// <param name="inputColumnNames">Numbers, Booleans, texts, keys, dates, durations, or fixed-size vectors of Single.</param>
    public static ColumnFeaturizingEstimator FeaturizeColumns(
        this TransformsCatalog catalog,
        string outputColumnName,
        params string[] inputColumnNames
    ) =>
        catalog.FeaturizeColumns(
            new ColumnFeaturizingEstimator.Options
            {
                OutputColumnName = outputColumnName,
                InputColumnNames = inputColumnNames,
            }
        );

    /// <summary>Joins numbers, categories and dates into one vector of features.</summary>
    public static ColumnFeaturizingEstimator FeaturizeColumns(
        this TransformsCatalog catalog,
        ColumnFeaturizingEstimator.Options options
    ) => new(MLNetInternals.EnvironmentOf(catalog), options ?? throw new ArgumentNullException(nameof(options)));
}
