using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Columns;

/// <summary>
/// Finds the columns that others determine: a recoding, a rising or falling function such as a logarithm, a sum or a product.
/// Such a column cannot be held fixed while its sources move, so an analysis lets it follow them.
/// </summary>
internal static class DerivedColumns
{
    private const int MostRows = 2000; // A relation that holds in this many rows is no chance.
    private const int MostColumns = 200; // Every pair is tried, so time grows with the square of this.

    // Sorted by its source, a recoding stays the same for this many rows on average. Chance does not give that.
    private const int RowsPerRun = 10;

    // Its commonest value must leave this many other rows, or two rare flags could agree by chance.
    private const int FewestOthers = 10;

    // A relation may leave this share of a column's variance, which is what rounding to three digits does.
    private const double Rounding = 1e-4;

    private const int RowsPerColumn = 10; // With fewer rows for each, columns fit one another by chance.
    private const int MostSources = 12; // A longer sum is more likely a smooth spectrum than a formula.
    private const double SmallestPart = 0.01; // A source has a coefficient of at least this, in standard deviations.

    /// <summary>For each column, the columns that it follows; none for most. No source follows another.</summary>
    public static int[][] Find(TrainingData data, TableColumn[] columns)
    {
        int[][] sources = [.. columns.Select(_ => Array.Empty<int>())];
        if (columns.Length > MostColumns)
            return sources;
        int[] rows = new SeededRandom(0).Sample(data.RowCount, MostRows);
        float[][] cells = Array.ConvertAll(columns, column =>
            Array.ConvertAll(rows, row => column.CellOf(data.Row(row)))
        );
        int[] varying =
        [
            .. Enumerable
                .Range(0, columns.Length)
                .Where(c => rows.Length - cells[c].CountBy(cell => cell).Max(own => own.Value) >= FewestOthers),
        ];

        // The column with more values comes first, so that it is the source. Of two alike, the earlier is.
        int[] ordered =
        [
            .. varying.OrderByDescending(c => Math.Round(Math.Log(cells[c].Distinct().Count()) / Math.Log(2))),
        ];
        foreach (int source in ordered.Where(c => sources[c].Length == 0))
        {
            int[] order = [.. Enumerable.Range(0, rows.Length).OrderBy(i => cells[source][i])];
            float[] Sorted(int c) => Array.ConvertAll(order, i => cells[c][i]);
            float[] sorted = Sorted(source);
            foreach (
                int c in ordered
                    .SkipWhile(c => c != source)
                    .Skip(1)
                    .Where(c => sources[c].Length == 0 && columns[c].DateOrigin is null)
            )
            {
                if (
                    IsRecoding(sorted, Sorted(c), columns[source].IsCategory, columns[c].IsCategory)
                    || (!columns[source].IsCategory && !columns[c].IsCategory && IsMonotone(sorted, Sorted(c)))
                )
                    sources[c] = [source];
            }
        }

        int[] Numbers() =>
            Array.FindAll(varying, c =>
                sources[c].Length == 0
                && !columns[c].IsCategory
                && columns[c].DateOrigin is null
                && cells[c].All(float.IsFinite)
            );
        FindSums(Numbers(), c => Array.ConvertAll(cells[c], cell => (double)cell), sources);
        FindSums(
            Array.FindAll(Numbers(), c => cells[c].Min() > 0),
            c => Array.ConvertAll(cells[c], cell => Math.Log(cell)),
            sources
        );
        IEnumerable<int> Roots(int c) => sources[c].Length == 0 ? [c] : sources[c].SelectMany(Roots);
        return Array.ConvertAll(sources, own => own.SelectMany(Roots).Distinct().Order().ToArray());
    }

    // The same wherever the source is the same. A category's levels must repeat. A number must be cut into bands, each in one
    // piece: two numbers that are each constant within a subject are no recoding, though one determines the other.
    private static bool IsRecoding(float[] source, float[] column, bool isSourceCategory, bool isCategory)
    {
        int[] changes = [.. Enumerable.Range(1, source.Length - 1).Where(i => !column[i].Equals(column[i - 1]))];
        if (changes.Any(i => source[i].Equals(source[i - 1])))
            return false;
        (int values, int bands) = (source.Distinct().Count(), column.Distinct().Count());
        return isSourceCategory
            ? values * RowsPerRun <= source.Length
            : changes.Length < bands && bands * RowsPerRun <= source.Length && (isCategory || 2 * bands <= values);
    }

    // It never falls, or never rises, from one value of the source to the next. Within one value, rounding may have hidden steps.
    private static bool IsMonotone(float[] source, float[] column)
    {
        const int FewestValues = 10; // Fewer values may be in order by chance.
        if (!source.Zip(column).All(pair => float.IsNaN(pair.First) == float.IsNaN(pair.Second)))
            return false;
        (float Low, float High)[] ranges =
        [
            .. source
                .Zip(column)
                .Where(pair => !float.IsNaN(pair.First))
                .GroupBy(pair => pair.First, pair => pair.Second)
                .Select(own => (own.Min(), own.Max())),
        ];
        var steps = ranges.Zip(ranges.Skip(1)).ToList();
        return ranges.Length >= FewestValues
            && column.Distinct().Count() >= FewestValues
            && (
                steps.TrueForAll(step => step.First.High <= step.Second.Low)
                || steps.TrueForAll(step => step.First.Low >= step.Second.High)
            );
    }

    // Regresses each column on the independent ones before it. Of an exact relation, the column whose sign stands alone is the total.
    private static void FindSums(int[] candidates, Func<int, double[]> valuesOf, int[][] sources)
    {
        double[][] values = Array.ConvertAll(candidates, c => Standardized(valuesOf(c)));
        if (values.Length < 2 || values[0].Length < RowsPerColumn * values.Length)
            return;
        Dense correlations = Dense
            .Create(values[0].Length, values.Length, (i, a) => values[a][i])
            .Gram(1.0 / values[0].Length);
        List<int> independent = [0];
        for (int next = 1; next < candidates.Length; next++)
        {
            Dense among = Dense.Create(independent.Count, independent.Count, (a, b) =>
                correlations[independent[a], independent[b]]
            );
            double[] with = [.. independent.Select(a => correlations[a, next])];
            double[]? coefficients = RidgeSystem.OfGram(among, _ => Rounding * Rounding)?.Solve(with);
            if (coefficients is null || 1 - ShortVectors.Dot(coefficients, with) > Rounding)
            {
                independent.Add(next);
                continue;
            }

            (int Column, double Factor)[] relation =
            [
                .. independent.Zip(coefficients).Where(own => Math.Abs(own.Second) > SmallestPart),
                (next, -1),
            ];
            if (relation.Length > MostSources + 1)
                continue;
            int total =
                relation.Length > 2 && Array.FindAll(relation, own => own.Factor > 0) is [var alone]
                    ? alone.Column
                    : next;
            sources[candidates[total]] =
            [
                .. relation.Where(own => own.Column != total).Select(own => candidates[own.Column]),
            ];
            if (total != next)
                independent[independent.IndexOf(total)] = next;
        }
    }

    private static double[] Standardized(double[] values) => Array.ConvertAll(values, Standardizer.Of(values).Apply);
}
