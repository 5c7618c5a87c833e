namespace KnnGradient.Regressors;

/// <summary>The training rows that an estimate must not see. Each regressor goes by the first of these that it knows.</summary>
/// <param name="Row">A row of the local model, to leave out with its group; or -1. Only a fit knows its rows by number.</param>
/// <param name="Subject">A <see cref="TrainingData.Subjects"/> number, or -1.</param>
/// <param name="Key">The hash of the features of the rows to leave out, or null.</param>
internal readonly record struct Exclusion(int Row, int Subject, ulong? Key)
{
    /// <summary>The point's group in training, whose means an additive model then takes out; or -1. Only a fit knows it.</summary>
    public int Group { get; init; } = -1;

    public static Exclusion None { get; } = new(-1, -1, null);

    /// <summary>Holds out one of the rows that the local model was fitted to.</summary>
    public static Exclusion OfRow(TrainingData data, int row) =>
        new(row, data.Subjects?[row] ?? -1, null) { Group = data.Key(row) };
}
