using KnnGradient.Data;

namespace KnnGradient.Validation;

/// <summary>The first step of every fit, and of the tool's folds: rows that are safe to learn from and to hold out.</summary>
/// <param name="Data">The rows, with their groups and subjects.</param>
/// <param name="Copies">The sets of copies among them, or null if there are none.</param>
/// <param name="Lookup">Finds a point's subject by its features.</param>
/// <param name="Placeholders">The values that count as missing.</param>
/// <param name="Notes">What was set aside.</param>
internal sealed record PreparedData(
    TrainingData Data,
    EqualRows? Copies,
    RowLookup Lookup,
    Placeholders Placeholders,
    DataNote[] Notes
)
{
    // Leaving out more than this share of the rows for one point would take away what the model knows of its region.
    private const double LargestLeftOut = 0.02;

    // In fewer equal rows than this, one label still counts for too much of their mean to stay in.
    private const int FewestKept = 20;

    /// <param name="given">The user's rows.</param>
    /// <param name="workers">The threads.</param>
    /// <param name="hasNumericLabel">False for classes, which cannot be outliers.</param>
    /// <param name="keepOutliers">True changes no cell or label.</param>
    public static PreparedData Of(
        TrainingData given,
        Workers workers,
        bool hasNumericLabel = true,
        bool keepOutliers = false
    )
    {
        (TrainingData scored, TrainingData cleaned, Placeholders placeholders, DataNote[] notes) = keepOutliers
            ? Cleaning.None(given)
            : Cleaning.Of(given, hasNumericLabel, workers);

        // Rows are equal if scoring will see them so, since that is how a point is recognised.
        var equal = EqualRows.Find(RowLookup.KeysOf(scored));
        EqualRows? copies = Validation.Copies.Find(scored, equal);
        int[] subjects = scored.Groups is null ? equal.SetOfRow : SubjectsOfKeys(scored.Groups, equal);
        int[] sizes = equal.HasRepeats ? (copies is null ? equal.Sizes() : ObservationCounts(equal, copies)) : [];
        double mostLeftOut = Math.Max(FewestKept, LargestLeftOut * scored.RowCount);
        RowLookup lookup = equal.Lookup(set =>
            sizes.ElementAtOrDefault(set) > mostLeftOut ? RowLookup.NoSubject : subjects[equal.FirstRows[set]]
        );
        return new PreparedData(
            cleaned.WithGroups(scored.Groups ?? copies?.SetOfRow, subjects),
            copies,
            lookup,
            placeholders,
            notes
        );
    }

    /// <summary>What a fit says about the copies, with a sentence on what it does with them.</summary>
    public DataNote[] DescribeCopies(string treatment)
    {
        if (Copies is null)
            return [];
        int count = Data.RowCount - Copies.FirstRows.Length;
        string subject = count == 1 ? "1 row repeats" : $"{count} rows repeat";
        string text =
            $"{subject} another more exactly than chance allows. {treatment} If they are separate observations, give them different sampling keys.";
        return [new DataNote(DataNoteKind.Copies, null, text)];
    }

    /// <summary>The rows with the copies that are equal in their label too counted as one, with their summed weight.</summary>
    public TrainingData WithoutCopies()
    {
        if (Copies is null)
            return Data;
        EqualRows identical = Copies.Split(row => BitConverter.SingleToInt32Bits(Data.Labels[row]));
        var weights = new float[identical.FirstRows.Length];
        for (int row = 0; row < Data.RowCount; row++)
            weights[identical.SetOfRow[row]] += Data.Weight(row);
        return Data.Subset(identical.FirstRows)
            .WithWeights(weights.AsSpan().ContainsAnyExcept(weights[0]) ? weights : null);
    }

    /// <summary>The rows with each set of copies merged.</summary>
    public MergedRows Merge() => Copies is null ? MergedRows.Untouched(Data) : MergedRows.Of(Data, Copies);

    // The rows in each set of equal ones, with copies counted once.
    private static int[] ObservationCounts(EqualRows equal, EqualRows copies)
    {
        var counts = new int[equal.FirstRows.Length];
        foreach (int row in copies.FirstRows)
            counts[equal.SetOfRow[row]]++;
        return counts;
    }

    // A point that equals a row leaves out that row's key, so keys that share a row are joined, by union-find. Where that
    // would join many, rows are equal by chance, and a point leaves out only the rows that equal it.
    private static int[] SubjectsOfKeys(int[] keys, EqualRows equal)
    {
        int[] parents = [.. Enumerable.Range(0, keys.Max() + 1)];
        int Root(int key)
        {
            while (parents[key] != key)
                (parents[key], key) = (parents[parents[key]], parents[key]);
            return key;
        }

        for (int row = 0; row < keys.Length; row++)
            parents[Root(keys[row])] = Root(keys[equal.FirstRows[equal.SetOfRow[row]]]);
        int[] joined = Array.ConvertAll(keys, Root);
        return 2 * joined.Distinct().Count() > keys.Distinct().Count() ? joined : equal.SetOfRow;
    }
}
