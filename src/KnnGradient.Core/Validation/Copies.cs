using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Validation;

/// <summary>
/// Finds the copies among equal rows: those that are equal more often than chance allows. Two users of the same age in
/// the same arm are equal by chance, and are two observations. So are rows with different sampling keys.
/// </summary>
internal static class Copies
{
    // Of the rows that are called copies, about this share may be equal by chance (Benjamini and Hochberg, 1995).
    private const double FalseDiscoveryRate = 0.1;

    // A set this many times the others' mean size is a common kind of row, such as one with every feature missing.
    private const int FrequentRatio = 20;

    // Dependent columns make chance repeats look unlikely. Copies also agree: they hold less than this share of the label's variance.
    private const double LargestDisagreement = 0.5;

    /// <summary>The sets of copies, in which every other row stands alone. Null if there are no copies.</summary>
    /// <param name="data">The rows.</param>
    /// <param name="equal">The sets of rows with equal features.</param>
    public static EqualRows? Find(TrainingData data, EqualRows equal)
    {
        if (!equal.HasRepeats)
            return null;
        EqualRows alike = data.Groups is null ? equal : equal.Split(data.Group);
        int[] sizes = alike.Sizes();
        var sample = new ColumnSample(data);
        double[] chances = FeatureChances(data, alike, sizes, sample);
        bool[] isCopied = BeyondChance(alike, set => chances[set]);
        if (!AgreeInLabel(data, alike, isCopied))
            Array.Clear(isCopied);

        // Rows that could be equal by chance may still be copies if their labels are equal too.
        EqualRows identical = alike.Split(row => BitConverter.SingleToInt32Bits(data.Labels[row]));
        float[] labels = sample.SortedLabels();
        double ChanceOf(int row) =>
            chances[alike.SetOfRow[row]] * Share(labels, data.Labels[row], sample.RowCount, data);
        bool[] isRepeated = BeyondChance(identical, set => ChanceOf(identical.FirstRows[set]));

        bool IsFrequent(int set) =>
            sizes[set] >= FrequentRatio * (data.RowCount - sizes[set]) / Math.Max(1.0, sizes.Length - 1);
        EqualRows copies = alike.Split(row =>
            IsFrequent(alike.SetOfRow[row]) ? row
            : isCopied[alike.SetOfRow[row]] ? alike.FirstRows[alike.SetOfRow[row]]
            : isRepeated[identical.SetOfRow[row]] ? identical.FirstRows[identical.SetOfRow[row]]
            : row
        );
        return copies.HasRepeats ? copies : null;
    }

    // For each set that repeats, the chance that a row made of independent columns would fall in it.
    private static double[] FeatureChances(TrainingData data, EqualRows sets, int[] sizes, ColumnSample sample)
    {
        int[] repeated = [.. Enumerable.Range(0, sizes.Length).Where(set => sizes[set] > 1)];
        double[] chances = Array.ConvertAll(sizes, _ => 1.0);
        sample.ForEachFeature(new Workers(1), (feature, sorted) =>
        {
            foreach (int set in repeated)
                chances[set] *= Share(sorted, data.Row(sets.FirstRows[set])[feature], sample.RowCount, data);
        });
        return chances;
    }

    // The share of the rows that have a value, from a sample whose missing values are not listed.
    private static double Share(ReadOnlySpan<float> sorted, float value, int sampled, TrainingData data)
    {
        int count = float.IsNaN(value)
            ? sampled - sorted.Length
            : Sorted.CountBelow(sorted, MathF.BitIncrement(value)) - Sorted.CountBelow(sorted, value);
        return Math.Max((double)count / sampled, 1.0 / data.RowCount);
    }

    // By Markov's inequality, a row has m - 1 others like it with at most the expected number over m - 1 as its chance.
    private static bool[] BeyondChance(EqualRows sets, Func<int, double> chanceOf)
    {
        int rowCount = sets.SetOfRow.Length;
        int[] sizes = sets.Sizes();
        double[] bounds = [.. sizes.Select((size, set) => size > 1 ? rowCount * chanceOf(set) / (size - 1) : 1)];
        double limit = -1;
        int found = 0;
        foreach (
            int set in Enumerable
                .Range(0, sizes.Length)
                .Where(set => bounds[set] <= FalseDiscoveryRate)
                .OrderBy(set => bounds[set])
        )
        {
            found += sizes[set];
            limit = bounds[set] <= FalseDiscoveryRate * found / rowCount ? bounds[set] : limit;
        }

        return Array.ConvertAll(bounds, bound => bound <= limit);
    }

    // Half the squared difference between two rows of a set estimates the variance within it.
    private static bool AgreeInLabel(TrainingData data, EqualRows sets, bool[] isCopied) =>
        Enumerable
            .Range(0, data.RowCount)
            .Where(row => isCopied[sets.SetOfRow[row]] && sets.FirstRows[sets.SetOfRow[row]] != row)
            .Select(row => Math.Pow((double)data.Labels[row] - data.Labels[sets.FirstRows[sets.SetOfRow[row]]], 2) / 2)
            .DefaultIfEmpty()
            .Average()
        <= LargestDisagreement * data.LabelMoments().Variance;
}
