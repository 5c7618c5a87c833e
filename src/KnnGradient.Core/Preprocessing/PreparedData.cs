namespace KnnGradient.Preprocessing;

/// <summary>The first step of every <see cref="Method.Auto"/> fit: rows that are safe to learn from and to hold out.</summary>
/// <param name="Data">The rows without wild labels or cells. Equal rows share a group, and every row has its subject.</param>
/// <param name="Equal">The sets of equal rows among them, or null if those are the cells of a table and each is evidence of its own.</param>
/// <param name="Lookup">Finds a point's subject, by its features as they were given.</param>
/// <param name="Warnings">What was left out, in sentences for the log.</param>
internal sealed record PreparedData(TrainingData Data, EqualRows? Equal, RowLookup Lookup, string[] Warnings)
{
    public bool IsTable => Equal is null;

    /// <param name="given">The user's rows.</param>
    /// <param name="workers">The threads.</param>
    /// <param name="hasNumericLabel">False for classes, which cannot be wild.</param>
    public static PreparedData Of(TrainingData given, Workers workers, bool hasNumericLabel = true)
    {
        var warnings = new List<string>();
        TrainingData data = hasNumericLabel ? WildLabels.Remove(given, workers, warnings) : given;
        var equal = new EqualRows(data);
        bool isTable = equal.AreUnavoidable(workers);
        data = CellCleaning.Run(data, workers, warnings);
        if (isTable)
            return new PreparedData(
                data.WithGroups(data.Groups, equal.SetOfRow),
                null,
                equal.LookupOfSets(),
                [.. warnings]
            );

        int[] subjects = equal.Subjects();
        bool hasGroups = equal.HasRepeats || data.Groups is not null;
        return new PreparedData(
            data.WithGroups(hasGroups ? subjects : null, subjects),
            equal,
            equal.Lookup(),
            [.. warnings]
        );
    }

    /// <summary>The rows with each set of equal ones merged.</summary>
    public MergedRows Merge() => Equal is null ? MergedRows.Untouched(Data) : MergedRows.Of(Data, Equal);
}
