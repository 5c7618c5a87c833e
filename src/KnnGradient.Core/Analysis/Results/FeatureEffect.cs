namespace KnnGradient.Analysis;

/// <summary>Which way the label goes as a feature rises, with the others held fixed.</summary>
public enum EffectDirection
{
    /// <summary>The range of the mean effect holds both 0 and effects that would matter.</summary>
    CannotTell,

    /// <summary>Any effect is too small to matter.</summary>
    None,

    /// <summary>The label rises.</summary>
    Raises,

    /// <summary>The label falls.</summary>
    Lowers,

    /// <summary>It rises in some rows and falls in others.</summary>
    Varies,

    /// <summary>This is the category that the others of its column are compared with.</summary>
    Reference,
}

/// <summary>Why an effect deserves more caution than its range shows.</summary>
public enum EffectDoubt
{
    /// <summary>There is no such reason.</summary>
    None,

    /// <summary>The feature moves so closely with others that the data can hardly say which of them acts.</summary>
    MovesWithOthers,

    /// <summary>Fewer than ten rows differ from its usual value.</summary>
    FewRows,

    /// <summary>The range only just excludes 0, which happens by chance among so many features.</summary>
    MayBeChance,
}

/// <summary>What one feature does to the label, on average.</summary>
/// <param name="Slot">Its position among the features.</param>
/// <param name="Name">Its name.</param>
/// <param name="Mean">The mean change in the label per unit of the feature; for a category, the change from the reference category to it.</param>
/// <param name="Direction">What can be said with confidence.</param>
public sealed record FeatureEffect(int Slot, string Name, RangedValue Mean, EffectDirection Direction)
{
    /// <summary>Any reason for caution.</summary>
    public EffectDoubt Doubt { get; init; }
}

/// <summary>The mean effects among the rows that have one level of a column.</summary>
/// <param name="Slot">The column's slot. For a category, that of the level, or -1 for the rows that have none.</param>
/// <param name="Low">The least value of that slot among these rows; NaN for the rows where it is missing.</param>
/// <param name="High">The greatest.</param>
/// <param name="RowCount">The number of rows.</param>
/// <param name="Effects">Each feature's mean effect among them, in slot order.</param>
public sealed record LevelEffect(int Slot, double Low, double High, int RowCount, IReadOnlyList<FeatureEffect> Effects);

/// <summary>How the label goes round with the day, the week or the year.</summary>
/// <param name="Period">The length of the cycle.</param>
/// <param name="Curve">Its values are days since the cycle began: at midnight, on Monday or at New Year.</param>
public sealed record CycleEffect(TimeSpan Period, IReadOnlyList<EffectPoint> Curve);

/// <summary>One point of an effect curve.</summary>
/// <param name="Value">The feature's value.</param>
/// <param name="Effect">How far the label lies there from its level over all the rows, with the other features held fixed.</param>
public readonly record struct EffectPoint(double Value, RangedValue Effect)
{
    /// <summary>Whether no line should join it to the point before: no rows lie between them, or one is a value that many rows share.</summary>
    public bool FollowsGap { get; init; }
}

/// <summary>Two features, each of which changes the other's slope.</summary>
/// <param name="First">The slot of the more important one.</param>
/// <param name="Second">The other's slot.</param>
/// <param name="Strength">The typical change in the label that the two make together, beyond what each does alone.</param>
public sealed record FeatureInteraction(int First, int Second, double Strength);
