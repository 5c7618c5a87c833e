using KnnGradient.Numerics;

namespace KnnGradient.Validation;

/// <summary>
/// Blocked cross-validation (Roberts and others, 2017). If neighbours in time share their noise, blocks of time become the
/// groups, so that no model gains from copying a neighbour.
/// </summary>
internal static class TimeBlocks
{
    /// <summary>Enough blocks for every fold to have several, and each long enough for most noise to fade.</summary>
    public const int Count = 20;

    /// <summary>Each row's block, of about equal rows. Equal times share one, and missing ones come first.</summary>
    public static int[] Of(double[] times)
    {
        double[] sorted = [.. times.Order()];
        double[] edges =
        [
            .. Enumerable
                .Range(1, Count - 1)
                .Select(block => Quantiles.OfSorted<double>(sorted, (double)block / Count)),
        ];
        return Array.ConvertAll(times, time => edges.Count(edge => time >= edge));
    }

    /// <summary>Whether equal times have left enough blocks to serve as groups.</summary>
    public static bool AreEnough(int[] blocks) => blocks.Distinct().Count() > Count / 2;
}
