using KnnGradient.Gradients.Local;
using KnnGradient.Gradients.Selection;
using KnnGradient.Storage;

namespace KnnGradient.Gradients;

/// <summary>
/// Estimates how the label changes with each feature, at any point, from the training rows nearest to it.
/// A model is immutable and safe to share between threads.
/// </summary>
public sealed class GradientModel
{
    private const string FileKind = "GRAD";

    internal GradientModel(
        IReadOnlyList<string> featureNames,
        LocalModel local,
        ulong[] rowKeys,
        SelectionSummary summary
    ) => (FeatureNames, Local, RowKeys, Summary) = (featureNames, local, rowKeys, summary);

    /// <summary>The name of each feature.</summary>
    public IReadOnlyList<string> FeatureNames { get; }

    /// <summary>The number of features in a point.</summary>
    public int FeatureCount => FeatureNames.Count;

    /// <summary>The number of rows that the model searches. <see cref="Method.Auto"/> keeps a random sample of very many rows when more would not make the gradient better.</summary>
    public int RowCount => Local.Labels.Length;

    /// <summary>The number of neighbours behind a gradient, or null if it is chosen at each query.</summary>
    public int? NumberOfNeighbors => Recipe.PerQuery is null ? Recipe.ForSlope.Neighbors : null;

    /// <summary>The number of neighbours behind a value, or null if it is chosen at each query.</summary>
    public int? NumberOfValueNeighbors => Recipe.PerQuery is null ? Recipe.ForValue.Neighbors : null;

    /// <summary>The Lasso penalty, or null if it is chosen at each query. When <see cref="IsRefitted"/>, it is that of the Lasso fit which the refit replaced.</summary>
    public double? Lambda => Recipe.PerQuery is null ? Summary.Lambda : null;

    /// <summary>Whether the fits are polynomials on the features that matter, not Lasso fits on all of them.</summary>
    public bool IsRefitted => Recipe.IsPolynomial;

    /// <summary>
    /// How much one standard deviation of each feature counts in the distance, with the largest at 1. A feature whose
    /// effect is the same everywhere has a gradient but needs no weight.
    /// </summary>
    public IReadOnlyList<double> FeatureWeights => Array.AsReadOnly(Summary.FeatureWeights);

    /// <summary>Each feature's standard deviation in training. A gradient times these compares across features in different units.</summary>
    public IReadOnlyList<double> FeatureDeviations => Array.AsReadOnly(Summary.FeatureDeviations);

    /// <summary>The leave-one-out mean squared error of the value on a sample of the rows; NaN if nothing was selected at fit time.</summary>
    public double LeaveOneOutError => Summary.Error;

    internal LocalModel Local { get; }

    internal LocalRecipe Recipe => Local.Recipe;

    /// <summary>A hash of each training row's features. It finds the rows equal to a query without keeping the columns that no fit uses. Empty inside a forest, which never excludes.</summary>
    internal ulong[] RowKeys { get; }

    private SelectionSummary Summary { get; }

    /// <summary>Chooses what the options leave open, and indexes the rows.</summary>
    /// <exception cref="ArgumentException">An option is out of range.</exception>
    /// <exception cref="OperationCanceledException">The options' token was cancelled.</exception>
    public static GradientModel Fit(TrainingData data, GradientOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(data);
        options ??= new GradientOptions();
        options.Validate();
        return Fit(new SelectionContext(data, options, new Workers(options))).Model;
    }

    /// <summary>Reads a model that <see cref="Save"/> wrote.</summary>
    /// <exception cref="InvalidDataException">The bytes are damaged, or from a newer release.</exception>
    public static GradientModel Load(Stream stream) => ModelFile.Read(stream, FileKind, Read);

    /// <summary>Writes the model, which includes the training rows that it searches.</summary>
    public void Save(Stream stream) => ModelFile.Write(stream, FileKind, Write);

    /// <summary>Creates the scratch space for estimating one point at a time.</summary>
    public GradientEngine CreateEngine() => new(this);

    /// <summary>Estimates many points in parallel. The result is the same at any thread count.</summary>
    /// <param name="points">Point after point. NaN and infinities count as missing.</param>
    /// <param name="gradients">Receives a gradient per point, in the features' own units; or empty, to skip them.</param>
    /// <param name="estimates">Receives the value and radius at each point; or empty, to skip them.</param>
    /// <param name="excludeMatchingRows">Leaves out training rows whose features equal the point, so that their labels cannot leak into its result.</param>
    /// <param name="numberOfThreads">The most threads to use; null means one per processor.</param>
    /// <param name="progress">Receives the share of the points that is done.</param>
    /// <param name="cancellationToken">Stops the work with an <see cref="OperationCanceledException"/>.</param>
    /// <exception cref="ArgumentException">The lengths disagree.</exception>
    public void Estimate(
        ReadOnlySpan<float> points,
        Span<float> gradients,
        Span<LocalEstimate> estimates = default,
        bool excludeMatchingRows = false,
        int? numberOfThreads = null,
        IProgress<double>? progress = null,
        CancellationToken cancellationToken = default
    )
    {
        int count = Shapes.RowCount(points.Length, FeatureCount, nameof(points));
        Shapes.CheckLength(gradients.Length, gradients.IsEmpty ? 0 : points.Length, nameof(gradients));
        Shapes.CheckLength(estimates.Length, estimates.IsEmpty ? 0 : count, nameof(estimates));
        Wanted wanted =
            (gradients.IsEmpty ? 0 : Wanted.Gradient | Wanted.Contrasts)
            | (estimates.IsEmpty ? 0 : Wanted.Value | Wanted.Radius);
        Estimate(
            points,
            gradients,
            estimates,
            wanted,
            excludeMatchingRows,
            new Workers(numberOfThreads, progress, cancellationToken)
        );
    }

