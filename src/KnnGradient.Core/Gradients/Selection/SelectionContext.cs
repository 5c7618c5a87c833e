using System.Numerics.Tensors;
using KnnGradient.Gradients.Local;
using KnnGradient.Neighbors;

namespace KnnGradient.Gradients.Selection;

/// <summary>The data of one fit, and the leave-one-out validation that every choice in it goes through.</summary>
internal sealed class SelectionContext
{
    /// <param name="data">The rows.</param>
    /// <param name="options">What the user fixed.</param>
    /// <param name="workers">The threads.</param>
    /// <param name="effort">The share of the usual validation work to do, for callers to whom gradients are one ingredient of several.</param>
    public SelectionContext(TrainingData data, GradientOptions options, Workers workers, double effort = 1)
        : this(data, options, workers, effort, new FeatureProfile(data, workers)) { }

    private SelectionContext(
        TrainingData data,
        GradientOptions options,
        Workers workers,
        double effort,
        FeatureProfile profile
    )
    {
        (Data, Options, Workers, Effort, Profile) = (data, options, workers, effort, profile);
        LabelDeviation = Math.Sqrt(FeatureProfile.LabelMoments(data).Variance);
        Metric = options.Metric
            ?? (options.Method == Method.Paper ? DistanceMetric.Chebyshev : DistanceMetric.Euclidean);
        ValidationRows = Random(0).Sample(data.RowCount, (int)(800 * effort));
    }

    public TrainingData Data { get; }

    public GradientOptions Options { get; }

    public Workers Workers { get; }

    public double Effort { get; }

    public FeatureProfile Profile { get; }

    public double LabelDeviation { get; }

    public DistanceMetric Metric { get; }

    /// <summary>The rows on which all candidates are compared, in random order.</summary>
    public int[] ValidationRows { get; }

    /// <summary>The smoothing that each step of the selection settled on. A step that finds its entry already here only scores it.</summary>
    public Dictionary<string, Smoothing> Settled { get; init; } = [];

    public SeededRandom Random(int stream) => new(Options.Seed ?? 0, stream);

    /// <summary>The same fit on a random sample of the rows, in their original order.</summary>
    public SelectionContext Thin(int rowCount, Workers workers) =>
        new(Data.Subset([.. Random(5).Sample(Data.RowCount, rowCount).Order()]), Options, workers, Effort, Profile)
        {
            Settled = Settled,
        };

    /// <summary>The plain Lasso on every feature, with its smoothing still to choose.</summary>
    public LocalRecipe PlainLasso()
    {
        int width = Data.FeatureCount;
        double[] scales =
        [
            .. Enumerable.Range(0, width).Select(j => Options.Standardize ? Profile.InverseDeviation(j) : 1),
        ];
        return new LocalRecipe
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
        return [.. Enumerable.Range(0, 12).Select(step => largest * Math.Pow(0.4, step))];
    }

    /// <summary>The user's k, or the given ones kept within what leave-one-out can supply, falling.</summary>
    public int[] NeighborCounts(IEnumerable<double> counts, int fewest)
    {
        int most = Math.Max(1, Data.RowCount - 1);
        return Options.NumberOfNeighbors is { } given
            ? [Math.Min(given, Data.RowCount)]
            :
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
        double top = Math.Min(Math.Max(most, fewest), Data.RowCount - 1);
        return NeighborCounts(
            Enumerable
                .Range(0, 20)
                .Select(step => top / (1 << step))
                .Where((count, step) => step == 0 || count >= fewest),
            1
        );
    }

    /// <summary>Picks the grid's best cell on as many validation rows as the work allows, then scores that cell on all of them.</summary>
    public Candidate Tune(string step, LocalRecipe recipe, SmoothingGrid grid, Workers? workers = null)
    {
        if (Settled.TryGetValue(step, out Smoothing known))
            grid = grid with
            {
                Neighbors = [Math.Min(known.Neighbors, grid.MostNeighbors)],
                Penalties = [known.Penalty],
            };
        workers ??= Workers.Silent;
        float[] points = recipe.Projection.Apply(Data);
        var model = new LocalModel(recipe, points, Data.Labels, Data.Weights, ValidationRows.Length);

        // Multiply-adds per row: products of columns, and for the Lasso the passes along its path.
        double columns = recipe.IsPolynomial ? grid.TermCounts[^1] : model.Width;
        double work =
            grid.Neighbors.Sum() * columns * (recipe.IsPolynomial ? columns / 2 + 30 : Math.Min(columns, 256) + 60)
            + (recipe.IsPolynomial ? 0 : Math.Pow(Math.Min(columns, Math.Min(256, grid.MostNeighbors)), 3) * 20);
        int[] rows = ValidationRows[..Math.Min(ValidationRows.Length, Math.Max(48, (int)(3e9 * Effort / work)))];
        int best = 0;
        if (grid.Count > 1)
        {
            var errors = new double[rows.Length * grid.Count];
            model.ForEachLeftOut(
                rows,
                grid.MostNeighbors,
                workers.Stage(0, 0.8),
                model.CreateFitter,
                (i, query, fitter) =>
                    grid.Score(fitter, query, model.Targets[rows[i]], errors.AsSpan(i * grid.Count, grid.Count))
            );
            best = BestCell(errors, rows, grid, prefersSmooth: recipe.IsPolynomial);
        }

        Settled[step] = grid[best];
        return Score(model, grid[best], workers.Stage(0.8, 1));
    }

