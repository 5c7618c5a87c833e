namespace KnnGradient;

/// <summary>What a <see cref="DataNote"/> is about.</summary>
public enum DataNoteKind
{
    /// <summary>Anything that has no kind of its own.</summary>
    Other,

    /// <summary>A column is not among the inputs.</summary>
    ColumnLeftOut,

    /// <summary>Some rows have no label or no weight.</summary>
    RowsLeftOut,

    /// <summary>A cell or a label lies so far from all the others that it counts as missing.</summary>
    Mistake,

    /// <summary>A far value that repeats, such as -999, counts as missing.</summary>
    Placeholder,

    /// <summary>A few labels are far larger than the rest, and are capped for the shape of the fit.</summary>
    HeavyTail,

    /// <summary>Some rows are copies of others, and count once.</summary>
    Copies,

    /// <summary>Other columns determine this one, so it follows them.</summary>
    Derived,

    /// <summary>A column steps at some value of another.</summary>
    Step,

    /// <summary>A column is constant within the levels of a category, or within subjects.</summary>
    ConstantWithinLevels,

    /// <summary>A category has more levels than are listed, or the label more classes.</summary>
    UnlistedLevels,

    /// <summary>A column predicts the label so well that it may be known only after it.</summary>
    GivesLabelAway,

    /// <summary>A column of whole numbers behaves as a category.</summary>
    BehavesAsCodes,

    /// <summary>The columns say little about the label.</summary>
    HardlyPredicts,

    /// <summary>A scenario takes a column beyond the values of the training rows.</summary>
    OutsideRange,

    /// <summary>A scenario names a level that no training row has.</summary>
    UnseenLevel,

    /// <summary>A scenario changes a column of whole numbers by a fraction.</summary>
    Rounded,
}

/// <summary>Something that was set aside, guessed or noticed in the data.</summary>
/// <param name="Kind">What it is about.</param>
/// <param name="Column">The column that it is about, or null if it is about the rows or the label.</param>
/// <param name="Text">What was found and done, in sentences, with the way to change that.</param>
public sealed record DataNote(DataNoteKind Kind, string? Column, string Text)
{
    /// <summary>The text.</summary>
    public override string ToString() => Text;

    internal static string[] TextsOf(IEnumerable<DataNote> notes) => [.. notes.Select(note => note.Text)];
}
