using KnnGradient.Numerics;

namespace KnnGradient.Data;

/// <summary>
/// Sets aside the little that cannot be data. A placeholder is a far value that repeats exactly, in rows whose labels are
/// like the others. A mistake stands alone, far from every other value, in a row that has no other far value.
/// </summary>
/// <param name="Scored">The rows without mistaken labels, as scoring will see them: with placeholders missing.</param>
/// <param name="Cleaned">The same rows with mistaken cells missing too.</param>
/// <param name="Placeholders">The placeholders.</param>
/// <param name="Notes">What was done.</param>
internal sealed record Cleaning(TrainingData Scored, TrainingData Cleaned, Placeholders Placeholders, DataNote[] Notes)
{
    // The log names this many features for each reason, and counts the rest.
    private const int MostNamed = 5;

    // The chance that a true placeholder is kept as a number, because its rows' labels look unlike the others.
    private const double FalseAlarm = 0.002;

    private const string ToKeep = "To keep it, set KeepOutliers.";

    public static Cleaning None(TrainingData data) => new(data, data, Placeholders.None, []);

    /// <param name="data">The user's rows.</param>
    /// <param name="hasNumericLabel">False for classes, which cannot be far.</param>
    /// <param name="workers">The threads.</param>
    public static Cleaning Of(TrainingData data, bool hasNumericLabel, Workers workers)
    {
        var sample = new ColumnSample(data);
        var fences = new Fence[data.FeatureCount];
        // A category's cells only number its levels.
        sample.ForEachFeature(workers, (feature, sorted) =>
            fences[feature] = data.KindOf(feature).IsCategory ? Fence.None : Fence.Around(sorted)
        );
        float[] labels = sample.SortedLabels();
        Fence labelFence = hasNumericLabel ? Fence.Around(labels) : Fence.None;
        FarValues[] far = FarValues.Find(data, fences, labelFence);

        FarValues[] repeated = FindPlaceholders(data, far[..^1], fences, labels, labelFence);
        var placeholders = new Placeholders(
            Array.ConvertAll(repeated, placeholder => placeholder.Feature),
            Array.ConvertAll(repeated, placeholder => placeholder.ValueIn(data, placeholder.Rows[0]))
        );
        TrainingData scored = WithMissing(data, repeated);
        foreach (FarValues placeholder in repeated)
            far[placeholder.Feature] = placeholder with
            {
                Rows = [.. far[placeholder.Feature].Rows.Except(placeholder.Rows)],
            };

        HashSet<int> supported =
        [
            .. far.SelectMany(values => values.Rows)
                .CountBy(row => row)
                .Where(row => row.Value > 1)
                .Select(row => row.Key),
        ];
        FarValues Mistakes(FarValues values, Fence fence) =>
            values with
            {
                Rows = [.. values.Alone(scored, fence.Middle).Rows.Where(row => !supported.Contains(row))],
            };
        FarValues[] cells = [.. far.Zip(fences, Mistakes).Where(values => values.Rows.Length > 0)];
        FarValues label = Mistakes(far[^1], labelFence);

        TrainingData cleaned = WithMissing(scored, cells);
        int[]? kept = label.Rows.Length > 0 ? [.. Enumerable.Range(0, data.RowCount).Except(label.Rows)] : null;
        DataNote[] notes = Describe(data, label, cells, repeated);
        if (kept is null)
            return new Cleaning(scored, cleaned, placeholders, notes);
        TrainingData keptScored = scored.Subset(kept);
        return new Cleaning(keptScored, cleaned == scored ? keptScored : cleaned.Subset(kept), placeholders, notes);
    }

    private static FarValues[] FindPlaceholders(
        TrainingData data,
        FarValues[] far,
        Fence[] fences,
        float[] sortedLabels,
        Fence labelFence
    )
    {
        bool HasUsualLabels(FarValues values) =>
            !values.Rows.All(row => labelFence.Excludes(data.Labels[row]))
            && Kuiper.Chance([.. values.Rows.Select(row => data.Labels[row]).Order()], sortedLabels) > FalseAlarm;
        return [.. far.Select(values => values.Repeated(data, fences[values.Feature].Middle)).Where(HasUsualLabels)];
    }

    private static DataNote[] Describe(TrainingData data, FarValues label, FarValues[] cells, FarValues[] repeated)
    {
        DataNote[] ofFeatures =
        [
            .. Name(data, DataNoteKind.Mistake, cells, "Such a cell counts as missing.", "have mistaken cells"),
            .. Name(
                data,
                DataNoteKind.Placeholder,
                repeated,
                "That value counts as missing, when scoring too.",
                "have a placeholder"
            ),
        ];
        if (label.Rows.Length == 0)
            return ofFeatures;
        string ofLabel =
            $"The label has {label.Describe(data)}. Such a row is not learnt from, and no error counts it. {ToKeep}";
        return [new DataNote(DataNoteKind.Mistake, null, ofLabel), .. ofFeatures];
    }

    private static IEnumerable<DataNote> Name(
        TrainingData data,
        DataNoteKind kind,
        FarValues[] found,
        string treatment,
        string inShort
    )
    {
        foreach (FarValues values in found.Take(MostNamed))
        {
            string name = data.FeatureNames[values.Feature];
            yield return new DataNote(
                kind,
                name,
                $"Feature '{name}' has {values.Describe(data)}. {treatment} {ToKeep}"
            );
        }
        if (found.Length > MostNamed)
            yield return new DataNote(kind, null, $"{found.Length - MostNamed} more features {inShort}.");
    }

    private static TrainingData WithMissing(TrainingData data, FarValues[] missing)
    {
        if (missing.Length == 0)
            return data;
        float[] cells = [.. data.Features];
        foreach (FarValues values in missing)
            Array.ForEach(values.Rows, row => cells[row * data.FeatureCount + values.Feature] = float.NaN);
        return data.WithFeatures(cells);
    }
}
