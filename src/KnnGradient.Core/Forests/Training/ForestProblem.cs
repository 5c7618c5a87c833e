using System.Runtime.CompilerServices;
using KnnGradient.Data;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Trees;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Training;

/// <summary>What every stage of training shares: the binned features, the targets, and the rows on which held-out error is measured.</summary>
internal sealed class ForestProblem
{
    // Large data holds out a fifth of these or fewer, which is enough to rank members, end the rounds and size the intervals.
    private const int MostValidationRows = 48_000;

    // The least probability is half a row's share, among at least this many rows.
    private const int FewestFloorRows = 200;

    // The fast forest places its bins on a smaller sample.
    private const int FastBinSample = 4096;

    private readonly Lazy<FeatureProfile> _profile;

    /// <param name="data">Prepared rows.</param>
    /// <param name="task">What to predict.</param>
    /// <param name="outputs">The number of outputs, from <see cref="OutputsFor"/>.</param>
    /// <param name="options">The user's options.</param>
    /// <param name="reservedRows">Rows whose groups are never held out.</param>
    /// <param name="clock">The time left.</param>
    /// <param name="scale">The scale of the outputs, or null to take it from these rows.</param>
    public ForestProblem(
        TrainingData data,
        ForestTask task,
        int outputs,
        ForestOptions options,
        int[] reservedRows,
        Clock clock,
        OutputScale? scale = null
    )
    {
        Data = data;
        Task = task;
        Options = options;
        Workers = new Workers(options);
        ReservedRows = reservedRows;
        Clock = clock;
        Scale = scale ?? ScaleFor(data, task, outputs);
        Targets = Array.ConvertAll(data.Labels, label => (float)((label - Scale.Offset) / Scale.Scale));
        TargetData = data.WithLabels(Targets);
        double meanWeight = data.Weights?.Average(weight => (double)weight) ?? 1;
        Weights =
        [
            .. Enumerable
                .Range(0, data.RowCount)
                .Select(row => Math.Max(1e-20f, (float)(data.Weight(row) / meanWeight))),
        ];
        _profile = new(() => FeatureProfile.Of(data, Workers, isRobust: true));

        HashSet<int> reserved = [.. reservedRows.Select(data.Group)];
        bool isFast = options.Effort == Effort.Fast;
        IEnumerable<int> shuffled = Random(Stage.Validation).Sample(data.RowCount, data.RowCount);
        ValidationRows = [.. shuffled.Where(row => !reserved.Contains(data.Group(row))).Take(MostValidationRows)];
        Array.Sort(ValidationRows);

        int[] all = [.. Enumerable.Range(0, data.RowCount)];
        BinEdges edges = isFast ? new BinEdges(all, FastBinSample) : new BinEdges(all);
        Columns = new BinnedColumn[data.FeatureCount];
        Workers.Silent.For(
            data.FeatureCount,
            () => new float[data.RowCount],
            (feature, values) => Columns[feature] = edges.Bin(Column(feature, values))
        );
    }

    /// <summary>Keeps the random streams of different stages apart.</summary>
    public enum Stage
    {
        Validation,
        Folds,
        Landmarks,
        Directions,
        Bagging,
        Boosting,
        Spread = 7, // The numbers are part of the seeds.
        Kernel,
        Additive,
        Linear,
    }

    public TrainingData Data { get; }

    /// <summary>The same rows, labelled with their <see cref="Targets"/>.</summary>
    public TrainingData TargetData { get; }

    public ForestTask Task { get; }

    public ForestOptions Options { get; }

    public Workers Workers { get; }

    public Clock Clock { get; }

    public OutputScale Scale { get; }

    public FeatureProfile Profile => _profile.Value;

    public BinnedColumn[] Columns { get; }

    /// <summary>Each row's scaled label, or its class.</summary>
    public float[] Targets { get; }

    /// <summary>The rows' weights, with a mean of 1.</summary>
    public float[] Weights { get; }

    public int[] ReservedRows { get; }

    /// <summary>For each input, 1 if the score may only rise with it and -1 if it may only fall; or none.</summary>
    public int[] Signs { get; init; } = [];

    /// <summary>Ascending. Held-out predictions are kept for these rows, in this order.</summary>
    public int[] ValidationRows { get; }

    public int RowCount => Data.RowCount;

    public int Outputs => Scale.Outputs;

    public int RootOfFeatureCount => (int)Math.Round(Math.Sqrt(Data.FeatureCount));

    /// <summary>Checks the labels, and returns the length of a prediction.</summary>
    public static int OutputsFor(TrainingData data, ForestTask task, int classCount)
    {
        if (task == ForestTask.Regression)
            return 1;
        float[] labels = data.Labels;
        int limit = task == ForestTask.BinaryClassification ? 2 : OutputScale.MaximumClasses;
        if (classCount > limit)
            throw new ArgumentException(
                $"The label has {classCount} classes; the limit is {limit}. Merge the rare ones, or use regression if the label is a number.",
                nameof(data)
            );
        int row = Array.FindIndex(labels, label => label < 0 || label >= limit || !float.IsInteger(label));
        if (row >= 0)
            throw new ArgumentException(
                FormattableString.Invariant(
                    $"A label is {labels[row]}, but {task} needs whole numbers from 0 to {limit - 1}. Recode the labels, or use regression."
                ),
                nameof(data)
            );
        return task == ForestTask.BinaryClassification ? 1 : Math.Max(2, Math.Max(classCount, (int)labels.Max() + 1));
    }

