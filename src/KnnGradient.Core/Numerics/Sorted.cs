namespace KnnGradient.Numerics;

/// <summary>Searches in ascending values.</summary>
internal static class Sorted
{
    /// <summary>The position of a value, or else of the last one below it; -1 if there is none.</summary>
    public static int LastUpTo<T>(T[] ascending, T value)
    {
        int found = Array.BinarySearch(ascending, value);
        return found >= 0 ? found : ~found - 1;
    }

    /// <summary>The position of a value, or else of the first one above it.</summary>
    public static int FirstFrom<T>(T[] ascending, T value)
    {
        int found = Array.BinarySearch(ascending, value);
        return found >= 0 ? found : ~found;
    }

    /// <summary>The position of the value closest to <paramref name="value"/>. There must be at least one.</summary>
    public static int Nearest(ReadOnlySpan<float> values, float value)
    {
        int above = Math.Min(CountBelow(values, value), values.Length - 1);
        return above > 0 && (double)value - values[above - 1] < (double)values[above] - value ? above - 1 : above;
    }

    /// <summary>The levels on either side of the one nearest to a value. At an end, that level is one of the two.</summary>
    public static (float Below, float Above) Around(ReadOnlySpan<float> levels, float value)
    {
        int level = Nearest(levels, value);
        return (levels[Math.Max(level - 1, 0)], levels[Math.Min(level + 1, levels.Length - 1)]);
    }

    /// <summary>The number of values less than <paramref name="value"/>.</summary>
    public static int CountBelow(ReadOnlySpan<float> values, float value)
    {
        int low = 0;
        int high = values.Length;
        while (low < high)
        {
            int middle = (low + high) / 2;
            if (values[middle] < value)
                low = middle + 1;
            else
                high = middle;
        }

        return low;
    }
}
