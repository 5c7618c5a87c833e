namespace KnnGradient;

/// <summary>Non-negative values as shares. Values that are all 0 stay so.</summary>
internal static class Shares
{
    public static double[] OfLargest(double[] values) => Of(values, values.Max());

    public static double[] OfSum(double[] values) => Of(values, values.Sum());

    private static double[] Of(double[] values, double whole) =>
        whole > 0 ? Array.ConvertAll(values, value => value / whole) : values;
}
