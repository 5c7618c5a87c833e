using KnnGradient.Data;
using KnnGradient.Gradients;
using KnnGradient.Neighbors;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>The data of one fit, what the user fixed, and the rows on which its choices are made.</summary>
internal sealed class TuningContext
{
    // Enough to rank candidates; each row costs a fit for every one.
    private const int ValidationRows = 500;

    // The paper's method has only one grid to score, so it can afford more.
    private const int PaperValidationRows = 800;

    private const double LambdaRatio = 0.4; // Each lambda on the path is this share of the last.
    private const int LambdaCount = 12; // The path then ends at nearly no penalty.

    /// <param name="data">The rows.</param>
    /// <param name="options">What the user fixed.</param>
    /// <param name="workers">The threads.</param>
    /// <param name="effort">The share of the usual validation work to do, for callers to whom gradients are one ingredient of several.</param>
    public TuningContext(TrainingData data, GradientOptions options, Workers workers, double effort = 1)
        : this(
            data,
            options,
            workers,
            effort,
            FeatureProfile.Of(data, workers, isRobust: options.Method == Method.Auto),
            order: null
        ) { }

    /// <summary>For some of the rows that a profile describes.</summary>
    public TuningContext(TrainingData data, GradientOptions options, Workers workers, FeatureProfile profile)
        : this(data, options, workers, effort: 1, profile, order: null) { }

    private TuningContext(
        TrainingData data,
        GradientOptions options,
        Workers workers,
        double effort,
        FeatureProfile profile,
        int[]? order
    )
    {
        Data = data;
        Options = options;
        Workers = workers;
        Effort = effort;
        Profile = profile;
        LabelDeviation = data.LabelMoments().Deviation;
        Metric = options.Metric
            ?? (options.Method == Method.Paper ? DistanceMetric.Chebyshev : DistanceMetric.Euclidean);
        Order = order ?? Random(0).Sample(data.RowCount, data.RowCount);
        Validation = new HeldOutRows(
            Rows,
            (int)(effort * (options.Method == Method.Paper ? PaperValidationRows : ValidationRows)),
            workers
        );
    }

    public TrainingData Data { get; }

    public GradientOptions Options { get; }

    public Workers Workers { get; }

    public double Effort { get; }

    public FeatureProfile Profile { get; }

    public double LabelDeviation { get; }

    public DistanceMetric Metric { get; }

    /// <summary>Every row, in random order. Samples are starts of it, so a smaller one is always part of a larger.</summary>
    public int[] Order { get; }

    /// <summary>The rows on which local candidates are compared.</summary>
    public HeldOutRows Validation { get; }

    public FitRows Rows => new(Data, Profile, Order);

    public SeededRandom Random(int stream) => new(Options.Seed ?? 0, stream);

    /// <summary>The same fit on other rows, or on the same with other features, labels or weights.</summary>
    public TuningContext With(TrainingData data)
    {
        FeatureProfile profile =
            data.Features == Data.Features
                ? Profile
                : FeatureProfile.Of(data, Workers, isRobust: Options.Method == Method.Auto);
        return data == Data
            ? this
            : new(data, Options, Workers, Effort, profile, data.RowCount == Data.RowCount ? Order : null);
    }

    /// <summary>The same fit on the first rows of <see cref="Order"/>, which keep their places in it.</summary>
    public TuningContext Thin(int rowCount) =>
        rowCount >= Data.RowCount
            ? this
            : new(
                Data.Subset(Order[..rowCount]),
                Options,
                Workers,
                Effort,
                Profile,
                [.. Enumerable.Range(0, rowCount)]
            );

    /// <summary>The plain Lasso on every feature, with its smoothing still to choose.</summary>
    public LocalHyperparameters PlainLasso()
    {
        int width = Data.FeatureCount;
        double[] scales =
        [
            .. Enumerable.Range(0, width).Select(j => Options.Standardize ? Profile.InverseDeviation(j) : 1),
        ];
        return new LocalHyperparameters
        {
            Projection = new Projection(Profile.Medians, [.. Enumerable.Range(0, width)], [], []),
            Metric = Metric,
            DistanceWeights = scales,
            Scales = scales,
            Trend = new double[width],
            Levels = [.. Enumerable.Repeat(Array.Empty<float>(), width)],
        };
    }

    /// <summary>The user's lambda, or a falling path from one that leaves no slope.</summary>
    public double[] Lambdas()
    {
        if (Options.Lambda is { } given)
            return [given];
        double largest = LabelDeviation * (Options.Standardize ? 1 : Profile.Deviations.Max());
        return [.. Enumerable.Range(0, LambdaCount).Select(step => largest * Math.Pow(LambdaRatio, step))];
    }

    /// <summary>The user's k, or the given ones kept within what leave-one-out can supply, falling.</summary>
    public int[] NeighborCounts(IEnumerable<double> counts, int fewest)
    {
        if (Options.NumberOfNeighbors is { } given)
            return [Math.Min(given, Data.RowCount)];
        int most = Math.Max(1, Data.RowCount - 1);
        return
        [
            .. counts
                .Select(count => (int)Math.Min(Math.Max(Math.Round(count), fewest), most))
                .Distinct()
                .OrderDescending(),
        ];
    }

    /// <summary>Counts that halve from <paramref name="most"/> down to about <paramref name="fewest"/>.</summary>
    public int[] Ladder(int fewest, double most)
    {
        List<double> counts = [Math.Min(Math.Max(most, fewest), Data.RowCount - 1)];
        while (counts[^1] / 2 >= fewest)
            counts.Add(counts[^1] / 2);
        return NeighborCounts(counts, 1);
    }
}
