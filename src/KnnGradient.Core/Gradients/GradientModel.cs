using System.Numerics.Tensors;
using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.LocalPolynomial;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Storage;

namespace KnnGradient.Gradients;

/// <summary>
/// Estimates how the label changes with each feature, at any point. It holds a local fit to the nearest training rows
/// and, under <see cref="Method.Auto"/>, may blend that with additive models and Gaussian processes. A model is immutable and safe to share between threads.
/// </summary>
public sealed class GradientModel
{
    private const string FileKind = "GRAD";

    // More than a fit ever makes, so a file with more is damaged.
    private const int MostRegressors = 16;

    internal GradientModel(SlotMap slots, LevelContrasts contrasts, WeightedRegressor[] members, Offsets offsets)
    {
        Slots = slots;
        Members = members;
        Offsets = offsets;
        Readout = new Readout(slots, contrasts);
    }

    /// <summary>The name of each feature.</summary>
    public IReadOnlyList<string> FeatureNames => Slots.Names;

    /// <summary>The number of features in a point.</summary>
    public int FeatureCount => FeatureNames.Count;

    /// <summary>The number of rows that the local fit searches. <see cref="Method.Auto"/> merges copies, and searches a sample of very many.</summary>
    public int RowCount => Local.Labels.Length;

    /// <summary>The number of neighbours behind the local fit's gradient, or null if it is chosen at each query.</summary>
    public int? NumberOfNeighbors => Hyperparameters.PerQuery is null ? Hyperparameters.ForSlope.Neighbors : null;

    /// <summary>The number of neighbours behind the local fit's value, or null if it is chosen at each query.</summary>
    public int? NumberOfValueNeighbors => Hyperparameters.PerQuery is null ? Hyperparameters.ForValue.Neighbors : null;

    /// <summary>The Lasso penalty, or null if it is chosen at each query. When <see cref="IsRefitted"/>, it is that of the Lasso fit which the refit replaced.</summary>
    public double? Lambda => Hyperparameters.PerQuery is null ? Summary.Lambda : null;

    /// <summary>Whether the local fits are polynomials on the features that matter, not Lasso fits on all of them.</summary>
    public bool IsRefitted => Hyperparameters.IsPolynomial;

    /// <summary>
    /// How much one standard deviation of each feature counts in the distance, with the largest at 1. A feature whose
    /// effect is the same everywhere has a gradient but needs no weight.
    /// </summary>
    public IReadOnlyList<double> FeatureWeights => Readout.Slots.Widened(Readout.Gather(Summary.FeatureWeights));

    /// <summary>
    /// Each feature's standard deviation in training; under <see cref="Method.Auto"/>, without values far from all the others.
    /// A gradient times these compares across features in different units.
    /// </summary>
    public IReadOnlyList<double> FeatureDeviations => Readout.Slots.Widened(Readout.Gather(Summary.FeatureDeviations));

    /// <summary>The mean squared error of the value on a sample of the rows, each left out with its group; NaN if nothing was selected at fit time.</summary>
    public double LeaveOneOutError => Summary.Error;

    /// <summary>A sentence for each kind of value that the fit set aside, capped or merged, and for each column that follows others. They are not saved with the model.</summary>
    public IReadOnlyList<string> Warnings => DataNote.TextsOf(Notes);

    internal DataNote[] Notes { get; init; } = [];

    /// <summary>The blend. Its first member is the local one, which is there even if it has no weight.</summary>
    internal WeightedRegressor[] Members { get; }

    /// <summary>The slots that the members read. Internal members take and give narrow rows.</summary>
    internal SlotMap Slots { get; }

    /// <summary>The standard error of a slot that the model does not read: one typical value of it could move the label by a deviation.</summary>
    internal float UnreadSlotError => (float)(LabelDeviation / Slots.TypicalValue);

    internal double LabelDeviation =>
        double.IsNaN(Summary.LabelDeviation) ? TensorPrimitives.StdDev<float>(Local.Labels) : Summary.LabelDeviation;

    /// <summary>The slots that get a slope.</summary>
    internal Readout Readout { get; }

    internal LevelContrasts Contrasts => Readout.Contrasts;

    internal Offsets Offsets { get; }

