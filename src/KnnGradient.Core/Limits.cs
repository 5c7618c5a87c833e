namespace KnnGradient;

/// <summary>The largest inputs that the library accepts. Larger ones are refused before any work is done on them.</summary>
public static class Limits
{
    /// <summary>The most training rows.</summary>
    public static int MaximumRows => 20_000_000;

    /// <summary>The most features in a row. Of a sparse ML.NET vector, only the slots that a model reads count.</summary>
    public static int MaximumFeatures => 100_000;

    /// <summary>The most training rows times features.</summary>
    public static int MaximumCells => 400_000_000;

    /// <summary>The most slots in a sparse ML.NET vector, in use or not.</summary>
    public static int MaximumSparseSlots => 1 << 26;

    /// <summary>The most bytes in one saved model or checkpoint.</summary>
    public static int MaximumModelBytes => 2_000_000_000;

    /// <summary>Throws if a training set of this shape is past a limit.</summary>
    /// <exception cref="ArgumentException">The shape is past a limit; the message says which, and what to do.</exception>
    public static void Check(long rowCount, long featureCount)
    {
        if (featureCount > MaximumFeatures)
            throw TooMany(featureCount, "features", MaximumFeatures, "Drop or select columns first.");
        if (rowCount > MaximumRows)
            throw TooMany(rowCount, "rows", MaximumRows, "Train on a sample of the rows.");
        if (rowCount * featureCount > MaximumCells)
            throw TooMany(
                rowCount * featureCount,
                "cells (rows times features)",
                MaximumCells,
                "Train on a sample of the rows, or drop columns."
            );
    }

    /// <summary>Throws if sparse rows with so many slots, and so many cells other than 0, are past a limit.</summary>
    internal static void CheckSparse(int slotCount, long cellCount)
    {
        if (slotCount > MaximumSparseSlots)
            throw TooMany(slotCount, "slots", MaximumSparseSlots, "Hash with fewer bits.");
        if (cellCount > MaximumCells)
            throw TooMany(cellCount, "cells other than 0", MaximumCells, "Train on a sample of the rows.");
    }

    private static ArgumentException TooMany(long count, string what, int limit, string fix) =>
        new(
            FormattableString.Invariant(
                $"The training data has at least {count:N0} {what}; the limit is {limit:N0}. {fix}"
            )
        );
}
