using KnnGradient.Data.Sparse;
using KnnGradient.Forests.Ensemble;
using KnnGradient.Forests.Scoring;
using KnnGradient.Storage;

namespace KnnGradient.Forests;

/// <summary>One ingredient of a forest's predictions.</summary>
/// <param name="Description">What it is.</param>
/// <param name="Weight">Its share of the blend; 0 if it was tried and dropped.</param>
/// <param name="HeldOutError">Its own error, measured as <see cref="Forest.OutOfBagError"/> is.</param>
public sealed record ForestComponent(string Description, double Weight, double HeldOutError);

/// <summary>A gradient-guided forest. It is immutable and safe to share between threads.</summary>
public sealed class Forest
{
    private const string FileKind = "FRST";

    private readonly double[] _importances;

    internal Forest(
        ForestTask task,
        SlotMap slots,
        double[] importances,
        ForestComponent[] components,
        double outOfBagError,
        ForestParts parts
    )
    {
        Task = task;
        Slots = slots;
        Parts = parts;
        _importances = importances;
        Components = Array.AsReadOnly(components);
        OutOfBagError = outOfBagError;
    }

    /// <summary>What the forest predicts.</summary>
    public ForestTask Task { get; }

    /// <summary>The name of each feature.</summary>
    public IReadOnlyList<string> FeatureNames => Slots.Names;

    /// <summary>The number of features in a row.</summary>
    public int FeatureCount => FeatureNames.Count;

    /// <summary>The length of a prediction: the number of classes for the multiclass task, otherwise 1.</summary>
    public int OutputCount => Parts.Scale.Outputs;

    /// <summary>Each feature's share of the error that the model removes. The shares sum to 1, or are all 0 if it learnt nothing.</summary>
    public IReadOnlyList<double> FeatureImportances => Slots.Widened(_importances);

    /// <summary>What was tried, and what was kept.</summary>
    public IReadOnlyList<ForestComponent> Components { get; }

    /// <summary>
    /// The error on training rows of the members that did not learn from them or their group: mean squared error for regression and
    /// log-loss for classification. NaN if no row could be held out.
    /// </summary>
    public double OutOfBagError { get; }

    /// <summary>The number of tree nodes that predictions use.</summary>
    public int NodeCount => Parts.Members.Sum(member => member.Member.NodeCount);

    /// <summary>Whether <see cref="ForestEngine.Explain"/> works. It does for every forest but one from format version 1 that holds a local model.</summary>
    public bool CanExplain => Parts.Members.All(member => member.Member.CanExplain);

    /// <summary>A sentence for each kind of suspect value that training left out. They are not saved with the model.</summary>
    public IReadOnlyList<string> Warnings { get; internal init; } = [];

    internal ForestParts Parts { get; }

    /// <summary>The scores behind <see cref="OutOfBagError"/>, by each row's place in the user's data. They are not saved.</summary>
    internal (long Row, float Score)[] HeldOutScores { get; init; } = [];

    /// <summary>The slots that the members read. Internal members take and give narrow rows.</summary>
    internal SlotMap Slots { get; }

    /// <summary>Grows a forest.</summary>
    /// <exception cref="ArgumentException">An option is out of range, or a label does not fit the task.</exception>
    /// <exception cref="OperationCanceledException">The options' token was cancelled.</exception>
    public static Forest Fit(TrainingData data, ForestTask task = ForestTask.Regression, ForestOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(data);
        options ??= new ForestOptions();
        SlotMap slots = SlotMap.Whole(data.FeatureNames);
        if (options.Method == Method.Auto && options.UseGradients)
            (data, slots) = data.Declared.Join(data, slots);
        return Fit(data, task, options, classCount: 0).Over(slots);
    }

    /// <summary>Reads a forest that <see cref="Save"/> wrote.</summary>
    /// <exception cref="InvalidDataException">The bytes are damaged, or from a newer release.</exception>
    public static Forest Load(Stream stream) => ModelFile.Read(stream, FileKind, Read);

    /// <summary>Writes the forest.</summary>
    public void Save(Stream stream) => ModelFile.Write(stream, FileKind, Write);

    /// <summary>Creates the scratch space for predicting on one thread.</summary>
    public ForestEngine CreateEngine() => new(this);

    /// <summary>Says in one line what the blend is made of.</summary>
    public override string ToString()
    {
        IEnumerable<string> blended = Components
            .Where(part => part.Weight > 0)
            .Select(part => FormattableString.Invariant($"{part.Weight * 100:F0}% {part.Description}"));
        bool isMonotone = Components.Any(part => part.Description == MonotoneForest.LeftOut);
        return string.Join(" + ", blended) + (isMonotone ? $"; {MonotoneForest.LeftOut}" : "");
    }

    /// <summary>As the public overload, for labels that may not show every one of <paramref name="classCount"/> classes, and with any validation rows.</summary>
    internal static Forest Fit(
        TrainingData data,
        ForestTask task,
        ForestOptions options,
        int classCount,
        TrainingData? validation = null
    )
    {
        FitOptions.Require(Enum.IsDefined(task), nameof(task), task, "one of the three tasks");
        options.Validate();
        return ForestTraining.Run(data, validation, task, classCount, options);
    }

    /// <summary>The same forest, for wide rows of which it was fitted to some slots.</summary>
    internal Forest Over(SlotMap slots) =>
        new(Task, slots, _importances, [.. Components], OutOfBagError, Parts)
        {
            Warnings = Warnings,
            HeldOutScores = HeldOutScores,
        };

    internal void RequireExplanations()
    {
        if (!CanExplain)
            throw new NotSupportedException(
                "This forest was saved in format version 1, with a local model that gives no contributions. Train it again."
            );
    }

    internal static Forest Read(ModelReader reader)
    {
        ForestTask task = reader.ReadEnum<ForestTask>();
        SlotMap slots = SlotMap.Read(reader);
        slots = reader.Version < 4 ? slots : slots.With(SlotKinds.Read(reader, slots.Count));
        double[] importances = reader.ReadFiniteArray<double>(slots.Width);
        ForestComponent[] components =
        [
            .. Enumerable
                .Range(0, reader.ReadInt32(0, 64))
                .Select(_ => new ForestComponent(reader.ReadString(), reader.Read<double>(), reader.Read<double>())),
        ];
        var forest = new Forest(
            task,
            slots,
            importances,
            components,
            reader.Read<double>(),
            ForestParts.Read(reader, slots.Width)
        );
        ModelReader.Check(
            forest.OutputCount > 1 == (task == ForestTask.MulticlassClassification)
                && forest.Parts.Quantiles is not null == (task == ForestTask.Regression),
            "the task"
        );
        return forest;
    }

    /// <summary>Layout: task, slots, their kinds (from version 4), importances, components, out-of-bag error, parts.</summary>
    internal void Write(ModelWriter writer)
    {
        writer.Write(Task);
        Slots.Write(writer);
        Slots.Kinds.Write(writer);
        writer.WriteArray<double>(_importances);
        writer.Write(Components.Count);
        foreach (ForestComponent component in Components)
        {
            writer.WriteString(component.Description);
            writer.Write(component.Weight);
            writer.Write(component.HeldOutError);
        }

        writer.Write(OutOfBagError);
        Parts.Write(writer);
    }
}