    public SeededRandom Random(Stage stage, int group = 0, int item = 0) =>
        new(Options.Seed ?? 0, ((long)stage << 56) + ((long)group << 32) + item);

    /// <summary>One feature's value in every row.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public float[] Column(int feature, float[]? values = null)
    {
        values ??= new float[RowCount];
        float[] features = Data.Features;
        int width = Data.FeatureCount;
        for (int row = 0; row < values.Length; row++)
            values[row] = features[row * width + feature];
        return values;
    }

    /// <summary>Gives a grower some copies of a row with its own targets.</summary>
    public void AddTo(TreeGrower grower, int row, int copies, float weight)
    {
        Span<float> targets = grower.Add(row, copies, weight);
        for (int o = 0; o < targets.Length; o++)
            targets[o] = weight * Target(row, o);
    }

    /// <summary>The scaled label, or the indicator of a class.</summary>
    public float Target(int row, int output) =>
        Outputs == 1 ? Targets[row]
        : Targets[row] == output ? 1
        : 0;

    /// <summary>Some of <see cref="TargetData"/>, with one output's targets as its labels.</summary>
    public TrainingData WithLabelsOf(int output, TrainingData rows) =>
        Outputs == 1 ? rows : rows.WithLabels(Array.ConvertAll(rows.Labels, label => label == output ? 1f : 0));

    /// <summary>Room for held-out predictions, all NaN.</summary>
    public double[] NoPredictions() => [.. Enumerable.Repeat(double.NaN, ValidationRows.Length * Outputs)];

    /// <summary>The only output that a row's loss depends on.</summary>
    public int DecisiveOutput(int row) => Outputs == 1 ? 0 : (int)Targets[row];

    /// <summary>The task's loss at a row, from its decisive output: squared error in scaled units, or log-loss.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Loss(double output, int row)
    {
        if (Task == ForestTask.Regression)
            return (output - Targets[row]) * (output - Targets[row]);
        return -Math.Log(Math.Max(Outputs > 1 || Targets[row] > 0 ? output : 1 - output, Scale.Floor));
    }

    /// <summary>The weighted mean loss over the validation rows, or some of them, that have a prediction.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Loss(double[] heldOut, int[]? positions = null)
    {
        double sum = 0;
        double total = 0;
        for (int i = 0; i < (positions ?? ValidationRows).Length; i++)
        {
            int position = positions?[i] ?? i;
            int row = ValidationRows[position];
            double output = heldOut[position * Outputs + DecisiveOutput(row)];
            if (double.IsNaN(output))
                continue;
            sum += Weights[row] * Loss(output, row);
            total += Weights[row];
        }

        return sum / total;
    }

    /// <summary>The calibration of some held-out scores, on the validation rows that have them.</summary>
    public Calibration Calibrate(double[] scores)
    {
        int[] positions =
        [
            .. Enumerable.Range(0, ValidationRows.Length).Where(i => !double.IsNaN(scores[i * Outputs])),
        ];
        if (!Scale.IsProbability || positions.Length == 0)
            return new Calibration(1, 0);
        return Calibration.Fit(
            [.. positions.SelectMany(i => scores[(i * Outputs)..((i + 1) * Outputs)])],
            Array.ConvertAll(positions, i => (int)Targets[ValidationRows[i]]),
            Array.ConvertAll(positions, i => (double)Weights[ValidationRows[i]])
        );
    }

    /// <summary>A row's scaled label as the user gave it. It differs from its target only if a heavy tail was capped.</summary>
    public float GivenTarget(int row) => (float)((Data.GivenLabels[row] - Scale.Offset) / Scale.Scale);

    /// <summary>The mean loss on the labels as the user gave them, in their own units.</summary>
    public double ReportedLoss(double[] heldOut)
    {
        // Moving a prediction as far as its label was moved gives it the residual of the label as given.
        double[] moved =
            Outputs > 1
                ? heldOut
                : [.. ValidationRows.Select((row, i) => heldOut[i] + (Targets[row] - GivenTarget(row)))];
        return Loss(moved) * Scale.Scale * Scale.Scale;
    }

    private static OutputScale ScaleFor(TrainingData data, ForestTask task, int outputs)
    {
        // The centre need only be near the median.
        const int MedianSample = 1000;
        double floor = 0.5 / Math.Max(FewestFloorRows, data.RowCount);
        if (task != ForestTask.Regression)
            return new OutputScale(outputs, IsProbability: true, Offset: 0, Scale: 1, floor / outputs);
        float[] labels = data.Labels;
        float lowest = labels.Min();
        float highest = labels.Max();
        if (lowest < highest && !labels.AsSpan().ContainsAnyExcept(lowest, highest))
            return new OutputScale(1, IsProbability: true, lowest, (double)highest - lowest, floor);

        // Centring on a median keeps single-precision sums accurate when a few labels are far out.
        float[] sample = [.. labels.Where((_, row) => row % (labels.Length / MedianSample + 1) == 0).Order()];

        return new OutputScale(
            1,
            IsProbability: false,
            Quantiles.OfSorted<float>(sample, 0.5),
            data.LabelMoments().Unit
        );
    }
}
