using KnnGradient.Analysis.Columns;
using KnnGradient.Analysis.Effects;
using KnnGradient.Data.Sparse;
using KnnGradient.Gradients;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Analysis;

/// <summary>What a label's gradients say about its features: which matter, what each does, and how they act together.</summary>
public sealed class GradientAnalysis
{
    // A model that predicts less than this share of the label's variance has little to say about it.
    private const double WeakFit = 0.05;

    private readonly SlotMap _slots;
    private readonly EffectInputs _inputs;
    private readonly Lazy<GradientSummary> _summary;
    private readonly EffectAnalysis? _effects;

    /// <param name="data">Narrow rows.</param>
    /// <param name="slots">The slots that they hold.</param>
    /// <param name="options">Valid options.</param>
    internal GradientAnalysis(TrainingData data, SlotMap slots, AnalysisOptions options)
    {
        // The share of the progress bar that the gradient model takes.
        const double FittingShare = 0.7;

        // The parts keep their token for later questions, so theirs follows the user's only while this fit runs.
        using var source = CancellationTokenSource.CreateLinkedTokenSource(options.CancellationToken);
        options = options with { CancellationToken = source.Token };
        var workers = new Workers(options);
        _slots = slots;
        PreparedData prepared = PreparedData.Of(
            data,
            workers.Silent,
            keepOutliers: options.KeepOutliers || options.Method == Method.Paper
        );
        TableColumn[] columns = ColumnsOf(prepared.Data, options);
        _inputs = new EffectInputs(prepared.Data, columns, DerivedColumns.Find(prepared.Data, columns), workers.Silent);
        // The model of the features as they are serves the effects too, unless those need other inputs or fewer rows.
        bool isOneModel = _inputs.IsSurfaceTheData && options.SurfaceRows >= data.RowCount;
        TrainingData surface = _inputs.Surface();
        TrainingData learnt = isOneModel
            ? data
            : surface.Subset([
                .. new SeededRandom(options.Seed ?? 0).Sample(surface.RowCount, options.SurfaceRows).Order(),
            ]);
        var summary = new GradientSummary(
            learnt,
            isOneModel ? slots : SlotMap.Whole(learnt.FeatureNames),
            options with
            {
                Progress = workers.Stage(0, FittingShare),
            }
        );
        _summary = isOneModel
            ? new(summary)
            : new(() => new GradientSummary(data, slots, options with { Progress = null }));
        RowWarnings = [.. prepared.Warnings.Union(summary.Model.Warnings)];
        Warnings =
        [
            .. RowWarnings,
            .. options.ChecksColumns
                ? ColumnChecks.Run(TableColumn.Joined(prepared.Data, columns), hasClasses: false, workers)
                : [],
        ];

        bool hasRanges =
            prepared.Data.RowCount >= EffectAnalysis.FewestRows && prepared.Data.LabelMoments().Variance > 0;
        _effects = hasRanges
            ? new EffectAnalysis(
                _inputs,
                (summary.Fitted.Model, surface, learnt.RowCount),
                options.Seed ?? 0,
                workers.Silent
            )
            : null;
        var importances = new FeatureImportance[slots.Width];
        var effects = new FeatureEffect[slots.Width];
        workers.Silent.For(slots.Width, j => (importances[j], effects[j]) = Describe(j, summary));
        double[] shares = Shares.OfSum(Array.ConvertAll(importances, feature => feature.Importance.Value));
        Importances = FeatureImportance.Widened(
            [.. importances.Zip(shares, (feature, share) => feature with { Share = share })],
            slots
        );
        Effects = Widened(effects);
        HeldOutRSquared = _effects?.HeldOutRSquared ?? double.NaN;
        workers.Report(1);
    }

    /// <summary>
    /// A gradient model of the features as they are. A gradient from it, times <see cref="GradientModel.FeatureDeviations"/>, is that
    /// row's own importances. With dates, derived columns or large categories, it is fitted when it is first needed.
    /// </summary>
    public GradientModel Model => _summary.Value.Model;

    /// <summary>Sentences on what was set aside, on columns that give the label away, and on whole numbers that behave as codes.</summary>
    public IReadOnlyList<string> Warnings { get; }

    /// <summary>Each feature's importance over a sample of up to 1,000 rows, in slot order.</summary>
    public IReadOnlyList<FeatureImportance> Importances { get; }

    /// <summary>Each feature's mean effect with its range, in slot order. It is corrected for what the model shrank away.</summary>
    public IReadOnlyList<FeatureEffect> Effects { get; }

