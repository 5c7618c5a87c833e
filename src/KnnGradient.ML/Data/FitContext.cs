using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Interop;
using KnnGradient.Optimization.Linear;
using Microsoft.ML;
using Microsoft.ML.Data;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML.Data;

/// <summary>What a component fits to.</summary>
/// <param name="Data">The narrow rows.</param>
/// <param name="Slots">The slots of the features that they hold.</param>
/// <param name="Label">The label column, for its type and class names.</param>
/// <param name="Log">The <c>MLContext</c>'s log.</param>
internal sealed record FitContext(TrainingData Data, SlotMap Slots, DataViewSchema.Column Label, ComponentLog Log)
{
    /// <summary>The user's own validation rows, in the same slots; or null.</summary>
    public TrainingData? Validation { get; init; }

    /// <summary>The user's loss, with its columns' values; or null.</summary>
    public UserLoss? Loss { get; init; }

    /// <summary>The options' seed, or else the <c>MLContext</c>'s.</summary>
    public int? Seed { get; init; }

    /// <summary>Set off by the options' token or by the host.</summary>
    public CancellationToken Cancellation { get; init; }

    public IProgress<double>? Progress { get; init; }

    /// <summary>This fit's share of a time limit, where it is one of several.</summary>
    public double TimeShare { get; init; } = 1;

    /// <summary>The number of classes of a key label; otherwise 0.</summary>
    public int ClassCount => ClassCountOf(Label);

    /// <summary>Reads the rows and fits to them, for as long as the host is not cancelled.</summary>
    public static T Run<T>(
        IHostEnvironment host,
        string component,
        TrainingColumns columns,
        FitOptions options,
        IDataView input,
        IDataView? validation,
        Func<FitContext, T> fit
    )
    {
        ArgumentNullException.ThrowIfNull(input);
        return HostCancellation.Run(
            host,
            cancellation =>
            {
                var log = new ComponentLog(host, component);
                input = columns.Loss is null ? input : LossColumns.InFixedOrder(input);
                Workers workers = new Workers(options).Silent.CancelledBy(cancellation);
                (TrainingData data, SlotMap slots) = Read(columns, input, workers, options.Method, log);
                var context = new FitContext(data, slots, input.Schema[columns.Label], log)
                {
                    Validation = validation is null
                        ? null
                        : ReadValidation(columns, input.Schema, validation, slots, log, cancellation),
                    Loss = columns.Loss?.Bind(input, data, cancellation),
                    Seed = options.Seed ?? MLNetInternals.SeedOf(host),
                    Cancellation = cancellation,
                    Progress = options.Progress,
                };
                return fit(context);
            },
            options.CancellationToken
        );
    }

    /// <summary>A component's options with this fit's seed, cancellation and progress.</summary>
    public TOptions Complete<TOptions>(TOptions options)
        where TOptions : FitOptions =>
        options with
        {
            Seed = Seed,
            CancellationToken = Cancellation,
            Progress = Progress,
        };

    private static int ClassCountOf(DataViewSchema.Column label) =>
        (int)Math.Min(int.MaxValue, (label.Type as KeyDataViewType)?.Count ?? 0);

    private static (TrainingData, SlotMap) Read(
        TrainingColumns columns,
        IDataView input,
        Workers workers,
        Method method,
        ComponentLog log
    )
    {
        using TrainingDataBuilder rows = columns.Read(input, log, workers.Cancellation);
        SlotBudget budget = method == Method.Paper ? SlotBudget.Unlimited : columns.Budget;
        (TrainingData data, SlotMap slots, int screenedOut) = rows.Build(
            budget,
            hasClasses: ClassCountOf(input.Schema[columns.Label]) > 0,
            workers
        );
        if (data.SkippedRowCount > 0)
            log.Warning($"Skipped {data.SkippedRowCount} rows that have no label or no weight.");
        if (screenedOut > 0)
            log.Info(
                $"Of the {slots.Width + screenedOut} slots in use, a screen kept {slots.Width}. The model does not read the others."
            );
        if (rows.LosesSignal)
            log.Warning(
                $"The {screenedOut} slots that the screen left out say something of the label, which the model cannot learn. If they are a category, pass it through FeaturizeColumns. If they are words, try a linear trainer too."
            );
        return (data, slots);
    }

    private static TrainingData ReadValidation(
        TrainingColumns columns,
        DataViewSchema training,
        IDataView validation,
        SlotMap slots,
        ComponentLog log,
        CancellationToken cancellation
    )
    {
        columns = columns with { Time = null };
        columns.Check(ColumnRules.ShapeOf(validation.Schema));
        foreach (string name in (string[])[columns.Features, columns.Label])
        {
            if (!validation.Schema[name].Type.Equals(training[name].Type))
                throw new ArgumentOutOfRangeException(
                    nameof(validation),
                    $"The column '{name}' is {validation.Schema[name].Type} in the validation data, but {training[name].Type} in the training data. Prepare both with the same fitted transforms."
                );
        }

        using TrainingDataBuilder rows = columns.TryRead(validation, slots, cancellation)
            ?? throw new ArgumentException(
                $"A category of '{columns.Features}' is not 0s and one 1 in the validation data. Prepare both with the same fitted transforms.",
                nameof(validation)
            );
        TrainingData data = rows.BuildOver(slots);
        if (data.SkippedRowCount > 0)
            log.Warning($"Skipped {data.SkippedRowCount} validation rows that have no label or no weight.");
        return InClassesOf(training[columns.Label], validation.Schema[columns.Label], data);
    }

    // Two fits of MapValueToKey may number the same classes differently.
    private static TrainingData InClassesOf(
        DataViewSchema.Column training,
        DataViewSchema.Column validation,
        TrainingData data
    )
    {
        if (
            training.Type is not KeyDataViewType
            || ClassValues.Of(training)?.Items is not { } known
            || ClassValues.Of(validation)?.Items is not { } given
        )
            return data;
        int[] positions = Array.ConvertAll(given, value => Array.IndexOf(known, value));
        int unknown = Array.FindIndex(data.Labels, label => positions[(int)label] < 0);
        if (unknown >= 0)
            throw new ArgumentException(
                $"The validation data has the class '{given[(int)data.Labels[unknown]]}', which the training data lacks. Map both labels with the same fitted MapValueToKey.",
                nameof(validation)
            );
        return data.WithLabels(Array.ConvertAll(data.Labels, label => (float)positions[(int)label]));
    }
}
