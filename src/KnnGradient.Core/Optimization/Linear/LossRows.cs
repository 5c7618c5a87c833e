namespace KnnGradient.Optimization;

/// <summary>The rows that a loss is asked about, all in one order. They may be any part of the training rows.</summary>
public sealed class LossRows
{
    private readonly double[] _scores;
    private readonly double[] _labels;
    private readonly double[] _weights;
    private readonly IReadOnlyDictionary<string, double[]> _columns;

    /// <summary>Wraps some arrays without copying them, so that you can take a loss on rows of your own.</summary>
    /// <param name="scores">Each row's score.</param>
    /// <param name="labels">Its label.</param>
    /// <param name="weights">Its weight, or null for 1.</param>
    /// <param name="columns">Its other values by column name, or null for none.</param>
    /// <exception cref="ArgumentException">The lengths differ.</exception>
    public LossRows(
        double[] scores,
        double[] labels,
        double[]? weights = null,
        IReadOnlyDictionary<string, double[]>? columns = null
    )
    {
        ArgumentNullException.ThrowIfNull(scores);
        ArgumentNullException.ThrowIfNull(labels);
        _scores = scores;
        _labels = labels;
        _weights = weights ?? [.. Enumerable.Repeat(1.0, scores.Length)];
        _columns = columns ?? new Dictionary<string, double[]>();
        if (_columns.Values.Append(labels).Append(_weights).Any(values => values.Length != scores.Length))
            throw new ArgumentException($"There are {scores.Length} scores. Pass as many labels, weights and values.");
    }

    /// <summary>Each row's score. A classifier predicts true where it is above 0.</summary>
    public ReadOnlySpan<double> Scores => _scores;

    /// <summary>Each row's label; 0 or 1 for a classifier.</summary>
    public ReadOnlySpan<double> Labels => _labels;

    /// <summary>Each row's weight; 1 when there are none.</summary>
    public ReadOnlySpan<double> Weights => _weights;

    /// <summary>Each row's value in one of the options' <c>LossColumnNames</c>.</summary>
    /// <exception cref="ArgumentException">The column is not among them.</exception>
    public ReadOnlySpan<double> Column(string name) =>
        _columns.GetValueOrDefault(name)
        ?? throw new ArgumentException($"The loss reads the column '{name}'. Add it to LossColumnNames.", nameof(name));

    /// <summary>The labels and weights of some training rows, with an array that will hold their scores.</summary>
    internal static LossRows Of(TrainingData data, double[] scores, IReadOnlyDictionary<string, double[]> columns)
    {
        int[] rows = [.. Enumerable.Range(0, data.RowCount)];
        return new LossRows(
            scores,
            Array.ConvertAll(data.Labels, label => (double)label),
            Array.ConvertAll(rows, row => (double)data.Weight(row)),
            columns.ToDictionary(
                column => column.Key,
                column => Array.ConvertAll(rows, row => column.Value[data.SourceRow(row)])
            )
        );
    }
}
