using System.Diagnostics;

namespace KnnGradient.Numerics;

/// <summary>The mean and population variance of some values, and the map to their z-scores.</summary>
internal readonly record struct Standardizer(double Mean, double Variance)
{
    /// <summary>Leaves values as they are.</summary>
    public static Standardizer Identity => new(0, 1);

    public double Deviation { get; } = Math.Sqrt(Variance);

    /// <summary>The change in a value per unit of its z-score. Constant values get 1, so that the map can be undone.</summary>
    public double Unit => Deviation > 0 ? Deviation : 1;

    public static Standardizer Of(IReadOnlyList<double> values) => Of(values.Count, i => values[i], _ => 1);

    /// <summary>Weighted moments in one pass, without cancellation however far the mean is from 0 (West, 1979).</summary>
    public static Standardizer Of(int count, Func<int, double> valueAt, Func<int, double> weightAt)
    {
        double total = 0;
        double mean = 0;
        double squares = 0;
        for (int i = 0; i < count; i++)
        {
            double value = valueAt(i);
            double weight = weightAt(i);
            Debug.Assert(weight > 0, "Rows without weight are dropped when they are read.");
            double offset = value - mean;
            total += weight;
            mean += offset * (weight / total);
            squares += weight * offset * (value - mean);
        }

        return new Standardizer(mean, squares / total);
    }

    public double Apply(double value) => (value - Mean) / Unit;

    public double Restore(double score) => Mean + Unit * score;
}
