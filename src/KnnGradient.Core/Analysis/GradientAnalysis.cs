using KnnGradient.Analysis.Columns;
using KnnGradient.Analysis.Effects;
using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Gradients;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis;

/// <summary>What a label's gradients say about its features: which matter, what each does, and how they act together.</summary>
public sealed class GradientAnalysis
{
    // A model that predicts less than this share of the label's variance has little to say about it.
    private const double WeakFit = 0.05;

    private readonly Readout _readout;
    private readonly Once<GradientSummary> _summary;
    private readonly Once<StatedFit> _statedFit;
    private readonly EffectAnalysis? _effects;

    private GradientAnalysis(
        GradientModel model,
        Readout readout,
        Once<GradientSummary> summary,
        Once<StatedFit> statedFit,
        EffectAnalysis? effects
    )
    {
        Model = model;
        _readout = readout;
        _effects = effects;
        _summary = summary;
        _statedFit = statedFit;
    }

    /// <summary>
    /// The gradient model that the analysis reads. A gradient from it, times <see cref="GradientModel.FeatureDeviations"/>, is that
    /// row's own importances.
    /// </summary>
    public GradientModel Model { get; }

    /// <summary>Sentences on what was set aside, on columns that follow others, are constant within levels or give the label away, and on whole numbers that behave as codes.</summary>
    public IReadOnlyList<string> Warnings => DataNote.TextsOf(Notes);

    /// <summary>Each feature's importance over a sample of up to 2,000 rows, in slot order.</summary>
    public IReadOnlyList<FeatureImportance> Importances { get; private set; } = [];

    /// <summary>Each feature's mean effect with its range, in slot order. It is corrected for what the model shrank away.</summary>
    public IReadOnlyList<FeatureEffect> Effects { get; private set; } = [];

    /// <summary>
    /// The share of the label's variance that the model predicts at rows that took no part in any of its choices; NaN for a constant
    /// label. The first read fits the model again, up to five times on a small table.
    /// </summary>
    public double HeldOutRSquared => _statedFit.Value.RSquared;

    /// <summary>Whether <see cref="HeldOutRSquared"/> is under 0.05 or may be chance, so that the features say little about the label.</summary>
    public bool HardlyPredicts => !(HeldOutRSquared >= WeakFit && _statedFit.Value.BeatsChance);

    /// <summary>Whether the fit's own test, which flatters it and costs nothing more, already shows that. Some fits have no test.</summary>
    internal bool SurelyHardlyPredicts => Model.LeaveOneOutError >= (1 - WeakFit) * Math.Pow(Model.LabelDeviation, 2);

    internal DataNote[] Notes { get; private set; } = [];

    /// <summary>The effects by output; null if the rows are too few or the label is constant.</summary>
    internal EffectAnalysis? EffectsByOutput => _effects;

    private SlotMap Outputs => _readout.Slots;

    /// <summary>Fits a gradient model and estimates its gradients at a sample of the rows, each left out of its own fit.</summary>
    /// <exception cref="ArgumentException">An option is out of range.</exception>
    /// <exception cref="OperationCanceledException">The options' token was cancelled.</exception>
    public static GradientAnalysis Fit(TrainingData data, AnalysisOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(data);
        options ??= new AnalysisOptions();
        options.Validate();
        return Fit(data, SlotMap.Whole(data.FeatureNames), data.Declared, options);
    }

    /// <summary>
    /// The slots, ascending, of the features that matter by more than the noise: those whose shuffling significantly
    /// raises the leave-one-out error. On pure noise there are none.
    /// </summary>
    public IReadOnlyList<int> FindRelevantFeatures() => _summary.Value.FindRelevantFeatures(labelCount: 1);

    /// <summary>How the label changes along one feature, with a 95% band: its accumulated local effects. Empty if the feature's effect has no range.</summary>
    /// <exception cref="ArgumentOutOfRangeException">There is no such slot.</exception>
    public IReadOnlyList<EffectPoint> FindEffectCurve(int slot) =>
        Outputs.PositionsOf([slot]) is [int position] ? _effects?.Curve(position) ?? [] : [];

