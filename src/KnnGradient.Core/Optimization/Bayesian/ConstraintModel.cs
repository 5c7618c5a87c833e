using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Optimization.Bayesian;

/// <summary>A <see cref="Surrogate"/> of something that must stay at or below a limit.</summary>
internal sealed record ConstraintModel(Surrogate Surrogate, double Limit, double SmallestChance)
{
    /// <summary>
    /// A model of each constraint that has been measured. Its sign is kept and its size is put under a logarithm, so
    /// that huge readings do not flatten those near 0 (Eriksson and Poloczek, 2021).
    /// </summary>
    public static IEnumerable<ConstraintModel> OfConstraints(Box box, Observation[] evaluated)
    {
        // Far below any chance that could win, and still with a logarithm.
        const double Hopeless = 1e-300;
        for (int c = 0; c < evaluated[0].Constraints.Length; c++)
        {
            Observation[] measured = Array.FindAll(evaluated, seen => double.IsFinite(seen.Constraints[c]));
            if (measured.Length == 0)
                continue;
            double[] levels = Array.ConvertAll(measured, seen => seen.Constraints[c]);
            double unit = Quantiles.LowerMedian(levels.Select(Math.Abs).Where(double.IsNormal).DefaultIfEmpty(1));
            double[] warped = Array.ConvertAll(levels, level =>
                Math.Sign(level) * Math.Log(1 + Math.Min(Math.Abs(level) / unit, double.MaxValue))
            );
            Standardizer scale = Standardizer.Of(warped);
            double[][] points = Array.ConvertAll(measured, seen => seen.Point);
            yield return new(
                Surrogate.Fit(box, points, Array.ConvertAll(warped, scale.Apply)),
                scale.Apply(0),
                Hopeless
            );
        }
    }

    /// <summary>A model of where evaluations fail (Gelbart, Snoek and Adams, 2014).</summary>
    public static ConstraintModel OfFailures(Box box, Observation[] evaluated)
    {
        // A failure's neighbours are never ruled out, since it may have been an accident.
        const double Accident = 1e-6;
        double[][] points = Array.ConvertAll(evaluated, seen => seen.Point);
        double[] signs = Array.ConvertAll(evaluated, seen => double.IsFinite(seen.Value) ? -1.0 : 1);
        return new(Surrogate.Fit(box, points, signs), Limit: 0, Accident);
    }

    /// <summary>The chance that a reading at each point is within the limit.</summary>
    public double[] Chances(IReadOnlyList<double[]> points) =>
        Array.ConvertAll(Surrogate.Predict(points), guess =>
            SmallestChance + Normal.CDF(0, 1, (Limit - guess.Mean) / double.Hypot(guess.Deviation, Surrogate.NoiseSize))
        );
}
