using KnnGradient.Numerics;

namespace KnnGradient.Data.Relations;

/// <summary>
/// Finds the columns that others determine exactly, typos aside: a number that is a curve, a sum or a product of others, a category
/// that is bands of a number, and another name for a category. A number with few values is never derived, since a model can give
/// its steps an effect of their own.
/// </summary>
internal sealed class DerivedColumns
{
    private const int MostRows = 2000; // A relation that holds in this many rows is no chance.
    private const int MostColumns = 200; // Every pair is tried, so time grows with the square of this.
    private const int RowsPerLevel = 10; // With fewer for each, levels or columns could agree by chance.
    private const int FewestBands = 3; // Two are a flag at a cut-off, whose jump is an effect of its own.
    private const int MostSources = 12; // A longer sum is more likely a smooth spectrum than a formula.

    // A source's weight in an exact sum lies hundreds of standard errors from 0, and that of any other column a few.
    private const double ClearScore = 6;

    // Each typo makes a curve seem to turn twice, so this share of the rows may. Noise makes most of them.
    private const double TurningShare = 0.05;

    private static readonly Func<double, double> Plain = value => value;

    private readonly TrainingData _data;
    private readonly SampledColumn[] _numbers;
    private readonly SampledColumn[] _categories;
    private readonly Dictionary<int, Derivation> _found = [];

    private DerivedColumns(TrainingData data)
    {
        _data = data;
        int[] rows = new SeededRandom(0).Sample(data.RowCount, MostRows);
        SampledColumn[] columns =
        [
            .. Enumerable.Range(0, data.FeatureCount).Select(feature => new SampledColumn(data, rows, feature)),
        ];
        columns = Array.FindAll(columns, column => column.OtherCount >= RowsPerLevel);
        _categories = Array.FindAll(columns, column => data.KindOf(column.Feature).IsCategory);
        _numbers = [.. columns.Except(_categories)];
    }

    /// <summary>The derived columns, in order. No source follows another column.</summary>
    public static Derivation[] Find(TrainingData data)
    {
        if (data.FeatureCount is < 2 or > MostColumns)
            return [];
        var search = new DerivedColumns(data);
        search.FindAmongPairs(search._numbers, search.AsCurve);
        search.FindSums(Plain);
        search.FindSums(Math.Log);
        search.FindAmongPairs(search._categories, search.AsOtherName);
        foreach (
            SampledColumn category in search
                .Free(search._categories)
                .Where(candidate => candidate.DistinctCount >= FewestBands)
        )
            search.Add(search.AsBands(category));
        return
        [
            .. search
                ._found.Values.OrderBy(derivation => derivation.Feature)
                .Select(derivation =>
                    derivation with
                    {
                        Sources = [.. search.Roots(derivation.Feature).Distinct().Order()],
                    }
                ),
        ];
    }

    /// <summary>The flags and few-valued numbers that step with a number, as a grant does at a cut-off. They are not derived.</summary>
    public static Derivation[] FindSteps(TrainingData data)
    {
        if (data.FeatureCount is < 2 or > MostColumns)
            return [];
        var search = new DerivedColumns(data);
        IEnumerable<SampledColumn> stepping = search
            ._numbers.Where(number => number.DistinctCount <= FeatureProfile.MostDiscreteLevels)
            .Concat(search._categories.Where(category => category.DistinctCount < FewestBands));
        return [.. stepping.Select(search.AsBands).OfType<Derivation>()];
    }