    public Selected Conclude(LocalRecipe recipe, double lambda, double error) =>
        new(recipe, new SelectionSummary(lambda, error, FeatureWeights(recipe), Profile.Deviations), this);

    /// <summary>The recipe's distance weight per standard deviation of each feature, with the largest at 1.</summary>
    private double[] FeatureWeights(LocalRecipe recipe)
    {
        Projection projection = recipe.Projection;
        var weights = new double[Data.FeatureCount];
        for (int c = 0; c < projection.Kept.Length; c++)
            weights[projection.Kept[c]] = recipe.DistanceWeights[c] * Profile.Deviations[projection.Kept[c]];
        for (int i = 0; i < projection.Directions.Length; i++)
        {
            int feature = projection.Mixed[i % projection.Mixed.Length];
            weights[feature] = double.Hypot(
                weights[feature],
                recipe.DistanceWeights[projection.Kept.Length + i / projection.Mixed.Length]
                    * projection.Directions[i]
                    * Profile.Deviations[feature]
            );
        }

        return Relative(weights);
    }

    /// <summary>The values as shares of the largest.</summary>
    public static double[] Relative(double[] values)
    {
        double largest = values.Max();
        return largest > 0 ? Array.ConvertAll(values, value => value / largest) : values;
    }

    // Cells come smoothest first. Where noise dwarfs their differences the least error is a matter of luck, and
    // a polynomial takes the most neighbours that it cannot tell from that.
    private int BestCell(double[] errors, int[] rows, SmoothingGrid grid, bool prefersSmooth)
    {
        double Error(int i, int cell) => errors[i * grid.Count + cell] * Data.Weight(rows[i]);
        double[] totals =
        [
            .. Enumerable
                .Range(0, grid.Count)
                .Select(cell =>
                    Enumerable.Range(0, rows.Length).Sum(i => Error(i, cell)) is var total && double.IsFinite(total)
                        ? total
                        : double.MaxValue
                ),
        ];
        int least = Array.IndexOf(totals, totals.Min());
        double rounding = 1e-6 * totals[least] + 1e-13 * LabelDeviation * LabelDeviation * rows.Sum(Data.Weight);
        double Doubt(int cell) =>
            Math.Min(
                0.02 * totals[least],
                Math.Sqrt(Enumerable.Range(0, rows.Length).Sum(i => Math.Pow(Error(i, cell) - Error(i, least), 2)))
            );
        int neighbors = grid[
            Enumerable
                .Range(0, grid.Count)
                .First(cell =>
                    cell == least || totals[cell] - totals[least] <= rounding + (prefersSmooth ? Doubt(cell) : 0)
                )
        ].Neighbors;
        int[] alike = [.. Enumerable.Range(0, grid.Count).Where(cell => grid[cell].Neighbors == neighbors)];
        return alike.First(cell => totals[cell] <= alike.Min(other => totals[other]) + rounding);
    }

    private Candidate Score(LocalModel model, Smoothing smoothing, Workers workers)
    {
        int width = model.Width,
            withSlopes = Math.Min(ValidationRows.Length, Math.Max(48, 4_000_000 / width));
        (double[] errors, double[] slopes) = (new double[ValidationRows.Length], new double[withSlopes * width]);
        double meanWeight = ValidationRows.Average(row => (double)Data.Weight(row));
        model.ForEachLeftOut(ValidationRows, smoothing.Neighbors, workers, model.CreateFitter, (i, query, fitter) =>
        {
            Span<double> own = i < withSlopes ? slopes.AsSpan(i * width, width) : [];
            fitter.Load(query, smoothing.Neighbors, smoothing.TermCount);
            double residual =
                fitter.Solve(smoothing.Penalty, smoothing.TermCount, own, isRough: true)
                - model.Targets[ValidationRows[i]];
            errors[i] = residual * residual * Data.Weight(ValidationRows[i]) / meanWeight;
            TensorPrimitives.Add(own, model.Recipe.Trend.AsSpan(0, own.Length), own);
        });
        return new Candidate(model.Recipe.With(smoothing), errors, slopes);
    }
}