    /// <summary>The additive model that gives the offsets, without them.</summary>
    internal AdditiveRegressor WithoutOffsets =>
        field ??= ((AdditiveRegressor)Members[Offsets.Source].Model).WithoutOffsets();

    internal LocalModel Local => ((LocalRegressor)Members[0].Model).Model;

    internal LocalHyperparameters Hyperparameters => Local.Hyperparameters;

    internal ModelSummary Summary { get; init; } = null!;

    internal SlopeUncertainty Uncertainty { get; init; } = null!;

    internal Placeholders Placeholders { get; init; } = Placeholders.None;

    internal RowLookup Lookup { get; init; } = RowLookup.Empty;

    internal Reach Reach { get; init; } = Reach.Unlimited;

    /// <summary>Chooses what the options leave open, and indexes the rows.</summary>
    /// <exception cref="ArgumentException">An option is out of range.</exception>
    /// <exception cref="OperationCanceledException">The options' token was cancelled.</exception>
    public static GradientModel Fit(TrainingData data, GradientOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(data);
        options ??= new GradientOptions();
        options.Validate();
        SlotMap slots = SlotMap.Whole(data.FeatureNames);
        if (!options.IsLocalOnly)
            (data, slots) = data.Declared.Join(data, slots);
        return Fit(data, slots, options, new Workers(options)).Model;
    }

    /// <summary>Reads a model that <see cref="Save"/> wrote.</summary>
    /// <exception cref="InvalidDataException">The bytes are damaged, or from a newer release.</exception>
    public static GradientModel Load(Stream stream) => ModelFile.Read(stream, FileKind, Read);

