using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Columns;

/// <summary>
/// Finds columns that are nearly the product of two others, such as a total that is months times fee; a ratio is the same
/// seen from its numerator. With that product among its terms, a regression sees that the three cannot be told apart.
/// </summary>
internal static class NearProducts
{
    private const int MostFeatures = 64; // Every pair is tried, so time grows with the square of this.
    private const int MostRows = 1000; // Enough rows to see a product that explains much of a column.

    // A product must account for this share of what straight lines in the other features leave of a column.
    private const double SmallestShare = 0.3;

    // Per row; it keeps exactly dependent columns solvable.
    private const double Ridge = 1e-6;

    /// <summary>The two factors of each such column.</summary>
    /// <param name="candidates">The columns.</param>
    /// <param name="rowCount">The number of rows, which are in random order.</param>
    /// <param name="cellAt">A row's standardised cell in a column.</param>
    /// <param name="workers">The threads.</param>
    public static int[][] FindFactors(int[] candidates, int rowCount, Func<int, int, double> cellAt, Workers workers)
    {
        int[] features = [.. candidates.Take(MostFeatures)];
        int width = features.Length;
        int count = Math.Min(rowCount, MostRows);
        (int A, int B)[] pairs =
        [
            .. from a in Enumerable.Range(0, width) from b in Enumerable.Range(0, a) select (a, b),
        ];
        if (width < 3 || count < 2 * width)
            return [];

        // The last column of the lines is the constant.
        Dense lines = Dense.Create(count, width + 1, (i, j) => j < width ? cellAt(i, features[j]) : 1);
        Dense products = Dense.Create(count, pairs.Length, (i, p) => lines[i, pairs[p].A] * lines[i, pairs[p].B]);
        if (RidgeSystem.Of(lines, _ => Ridge * count)?.Inverse(workers) is not { } inverse)
            return [];

        // Each product is regressed on the lines. A column's partial correlation with it then follows from its coefficient.
        Dense overlaps = Dense.Create(width + 1, pairs.Length);
        Dense coefficients = Dense.Create(width + 1, pairs.Length);
        MatrixProduct.Add(overlaps, 1, lines, products);
        MatrixProduct.Add(coefficients, 1, inverse, overlaps);
        double[] unexplained =
        [
            .. pairs.Select(
                (_, p) =>
                    products.SumOfSquares(p)
                    - Enumerable.Range(0, width + 1).Sum(j => overlaps[j, p] * coefficients[j, p])
            ),
        ];
        double Share(int j, int p)
        {
            double explained =
                pairs[p].A == j || pairs[p].B == j ? 0 : coefficients[j, p] * coefficients[j, p] / inverse[j, j];
            return explained / (explained + unexplained[p]);
        }

        return
        [
            .. from j in Enumerable.Range(0, width)
            let best = Enumerable.Range(0, pairs.Length).MaxBy(p => Share(j, p))
            where Share(j, best) > SmallestShare
            select new[] { features[pairs[best].A], features[pairs[best].B] },
        ];
    }
}