    /// <summary>The daily, weekly and yearly cycles that a date clearly has. Its mean effect and its curve are its trend.</summary>
    /// <exception cref="ArgumentOutOfRangeException">There is no such slot.</exception>
    public IReadOnlyList<CycleEffect> FindCycles(int slot) =>
        Outputs.PositionsOf([slot]) is [int position] && _effects is not null
            ? [.. CycleCurves.Of(_effects.Rows, position)]
            : [];

    /// <summary>
    /// The mean effects within each level of a slot's column: a category, a number of up to twelve values, or the quarters of any
    /// other. A level of under 20 rows has no ranges.
    /// </summary>
    /// <exception cref="ArgumentOutOfRangeException">There is no such slot.</exception>
    public IReadOnlyList<LevelEffect> FindEffectsBy(int slot)
    {
        if (Outputs.PositionsOf([slot]) is not [int position] || _effects is null)
            return [];
        FeatureEffect Within(RangedValue mean, int j) =>
            EffectOf(j, mean, _readout.IsReference(j) ? EffectDirection.Reference : Verdicts.OfRange(mean));
        return
        [
            .. _effects
                .MeansBy(position)
                .Select(level => new LevelEffect(
                    level.Output < 0 ? -1 : Outputs.Used[level.Output],
                    level.Low,
                    level.High,
                    level.RowCount,
                    Widened([.. level.Means.Select(Within)])
                )),
        ];
    }

    /// <summary>
    /// The slots that determine a slot, if it is exactly a sum, a product, a curve, bands or another name of them; otherwise none. Their effects
    /// are measured with it following them, and its own is theirs, per unit of it.
    /// </summary>
    /// <exception cref="ArgumentOutOfRangeException">There is no such slot.</exception>
    public IReadOnlyList<int> FindSources(int slot) =>
        [
            .. Outputs
                .PositionsOf([slot])
                .SelectMany(j => _effects?.Rows.Columns.SourcesOf(_readout.FeatureOf(j)) ?? [])
                .SelectMany(_readout.OutputsOf)
                .Select(j => Outputs.Used[j]),
        ];

    /// <summary>Up to eight pairs of features that clearly change each other's slopes, strongest first.</summary>
    public IReadOnlyList<FeatureInteraction> FindInteractions() =>
        [
            .. (_effects?.Interactions ?? []).Select(pair =>
                pair with
                {
                    First = Outputs.Used[pair.First],
                    Second = Outputs.Used[pair.Second],
                }
            ),
        ];

    /// <summary>The groups of slots that move together so closely that the data can hardly say which of them acts.</summary>
    public IReadOnlyList<IReadOnlyList<int>> FindLinkedFeatures() =>
        [.. (_effects?.Groups() ?? []).Select(group => Array.ConvertAll(group, j => Outputs.Used[j]))];

    /// <summary>The importance of some slots taken as one, such as a category's or a linked group's: the typical change when they move together as they do in the data.</summary>
    /// <exception cref="ArgumentOutOfRangeException">There is no such slot.</exception>
    public RangedValue CombinedImportance(IEnumerable<int> slots)
    {
        ArgumentNullException.ThrowIfNull(slots);
        int[] positions = Outputs.PositionsOf(slots);
        return positions.Length == 0 || _effects is null
            ? new RangedValue(0, double.NaN, double.NaN)
            : _effects.Sizes.Importance(positions);
    }

    /// <summary>The directions along which the label changes most.</summary>
    /// <param name="rank">How many directions, or null to cut at the largest gap between eigenvalues.</param>
    /// <exception cref="ArgumentOutOfRangeException">The rank is below 1 or above the number of features.</exception>
    public ActiveSubspace FindActiveSubspace(int? rank = null) => _summary.Value.FindActiveSubspace(rank);

