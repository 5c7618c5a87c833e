using System.Numerics.Tensors;

namespace KnnGradient.Numerics;

/// <summary>Non-negative values as shares. Values that are all 0 stay so.</summary>
internal static class Shares
{
    public static double[] OfLargest(double[] values) => Of(values, values.Max());

    public static double[] OfSum(double[] values) => Of(values, values.Sum());

    /// <summary>Makes some parts add up to a total, by sharing the difference in proportion to their sizes, or evenly if all are 0.</summary>
    public static void Settle(Span<double> parts, double total)
    {
        double missed = total - ShortVectors.Sum(parts);
        double size = TensorPrimitives.SumOfMagnitudes<double>(parts);
        (double perSize, double even) = double.IsFinite(missed / size)
            ? (missed / size, 0.0)
            : (0, missed / parts.Length);
        foreach (ref double part in parts)
            part += perSize * Math.Abs(part) + even;
    }

    private static double[] Of(double[] values, double whole) =>
        whole > 0 ? Array.ConvertAll(values, value => value / whole) : values;
}
