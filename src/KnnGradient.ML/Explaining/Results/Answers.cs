using KnnGradient.Analysis;
using KnnGradient.ML.Explaining;

namespace KnnGradient.ML;

/// <summary>What an explained column holds, which sets the unit of its effect.</summary>
public enum ExplainedColumnKind
{
    /// <summary>A number. Its effect is per unit.</summary>
    Number,

    /// <summary>A Boolean, or 0s and 1s. Its effect is that of yes instead of no.</summary>
    YesOrNo,

    /// <summary>A text, a key or a one-hot block. Each level is compared with a reference.</summary>
    Category,

    /// <summary>A date. Its effect is its trend per day, and its values are days since 1970.</summary>
    Date,

    /// <summary>A duration or a time of day. Its effect is per hour, and its values are hours.</summary>
    Duration,
}

/// <summary>The mean effect of a number, or of one level of a category.</summary>
/// <param name="Column">The column.</param>
/// <param name="Level">The level; null for any other column.</param>
/// <param name="Unit">What the effect is measured against, such as "per unit" or "instead of basic".</param>
/// <param name="Mean">The mean change in the label, with its 95% range.</param>
/// <param name="Direction">What can be said with confidence.</param>
public sealed record ColumnEffect(
    string Column,
    string? Level,
    string Unit,
    RangedValue Mean,
    EffectDirection Direction
)
{
    /// <summary>The column, with any level after a dot.</summary>
    public string Name => Level is null ? Column : $"{Column}.{Level}";

    /// <summary>Any reason for more caution than the range shows.</summary>
    public EffectDoubt Doubt { get; init; }

    /// <summary>That reason in words; empty if there is none.</summary>
    public string Caution =>
        Doubt switch
        {
            EffectDoubt.MovesWithOthers => "moves with other columns",
            EffectDoubt.FewRows => "rests on few rows",
            EffectDoubt.MayBeChance => "may be chance among so many columns",
            _ => "",
        };

    /// <summary>The typical change in the label per standard deviation. It is NaN within a level of another column.</summary>
    public RangedValue Importance { get; init; } = new(double.NaN, double.NaN, double.NaN);

    /// <summary>Its part of the summed importances.</summary>
    public double Share { get; init; } = double.NaN;

    /// <summary>What it moves with so closely that the data can hardly say which acts; or null.</summary>
    public LinkedColumns? Group { get; init; }
}

/// <summary>Numbers or levels that move together.</summary>
/// <param name="Name">The first few of their names.</param>
/// <param name="Importance">Their importance, taken as one.</param>
public sealed record LinkedColumns(string Name, RangedValue Importance);

/// <summary>Two columns, each of which changes the other's effect.</summary>
/// <param name="First">The more important one.</param>
/// <param name="Second">The other.</param>
/// <param name="Strength">The typical change in the label that they make together, beyond what each does alone.</param>
public sealed record ColumnInteraction(string First, string Second, double Strength);

/// <summary>The mean effects among the rows that have one level of a column.</summary>
/// <param name="Level">The level, a value, or a range of values.</param>
/// <param name="RowCount">The number of those rows.</param>
/// <param name="Effects">The effects that they can show. Fewer than 20 rows show none.</param>
public sealed record EffectsWithinLevel(string Level, int RowCount, IReadOnlyList<ColumnEffect> Effects);

/// <summary>The mean label before and after some columns change.</summary>
/// <param name="Before">The mean label as the rows are.</param>
/// <param name="Change">Its change, with a 95% range for the mean over these rows.</param>
public sealed record Scenario(double Before, RangedValue Change)
{
    /// <summary>The mean label after the change.</summary>
    public double After => Before + Change.Value;

    /// <summary>The level whose rows these are; null for all the rows.</summary>
    public string? Level { get; init; }

    /// <summary>The same within each level of the column that was asked for.</summary>
    public IReadOnlyList<Scenario> Levels { get; init; } = [];

    /// <summary>Says if the scenario leaves the range of the training rows, names an unseen level, or moves derived columns.</summary>
    public IReadOnlyList<DataNote> Notes { get; init; } = [];

    /// <summary>What changes, in words.</summary>
    internal string Subject { get; init; } = "the label";

    /// <summary>The result in a sentence.</summary>
    public override string ToString() =>
        $"On average, {Subject} goes from {Figures.Number(Before)} to {Figures.Number(After)}: a change of {Figures.Signed(Change.Value)} (probably {Wording.Range(Change)}).";
}
