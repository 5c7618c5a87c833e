using KnnGradient.Analysis;

namespace KnnGradient.ML.Explaining;

/// <summary>One column of an explained table, and the cell that stands for it in a narrow row.</summary>
/// <param name="Name">Its name.</param>
/// <param name="Kind">What it holds.</param>
/// <param name="Input">The column of the data that it comes from.</param>
/// <param name="InputSlot">Its first slot there, if that is a vector.</param>
/// <param name="FirstSlot">Its first slot among the joined features.</param>
internal sealed record TableColumn(string Name, ExplainedColumnKind Kind, string Input, int InputSlot, int FirstSlot)
{
    public const string Missing = "(missing)";

    /// <summary>What was taken off its cells.</summary>
    public double Origin { get; init; }

    /// <summary>For a number, its two cells if it has no others; otherwise none.</summary>
    public float[] TwoValues { get; init; } = [];

    /// <summary>For a category, the name of each level from 1.</summary>
    public IReadOnlyList<string> LevelNames { get; init; } = [];

    /// <summary>The level that the others are compared with.</summary>
    public int Reference { get; init; }

    /// <summary>The other levels that get a contrast, in the order in which they are shown.</summary>
    public int[] Listed { get; init; } = [];

    /// <summary>The level that all those without a contrast count as; 0 if each counts as itself.</summary>
    public int Lumped { get; init; }

    public bool IsCategory => Kind == ExplainedColumnKind.Category;

    /// <summary>The slots that get a slope: its own, or those of the listed levels.</summary>
    public int[] Slots => IsCategory ? Array.ConvertAll(Listed, level => FirstSlot + level - 1) : [FirstSlot];

    public string Unit =>
        Kind switch
        {
            ExplainedColumnKind.Category => $"instead of {LevelName(Reference)}",
            ExplainedColumnKind.YesOrNo => "yes instead of no",
            ExplainedColumnKind.Date => "per day",
            ExplainedColumnKind.Duration => "per hour",
            _ => "per unit",
        };

    public string LevelName(int level) =>
        level == 0 ? Missing
        : level == Lumped ? "(other)"
        : LevelNames[level - 1];

    /// <summary>The level that one of its slots stands for; null for a number.</summary>
    public string? LevelAt(int slot) => IsCategory ? LevelName(slot - FirstSlot + 1) : null;

    public string NameAt(int slot) => IsCategory ? $"{Name}.{LevelAt(slot)}" : Name;

    /// <summary>The level of a name, whatever its case; 0 if there is none.</summary>
    public int LevelOf(string name) => 1 + ColumnNames.IndexOf(LevelNames, name.Trim() == "" ? Missing : name.Trim());

    /// <summary>A cell, for a reader.</summary>
    public string Describe(double cell) =>
        Kind switch
        {
            _ when double.IsNaN(cell) => Missing,
            ExplainedColumnKind.Category => LevelName((int)cell),
            ExplainedColumnKind.YesOrNo => cell + Origin == 0 ? "no" : "yes",
            ExplainedColumnKind.Date => Figures.Date(cell + Origin),
            _ => Figures.Cell(cell + Origin),
        };

    public string Describe(double low, double high) =>
        low.Equals(high) ? Describe(low) : $"{Describe(low)} to {Describe(high)}";

    public EffectPoint[] InOwnUnits(IEnumerable<EffectPoint> curve) =>
        [.. curve.Select(point => point with { Value = point.Value + Origin })];
}
