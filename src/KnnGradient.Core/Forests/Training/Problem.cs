using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Trees;
using KnnGradient.Preprocessing;

namespace KnnGradient.Forests.Training;

/// <summary>What every stage of training shares: the binned features, the targets, and the rows on which held-out error is measured.</summary>
internal sealed class Problem
{
    private const int MostValidationRows = 12_000;

    private readonly float[] _targets;

    public Problem(TrainingData data, ForestTask task, int classCount, ForestOptions options)
    {
        (Data, Task, Options, Workers) = (data, task, options, new Workers(options));
        Scale = ScaleFor(data, task, classCount);
        Limits.Check(data.RowCount, Scale.Outputs + 4);
        _targets = Array.ConvertAll(data.Labels, label => (float)((label - Scale.Offset) / Scale.Scale));
        double meanWeight = data.Weights?.Average(weight => (double)weight) ?? 1;
        Weights =
        [
            .. Enumerable
                .Range(0, data.RowCount)
                .Select(row => Math.Max(1e-20f, (float)(data.Weight(row) / meanWeight))),
        ];
        ValidationRows = Random(Stage.Validation).Sample(data.RowCount, MostValidationRows);
        Array.Sort(ValidationRows);

        var edges = new BinEdges([.. Enumerable.Range(0, data.RowCount)]);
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
        Anchors,
        Directions,
        Bagging,
        Boosting,
        Blend,
        Spread,
    }

    public TrainingData Data { get; }

    public ForestTask Task { get; }

    public ForestOptions Options { get; }

    public Workers Workers { get; }

    public OutputScale Scale { get; }

    public BinnedColumn[] Columns { get; }

    /// <summary>The rows' weights, with a mean of 1.</summary>
    public float[] Weights { get; }

    /// <summary>Ascending. Held-out predictions are kept for these rows, in this order.</summary>
    public int[] ValidationRows { get; }

    public int RowCount => Data.RowCount;

    public int Outputs => Scale.Outputs;

    public int RootOfFeatureCount => (int)Math.Round(Math.Sqrt(Data.FeatureCount));

    public SeededRandom Random(Stage stage, int group = 0, int item = 0) =>
        new(Options.Seed ?? 0, ((long)stage << 56) + ((long)group << 32) + item);

    /// <summary>One feature's value in every row.</summary>
    public float[] Column(int feature, float[]? values = null)
    {
        values ??= new float[RowCount];
        (float[] features, int width) = (Data.Features, Data.FeatureCount);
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
        Outputs == 1 ? _targets[row]
        : _targets[row] == output ? 1
        : 0;

    /// <summary>The data with one output's targets as its labels.</summary>
    public TrainingData DataFor(int output) =>
        Data.WithLabels(Outputs == 1 ? _targets : Array.ConvertAll(_targets, label => label == output ? 1f : 0));

    /// <summary>The task's loss at a row: squared error in scaled units, or log-loss.</summary>
    public double Loss(ReadOnlySpan<double> prediction, int row)
    {
        if (Task == ForestTask.Regression)
            return (prediction[0] - _targets[row]) * (prediction[0] - _targets[row]);
        double probability =
            Outputs > 1 ? prediction[(int)_targets[row]]
            : _targets[row] > 0 ? prediction[0]
            : 1 - prediction[0];
        return -Math.Log(Math.Max(probability, Scale.Floor));
    }

    /// <summary>The weighted mean loss over the validation rows that have a prediction.</summary>
    public double Loss(double[] heldOut)
    {
        double sum = 0,
            total = 0;
        for (int i = 0; i < ValidationRows.Length; i++)
        {
            if (!double.IsNaN(heldOut[i * Outputs]))
                (sum, total) = (
                    sum + Weights[ValidationRows[i]] * Loss(heldOut.AsSpan(i * Outputs, Outputs), ValidationRows[i]),
                    total + Weights[ValidationRows[i]]
                );
        }

        return sum / total;
    }

    /// <summary>The same in the label's own units.</summary>
    public double ReportedLoss(double[] heldOut) => Loss(heldOut) * Scale.Scale * Scale.Scale;

    private static OutputScale ScaleFor(TrainingData data, ForestTask task, int classCount)
    {
        float[] labels = data.Labels;
        float lowest = labels.Min(),
            highest = labels.Max();
        double floor = 0.5 / Math.Max(200, data.RowCount);
        if (task == ForestTask.Regression)
        {
            if (lowest < highest && !labels.AsSpan().ContainsAnyExcept(lowest, highest))
                return new OutputScale(1, true, lowest, (double)highest - lowest, floor);

            // Centring on a median keeps single-precision sums accurate when a few labels are far out.
            float[] sample = [.. labels.Where((_, row) => row % (labels.Length / 1000 + 1) == 0).Order()];
            double deviation = Math.Sqrt(FeatureProfile.LabelMoments(data).Variance);
            return new OutputScale(1, false, sample[sample.Length / 2], deviation > 0 ? deviation : 1);
        }

        int limit = task == ForestTask.BinaryClassification ? 2 : Forest.MaximumClasses;
        if (classCount > limit)
            throw new ArgumentException(
                $"The label has {classCount} classes; the limit is {limit}. Merge the rare ones, or use regression if the label is a number.",
                nameof(data)
            );
        if (
            Array.FindIndex(labels, label => label < 0 || label >= limit || !float.IsInteger(label)) is var row and >= 0
        )
            throw new ArgumentException(
                FormattableString.Invariant(
                    $"A label is {labels[row]}, but {task} needs whole numbers from 0 to {limit - 1}. Recode the labels, or use regression."
                ),
                nameof(data)
            );
        int outputs = task == ForestTask.BinaryClassification ? 1 : Math.Max(2, Math.Max(classCount, (int)highest + 1));
        return new OutputScale(outputs, true, 0, 1, floor / outputs);
    }
}