    /// <summary>Says in one line what was chosen.</summary>
    public override string ToString()
    {
        if (Recipe.PerQuery is not null)
            return $"local Lasso, {Recipe.Metric} distance, k and lambda chosen at each query";
        Projection projection = Recipe.Projection;
        string fit = IsRefitted
            ? $"local polynomial of degree {Recipe.Degree(Recipe.ForSlope.TermCount - 1)} in {projection.Kept.Length} features"
                + (projection.Rank > 0 ? $" and {projection.Rank} directions" : "")
            : FormattableString.Invariant($"local Lasso with lambda {Lambda:G3}");
        return $"{fit}, {Recipe.Metric} distance in {Local.Space.Dimension} dimensions, k = {NumberOfNeighbors} for gradients and {NumberOfValueNeighbors} for values, among {RowCount} rows";
    }

    internal static (GradientModel Model, SelectionContext Kept) Fit(
        SelectionContext context,
        int expectedQueries = int.MaxValue
    )
    {
        (LocalRecipe recipe, SelectionSummary summary, SelectionContext kept) =
            context.Options.Method == Method.Paper ? PaperSelection.Run(context) : AutoSelection.Run(context);
        TrainingData data = kept.Data;
        var keys = new ulong[data.RowCount];
        for (int row = 0; row < keys.Length; row++)
            keys[row] = KeyOf(data.Row(row));
        context.Workers.Report(1);
        return (
            new GradientModel(data.FeatureNames, new LocalModel(recipe, data, expectedQueries), keys, summary),
            kept
        );
    }

    internal unsafe void Estimate(
        ReadOnlySpan<float> points,
        Span<float> gradients,
        Span<LocalEstimate> estimates,
        Wanted wanted,
        bool excludeMatchingRows,
        Workers workers
    )
    {
        int width = FeatureCount,
            count = points.Length / width,
            batch = LocalModel.BatchSize(count, LocalEngine.NeighborsNeeded(Recipe, wanted), workers);
        fixed (
            float* firstPoint = points,
                firstGradient = gradients
        )
        fixed (LocalEstimate* firstEstimate = estimates)
        {
            PinnedSpan<float> allPoints = new(firstPoint, points.Length),
                allGradients = new(firstGradient, gradients.Length);
            PinnedSpan<LocalEstimate> allEstimates = new(firstEstimate, estimates.Length);
            workers.For((count + batch - 1) / batch, CreateEngine, (item, engine) =>
            {
                int first = item * batch,
                    length = Math.Min(batch, count - first);
                Span<LocalEstimate> results =
                    (wanted & Wanted.Value) != 0 ? allEstimates.Rows(first, length) : stackalloc LocalEstimate[length];
                engine.Estimate(
                    allPoints.Rows(first, length, width),
                    wanted,
                    excludeMatchingRows,
                    allGradients.Rows(first, length, width),
                    results,
                    workers.Cancellation
                );
            });
        }
    }

    internal static ulong KeyOf(ReadOnlySpan<float> features)
    {
        // Adding 0 turns -0 into 0, and every missing value hashes alike.
        ulong key = 0;
        foreach (float value in features)
            key = SeededRandom.Mix(
                key + 1 + (float.IsFinite(value) ? BitConverter.SingleToUInt32Bits(value + 0f) : uint.MaxValue)
            );
        return key;
    }

    /// <summary>Layout: names, labels, weights (or none), row keys, recipe, projected rows, lambda, error, feature weights, deviations.</summary>
    internal void Write(ModelWriter writer)
    {
        writer.WriteStrings(FeatureNames);
        writer.WriteArray<float>(Local.Labels);
        writer.WriteArray<float>(Local.Weights);
        writer.WriteArray<ulong>(RowKeys);
        Recipe.Write(writer);
        writer.WriteArray<float>(Local.Space.Points);
        writer.Write(Summary.Lambda);
        writer.Write(Summary.Error);
        writer.WriteArray<double>(Summary.FeatureWeights);
        writer.WriteArray<double>(Summary.FeatureDeviations);
    }

    internal static GradientModel Read(ModelReader reader) => Read(reader, hasKeys: true);

    internal static GradientModel Read(ModelReader reader, bool hasKeys)
    {
        IReadOnlyList<string> names = reader.ReadFeatureNames();
        float[] labels = reader.ReadFiniteArray<float>(),
            weights = reader.ReadFiniteArray<float>();
        ModelReader.Check(
            weights.Length == 0 || (weights.Length == labels.Length && weights.All(weight => weight > 0)),
            "a weight"
        );
        ulong[] keys = reader.ReadArray<ulong>(hasKeys ? labels.Length : 0);
        LocalRecipe recipe = LocalRecipe.Read(reader, names.Count, labels.Length);
        ModelReader.Check(recipe.PerQuery is null || labels.Length > 1, "the grid");
        float[] points = reader.ReadFiniteArray<float>((long)labels.Length * recipe.Projection.Width);
        var summary = new SelectionSummary(
            reader.Read<double>(),
            reader.Read<double>(),
            reader.ReadFiniteArray<double>(names.Count),
            reader.ReadFiniteArray<double>(names.Count)
        );
        return new GradientModel(
            names,
            new LocalModel(recipe, points, labels, weights.Length == 0 ? null : weights),
            keys,
            summary
        );
    }
}