    private static Derivation? AsBands(SampledColumn category, SampledColumn number)
    {
        int[] order = number.Order;
        int count = category.DistinctCount;
        if (count * RowsPerLevel > order.Length || 2 * count > number.DistinctCount)
            return null;

        // The levels are put in the order of their middle rows, and each is given as many rows as it has, to the nearest change of value.
        float[] sorted = Array.ConvertAll(order, row => number.Cells[row]);
        IGrouping<float, int>[] bands =
        [
            .. Enumerable
                .Range(0, order.Length)
                .GroupBy(rank => category.Cells[order[rank]])
                .OrderBy(band => band.ElementAt(band.Count() / 2)),
        ];
        var edges = new float[bands.Length - 1];
        for (int band = 0, rank = 0; band < edges.Length; band++)
        {
            rank += bands[band].Count();
            float next = MathF.BitIncrement(sorted[rank]);
            bool isNearerStart = 2 * rank <= Sorted.CountBelow(sorted, sorted[rank]) + Sorted.CountBelow(sorted, next);
            edges[band] = isNearerStart ? sorted[rank] : next;
        }

        var found = new Derivation(category.Feature, [number.Feature], 0, order.Length)
        {
            Bands = Array.ConvertAll(bands, band => band.Key),
            Edges = edges,
        };
        int exceptions = order.Count(row => found.BandAt(number.Cells[row]) != category.Cells[row]);
        return exceptions <= category.MostTypos ? found with { Exceptions = exceptions } : null;
    }

    // A quick test that spares most pairs a fit: in the source's order, the column hardly ever turns by more than its rounding.
    private static bool IsSmoothIn(SampledColumn column, SampledColumn source)
    {
        int[] order = source.Order;
        int turnsLeft = 2 + (int)(TurningShare * order.Length);
        double largestAtTie = Formula.LargestRounding * column.Spread;
        bool wasRising = true;
        for (int rank = 1; rank < order.Length && turnsLeft >= 0; rank++)
        {
            int before = order[rank - 1];
            int row = order[rank];
            double change = (double)column.Cells[row] - column.Cells[before];
            if (source.Cells[row] == source.Cells[before])
            {
                turnsLeft -= Math.Abs(change) > largestAtTie ? 1 : 0;
            }
            else if (Math.Abs(change) > 2 * column.Rounding[row])
            {
                turnsLeft -= change > 0 == wasRising ? 0 : 1;
                wasRising = change > 0;
            }
        }
        return turnsLeft >= 0;
    }

    private SampledColumn[] Free(SampledColumn[] columns) =>
        Array.FindAll(columns, column => !_found.ContainsKey(column.Feature));

    private Derivation? AsBands(SampledColumn column) =>
        Free(_numbers).Select(number => AsBands(column, number)).FirstOrDefault(found => found is not null);

    private IEnumerable<int> Roots(int feature) =>
        _found.TryGetValue(feature, out Derivation? found) ? found.Sources.SelectMany(Roots) : [feature];

    private bool MayFollow(SampledColumn number) =>
        number.DistinctCount > FeatureProfile.MostDiscreteLevels && !_data.KindOf(number.Feature).IsDate;

    private bool Add(Derivation? found) => found is not null && _found.TryAdd(found.Feature, found);

    // Of two columns that determine each other the earlier is the source, unless it is much the coarser.
    private void FindAmongPairs(SampledColumn[] columns, Func<SampledColumn, SampledColumn, Derivation?> test)
    {
        foreach ((int position, SampledColumn later) in columns.Index())
        {
            foreach (
                SampledColumn earlier in Free(columns[..position]).TakeWhile(_ => !_found.ContainsKey(later.Feature))
            )
            {
                (SampledColumn source, SampledColumn other) =
                    later.DistinctCount > 2 * earlier.DistinctCount ? (later, earlier) : (earlier, later);
                Add(test(other, source) ?? test(source, other));
            }
        }
    }

    // A line, a logarithm, a power, an exponential or a cubic. Not any smooth curve: every slow sensor is one of the time.
    private Derivation? AsCurve(SampledColumn column, SampledColumn source)
    {
        if (
            !MayFollow(column)
            || source.DistinctCount <= FeatureProfile.MostDiscreteLevels
            || !IsSmoothIn(column, source)
        )
            return null;
        double middle = source.Cells[source.Order[source.Order.Length / 2]];
        (Func<double, double> Target, Func<double, double>[] Sources)[] forms =
        [
            (Plain, [Plain]),
            (Plain, [Math.Log]),
            (Plain, [double.LogP1]),
            (Math.Log, [Math.Log]),
            (Math.Log, [Plain]),
            (double.LogP1, [Plain]),
            (Plain, [Plain, value => Math.Pow(value - middle, 2), value => Math.Pow(value - middle, 3)]),
        ];
        return forms
            .Select(form =>
                Formula.Test(
                    new FormulaTerm(column, form.Target),
                    Array.ConvertAll(form.Sources, function => new FormulaTerm(source, function))
                )
            )
            .FirstOrDefault(found => found is not null);
    }

