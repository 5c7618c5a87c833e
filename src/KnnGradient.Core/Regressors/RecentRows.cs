namespace KnnGradient.Regressors;

/// <summary>
/// What was worked out for the most recently used rows. Every row is explained against the same few references, so each
/// end of a path is described once. This is one thread's scratch space.
/// </summary>
/// <param name="create">Makes room for a description.</param>
/// <param name="describe">Fills it for a row.</param>
internal sealed class RecentRows<T>(Func<T> create, Action<float[], T> describe)
{
    private const int MostRows = 32; // More than a forest has background rows.

    private readonly List<(float[] Row, T Description)> _kept = [];

    public T Of(ReadOnlySpan<float> row)
    {
        int found = _kept.Count - 1;
        while (found >= 0 && !row.SequenceEqual(_kept[found].Row))
            found--;
        if (found < 0 && _kept.Count < MostRows)
            _kept.Insert(0, (new float[row.Length], create()));

        // A new row takes the first place, which is empty or was used longest ago.
        (float[] Row, T Description) entry = _kept[Math.Max(found, 0)];
        _kept.RemoveAt(Math.Max(found, 0));
        _kept.Add(entry);
        if (found < 0)
        {
            row.CopyTo(entry.Row);
            describe(entry.Row, entry.Description);
        }

        return entry.Description;
    }
}
