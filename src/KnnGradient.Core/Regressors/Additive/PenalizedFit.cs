using KnnGradient.Numerics;
using MathNet.Numerics.Distributions;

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

    // Within the user's own groups they are meant to decide, as in a paired test. This only keeps the whitening finite.
    private const double LargestKeyCorrelation = 1 - 1e-7;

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
        Data = data;
        Rows = rows;
        Basis = basis;
        Likelihood = likelihood;
        Noise = noise;
        _workers = workers.Silent;
        Priors = new TermPriors(basis);
        Working = new WorkingRows(data, rows, basis, likelihood, noise, _scratch);
        Coefficients = new double[basis.DenseCount + basis.SparseCount];
        Coefficients[0] = likelihood.Link(likelihood.Target(data.LabelMoments().Mean));
    }

    public TrainingData Data { get; private set; }

    public int[] Rows { get; }

    public Likelihood Likelihood { get; }

    public AdditiveBasis Basis { get; private set; }

    public NoiseStructure Noise { get; private set; }

    public TermPriors Priors { get; private set; }

    public WorkingRows Working { get; private set; }

    public double[] Coefficients { get; private set; }

    /// <summary>The fit so far, without folds or variances.</summary>
    public AdditiveRegressor ForValues() => With(Dense.Create(1, Coefficients.Length, (_, t) => Coefficients[t]));

    /// <summary>A model of these columns with other coefficients, and without variances. It may give its values through another link.</summary>
    public AdditiveRegressor With(Dense coefficients, Likelihood? link = null) =>
        new(
            Basis,
            link ?? Likelihood,
            coefficients,
            Dense.Create(Basis.DenseCount, Basis.DenseCount),
            new double[Basis.SparseCount]
        );

    /// <summary>Goes on with more columns, which start at 0, and with another model of uneven noise.</summary>
    public void Extend(AdditiveBasis wider, AdditiveRegressor? unevenness)
    {
        var coefficients = new double[wider.DenseCount + wider.SparseCount];
        var priors = new TermPriors(wider) { DegreesOfFreedom = Priors.DegreesOfFreedom };
        Basis.CopyInto(Coefficients, wider, coefficients);
        Basis.CopyInto(Priors.Variances, wider, priors.Variances);
        Basis = wider;
        Coefficients = coefficients;
        Priors = priors;
        Noise = Noise with { Unevenness = unevenness };
        Working = new WorkingRows(Data, Rows, Basis, Likelihood, Noise, _scratch);
    }

    /// <summary>Goes on with the same rows under other weights.</summary>
    public void Reweigh(TrainingData data)
    {
        Data = data;
        Noise = Noise with { MeanWeight = data.MeanWeight };
        Working = new WorkingRows(Data, Rows, Basis, Likelihood, Noise, _scratch);
    }

    /// <summary>Some rows, which have each group's next to each other, a few at a time. A group is never cut, and each chunk takes the memory of the last.</summary>
    public IEnumerable<WorkingRows> Chunks(TrainingData data, int[] rows, WorkingRows.Scratch scratch)
    {
        NoiseStructure noise = Noise with { MeanWeight = data == Data ? Noise.MeanWeight : data.MeanWeight };
        for (int first = 0, end; first < rows.Length; first = end)
        {
            _workers.Cancellation.ThrowIfCancellationRequested();
            end = Math.Min(rows.Length, first + WorkingRows.ChunkRows);
            while (end < rows.Length && data.Group(rows[end]) == data.Group(rows[end - 1]))
                end++;
            yield return new WorkingRows(data, rows[first..end], Basis, Likelihood, noise, scratch);
        }
    }

    /// <summary>Takes steps until they settle, learning the priors of some kinds of term.</summary>
    public PenalizedFit Run(Predicate<TermKind> isLearnt)
    {
        SparseColumns? sparse = SparseColumns.Of(Basis, Data, Rows);
        for (int step = 0; step < MostSteps; step++)
        {
            _workers.Cancellation.ThrowIfCancellationRequested();
            double[] means = Working.Means(Coefficients);
            Noise = MeasureNoise(Working.Residuals(means, Working.Scales(means, dispersion: 1)));
            NormalEquations equations = Equations(sparse);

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

    /// <summary>
    /// The lines of two columns that nearly cancel are far larger than their priors allow, and tuning would never grow them. So
    /// the priors start from the unshrunk lines, if those fit better by more than Schwarz's criterion charges for their size.
    /// </summary>
    public PenalizedFit AllowLargeLines()
    {
        const double Free = 1e10; // Single precision cannot hold columns whose lines are larger.
        int[] lines = [.. Enumerable.Range(0, Basis.Terms.Length).Where(t => Basis.Terms[t].Kind == TermKind.Line)];
        double[] wide = [.. Priors.Variances];
        Array.ForEach(lines, t => wide[t] = Free);
        NormalEquations equations = Equations(SparseColumns.Of(Basis, Data, Rows));
        double[] shrunk = equations.Solve(Coefficients, Priors.Variances).Coefficients;
        double[] freed = equations.Solve(Coefficients, wide).Coefficients;

        double[] scales = Working.Scales(Working.Means(Coefficients), dispersion: 1);
        double gain = Rows.Length * Math.Log(Working.Misfit(shrunk, scales, 0) / Working.Misfit(freed, scales, 0));
        if (gain > lines.Sum(t => Math.Log(Rows.Length * (1 + freed[t] * freed[t]))))
            Priors.Allow(TermKind.Line, freed);
        return this;
    }

    /// <summary>
    /// Tests some sets of terms that the fit lacks, each by an F test of all its terms together. On few rows a small prior takes
    /// even large terms for noise, and so would never grow.
    /// </summary>
    /// <param name="wider">The fit's basis with those terms.</param>
    /// <param name="setOf">The set of a new term.</param>
    /// <param name="falseAlarm">The chance that an idle set passes.</param>
    /// <returns>The coefficients after a step with only that set free, for each set that is clear.</returns>
    public Dictionary<int, double[]> ClearSets(AdditiveBasis wider, Func<AdditiveTerm, int> setOf, double falseAlarm)
    {
        const double Absent = 1e-20; // A prior variance that holds a term at 0.
        int[] added = [.. Enumerable.Range(Basis.Terms.Length, wider.Terms.Length - Basis.Terms.Length)];
        Dictionary<int, double[]> clear = [];
        if (added.Length == 0)
            return clear;
        var trial = (PenalizedFit)MemberwiseClone();
        trial.Extend(wider, Noise.Unevenness);
        NormalEquations equations = trial.Equations(SparseColumns.Of(wider, Data, Rows));
        double[] scales = Working.Scales(Working.Means(Coefficients), Noise.Dispersion);
        int[] lines =
        [
            .. Enumerable
                .Range(0, Basis.Terms.Length)
                .Where(t => Basis.Terms[t].Kind is TermKind.Line or TermKind.Level),
        ];
        (double[] Coefficients, double Loss) Freeing(IEnumerable<int> terms)
        {
            double[] priors = [.. trial.Priors.Variances];
            Array.ForEach(added, t => priors[t] = Absent);
            Array.ForEach([.. lines, .. terms], t => priors[t] = Rows.Length);
            double[] freed = equations.Solve(trial.Coefficients, priors).Coefficients;

            // That wide prior only keeps the step finite, and is no part of the test.
            Array.ForEach([.. lines, .. terms], t => priors[t] = double.PositiveInfinity);

            // One surprising yes or no would decide a sum of squares.
            bool isYesOrNo = Likelihood.Kind == LikelihoodKind.Bernoulli;
            return (
                freed,
                isYesOrNo
                    ? 2 * trial.Working.LogLoss(freed) + Penalty(freed, priors)
                    : trial.Loss(freed, scales, priors)
            );
        }

        double before = Freeing([]).Loss;
        foreach (IGrouping<int, int> set in added.GroupBy(t => setOf(wider.Terms[t])))
        {
            (double[] freed, double after) = Freeing(set);
            double spare = Rows.Length - Math.Max(Priors.DegreesOfFreedom, 1 + lines.Length) - set.Count();
            double ratio = (before - after) / set.Count() / (after / spare);
            if (spare > 0 && ratio > 0 && FisherSnedecor.CDF(set.Count(), spare, ratio) > 1 - falseAlarm)
                clear[set.Key] = freed;
        }
        return clear;
    }

    private static double Penalty(double[] point, double[] priors) =>
        point.Zip(priors, (coefficient, prior) => coefficient * coefficient / prior).Sum();

    private double Loss(double[] point, double[] scales, double[] priors) =>
        Working.Misfit(point, scales, Noise.Correlation) + Penalty(point, priors);

    private NormalEquations Equations(SparseColumns? sparse)
    {
        Absorption? absorbed = sparse is null
            ? null
            : Absorption.Run(this, Priors.Variances, sparse, [Working], _workers);
        var equations = new NormalEquations(Basis, absorbed);
        Working.AddTo(equations, Coefficients, Noise, _workers);
        return equations;
    }

    // Weights may be precisions, or may only say which rows matter. Weighing the squared residuals by them again gives
    // the dispersion under which the information is right in both cases: Kish's effective number of rows.
    private NoiseStructure MeasureNoise(double[] residuals)
    {
        double[] weights = Working.Weights;
        double spare = Math.Max(1, residuals.Length - Priors.DegreesOfFreedom) / residuals.Length;
        double dispersion =
            Likelihood.Kind == LikelihoodKind.Bernoulli
                ? ShortVectors.Dot(weights, weights) / weights.Sum()
                : residuals.Zip(weights, (residual, weight) => weight * residual * residual).Sum()
                    / weights.Sum()
                    / spare;

        double squares = ShortVectors.Dot(residuals, residuals);
        double between = Working.Groups.Sum(group =>
            Math.Pow(ShortVectors.Sum(residuals.AsSpan(group.First, group.Count)), 2) / group.Count
        );
        double within = (squares - between) / (residuals.Length - Working.Groups.Length);
        double correlation =
            residuals.Length > Working.Groups.Length && squares > 0 ? 1 - within / (squares / residuals.Length) : 0;
        return Noise with
        {
            Dispersion = Math.Max(dispersion, SmallestDispersion),
            Correlation = Math.Clamp(correlation, 0, Noise.HasKeys ? LargestKeyCorrelation : LargestCorrelation),
        };
    }

    // Returns the fall in the penalised misfit.
    private double MoveTowards(double[] goal, double[] scales)
    {
        double before = Loss(Coefficients, scales, Priors.Variances);
        double mostLogLoss = LargestLogLossRatio * Working.LogLoss(Coefficients);
        for (int halving = 0; halving < MostHalvings; halving++)
        {
            double[] trial = [.. Coefficients.Zip(goal, (from, to) => double.Lerp(from, to, Math.Pow(0.5, halving)))];
            double gain = before - Loss(trial, scales, Priors.Variances);
            if (gain > 0 && Working.LogLoss(trial) <= mostLogLoss)
            {
                Coefficients = trial;
                return gain;
            }
        }

        return 0;
    }
}
