using KnnGradient.Numerics;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Regressors.GaussianProcess.Tuning;

/// <summary>A kernel after a stage of tuning.</summary>
/// <param name="Parameters">Its free numbers.</param>
/// <param name="Settings">The same, ready to fit with.</param>
/// <param name="Loss">The negative log posterior that they reached.</param>
/// <param name="IsWarped">Whether its warps were tuned, or left straight.</param>
internal sealed record TunedKernel(KernelParameters Parameters, KernelSettings Settings, double Loss, bool IsWarped)
{
    // A length scale this many times the shortest hardly affects the fit.
    private const double IdleRatio = 10;

    /// <summary>The degrees of freedom that tuning took from the labels.</summary>
    public int DegreesOfFreedom =>
        (Parameters.Features.Length - IdleInputs().Count()) * (IsWarped ? 2 : 1)
        + Parameters.Features.Length * Parameters.Rank;

    public IEnumerable<int> IdleInputs()
    {
        int[] inputs = [.. Enumerable.Range(0, Parameters.Features.Length)];
        double[] shares = Shares.OfLargest(
            Array.ConvertAll(inputs, input => Math.Sqrt(Settings.Embedding.SquaredReach(input)))
        );
        return inputs.Where(input => shares[input] * IdleRatio < 1);
    }
}

/// <summary>
/// The one trainer of a Gaussian process's hyperparameters, for gradients and forests alike. It maximises their
/// posterior (Rasmussen and Williams, Gaussian Processes for Machine Learning, section 5.4) in three stages that each
/// start from the last: length scales, warps, directions.
/// </summary>
internal sealed class KernelTuning
{
    // More rows hardly change the hyperparameters.
    private const int MostRows = 2000;

    // Time is cubic in a block's rows. Larger blocks hardly change the result, and smaller ones miss an intricate surface.
    private const int MostBlockRows = 425;

    private const int ScaleEvaluations = 25; // The budget of the first stage, which usually ends sooner.
    private const int WarpEvaluations = 20; // The second starts near its optimum.
    private const int DirectionEvaluations = 30; // The third has the most parameters.
    private const double Tolerance = 0.5; // A stage ends once a few steps gain less than this much log-likelihood.

    // At the start, two random rows are about this many length scales times √2 apart.
    private const double StartingReach = 2;

    // The linear term starts small.
    private const double StartingLogLinear = -3;

    // The label starts as mostly signal: from much noise, tuning can stay at a flat fit.
    private const double StartingLogNoise = -2;

    // The shared noise starts below a row's own.
    private const double StartingLogGroupNoise = -3;

    // Warps are kept if they gain one unit of log-likelihood each, as Akaike's criterion asks, and this many more.
    private const double WarpMargin = 4;

    private const int Rank = 4; // Each direction adds a parameter per feature, so there are few.
    private const double DirectionShare = 0.7; // Directions start with this share of the squared distance.

    // A Matérn order with less than this share is a trace that the prior left.
    private const double TraceShare = 0.01;

    // A large step in the parameters that the likelihood feels least. It is 1 in most.
    private const double WeakUnit = 2;

    // A large step in a direction's factors, as a share of their size.
    private const double FactorUnit = 0.5;

    private readonly MarginalLikelihood _likelihood;

    /// <param name="problem">The rows.</param>
    /// <param name="effort">The share of the usual rows to tune on.</param>
    /// <param name="workers">The threads.</param>
    public KernelTuning(KernelProblem problem, double effort, Workers workers)
    {
        RowCount = Math.Min(problem.Data.RowCount, (int)(MostRows * effort));

        // An even number of blocks keeps two threads busy.
        int blocks = RowCount <= MostBlockRows ? 1 : 2 * (int)Math.Ceiling(RowCount / (2.0 * MostBlockRows));
        _likelihood = new MarginalLikelihood(problem, RowCount, blocks, workers);
    }

    /// <summary>The number of rows that tuning reads. They are the last of the problem's order, and held-out rows are the first.</summary>
    public int RowCount { get; }

    /// <summary>The kernel after each stage that the labels support. A stage runs only when it is asked for.</summary>
    /// <param name="features">The features to use.</param>
    /// <param name="gradientsUnder">Gives gradients for the directions to start from, a row each, in a kernel's standardised inputs.</param>
    /// <param name="frequencies">For each feature of the rows, how quickly neighbours show the label to change, per standard deviation.</param>
    public IEnumerable<TunedKernel> Stages(
        int[] features,
        Func<TunedKernel, Matrix<double>?> gradientsUnder,
        double[]? frequencies = null
    )
    {
        TunedKernel kernel = Tune(BestStart(features, frequencies), isWarped: false, ScaleEvaluations);
        yield return kernel;
        if (TuneWarps(kernel) is { } warped)
            yield return kernel = warped;
        if (gradientsUnder(kernel) is { } gradients && TuneDirections(kernel, gradients) is { } directed)
            yield return directed;
    }

    /// <summary>One length scale for all the features, for when they are too many to tell apart.</summary>
    public TunedKernel TuneCommonScale(int[] features) =>
        Tune(Start(features), isWarped: false, ScaleEvaluations, hasCommonScale: true);

    /// <summary>The same with a warp for each feature, or null if the labels do not support them.</summary>
    private TunedKernel? TuneWarps(TunedKernel plain)
    {
        double needed = plain.Parameters.Features.Length + WarpMargin;
        TunedKernel warped = Tune(plain.Parameters, isWarped: true, WarpEvaluations, tolerance: needed / 2);
        return plain.Loss - warped.Loss > needed ? warped : null;
    }

