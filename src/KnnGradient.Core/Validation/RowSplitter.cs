using KnnGradient.Numerics;

namespace KnnGradient.Validation;

/// <summary>
/// Every way in which rows are split for cross-validation. The rows of a group always stay together. A row's group is
/// given by a function, which returns the row's own number if it stands alone.
/// </summary>
internal static class RowSplitter
{
    /// <summary>The fold of a row that no fold holds out.</summary>
    public const int NoFold = -1;

    /// <summary>
    /// Grouped k-fold: the fold of each row, with groups dealt out in turn. There are fewer folds if there are fewer groups.
    /// </summary>
    /// <param name="rowCount">The number of rows.</param>
    /// <param name="shuffled">The rows to deal, in random order. A group with none among them is in <see cref="NoFold"/>.</param>
    /// <param name="groupOf">Each row's group.</param>
    /// <param name="foldCount">The number of folds.</param>
    /// <param name="classOf">Each row's class, to stratify by; or null.</param>
    public static int[] Deal(
        int rowCount,
        IEnumerable<int> shuffled,
        Func<int, int> groupOf,
        int foldCount,
        Func<int, double>? classOf = null
    )
    {
        IEnumerable<int> order = classOf is null ? shuffled : shuffled.OrderBy(classOf);
        return Assign(rowCount, order, groupOf, (place, _) => place % foldCount);
    }

    /// <summary>
    /// The fold of each row, where folds are equal runs of groups in time order. A group counts as being as late as
    /// its latest row.
    /// </summary>
    public static int[] InTimeOrder(double[] times, Func<int, int> groupOf, int foldCount)
    {
        IEnumerable<int> latestFirst = Enumerable.Range(0, times.Length).OrderByDescending(row => times[row]);
        return Assign(times.Length, latestFirst, groupOf, (place, groups) =>
            foldCount - 1 - (int)((long)place * foldCount / groups)
        );
    }

    /// <summary>
    /// The fold that holds out a group, from its number alone, so that a saved model can find it again. Scrambling keeps a
    /// periodic design from putting one level in one fold.
    /// </summary>
    public static int FoldOf(int group, int foldCount) => (int)(SeededRandom.Mix((ulong)group + 1) % (ulong)foldCount);

    /// <summary>The same for each row.</summary>
    public static int[] Hashed(int rowCount, Func<int, int> groupOf, int foldCount) =>
        [.. Enumerable.Range(0, rowCount).Select(row => FoldOf(groupOf(row), foldCount))];

    /// <summary>Which half, 0 or 1, a group is in under one of 64 independent splits. Groups 0 and 1 are always parted.</summary>
    public static int HalfOf(int group, int split = 0) =>
        group < 2 ? group : (int)(SeededRandom.Mix((ulong)group) >> split & 1);

    /// <summary>The rows with each group's next to each other, and the groups in an order that <paramref name="salt"/> shuffles.</summary>
    public static IEnumerable<int> ByGroup(IEnumerable<int> rows, Func<int, int> groupOf, ulong salt = 0) =>
        rows.OrderBy(row => SeededRandom.Mix(salt + (ulong)groupOf(row)));

    /// <summary>Those of some rows that belong to the first <paramref name="groupCount"/> groups among them.</summary>
    public static IEnumerable<int> OfFirstGroups(int[] rows, Func<int, int> groupOf, int groupCount)
    {
        HashSet<int> first = [.. rows.Select(groupOf).Distinct().Take(groupCount)];
        return rows.Where(row => first.Contains(groupOf(row)));
    }

    /// <summary>For rows with each group's next to each other: the position of each group's first row, and their number.</summary>
    public static IEnumerable<(int First, int Count)> Runs(int[] groups)
    {
        for (int first = 0, end = 1; end <= groups.Length; end++)
        {
            if (end < groups.Length && groups[end] == groups[first])
                continue;
            yield return (first, end - first);
            first = end;
        }
    }

    // foldAt is given a group's place in the order, and the number of groups.
    private static int[] Assign(
        int rowCount,
        IEnumerable<int> order,
        Func<int, int> groupOf,
        Func<int, int, int> foldAt
    )
    {
        var places = new int[Enumerable.Range(0, rowCount).Max(groupOf) + 1];
        Array.Fill(places, NoFold);
        int groups = 0;
        foreach (int row in order)
        {
            if (places[groupOf(row)] == NoFold)
                places[groupOf(row)] = groups++;
        }

        return
        [
            .. Enumerable
                .Range(0, rowCount)
                .Select(row => places[groupOf(row)])
                .Select(place => place == NoFold ? NoFold : foldAt(place, groups)),
        ];
    }
}