    /// <summary>Writes the model, which includes training rows.</summary>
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
    ) =>
        EstimateWithErrors(
            points,
            gradients,
            [],
            estimates,
            excludeMatchingRows,
            numberOfThreads,
            progress,
            cancellationToken
        );

    /// <summary>Estimates many points in parallel, and how far each slope may be from the truth.</summary>
    /// <param name="points">Point after point. NaN and infinities count as missing.</param>
    /// <param name="gradients">Receives a gradient per point, in the features' own units; or empty, to skip them.</param>
    /// <param name="standardErrors">Receives each slope's standard error; or empty, to skip them. A 90% interval reaches 1.645 of them to either side.</param>
    /// <param name="estimates">Receives the value and radius at each point; or empty, to skip them.</param>
    /// <param name="excludeMatchingRows">Leaves out training rows whose features equal the point, so that their labels cannot leak into its result.</param>
    /// <param name="numberOfThreads">The most threads to use; null means one per processor.</param>
    /// <param name="progress">Receives the share of the points that is done.</param>
    /// <param name="cancellationToken">Stops the work with an <see cref="OperationCanceledException"/>.</param>
    /// <exception cref="ArgumentException">The lengths disagree.</exception>
    public void EstimateWithErrors(
        ReadOnlySpan<float> points,
        Span<float> gradients,
        Span<float> standardErrors,
        Span<LocalEstimate> estimates = default,
        bool excludeMatchingRows = false,
        int? numberOfThreads = null,
        IProgress<double>? progress = null,
        CancellationToken cancellationToken = default
    )
    {
        int count = Shapes.RowCount(points.Length, FeatureCount, nameof(points));
        Shapes.CheckLength(gradients.Length, gradients.IsEmpty ? 0 : points.Length, nameof(gradients));
        Shapes.CheckLength(standardErrors.Length, standardErrors.IsEmpty ? 0 : points.Length, nameof(standardErrors));
        Shapes.CheckLength(estimates.Length, estimates.IsEmpty ? 0 : count, nameof(estimates));
        Wanted wanted = Wanted.For(gradients, standardErrors) | (estimates.IsEmpty ? 0 : Wanted.Value | Wanted.Radius);
        SlotMap outputs = Readout.Slots;
        float[] narrowPoints = [];
        float[] narrowGradients = [];
        float[] narrowErrors = [];
        Estimate(
            Slots.Narrow(points, ref narrowPoints),
            outputs.RoomFor(gradients, ref narrowGradients),
            outputs.RoomFor(standardErrors, ref narrowErrors),
            estimates,
            wanted,
            excludeMatchingRows,
            new Workers(numberOfThreads, progress, cancellationToken)
        );
        outputs.Widen(narrowGradients, gradients);
        outputs.Widen(narrowErrors, standardErrors, outputs.IsWhole ? 0 : UnreadSlotError);
    }

    /// <summary>Says in one line what was chosen.</summary>
    public override string ToString()
    {
        WeightedRegressor[] used =
        [
            .. Members.Where(member => member.Weight > 0).OrderByDescending(member => member.Weight),
        ];
        string blend =
            used.Length == 1
                ? $"{used[0].Model}"
                : "blend of "
                    + string.Join(
                        "; ",
                        used.Select(member => FormattableString.Invariant($"{100 * member.Weight:F0}% {member.Model}"))
                    );
        if (Offsets.Source >= 0 && Members[Offsets.Source].Weight == 0)
            blend += ", beside the levels and cycles of an additive model";
        return Summary.Likelihood is null ? blend : $"{blend}; {Summary.Likelihood}";
    }

    /// <summary>Fits narrow rows, which hold some slots of the user's.</summary>
    internal static FittedModel Fit(
        TrainingData data,
        SlotMap slots,
        GradientOptions options,
        Workers workers,
        double effort = 1
    )
    {
        FittedModel fitted =
            options.Method == Method.Paper
                ? PaperFit.Run(new TuningContext(data, options, workers, effort), slots)
                : AutoFit.Run(data, slots, options, workers, effort);
        workers.Report(1);
        return fitted;
    }

    /// <summary>A model of one local fit, with nothing known about its rows but what the fit holds.</summary>
    internal static GradientModel OfLocal(SlotMap slots, LocalRegressor local, ModelSummary summary)
    {
        var uncertainty = SlopeUncertainty.Assume(
            local.Model.Hyperparameters.Projection.Fills,
            summary.FeatureDeviations,
            local.Model.Labels,
            summary.Error
        );
        LevelContrasts contrasts = LevelContrasts.None(slots.Width);
        return new GradientModel(slots, contrasts, [new WeightedRegressor(local, 1)], Offsets.None(contrasts))
        {
            Summary = summary,
            Uncertainty = uncertainty,
        };
    }

    internal static GradientModel Read(ModelReader reader)
    {
        if (reader.Version == 1)
            return Version1.ReadGradientModel(reader, hasKeys: true);
        SlotMap slots = SlotMap.Read(reader);
        slots = reader.Version < 5 ? slots : slots.With(SlotKinds.Read(reader, slots.Count));
        LevelContrasts contrasts =
            reader.Version < 5 ? LevelContrasts.None(slots.Width) : LevelContrasts.Read(reader, slots);
        Offsets offsets = Offsets.Read(reader, contrasts);
        double[] weights = reader.ReadFiniteArray<double>();
        ModelReader.Check(
            weights.Length is > 0 and <= MostRegressors && weights.All(weight => weight >= 0),
            "a weight"
        );
        double[] optimisms = reader.ReadFiniteArray<double>(weights.Length);
        WeightedRegressor[] members =
        [
            .. weights.Zip(optimisms, (weight, optimism) =>
                new WeightedRegressor(RegressorFile.Read(reader, slots.Width, offsets.Inputs.Width), weight, optimism)
            ),
        ];
        ModelReader.Check(members[0].Model is LocalRegressor, "the blend");
        ModelReader.Check(
            offsets.Source == -1 || members.ElementAtOrDefault(offsets.Source).Model is AdditiveRegressor,
            "the offsets"
        );
        return new GradientModel(slots, contrasts, members, offsets)
        {
            Lookup = RowLookup.Read(reader),
            Summary = ModelSummary.Read(reader, contrasts.ResultCount),
            Uncertainty = SlopeUncertainty.Read(reader, slots.Width, contrasts.ResultCount),
            Placeholders = Placeholders.Read(reader, slots.Width),
            Reach = Reach.Read(reader, slots.Width),
        };
    }

    /// <summary>
    /// Layout: slots; from version 5, their kinds, the contrasts and the offsets; the members' weights and optimisms, the members, the
    /// lookup, the summary, the uncertainty, the placeholders; from version 5, the reach.
    /// </summary>
    internal void Write(ModelWriter writer)
    {
        Slots.Write(writer);
        Slots.Kinds.Write(writer);
        Contrasts.Write(writer);
        Offsets.Write(writer);
        writer.WriteArray<double>([.. Members.Select(member => member.Weight)]);
        writer.WriteArray<double>([.. Members.Select(member => member.Optimism)]);
        foreach (WeightedRegressor member in Members)
            RegressorFile.Write(writer, member.Model);
        Lookup.Write(writer);
        Summary.Write(writer);
        Uncertainty.Write(writer);
        Placeholders.Write(writer);
        Reach.Write(writer);
    }

    /// <summary>The row that a missing value's place is taken from: each number's median, and each category's reference.</summary>
    internal float[] UsualRow()
    {
        float[] row =
        [
            .. Contrasts.References.Select(
                (level, j) => float.IsNaN(level) ? Hyperparameters.Projection.Fills[j] : level
            ),
        ];
        Array.ForEach(Offsets.Inputs.Logarithms, log => row[log.Feature] = log.Fill);
        return row;
    }

    internal Predictor CreatePredictor() =>
        new EnginePredictor(new BlendEngine(this), UsualRow()) { ResultCount = Contrasts.ResultCount };

    /// <summary>Leaves out the training rows that equal a point, with their subject.</summary>
    internal Exclusion MatchesOf(ReadOnlySpan<float> point)
    {
        ulong key = RowLookup.KeyOf(point);
        return new Exclusion(Row: -1, Lookup.SubjectOf(key), key);
    }

    /// <summary>Estimates narrow points in parallel, each without the rows that are given for it.</summary>
    internal LocalEstimate[] Estimate(
        float[] points,
        Exclusion[] exclusions,
        Wanted wanted,
        float[] gradients,
        Workers workers
    )
    {
        int batch = LocalModel.BatchSize(
            exclusions.Length,
            LocalEngine.NeighborsNeeded(Hyperparameters, wanted),
            workers
        );
        var estimates = new LocalEstimate[exclusions.Length];
        workers.For((exclusions.Length + batch - 1) / batch, CreateEngine, (item, engine) =>
        {
            int first = item * batch;
            int count = Math.Min(batch, exclusions.Length - first);
            engine.Estimate(
                points.AsSpan(first * Slots.Width, count * Slots.Width),
                exclusions.AsSpan(first, count),
                wanted,
                gradients.Length == 0 ? [] : gradients.AsSpan(first * Readout.Count, count * Readout.Count),
                [],
                estimates.AsSpan(first, count),
                workers.Cancellation
            );
        });
        return estimates;
    }

    internal unsafe void Estimate(
        ReadOnlySpan<float> points,
        Span<float> gradients,
        Span<float> errors,
        Span<LocalEstimate> estimates,
        Wanted wanted,
        bool excludeMatchingRows,
        Workers workers
    )
    {
        int width = Slots.Width;
        int count = points.Length / width;
        int batch = LocalModel.BatchSize(count, LocalEngine.NeighborsNeeded(Hyperparameters, wanted), workers);
        fixed (
            float* firstPoint = points,
                firstGradient = gradients,
                firstError = errors
        )
        fixed (LocalEstimate* firstEstimate = estimates)
        {
            PinnedSpan<float> allPoints = new(firstPoint, points.Length);
            PinnedSpan<float> allGradients = new(firstGradient, gradients.Length);
            PinnedSpan<float> allErrors = new(firstError, errors.Length);
            PinnedSpan<LocalEstimate> allEstimates = new(firstEstimate, estimates.Length);
            workers.For((count + batch - 1) / batch, CreateEngine, (item, engine) =>
            {
                int first = item * batch;
                int length = Math.Min(batch, count - first);
                Span<LocalEstimate> results = wanted.HasAny(Wanted.Value)
                    ? allEstimates.Rows(first, length)
                    : stackalloc LocalEstimate[length];
                engine.Estimate(
                    allPoints.Rows(first, length, width),
                    wanted,
                    excludeMatchingRows,
                    allGradients.Rows(first, length, Readout.Count),
                    allErrors.Rows(first, length, Readout.Count),
                    results,
                    workers.Cancellation
                );
            });
        }
    }
}
