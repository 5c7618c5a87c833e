using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Optimization.Bayesian;

/// <summary>
/// Chooses the point of greatest expected improvement (Jones, Schonlau and Welch, 1998), among candidates from all over
/// the box and from near the best points. It is multiplied by the chance that each constraint holds (Gardner and others,
/// 2014), and that the evaluation succeeds. Until some point is feasible, those chances alone decide.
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

    private readonly Box _box;
    private readonly Surrogate _values;
    private readonly ConstraintModel[] _constraints;
    private readonly ConstraintModel[] _failures = [];
    private readonly double[][] _bestPoints;
    private double _least;

    /// <param name="box">The box.</param>
    /// <param name="evaluated">Evaluations, of which some have finite values.</param>
    public Acquisition(Box box, Observation[] evaluated)
    {
        Observation[] finite = Array.FindAll(evaluated, seen => double.IsFinite(seen.Value));
        double[][] points = Array.ConvertAll(finite, seen => seen.Point);
        _box = box;
        _values = ValueModel.Fit(box, points, Array.ConvertAll(finite, seen => seen.Value)).Surrogate;
        _constraints = [.. ConstraintModel.OfConstraints(box, evaluated)];
        Observation[] ranked =
        [
            .. finite
                .Zip(_values.Predict(points), (seen, guess) => seen with { Value = guess.Mean })
                .Where(seen => box.Domain.Admits(seen.Point))
                .OrderBy(seen => seen.Rank),
        ];
        _bestPoints = [.. ranked.Take(Parents).Select(seen => seen.Point).DefaultIfEmpty(box.Domain.Start)];
        _least = ranked is [{ IsFeasible: true } best, ..] ? best.Value : double.PositiveInfinity;
        if (finite.Length == evaluated.Length)
            return;
        _failures = [ConstraintModel.OfFailures(box, evaluated)];
        _values.Believe([.. evaluated.Where(seen => !double.IsFinite(seen.Value)).Select(seen => seen.Point)]);
    }

    /// <summary>The noise's standard deviation over the readings', in the output where the models see most.</summary>
    public double NoiseShare => _constraints.Select(model => model.Surrogate.NoiseSize).Append(_values.NoiseSize).Max();

    /// <summary>The evaluated point that the model thinks best.</summary>
    public double[] Best => _bestPoints[0];

    /// <summary>Allows for points whose values are on their way.</summary>
    public void Await(IReadOnlyList<double[]> points)
    {
        double[] values = _values.Believe(points);
        foreach (ConstraintModel model in _constraints)
        {
            double[] levels = model.Surrogate.Believe(points);
            values = [.. values.Zip(levels, (value, level) => level <= model.Limit ? value : double.PositiveInfinity)];
        }

        _least = values.Append(_least).Min();
    }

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
                .. leaders
                    .Concat(candidates.Zip(Scores(candidates)))
                    .OrderByDescending(scored => scored.Item2)
                    .Take(Parents),
            ];
        }

        Consider([.. _box.LatinHypercube(GlobalDraws, random), .. Around(_bestPoints, LocalDraws, LongestMove)]);
        for (int round = 0; round < Refinements && leaders.Length > 0; round++)
            Consider(
                Around(Array.ConvertAll(leaders, scored => scored.Point), DrawsPerRefinement, LongestMove / (round + 2))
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
        double[] scores = double.IsFinite(_least)
            ? Array.ConvertAll(_values.Predict(candidates), guess =>
                Math.Log(guess.Deviation) + LogImprovement((_least - guess.Mean) / guess.Deviation)
            )
            : new double[candidates.Length];
        foreach (ConstraintModel model in _constraints.Concat(_failures))
            scores = [.. scores.Zip(model.Chances(candidates), (score, chance) => score + Math.Log(chance))];
        return scores;
    }
}