    /// <summary>The share of the label's variance that the model predicts at rows that it did not see; NaN for a constant label.</summary>
    public double HeldOutRSquared { get; }

    /// <summary>Whether <see cref="HeldOutRSquared"/> is under 0.05, so that the features say little about the label.</summary>
    public bool HardlyPredicts => !(HeldOutRSquared >= WeakFit);

    /// <summary>Those of <see cref="Warnings"/> that are about rows.</summary>
    internal string[] RowWarnings { get; }

    /// <summary>Fits a gradient model and estimates its gradients at a sample of the rows, each left out of its own fit.</summary>
    /// <exception cref="ArgumentException">An option is out of range.</exception>
    /// <exception cref="OperationCanceledException">The options' token was cancelled.</exception>
    public static GradientAnalysis Fit(TrainingData data, AnalysisOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(data);
        options ??= new AnalysisOptions();
        options.Validate();
        return new GradientAnalysis(data, SlotMap.Whole(data.FeatureNames), options);
    }

    /// <summary>
    /// The slots, ascending, of the features that matter by more than the noise: those whose shuffling significantly
    /// raises the leave-one-out error. On pure noise there are none.
    /// </summary>
    public IReadOnlyList<int> FindRelevantFeatures() => _summary.Value.FindRelevantFeatures(labelCount: 1);

    /// <summary>How the label changes along one feature, with a 95% band: its accumulated local effects. Empty if the feature's effect has no range.</summary>
    /// <exception cref="ArgumentOutOfRangeException">There is no such slot.</exception>
    public IReadOnlyList<EffectPoint> FindEffectCurve(int slot) =>
        PositionsOf([slot], _slots) is [int position] ? _effects?.Curve(position) ?? [] : [];

    /// <summary>The daily, weekly and yearly cycles that a date clearly has. Its mean effect and its curve are its trend.</summary>
    /// <exception cref="ArgumentOutOfRangeException">There is no such slot.</exception>
    public IReadOnlyList<CycleEffect> FindCycles(int slot) =>
        PositionsOf([slot], _slots) is [int position] && _effects is not null
            ? [.. CycleCurves.Of(_effects.Rows, position)]
            : [];

    /// <summary>
    /// The mean effects within each level of a slot's column: a category, a number of up to twelve values, or the quarters of any
    /// other. A level of under 20 rows has no ranges.
    /// </summary>
    /// <exception cref="ArgumentOutOfRangeException">There is no such slot.</exception>
    public IReadOnlyList<LevelEffect> FindEffectsBy(int slot)
    {
        if (PositionsOf([slot], _slots) is not [int position] || _effects is null)
            return [];
        FeatureEffect Within(RangedValue mean, int j) =>
            EffectOf(
                j,
                mean,
                _effects.Rows.ColumnOf(j).Reference == j ? EffectDirection.Reference : Verdicts.OfRange(mean)
            );
        return
        [
            .. _effects
                .MeansBy(position)
                .Select(level => new LevelEffect(
                    level.Feature < 0 ? -1 : _slots.Used[level.Feature],
                    level.Low,
                    level.High,
                    level.RowCount,
                    Widened([.. level.Means.Select(Within)])
                )),
        ];
    }

    /// <summary>
    /// The slots that determine a slot, if it is a sum, a product, a logarithm or a recoding of them; otherwise none. Their effects
    /// are measured with it following them, and its own is theirs, per unit of it.
    /// </summary>
    /// <exception cref="ArgumentOutOfRangeException">There is no such slot.</exception>
    public IReadOnlyList<int> FindSources(int slot) =>
        [
            .. PositionsOf([slot], _slots)
                .SelectMany(j => _inputs.Sources[_inputs.ColumnOf[j]])
                .SelectMany(c => _inputs.Columns[c].Features)
                .Select(j => _slots.Used[j]),
        ];

    /// <summary>Up to eight pairs of features that clearly change each other's slopes, strongest first.</summary>
    public IReadOnlyList<FeatureInteraction> FindInteractions() =>
        [
            .. (_effects?.Interactions ?? []).Select(pair =>
                pair with
                {
                    First = _slots.Used[pair.First],
                    Second = _slots.Used[pair.Second],
                }
            ),
        ];

    /// <summary>The groups of slots that move together so closely that the data can hardly say which of them acts.</summary>
    public IReadOnlyList<IReadOnlyList<int>> FindLinkedFeatures() =>
        [.. (_effects?.Groups() ?? []).Select(group => Array.ConvertAll(group, j => _slots.Used[j]))];