    /// <summary>The paper's measure of how far the label, an attribute, is carried by a single feature, a latent axis.</summary>
    public Disentanglement MeasureDisentanglement() =>
        new([.. Model.Readout.Slots.Widened(_summary.Value.MeanAbsoluteSlopes())]);

    /// <summary>A slot's curve among the rows whose other slot is at most a value, or above it.</summary>
    internal EffectPoint[] FindEffectCurve(int slot, int otherSlot, double cut, bool isAbove)
    {
        bool IsOnSide(float cell) => isAbove ? cell > cut : cell <= cut;
        int other = Outputs.PositionOf(otherSlot);
        return _effects?.Curve(Outputs.PositionOf(slot), i => IsOnSide(_effects.Rows.Cell(i, other))) ?? [];
    }

    /// <summary>Fits the model, and reads the effects from it.</summary>
    /// <param name="data">Narrow rows.</param>
    /// <param name="slots">The slots that they hold.</param>
    /// <param name="declared">What is known of those, where the options do not say.</param>
    /// <param name="options">Valid options.</param>
    internal static GradientAnalysis Fit(
        TrainingData data,
        SlotMap slots,
        ColumnDeclaration declared,
        AnalysisOptions options
    )
    {
        declared = new ColumnDeclaration(options.Categories ?? declared.Categories, options.Dates ?? declared.Dates);
        (TrainingData columns, SlotMap joined) = declared.Join(data, slots);
        return Fit(columns, joined, data, slots, options);
    }

    /// <summary>The same, for rows that are already joined.</summary>
    /// <param name="columns">The rows, with a cell per column.</param>
    /// <param name="joined">The slots that they hold.</param>
    /// <param name="data">The same rows as a local fit alone reads them, with a 0 or 1 for each level that it tells apart.</param>
    /// <param name="slots">The slots that those hold.</param>
    /// <param name="options">Valid options.</param>
    internal static GradientAnalysis Fit(
        TrainingData columns,
        SlotMap joined,
        TrainingData data,
        SlotMap slots,
        AnalysisOptions options
    )
    {
        // The parts keep their token for later questions, so theirs follows the user's only while this fit runs.
        using var source = CancellationTokenSource.CreateLinkedTokenSource(options.CancellationToken);
        options = options with { CancellationToken = source.Token };
        var workers = new Workers(options);
        double fitting = options.NumberOfBootstraps > 0 ? 0.3 : 0.8;

        FittedModel table = GradientModel.Fit(
            columns,
            joined,
            options.IsLocalOnly ? ForEffects(options) : options,
            workers.Stage(0, fitting)
        );
        FittedModel fitted = options.IsLocalOnly ? GradientModel.Fit(data, slots, options, workers.Silent) : table;
        Workers refitting = options.NumberOfBootstraps > 0 ? workers.Stage(fitting, 1) : workers.Silent;
        var summary = new Once<GradientSummary>(() => GradientSummary.Of(fitted, options, refitting));

        EffectRows? rows = EffectRowsOf(table, fitted.Model, options.Seed ?? 0, workers.Silent);
        var statedFit = new Once<StatedFit>(() =>
            rows is null
                ? new StatedFit(double.NaN, false)
                : StatedFit.Measure(rows, fitted.Model, hasKeys: data.Groups is not null, options)
        );
        var analysis = new GradientAnalysis(
            fitted.Model,
            table.Model.Readout,
            summary,
            statedFit,
            rows is null ? null : new EffectAnalysis(rows, workers.Silent)
        );
        analysis.Describe(hasRefits: options.NumberOfBootstraps > 0, workers.Silent);
        DataNote[] checks = options.ChecksColumns
            ? ColumnChecks.Find(rows?.Model.Data ?? columns, hasClasses: false, workers)
            : [];
        analysis.Notes = [.. table.Model.Notes.Union(fitted.Model.Notes), .. rows?.Columns.Notes ?? [], .. checks];
        workers.Report(1);
        return analysis;
    }