    // Rare levels seldom repeat in a sample, so all the rows are checked once it agrees.
    private Derivation? AsOtherName(SampledColumn column, SampledColumn source)
    {
        static int Exceptions((float, float)[] pairs)
        {
            KeyValuePair<(float Left, float Right), int>[] counts =
            [
                .. pairs.CountBy(pair => pair).OrderByDescending(tally => tally.Value),
            ];
            return pairs.Length
                - counts
                    .DistinctBy(tally => tally.Key.Left)
                    .DistinctBy(tally => tally.Key.Right)
                    .Sum(tally => tally.Value);
        }

        if (
            Math.Abs(column.DistinctCount - source.DistinctCount) > column.MostTypos
            || Exceptions([.. column.Cells.Zip(source.Cells)]) > column.MostTypos
        )
            return null;
        int exceptions = Exceptions([
            .. Enumerable
                .Range(0, _data.RowCount)
                .Select(row => (_data.Row(row)[column.Feature], _data.Row(row)[source.Feature])),
        ]);
        bool isExact = (long)exceptions * column.Cells.Length <= (long)column.MostTypos * _data.RowCount;
        return isExact ? new Derivation(column.Feature, [source.Feature], exceptions, _data.RowCount) : null;
    }

    // Regresses each column on the independent ones before it. On logarithms, a sum is a product.
    private void FindSums(Func<double, double> scale)
    {
        FormulaTerm[] terms =
        [
            .. Free(_numbers)
                .Where(column => column.Cells.All(cell => double.IsFinite(scale(cell))))
                .Select(column => new FormulaTerm(column, scale)),
        ];
        if (terms.Length <= 2 || terms[0].Column.Cells.Length < RowsPerLevel * terms.Length)
            return;
        int[] rows = Formula.WithoutSuspects(terms, terms[0].Column.Order);
        Dense correlations = Formula.Standardized(terms, rows).Gram(1.0 / rows.Length);
        List<int> independent = [0];
        for (int next = 1; next < terms.Length; next++)
        {
            (int Term, double Weight)[] parts = PartsOfSum(correlations, independent, next, rows.Length);
            independent.Add(next);
            if (parts.Length is <= 2 or > MostSources + 1)
                continue;

            // The total is the column whose sign stands alone.
            int total = Array.FindAll(parts, part => part.Weight > 0) is [var alone] ? alone.Term : next;
            FormulaTerm[] sources = [.. parts.Where(part => part.Term != total).Select(part => terms[part.Term])];
            if (MayFollow(terms[total].Column) && Add(Formula.Test(terms[total], sources)))
                independent.Remove(total);
        }
    }

    // The terms that nearly sum to 0 with the next one, which has a weight of -1. None if the others leave much of it.
    private static (int Term, double Weight)[] PartsOfSum(Dense correlations, List<int> others, int next, int rowCount)
    {
        Dense among = Dense.Create(others.Count, others.Count, (a, b) => correlations[others[a], others[b]]);
        double[] with = [.. others.Select(other => correlations[other, next])];
        if (RidgeSystem.OfGram(among, _ => Formula.Ridge * rowCount) is not { } system)
            return [];
        double[] weights = system.Solve(with);
        double unexplained = Math.Max(1 - ShortVectors.Dot(weights, with), Formula.Ridge * rowCount);
        if (unexplained > Formula.LargestRounding * Formula.LargestRounding)
            return [];
        Dense inverse = system.Inverse(new Workers(1));
        bool IsClear(int a) => Math.Abs(weights[a]) > ClearScore * Math.Sqrt(unexplained * inverse[a, a] / rowCount);
        return [.. Enumerable.Range(0, others.Count).Where(IsClear).Select(a => (others[a], weights[a])), (next, -1)];
    }
}
