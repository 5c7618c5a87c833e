using KnnGradient.Numerics;

namespace KnnGradient.Optimization.Bayesian;

/// <summary>
/// A <see cref="Surrogate"/> of an objective's values after a warp. A few huge values would flatten all the good ones, so
/// it tries them as they are and under a logarithm, and keeps the likelier (Snelson, Rasmussen and Ghahramani, 2003).
/// </summary>
internal sealed class ValueModel
{
    // The warp is log(1 + (value - least) / (knee x (median - least))). The first knee leaves the values nearly as they are.
    private static readonly double[] Knees = [100, 1];

    // Unexplored places are expected to lie this share of the way from the mean value to the worst. That keeps a search
    // out of the corners (De Ath, Fieldsend and Everson, 2020).
    private const double Pessimism = 0.5;

    // A cliff is a gap of this many times the spread of the values below it. Fewer of those could lie together by chance.
    private const double CliffRatio = 1000;
    private const int FewestBelowCliff = 3;

    private readonly double _least;
    private readonly double _unit;
    private readonly Standardizer _standardizer;

    private ValueModel(Box box, double[][] points, double[] values, double knee)
    {
        // Halves keep differences of huge values finite.
        _least = values.Min() / 2;
        double gap = Quantiles.LowerMedian(values.Select(value => value / 2 - _least).Where(excess => excess > 0));
        _unit = gap > 0 ? Math.Min(knee * gap, double.MaxValue) : 1;
        double[] warped = Array.ConvertAll(values, value =>
            Math.Log(1 + Math.Min((value / 2 - _least) / _unit, double.MaxValue))
        );
        Standardizer usual = Standardizer.Of(warped);

        _standardizer = new Standardizer(usual.Mean + Pessimism * (warped.Max() - usual.Mean), usual.Variance);
        Surrogate = Surrogate.Fit(box, points, Array.ConvertAll(warped, _standardizer.Apply));

        // The warp's Jacobian makes the losses of different warps comparable.
        Loss = Surrogate.Loss + warped.Sum() + values.Length * (Math.Log(_unit) + Math.Log(usual.Unit));
    }

    public Surrogate Surrogate { get; }

    private double Loss { get; }

    /// <summary>Fits finite values.</summary>
    public static ValueModel Fit(Box box, double[][] points, double[] values)
    {
        double[] capped = WithoutCliff(values);
        return Knees.Select(knee => new ValueModel(box, points, capped, knee)).MinBy(model => model.Loss)!;
    }

    /// <summary>A value of the surrogate in the objective's units.</summary>
    public double Restore(double score) => 2 * (_least + _unit * (Math.Exp(_standardizer.Restore(score)) - 1));

    // Values beyond a cliff are a penalty, whose size means nothing. They are put as far above the others as those spread.
    private static double[] WithoutCliff(double[] values)
    {
        double[] sorted = [.. values.Distinct().Order()];
        for (int i = sorted.Length - 1; i >= FewestBelowCliff; i--)
        {
            double spread = sorted[i - 1] - sorted[0];
            if (sorted[i] - sorted[0] > CliffRatio * spread)
                return Array.ConvertAll(values, value => Math.Min(value, sorted[i - 1] + spread));
        }

        return values;
    }
}
