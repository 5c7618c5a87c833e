using KnnGradient.Numerics;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Regressors.GaussianProcess.Tuning;

namespace KnnGradient.Optimization.Bayesian;

/// <summary>
/// A Gaussian process of some values at points of a box, with a length scale per variable. The marginal likelihood sets
/// those and the noise (Rasmussen and Williams, Gaussian Processes for Machine Learning, sections 2.2 and 5.4).
/// </summary>
/// <remarks>
/// It shares the covariance and the likelihood of <see cref="KernelTuning"/>, but not its stages. Those learn warps, directions and
/// smoothness from hundreds of rows. Here there are dozens, in a known box, so the prior must do most of the work.
/// </remarks>
internal sealed class Surrogate
{
    // The prior of an inverse length scale is log-normal, around this over the root of the number of variables. More
    // variables then make a function no rougher (Hvarfner, Hellsten and Nardi, 2024).
    private const double UsualScale = 8;
    private const double CommonDeviation = 1; // Of the mean of the scales' logarithms.
    private const double OwnDeviation = 1.2; // Of each logarithm from that mean.

    // Most objectives have little noise, but some have much. This is its variance over the signal's.
    private const double UsualLogNoise = -7;
    private const double NoiseDeviation = 3; // Of its logarithm.
    private const double SmallestNoise = 1e-8; // A smaller ridge could leave the covariance without a factor.

    // A believed value has this share of the noise. With all of it, a noisy search would ask for the same place again.
    private const double BelievedNoiseShare = 0.1;

    private const int MostTuningSteps = 25; // The parameters need only be roughly right.
    private const double Tolerance = 0.05; // A smaller gain in log-likelihood changes no choice.

    // Matérn 5/2 is the usual choice for an unknown objective (Snoek, Larochelle and Adams, 2012).
    private static readonly Covariance Covariance = new(new Matern([0, 1, 0]), Linear: 0);
    private static readonly Workers OneThread = new(1);

    private readonly Box _box;
    private readonly List<double[]> _points;
    private readonly List<double> _values;
    private readonly int _observedCount;
    private double _signalVariance;
    private Dense _embedded;
    private Dense _factor;
    private double[] _weights = [];

    private Surrogate(Box box, double[][] points, double[] values)
    {
        _box = box;
        _points = [.. points];
        _values = [.. values];
        _observedCount = points.Length;
    }

    /// <summary>Each input's inverse length scale.</summary>
    public double[] Scales { get; private set; } = [];

    /// <summary>The negative logarithm of the values' probability, up to a constant.</summary>
    public double Loss { get; private set; }

    /// <summary>The standard deviation of the noise, in the values' units.</summary>
    public double NoiseSize => Math.Sqrt(Noise * _signalVariance);

    private double Noise { get; set; }

    private double UsualLogScale => Math.Log(UsualScale / Math.Sqrt(_box.Free.Length));

    /// <param name="box">The box.</param>
    /// <param name="points">Some points in it.</param>
    /// <param name="values">Their values, which should have a deviation near 1. Far from them all, 0 is expected.</param>
    public static Surrogate Fit(Box box, double[][] points, double[] values)
    {
        var surrogate = new Surrogate(box, points, values);
        surrogate.Tune();
        surrogate.Solve();
        double signalVariance = ShortVectors.Dot(surrogate._weights, values) / values.Length;
        surrogate._signalVariance = Math.Max(SmallestNoise, signalVariance);
        return surrogate;
    }

    /// <summary>The mean and the standard deviation of the true value at each point.</summary>
    public (double Mean, double Deviation)[] Predict(IReadOnlyList<double[]> points)
    {
        Dense covariances = Dense.Create(_points.Count, points.Count);
        Covariance.Between(_embedded, _box.Embed(points, Scales), covariances, OneThread);
        double[] means = covariances.TransposeTimes(i => _weights[i]);
        DenseCholesky.SolveTransposed(_factor, covariances);
        double[] explained = Covariance.SquaredLengths(covariances);
        return
        [
            .. means.Select(
                (mean, i) =>
                    (mean, Math.Sqrt(_signalVariance * Math.Max(SmallestNoise, 1 + Covariance.Level - explained[i])))
            ),
        ];
    }

