using KnnGradient.Numerics;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Optimization.Bayesian;

/// <summary>
/// Chooses the point of greatest expected improvement (Jones, Schonlau and Welch, 1998), among candidates from all over
/// the box and from near the best points. Where evaluations have failed, it is multiplied by the chance of success
/// (Gelbart, Snoek and Adams, 2014).
/// </summary>
internal sealed class Acquisition
{
    private const int GlobalDraws = 300; // Enough to come near any broad basin.
    private const int LocalDraws = 300; // As many again lie near the best points.
    private const int Parents = 4; // Local draws surround this many of the best points, or of the best candidates.
    private const int Refinements = 4; // Each round draws around the best candidates so far.
    private const int DrawsPerRefinement = 100; // With the rounds, enough to climb a peak in a few variables.

    // A local draw moves by a share of the range that is log-uniform between these.
    private const double ShortestMove = 0.002;
    private const double LongestMove = 0.3;

    // A failure's neighbours are never ruled out, since it may have been an accident.
    private const double SmallestChance = 1e-6;

    private readonly Box _box;
    private readonly Surrogate _values;
    private readonly Surrogate? _failures;
    private readonly double[][] _bestPoints;
    private double _least;

    /// <param name="box">The box.</param>
    /// <param name="evaluated">Points with their values, of which some are finite.</param>
    public Acquisition(Box box, (double[] Point, double Value)[] evaluated)
    {
        (double[] Point, double Value)[] finite = Array.FindAll(evaluated, own => double.IsFinite(own.Value));
        double[][] points = Array.ConvertAll(finite, own => own.Point);
        (_box, _values) = (box, ValueModel.Fit(box, points, Array.ConvertAll(finite, own => own.Value)).Surrogate);
        double[] means = Array.ConvertAll(_values.Predict(points), own => own.Mean);
        _bestPoints = [.. points.Zip(means).OrderBy(own => own.Second).Take(Parents).Select(own => own.First)];
        _least = means.Min();
        if (finite.Length == evaluated.Length)
            return;
        _failures = new Surrogate(
            box,
            Array.ConvertAll(evaluated, own => own.Point),
            Array.ConvertAll(evaluated, own => double.IsFinite(own.Value) ? -1.0 : 1)
        );
        _values.Believe([.. evaluated.Where(own => !double.IsFinite(own.Value)).Select(own => own.Point)]);
    }

    /// <summary>The noise's standard deviation over the values', as the model sees it.</summary>
    public double NoiseShare => _values.NoiseSize;

    /// <summary>The evaluated point that the model thinks best.</summary>
    public double[] Best => _bestPoints[0];

    /// <summary>Allows for points whose values are on their way.</summary>
    public void Await(IReadOnlyList<double[]> points) => _least = Math.Min(_least, _values.Believe(points));

    /// <summary>The most promising point that is allowed, or null if no candidate is.</summary>
    public double[]? Choose(Func<double[], bool> isAllowed, SeededRandom random)
    {
        // The better parents get more draws, and a variable that matters less is moved further.
        double usual = Math.Exp(_values.Scales.Average(Math.Log));
        IEnumerable<double[]> Around(double[][] parents, int count, double longest) =>
            Enumerable
                .Range(0, count)
                .Select(i =>
                {
                    double move = ShortestMove * Math.Pow(longest / ShortestMove, random.NextDouble());
                    return _box.Near(
                        parents[Math.Min(random.Next(parents.Length), random.Next(parents.Length))],
                        input => move * Math.Sqrt(usual / _values.Scales[input]),
                        random
                    );
                });
        (double[] Point, double Score)[] leaders = [];
        void Consider(IEnumerable<double[]> draws)
        {
            double[][] candidates = [.. draws.Where(isAllowed)];
            leaders =
            [
                .. leaders.Concat(candidates.Zip(Scores(candidates))).OrderByDescending(own => own.Item2).Take(Parents),
            ];
        }

        Consider([.. _box.LatinHypercube(GlobalDraws, random), .. Around(_bestPoints, LocalDraws, LongestMove)]);
        for (int round = 0; round < Refinements && leaders.Length > 0; round++)
            Consider(
                Around(Array.ConvertAll(leaders, own => own.Point), DrawsPerRefinement, LongestMove / (round + 2))
            );
        return leaders.FirstOrDefault().Point;
    }

    // log(z Φ(z) + φ(z)). Far below 0 it underflows, and φ(z) / z² stands in (Ament and others, 2023).
    private static double LogImprovement(double z)
    {
        const double FarBelow = -6;
        return z > FarBelow
            ? Math.Log(z * Normal.CDF(0, 1, z) + Normal.PDF(0, 1, z))
            : Normal.PDFLn(0, 1, z) - 2 * Math.Log(-z);
    }

    private double[] Scores(double[][] candidates)
    {
        if (candidates.Length == 0)
            return [];
        double[] scores = Array.ConvertAll(_values.Predict(candidates), own =>
            Math.Log(own.Deviation) + LogImprovement((_least - own.Mean) / own.Deviation)
        );
        foreach ((int i, (double mean, double deviation)) in (_failures?.Predict(candidates) ?? []).Index())
            scores[i] += Math.Log(
                SmallestChance + Normal.CDF(0, 1, -mean / double.Hypot(deviation, _failures!.NoiseSize))
            );
        return scores;
    }
}
