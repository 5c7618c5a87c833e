namespace KnnGradient;

/// <summary>Length checks for the spans that callers pass.</summary>
internal static class Shapes
{
    public static void CheckLength(int length, long expected, string name)
    {
        if (length != expected)
            throw new ArgumentException($"'{name}' has {length} values, but {expected} are needed.", name);
    }

    /// <summary>The number of rows in a row-major span.</summary>
    public static int RowCount(int length, int featureCount, string name) =>
        length % featureCount == 0
            ? length / featureCount
            : throw new ArgumentException(
                $"'{name}' has {length} values, which is not a whole number of rows of {featureCount} features.",
                name
            );
}

/// <summary>A span that the caller has pinned, in a form that worker threads can capture.</summary>
internal readonly unsafe struct PinnedSpan<T>(T* start, int length)
    where T : unmanaged
{
    /// <summary>Some rows of the span; empty if the span is.</summary>
    public Span<T> Rows(int first, int count, int width = 1) =>
        length == 0 ? [] : new Span<T>(start, length).Slice(first * width, count * width);
}