    /// <summary>
    /// Takes some points as having exactly the values that are expected there, so that no doubt is left near them. This is the
    /// kriging believer of Ginsbourger, Le Riche and Carraro (2010). Returns those values.
    /// </summary>
    public double[] Believe(IReadOnlyList<double[]> points)
    {
        if (points.Count == 0)
            return [];
        double[] means = Array.ConvertAll(Predict(points), prediction => prediction.Mean);
        _points.AddRange(points);
        _values.AddRange(means);
        Solve();
        return means;
    }

    private static double Penalty(double offset, double deviation) => 0.5 * offset * offset / (deviation * deviation);

    private void Tune()
    {
        Dense targets = Dense.Create(1, _values.Count, (_, i) => _values[i]);
        var block = new LikelihoodBlock(targets, rowWeights: [.. _values.Select(_ => 1.0)], groups: []);
        double[] start = [.. Enumerable.Repeat(UsualLogScale, _box.Free.Length), UsualLogNoise + NoiseDeviation];
        (double[] tuned, Loss) = QuasiNewton.Minimize(
            parameters => LossAt(parameters, block),
            start,
            units: Array.ConvertAll(start, _ => 1.0),
            MostTuningSteps,
            Tolerance
        );
        Scales = Array.ConvertAll(tuned[..^1], Math.Exp);
        Noise = SmallestNoise + Math.Exp(tuned[^1]);
    }

    private void Solve()
    {
        // Points that nearly coincide can defeat rounding. The ridge then grows by this until there is a factor.
        const double RidgeGrowth = 100;
        _embedded = _box.Embed(_points, Scales);
        _factor = Dense.Create(_points.Count, _points.Count);
        for (double ridge = SmallestNoise; ridge < 1; ridge *= RidgeGrowth)
        {
            Covariance.Between(_embedded, _embedded, _factor, OneThread);
            for (int i = 0; i < _points.Count; i++)
                _factor[i, i] += ridge + (i < _observedCount ? Noise : BelievedNoiseShare * Noise);
            if (DenseCholesky.Factor(_factor))
                break;
        }

        _weights = [.. _values];
        DenseCholesky.SolveBoth(_factor, _weights);
    }

    // The parameters are the logarithms of the scales, and then that of the noise.
    private (double Loss, double[] Gradient) LossAt(double[] parameters, LikelihoodBlock block)
    {
        int count = _box.Free.Length;
        Dense points = _box.Embed(_points, Array.ConvertAll(parameters[..count], Math.Exp));
        Dense byPoints = Dense.Create(points.Rows, points.Columns);
        double noise = Math.Exp(parameters[count]);
        var gradient = new double[parameters.Length];
        if (block.Evaluate(points, Covariance, (SmallestNoise + noise, 0), byPoints, OneThread) is not { } fit)
            return (double.PositiveInfinity, gradient);

        for (int c = 0; c < points.Rows; c++)
            gradient[_box.InputOf(c)] += ShortVectors.Dot(points.Row(c), byPoints.Row(c));
        gradient[count] = noise * fit.Noise + (parameters[count] - UsualLogNoise) / (NoiseDeviation * NoiseDeviation);
        double common = parameters[..count].Average();
        double loss =
            fit.Loss
            + Penalty(parameters[count] - UsualLogNoise, NoiseDeviation)
            + Penalty(common - UsualLogScale, CommonDeviation);
        for (int input = 0; input < count; input++)
        {
            loss += Penalty(parameters[input] - common, OwnDeviation);
            gradient[input] +=
                (parameters[input] - common) / (OwnDeviation * OwnDeviation)
                + (common - UsualLogScale) / (CommonDeviation * CommonDeviation * count);
        }

        return (loss, gradient);
    }
}