    // A local fit alone has no additive model, whose debiasing gives the effects their ranges. The default fit lends it one.
    private static AnalysisOptions ForEffects(AnalysisOptions options) =>
        options with
        {
            Method = Method.Auto,
            NumberOfNeighbors = null,
            Lambda = null,
            KeepOutliers = options.KeepOutliers || options.Method == Method.Paper,
            MaximumNumberOfContrasts = int.MaxValue,
        };

    private static EffectRows? EffectRowsOf(FittedModel fitted, GradientModel model, int seed, Workers workers)
    {
        if (fitted.Table is not { Rows.Prepared.Data: { RowCount: >= EffectAnalysis.FewestRows } data } table)
            return null;
        int[] order = new SeededRandom(seed, stream: 3).Sample(data.RowCount, data.RowCount);
        var surface = Surface.Read(table, fitted.Model.Readout, model, order, workers);
        var columns = EffectColumns.Find(table, fitted.Model.Readout, workers);
        return new EffectRows(columns, new EffectModel(table.Fit, data, order, surface, workers), surface);
    }

    private void Describe(bool hasRefits, Workers workers)
    {
        GradientSummary? summary = hasRefits || _effects is null ? _summary.Value : null;
        var importances = new FeatureImportance[_readout.Count];
        var effects = new FeatureEffect[_readout.Count];
        workers.For(_readout.Count, j =>
            (importances[j], effects[j]) = _effects is null ? Uncorrected(j, summary!) : Describe(j, _effects, summary)
        );
        double[] shares = Shares.OfSum(Array.ConvertAll(importances, feature => feature.Importance.Value));
        Importances = FeatureImportance.Widened(
            [.. importances.Zip(shares, (feature, share) => feature with { Share = share })],
            Outputs
        );
        Effects = Widened(effects);
    }

    // Without effects, the gradient model's own figures stand.
    private (FeatureImportance, FeatureEffect) Uncorrected(int j, GradientSummary summary)
    {
        FeatureImportance importance = summary.ImportanceOf(Outputs.Used[j]) with { Influence = 0 };
        EffectDirection direction = Model.LabelDeviation == 0 ? EffectDirection.None : EffectDirection.CannotTell;
        return (importance, EffectOf(j, new RangedValue(importance.MeanGradient, double.NaN, double.NaN), direction));
    }

    private (FeatureImportance, FeatureEffect) Describe(int j, EffectAnalysis effects, GradientSummary? refits)
    {
        int slot = Outputs.Used[j];
        RangedValue size = effects.Sizes.Importance([j]);
        size = refits?.WithRefits(size, slot) ?? size;
        IEnumerable<int> partners = effects
            .Interactions.Where(pair => pair.First == j || pair.Second == j)
            .Select(pair => pair.First + pair.Second - j);
        EffectDirection direction = effects.Verdicts.Direction(j, size, partners);
        var importance = new FeatureImportance(
            slot,
            Outputs.Names[slot],
            size,
            Share: 0,
            effects.Means[j].Value,
            effects.Sizes.PositiveShare(j)
        )
        {
            Influence = effects.Influences[_readout.FeatureOf(j)],
        };
        return (
            importance,
            EffectOf(j, effects.Means[j], direction) with
            {
                Doubt = effects.Verdicts.Doubt(j, direction),
            }
        );
    }

    private FeatureEffect EffectOf(int j, RangedValue mean, EffectDirection direction) =>
        new(Outputs.Used[j], Outputs.Names[Outputs.Used[j]], mean, direction);

    private IReadOnlyList<FeatureEffect> Widened(FeatureEffect[] effects) =>
        Outputs.Widened(effects, slot => new FeatureEffect(
            slot,
            Outputs.Names[slot],
            new RangedValue(0, double.NaN, double.NaN),
            EffectDirection.CannotTell
        ));
}