    /// <summary>The same with a few directions, which start as the principal directions of some gradients. Null if there are none.</summary>
    /// <param name="from">The kernel to add them to.</param>
    /// <param name="gradients">A row per gradient, in that kernel's standardised inputs.</param>
    private TunedKernel? TuneDirections(TunedKernel from, Matrix<double> gradients)
    {
        int[] features = from.Parameters.Features;
        if (features.Length < 2 || gradients.FrobeniusNorm() is not (> 0 and < double.PositiveInfinity))
            return null;
        (double[] eigenvalues, Matrix<double> axes) = Spectrum.Of(gradients, Math.Min(Rank, features.Length - 1));
        double[] shares = Shares.OfSum(Array.ConvertAll(eigenvalues, Math.Sqrt));
        double squaredReach = from.Settings.Embedding.Scales.Sum(scale => scale * scale);
        KernelParameters start = from.Parameters.WithRank(eigenvalues.Length);
        for (int d = 0; d < start.Rank; d++)
            ShortVectors.AddScaled(
                axes.Column(d).ToArray(),
                Math.Sqrt(DirectionShare * squaredReach * shares[d]),
                start.Direction(d)
            );
        foreach (ref double logScale in start.LogScales)
            logScale += 0.5 * Math.Log(1 - DirectionShare);
        return Tune(start, from.IsWarped, DirectionEvaluations);
    }

    /// <summary>
    /// The kernel without its idle features and Matérn orders, if they add no more to the likelihood than Akaike's criterion
    /// expects of noise. Traces that a sample cannot rule out would fit the noise of many more rows.
    /// </summary>
    /// <param name="tuned">The kernel.</param>
    /// <param name="relevant">Features that stay, however small their part.</param>
    public TunedKernel WithoutIdle(TunedKernel tuned, int[] relevant)
    {
        int[] features = tuned.Parameters.Features;
        int[] idle = [.. tuned.IdleInputs().Where(input => !relevant.Contains(features[input]))];
        tuned = IfAsGood(
            tuned,
            tuned.Parameters.Only([.. Enumerable.Range(0, features.Length).Except(idle)]),
            idle.Length * (1 + tuned.Parameters.Rank)
        );

        KernelParameters purer = tuned.Parameters with { Values = [.. tuned.Parameters.Values] };
        int[] traces =
        [
            .. Enumerable
                .Range(0, Matern.Orders)
                .Where(order => tuned.Settings.Covariance.Shape.Shares[order] < TraceShare),
        ];
        foreach (int order in traces)
            purer.Logits[order] = double.NegativeInfinity;
        return IfAsGood(tuned, purer, traces.Length);
    }

    private static KernelParameters Start(int[] features)
    {
        KernelParameters start = KernelParameters.Zero(features, rank: 0);
        start.LogScales.Fill(Math.Log(StartingReach / Math.Sqrt(features.Length)));
        start.LogLinear = StartingLogLinear;
        start.LogNoise = StartingLogNoise;
        start.LogGroupNoise = StartingLogGroupNoise;
        return start;
    }

    // From lengths that span whole turns of a wave, tuning takes the wave for noise.
    private KernelParameters BestStart(int[] features, double[]? frequencies)
    {
        KernelParameters smooth = Start(features);
        KernelParameters fine = Start(features);
        for (int input = 0; frequencies is not null && input < features.Length; input++)
            fine.LogScales[input] = Math.Max(smooth.LogScales[input], Math.Log(frequencies[features[input]]));
        return fine.Values.SequenceEqual(smooth.Values) || Misfit(smooth) < Misfit(fine) ? smooth : fine;
    }

    private double Misfit(KernelParameters parameters) => _likelihood.Evaluate(parameters, withWarps: false).Loss;

    private TunedKernel IfAsGood(TunedKernel tuned, KernelParameters simpler, int savedParameters)
    {
        return savedParameters > 0 && Misfit(simpler) - Misfit(tuned.Parameters) < savedParameters
            ? tuned with
            {
                Parameters = simpler,
                Settings = _likelihood.SettingsOf(simpler),
            }
            : tuned;
    }

    private TunedKernel Tune(
        KernelParameters start,
        bool isWarped,
        int mostEvaluations,
        double tolerance = Tolerance,
        bool hasCommonScale = false
    )
    {
        double squaredFactors = Enumerable
            .Range(0, start.Rank)
            .Sum(d => ShortVectors.Dot(start.Direction(d), start.Direction(d)));
        double factorSize = Math.Sqrt(squaredFactors / Math.Max(1, start.Rank * start.Features.Length));
        var prior = new KernelPrior(factorSize);

        KernelParameters units = KernelParameters.Zero(start.Features, start.Rank);
        Array.Fill(units.Values, 1);
        units.LogLinear = WeakUnit;
        units.Logits.Fill(WeakUnit);
        units.LogScales.Fill(hasCommonScale ? Math.Sqrt(start.Features.Length) : 1);
        units.WarpParameters.Fill(isWarped ? 1 : 0);
        for (int d = 0; d < start.Rank; d++)
            units.Direction(d).Fill(FactorUnit * factorSize);

        (double[] best, double loss) = QuasiNewton.Minimize(
            Objective,
            start.Values,
            units.Values,
            mostEvaluations,
            tolerance
        );
        KernelParameters tuned = start with { Values = best };
        return new TunedKernel(tuned, _likelihood.SettingsOf(tuned), loss, isWarped);

        (double, double[]) Objective(double[] values)
        {
            KernelParameters parameters = start with { Values = values };
            (double misfit, KernelParameters gradient) = _likelihood.Evaluate(parameters, isWarped);
            if (hasCommonScale)
                gradient.LogScales.Fill(ShortVectors.Sum(gradient.LogScales) / start.Features.Length);
            return (misfit + prior.Penalize(parameters, gradient), gradient.Values);
        }
    }
}
