namespace KnnGradient.Data.Sparse;

/// <summary>What a component wants of the <see cref="SlotScreen"/>, where thousands of sparse slots are in use.</summary>
/// <param name="Count">How many slots to keep.</param>
/// <param name="FalseDiscoveryRate">The level of Benjamini and Hochberg's rule for choosing a slot by its label.</param>
internal sealed record SlotBudget(int Count, double FalseDiscoveryRate)
{
    // Every component copes with this many slots, so fewer are never screened.
    private const int MostUnscreened = 1000;

    /// <summary>For methods that measure distances, whose time grows with every slot, and that report what matters, which must not be chance.</summary>
    public static SlotBudget ForGradients { get; } = new(128, 0.1);

    /// <summary>For predictors, which gain from many weak slots. They take any that is stronger than chance would make one of its rank.</summary>
    public static SlotBudget ForPrediction { get; } = new(500, 1);

    /// <summary>No screen.</summary>
    public static SlotBudget Unlimited { get; } = new(int.MaxValue, 0);

    /// <summary>The columns that a model will read, ascending, and whether the others still say something of the label.</summary>
    public (SparseColumn[] Chosen, bool LosesSignal) Choose(
        SparseColumn[] columns,
        float[] labels,
        bool hasClasses,
        float[] weights,
        Workers workers
    )
    {
        if (columns.Length <= Math.Max(Count, MostUnscreened))
            return (columns, false);

        SlotBudget affordable = this with { Count = Math.Min(Count, Limits.MaximumCells / labels.Length) };
        return SlotScreen.Choose(columns, hasClasses ? ClassCodes.Of(labels) : [labels], weights, affordable, workers);
    }
}
