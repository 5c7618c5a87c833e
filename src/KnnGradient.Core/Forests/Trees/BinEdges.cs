namespace KnnGradient.Forests.Trees;

/// <summary>
/// Places the edges of a column's bins, from a sample of some rows: at equal counts and, given labels, also exactly
/// where they jump, since a bin that straddles a step is an error that no tree can undo.
/// </summary>
internal sealed class BinEdges
{
    private const int MostStepDepth = 4;

    // A step must remove this many times the variance of one label.
    private const double StepEvidence = 30;

    private readonly int[] _sample;
    private readonly float[]? _labels;

    /// <param name="rows">The rows that may be looked at.</param>
    /// <param name="labels">A label for every row, or null.</param>
    /// <param name="sampleSize">The most rows to look at.</param>
    public BinEdges(int[] rows, float[]? labels, int sampleSize = 16_384) =>
        (_sample, _labels) = ([.. new SeededRandom(0).Sample(rows.Length, sampleSize).Select(i => rows[i]).Order()], labels);

    public float[] For(ReadOnlySpan<float> values)
    {
        (float[] sorted, float[] labels, int count) = (new float[_sample.Length], new float[_sample.Length], 0);
        foreach (int row in _sample)
        {
            (sorted[count], labels[count]) = (values[row], _labels?[row] ?? 0);
            count += float.IsNaN(values[row]) ? 0 : 1;
        }

        Array.Sort(sorted, _labels is null ? null : labels, 0, count);
        var cuts = new SortedSet<int>();
        if (_labels is not null)
            FindSteps(sorted, labels, 0, count, MostStepDepth, cuts);

        int distinct = 0;
        for (int i = 0; i < count; i++)
            distinct += i == 0 || sorted[i] != sorted[i - 1] ? 1 : 0;
        for (int i = 1, binStart = 0, binsLeft = BinnedColumn.BinCount - 1 - cuts.Count; i < count && binsLeft > 1; i++)
        {
            if (sorted[i] == sorted[i - 1] || (distinct-- > binsLeft && (long)(i - binStart) * binsLeft < count - binStart))
                continue;
            cuts.Add(i);
            (binStart, binsLeft) = (i, binsLeft - 1);
        }

        return [.. cuts.Select(i => (float)(((double)sorted[i - 1] + sorted[i]) / 2) is var middle && middle < sorted[i] ? middle : sorted[i - 1])];
    }

    // A regression tree on this column alone.
    private static void FindSteps(float[] sorted, float[] labels, int from, int to, int depth, SortedSet<int> cuts)
    {
        if (depth == 0 || to - from < StepEvidence)
            return;
        double mean = 0, variance = 0, left = 0;
        for (int i = from; i < to; i++)
            mean += labels[i];
        mean /= to - from;
        (int cut, double best) = (0, 0);
        for (int i = from; i < to; i++)
        {
            double gain = i > from && sorted[i] != sorted[i - 1] ? left * left * (to - from) / ((double)(i - from) * (to - i)) : 0;
            if (gain > best)
                (cut, best) = (i, gain);
            left += labels[i] - mean;
            variance += (labels[i] - mean) * (labels[i] - mean);
        }

        if (!(best > StepEvidence * variance / (to - from)))
            return;
        cuts.Add(cut);
        FindSteps(sorted, labels, from, cut, depth - 1, cuts);
        FindSteps(sorted, labels, cut, to, depth - 1, cuts);
    }
}
