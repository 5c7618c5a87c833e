using System.Diagnostics;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// Penalised iteratively re-weighted least squares on a sample of the rows, with the penalties and the noise learnt
/// between its steps (Wood, Generalized Additive Models, 2017, section 6.1).
/// </summary>
internal sealed class PenalizedFit
{
    // Scoring needs about five steps from a flat start, and fewer from an earlier stage's fit.
    private const int MostSteps = 8;

    // A step that gains less than this, in twice the log-likelihood, ends a stage.
    private const double SmallestGain = 0.2;

    // A step that does not lower the penalised misfit is halved, up to this often.
    private const int MostHalvings = 8;

    // Squared residuals hardly mind a probability of 0 at a row that is 1, so a step may also raise the log-loss by only this factor.
    private const double LargestLogLossRatio = 1.02;

    // In squared targets. It keeps the scales finite when the fit is exact.
    private const double SmallestDispersion = 1e-12;

    // Nearer to 1, the differences within groups would decide everything, and those may be only jitter.
    private const double LargestCorrelation = 0.95;

    // Steps that bring a link's working response near its final one.
    private const int WarmUpSteps = 2;

    private readonly Workers _workers;
    private readonly WorkingRows.Scratch _scratch = new();
    private int _stepsTaken;

    /// <param name="data">All the rows.</param>
    /// <param name="rows">The sample, with each group's rows next to each other.</param>
    /// <param name="basis">The first columns.</param>
    /// <param name="likelihood">The link.</param>
    /// <param name="noise">The first guess at the noise.</param>
    /// <param name="workers">The threads.</param>
    public PenalizedFit(
        TrainingData data,
        int[] rows,
        AdditiveBasis basis,
        Likelihood likelihood,
        NoiseStructure noise,
        Workers workers
    )
    {
        (Data, Rows, Basis) = (data, rows, basis);
        (Likelihood, Noise, _workers) = (likelihood, noise, workers.Silent);
        Priors = new TermPriors(basis);
        Working = new WorkingRows(data, rows, basis, likelihood, noise, _scratch);
        Coefficients = new double[basis.DenseCount + basis.SparseCount];
        Coefficients[0] = likelihood.Link(likelihood.Target(data.LabelMoments().Mean));
    }

    public TrainingData Data { get; }

    public int[] Rows { get; }

    public Likelihood Likelihood { get; }

    public AdditiveBasis Basis { get; private set; }

    public NoiseStructure Noise { get; private set; }

    public TermPriors Priors { get; private set; }

    public WorkingRows Working { get; private set; }

    public double[] Coefficients { get; private set; }

    /// <summary>The fit so far, without folds or variances.</summary>
    public AdditiveRegressor ForValues() => With(Dense.Create(1, Coefficients.Length, (_, t) => Coefficients[t]));

    /// <summary>A model of these columns with other coefficients, and without variances.</summary>
    public AdditiveRegressor With(Dense coefficients) =>
        new(
            Basis,
            Likelihood,
            coefficients,
            Dense.Create(Basis.DenseCount, Basis.DenseCount),
            new double[Basis.SparseCount]
        );

    /// <summary>Goes on with more columns after the present ones, which start at 0, and with another model of uneven noise.</summary>
    public void Extend(AdditiveBasis wider, AdditiveRegressor? unevenness)
    {
        Debug.Assert(
            Basis.LinkTerms.Length == 0 || wider == Basis,
            "The link's terms come last, so nothing is added after them."
        );
        int kept = Basis.DenseCount;
        Coefficients = [.. Coefficients[..kept], .. new double[wider.DenseCount - kept], .. Coefficients[kept..]];
        Priors = new TermPriors(wider, Priors.Variances);
        (Basis, Noise) = (wider, Noise with { Unevenness = unevenness });
        Working = new WorkingRows(Data, Rows, Basis, Likelihood, Noise, _scratch);
    }

    /// <summary>Takes steps until they settle, learning the priors of some kinds of term.</summary>
    public PenalizedFit Run(Predicate<TermKind> isLearnt)
    {
        for (int step = 0; step < MostSteps; step++)
        {
            _workers.Cancellation.ThrowIfCancellationRequested();
            double[] means = Working.Means(Coefficients);
            Noise = MeasureNoise(Working.Residuals(means, Working.Scales(means, dispersion: 1)));
            var equations = new NormalEquations(Basis);
            Working.AddTo(equations, Coefficients, Noise, _workers);

            // Far from the optimum the normal equations mislead, so the first steps from a flat start keep the priors.
            bool isNear = Likelihood.Kind == LikelihoodKind.Gaussian || ++_stepsTaken > WarmUpSteps;
            Priors.Learn(equations, Coefficients, kind => isNear && isLearnt(kind), _workers);
            double gain = MoveTowards(
                equations.Solve(Coefficients, Priors.Variances).Coefficients,
                Working.Scales(means, Noise.Dispersion)
            );
            if (gain < SmallestGain && step > 0 && isNear)
                break;
        }

        return this;
    }

    // Weights may be precisions, or may only say which rows matter. Weighing the squared residuals by them again gives
    // the dispersion under which the information is right in both cases: Kish's effective number of rows.
    private NoiseStructure MeasureNoise(double[] residuals)
    {
        double[] weights = Working.Weights;
        double spare = Math.Max(1 - Priors.DegreesOfFreedom / residuals.Length, 0.5);
        double dispersion =
            Likelihood.Kind == LikelihoodKind.Bernoulli
                ? ShortVectors.Dot(weights, weights) / weights.Sum()
                : residuals.Zip(weights, (residual, weight) => weight * residual * residual).Sum()
                    / weights.Sum()
                    / spare;

        double squares = ShortVectors.Dot(residuals, residuals);
        double pairs = Working.Groups.Sum(group => group.Count * (group.Count - 1.0));
        double products =
            Working.Groups.Sum(group => Math.Pow(ShortVectors.Sum(residuals.AsSpan(group.First, group.Count)), 2))
            - squares;
        double correlation = pairs > 0 && squares > 0 ? products / pairs / (squares / residuals.Length) : 0;
        return Noise with
        {
            Dispersion = Math.Max(dispersion, SmallestDispersion),
            Correlation = Math.Clamp(correlation, 0, LargestCorrelation),
        };
    }

    // Returns the fall in the penalised misfit.
    private double MoveTowards(double[] goal, double[] scales)
    {
        double Loss(double[] point) =>
            Working.Misfit(point, scales, Noise.Correlation)
            + point.Zip(Priors.Variances, (coefficient, prior) => coefficient * coefficient / prior).Sum();

        double before = Loss(Coefficients);
        double mostLogLoss = LargestLogLossRatio * Working.LogLoss(Coefficients);
        for (int halving = 0; halving < MostHalvings; halving++)
        {
            double[] trial = [.. Coefficients.Zip(goal, (from, to) => double.Lerp(from, to, Math.Pow(0.5, halving)))];
            if (before - Loss(trial) is var gain and > 0 && Working.LogLoss(trial) <= mostLogLoss)
            {
                Coefficients = trial;
                return gain;
            }
        }

        return 0;
    }
}