    /// <summary>The importance of some slots taken as one, such as a category's or a linked group's: the typical change when they move together as they do in the data.</summary>
    /// <exception cref="ArgumentOutOfRangeException">There is no such slot.</exception>
    public RangedValue CombinedImportance(IEnumerable<int> slots)
    {
        ArgumentNullException.ThrowIfNull(slots);
        int[] positions = PositionsOf(slots, _slots);
        return positions.Length == 0 || _effects is null
            ? new RangedValue(0, double.NaN, double.NaN)
            : _effects.Sizes.Importance(positions);
    }

    /// <summary>The directions along which the label changes most.</summary>
    /// <param name="rank">How many directions, or null to cut at the largest gap between eigenvalues.</param>
    /// <exception cref="ArgumentOutOfRangeException">The rank is below 1 or above the number of features.</exception>
    public ActiveSubspace FindActiveSubspace(int? rank = null) => _summary.Value.FindActiveSubspace(rank);

    /// <summary>The paper's measure of how far the label, an attribute, is carried by a single feature, a latent axis.</summary>
    public Disentanglement MeasureDisentanglement() => new([.. _slots.Widened(_summary.Value.MeanAbsoluteSlopes())]);

    /// <summary>A slot's curve among the rows whose other slot is at most a value, or above it.</summary>
    internal EffectPoint[] FindEffectCurve(int slot, int otherSlot, double cut, bool isAbove) =>
        _effects?.Curve(_slots.PositionOf(slot), i =>
            _effects.Rows.Row(i)[_slots.PositionOf(otherSlot)] is var cell && (isAbove ? cell > cut : cell <= cut)
        )
        ?? [];

    private TableColumn[] ColumnsOf(TrainingData data, AnalysisOptions options)
    {
        int unixEpoch = DateOnly.FromDateTime(DateTime.UnixEpoch).DayNumber;
        return TableColumn.Of(
            data,
            [.. (options.Categories ?? []).Select(category => PositionsOf(category, _slots))],
            (options.Dates ?? new Dictionary<int, DateOnly>())
                .SelectMany(date => PositionsOf([date.Key], _slots), (date, j) => (j, date.Value.DayNumber - unixEpoch))
                .ToDictionary()
        );
    }

    // Without effects, the gradient model's own figures stand.
    private (FeatureImportance, FeatureEffect) Describe(int j, GradientSummary summary)
    {
        FeatureImportance own = summary.Importances[j] with
        {
            Slot = _slots.Used[j],
            Name = _slots.Names[_slots.Used[j]],
            Influence = 0,
        };
        if (_effects is null)
            return (
                own,
                EffectOf(
                    j,
                    new RangedValue(own.MeanGradient, double.NaN, double.NaN),
                    _inputs.Given.LabelMoments().Variance == 0 ? EffectDirection.None : EffectDirection.CannotTell
                )
            );
        RangedValue importance = summary.WithRefits(_effects.Sizes.Importance([j]), j);
        IEnumerable<int> partners = _effects
            .Interactions.Where(pair => pair.First == j || pair.Second == j)
            .Select(pair => pair.First + pair.Second - j);
        EffectDirection direction = _effects.Verdicts.Direction(j, importance, partners);
        return (
            own with
            {
                Importance = importance,
                MeanGradient = _effects.Means[j].Value,
                PositiveShare = _effects.Sizes.PositiveShare(j),
                Influence = _effects.Influences[_inputs.ColumnOf[j]],
            },
            EffectOf(j, _effects.Means[j], direction) with
            {
                Doubt = _effects.Verdicts.Doubt(j, direction),
            }
        );
    }

    private FeatureEffect EffectOf(int j, RangedValue mean, EffectDirection direction) =>
        new(_slots.Used[j], _slots.Names[_slots.Used[j]], mean, direction);

    private IReadOnlyList<FeatureEffect> Widened(FeatureEffect[] effects) =>
        _slots.Widened(effects, slot => new FeatureEffect(
            slot,
            _slots.Names[slot],
            new RangedValue(0, double.NaN, double.NaN),
            EffectDirection.CannotTell
        ));

    private static int[] PositionsOf(IEnumerable<int> slots, SlotMap map)
    {
        int[] distinct = [.. slots.Distinct()];
        foreach (int slot in distinct)
            FitOptions.Require(slot >= 0 && slot < map.Count, nameof(slot), slot, $"from 0 to {map.Count - 1}");
        return [.. distinct.Select(map.PositionOf).Where(position => position >= 0)];
    }
}
