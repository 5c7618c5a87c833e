using KnnGradient.Analysis.Columns;
using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// Finds the groups of features that move together, so that the data can hardly say which of them acts. Two features are
/// linked if they are nearly equal, or if the others explain most of each and the two are much of that to one another.
/// </summary>
internal static class LinkedFeatures
{
    private const double StrongCorrelation = 0.9; // Columns this correlated are nearly the same column.
    private const double LargeInflation = 10; // The usual variance inflation factor for calling a column collinear.
    private const double PartialCorrelation = 0.4; // From here, an error in one effect means one in the other.
    private const int MostLevels = 16; // A level of a larger category is too small a part of it to stand for it.
    private const int MostRows = 2000; // Enough for correlations.
    private const double Ridge = 1e-4; // It keeps exactly dependent columns solvable.

    /// <summary>Each group, ascending.</summary>
    public static int[][] Find(EffectRows rows, Workers workers)
    {
        Readout readout = rows.Readout;
        ILookup<int, int> outputsOf = Enumerable.Range(0, readout.Count).ToLookup(readout.FeatureOf);
        int[] outputs =
        [
            .. from column in outputsOf
            where rows.Columns.IsRead(column.Key) && column.Count() <= MostLevels
            from output in column
            where !readout.IsReference(output) && !rows.Columns.IsDerived(output)
            select output,
        ];
        int count = Math.Min(MostRows, rows.Model.Order.Length);
        double Cell(int i, int output) => rows.Columns.Profile.StandardizeWithinRange(rows.Cell(i, output), output);

        // A near product joins the outputs as a term that stands for its two factors.
        int[] numbers = Array.FindAll(outputs, output => rows.Columns.NumberOf(output) is { IsYesOrNo: false });
        int[][] terms =
        [
            .. outputs.Select(output => new[] { output }),
            .. NearProducts.FindFactors(numbers, count, Cell, workers),
        ];
        double[][] values = Array.ConvertAll(terms, term =>
            Enumerable.Range(0, count).Select(i => term.Aggregate(1.0, (product, j) => product * Cell(i, j))).ToArray()
        );
        Standardizer[] moments = Array.ConvertAll(values, Standardizer.Of);
        if (terms.Length < 2)
            return [];
        Dense correlations = Dense
            .Create(count, terms.Length, (i, t) => moments[t].Apply(values[t][i]))
            .Gram(1.0 / count, workers);
        Dense? precisions =
            count > 2 * terms.Length
                ? RidgeSystem.OfGram(correlations.Copy(), _ => Ridge, workers)?.Inverse(workers)
                : null;
        bool AreLinked(int a, int b) =>
            readout.FeatureOf(terms[a][0]) != readout.FeatureOf(terms[b][^1])
            && (
                Math.Abs(correlations[a, b]) > StrongCorrelation
                || (
                    precisions is { } p
                    && Math.Min(p[a, a], p[b, b]) > LargeInflation
                    && Math.Abs(p[a, b]) > PartialCorrelation * Math.Sqrt(p[a, a] * p[b, b])
                )
            );
        return Joined(
            from b in Enumerable.Range(0, terms.Length)
            from a in Enumerable.Range(0, b)
            where AreLinked(a, b)
            select terms[a].Concat(terms[b]).ToArray()
        );
    }

    /// <summary>The unions of those sets that overlap.</summary>
    public static int[][] Joined(IEnumerable<int[]> sets)
    {
        List<HashSet<int>> groups = [];
        foreach (int[] set in sets)
        {
            HashSet<int>[] touched = [.. groups.Where(group => group.Overlaps(set))];
            groups.RemoveAll(touched.Contains);
            groups.Add([.. set, .. touched.SelectMany(group => group)]);
        }

        return [.. groups.Select(group => group.Order().ToArray()).OrderBy(group => group[0])];
    }
}
