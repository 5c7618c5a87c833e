namespace KnnGradient.Numerics;

/// <summary>Searches in ascending values.</summary>
internal static class Sorted
{
    /// <summary>The position of the value closest to <paramref name="value"/>. There must be at least one.</summary>
    public static int Nearest(ReadOnlySpan<float> values, float value)
    {
        int above = Math.Min(CountBelow(values, value), values.Length - 1);
        return above > 0 && (double)value - values[above - 1] < (double)values[above] - value ? above - 1 : above;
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
