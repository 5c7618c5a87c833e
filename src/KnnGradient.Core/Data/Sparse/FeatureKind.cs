namespace KnnGradient.Data.Sparse;

/// <summary>What a feature's cells stand for. The default is a plain number.</summary>
/// <param name="Levels">For a category, its number of levels. A cell is then a level's number from 1, or 0 for none.</param>
/// <param name="IsDate">Whether a cell is a date, as the days since <paramref name="Origin"/>.</param>
/// <param name="Origin">For a date, the day that a cell of 0 stands for, counted from 1 January 1970.</param>
internal readonly record struct FeatureKind(int Levels = 0, bool IsDate = false, int Origin = 0)
{
    /// <summary>Whether it is a number that tells the rows' time. It then has a trend as a date does, but no cycles.</summary>
    public bool IsTime { get; init; }

    public bool IsCategory => Levels > 0;

    /// <summary>The number of slots that it takes in a wide row, where a category is one-hot.</summary>
    public int SlotCount => Math.Max(1, Levels);
}
