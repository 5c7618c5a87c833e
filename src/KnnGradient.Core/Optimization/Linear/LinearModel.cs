using KnnGradient.Data.Sparse;
using KnnGradient.Numerics;
using KnnGradient.Optimization.Linear;
using KnnGradient.Storage;
using KnnGradient.Validation;

namespace KnnGradient.Optimization;

/// <summary>A linear model trained from loss values alone: <c>score = Bias + Σ Weights[j] * x[j]</c>. It is immutable.</summary>
public sealed class LinearModel
{
    private const string FileKind = "LINR";

    private readonly double[] _weights;
    private readonly float[] _medians;
    private readonly double _scoreAtMedians;

    internal LinearModel(
        SlotMap slots,
        double[] weights,
        float[] medians,
        double scoreAtMedians,
        Calibration calibration,
        double trainingLoss
    )
    {
        Slots = slots;
        _weights = weights;
        _medians = medians;
        _scoreAtMedians = scoreAtMedians;
        Calibration = calibration;
        TrainingLoss = trainingLoss;
    }

    /// <summary>The name of each feature.</summary>
    public IReadOnlyList<string> FeatureNames => Slots.Names;

    /// <summary>The change in the score per unit of each feature.</summary>
    public IReadOnlyList<double> Weights => Slots.Widened(_weights);

    /// <summary>The score where every feature is 0.</summary>
    public double Bias => _scoreAtMedians - _weights.Select((weight, j) => weight * _medians[j]).Sum();

    /// <summary>The loss that training reached, without the penalty: the custom loss if there was one.</summary>
    public double TrainingLoss { get; }

    /// <summary>Under a <c>RowLoss</c>, the loss on held-out rows and how the search went; otherwise null.</summary>
    public LossSearchSummary? Search { get; internal init; }

    /// <summary>The slots that have a weight.</summary>
    internal SlotMap Slots { get; }

    /// <summary>The score, for narrow rows.</summary>
    internal AffineMap Map => new(_medians, [_weights], [_scoreAtMedians]);

    /// <summary>The line from a score to log-odds.</summary>
    internal Calibration Calibration { get; }

    /// <summary>Trains a model of a numeric label.</summary>
    /// <exception cref="ArgumentException">An option is out of range, or the custom loss is never finite.</exception>
    /// <exception cref="OperationCanceledException">The options' token was cancelled.</exception>
    public static LinearModel FitRegression(TrainingData data, LinearModelOptions? options = null) =>
        LinearTraining.Run(data, options ?? new(), isClassifier: false);

    /// <summary>Trains a model of a 0/1 label, with probabilities calibrated on the training scores.</summary>
    /// <exception cref="ArgumentException">A label is not 0 or 1, an option is out of range, or the custom loss is never finite.</exception>
    /// <exception cref="OperationCanceledException">The options' token was cancelled.</exception>
    public static LinearModel FitClassifier(TrainingData data, LinearModelOptions? options = null) =>
        LinearTraining.Run(data, options ?? new(), isClassifier: true);

    /// <summary>Reads a model that <see cref="Save"/> wrote.</summary>
    /// <exception cref="InvalidDataException">The bytes are damaged, or from a newer release.</exception>
    public static LinearModel Load(Stream stream) => ModelFile.Read(stream, FileKind, Read);

    /// <summary>Writes the model.</summary>
    public void Save(Stream stream) => ModelFile.Write(stream, FileKind, Write);

    /// <summary>The score of a row. A feature that is NaN or infinite takes its training median.</summary>
    /// <exception cref="ArgumentException">The row's length is not the model's number of features.</exception>
    public float Score(ReadOnlySpan<float> row)
    {
        Shapes.CheckLength(row.Length, Slots.Count, nameof(row));
        float[] narrow = [];
        return (float)AffineMap.Apply(Slots.Narrow(row, ref narrow), _medians, _weights, _scoreAtMedians);
    }

    /// <summary>A classifier's probability of label 1 at a score; NaN for a regression model. Under a custom loss it need not be one half at score 0.</summary>
    public float Probability(float score) => (float)(1 / (1 + Math.Exp(-Calibration.LogOdds(score))));

    internal static LinearModel Read(ModelReader reader)
    {
        SlotMap slots = SlotMap.Read(reader);
        double[] weights = reader.ReadFiniteArray<double>(slots.Width);
        float[] medians = reader.ReadFiniteArray<float>(slots.Width);
        double[] numbers = reader.ReadArray<double>();
        ModelReader.Check(numbers.Length is 4 or 6, "an array's length");
        return new LinearModel(slots, weights, medians, numbers[0], new(numbers[1], numbers[2]), numbers[3])
        {
            Search = numbers is [_, _, _, _, double heldOut, double starting]
                ? new(heldOut, starting, reader.ReadEnum<LossSearchStep>(), reader.ReadEnum<StopReason>())
                : null,
        };
    }

    /// <summary>The same model, for wide rows of which it was fitted to some slots.</summary>
    internal LinearModel Over(SlotMap slots) =>
        new(slots, _weights, _medians, _scoreAtMedians, Calibration, TrainingLoss) { Search = Search };

    /// <summary>
    /// Layout: slots, weights, medians; then the score at the medians, the calibration's slope and offset, and the loss. A search
    /// adds its two losses to those, and then its step and why it stopped.
    /// </summary>
    internal void Write(ModelWriter writer)
    {
        Slots.Write(writer);
        writer.WriteArray<double>(_weights);
        writer.WriteArray<float>(_medians);
        double[] heldOut = Search is null ? [] : [Search.HeldOutLoss, Search.StartingLoss];
        writer.WriteArray<double>([_scoreAtMedians, Calibration.Slope, Calibration.Offset, TrainingLoss, .. heldOut]);
        if (Search is null)
            return;
        writer.Write(Search.Kept);
        writer.Write(Search.StopReason);
    }
}
