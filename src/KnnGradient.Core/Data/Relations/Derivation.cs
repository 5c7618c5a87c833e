using KnnGradient.Numerics;

namespace KnnGradient.Data.Relations;

/// <summary>A column that others determine. It cannot be held fixed while they move, so it follows them.</summary>
/// <param name="Feature">The column.</param>
/// <param name="Sources">The columns that it follows, ascending.</param>
/// <param name="Exceptions">The number of rows that break the relation, among those checked.</param>
/// <param name="Checked">The number of rows checked.</param>
internal sealed record Derivation(int Feature, int[] Sources, int Exceptions, int Checked)
{
    /// <summary>For a category that is bands of a number, its levels in that number's order; otherwise none.</summary>
    public float[] Bands { get; init; } = [];

    /// <summary>The value at which each band but the first begins.</summary>
    public float[] Edges { get; init; } = [];

    /// <summary>Bands have steps that no curve in their source could make, so they stay in a model. Other derived columns leave it.</summary>
    public bool IsBands => Bands.Length > 0;

    public float BandAt(double value) => Bands[Sorted.CountBelow(Edges, MathF.BitIncrement((float)value))];

    public DataNote Describe(IReadOnlyList<string> names)
    {
        string sources = string.Join(", ", Sources.Select(source => $"'{names[source]}'"));
        string exceptions = Exceptions == 0 ? "" : $", in all but {Exceptions} of the {Checked} rows checked";
        string treatment = IsBands
            ? "Its steps count towards that column's effect."
            : "It gets no slope of its own, and theirs are with it following.";
        return new DataNote(
            DataNoteKind.Derived,
            names[Feature],
            $"Column '{names[Feature]}' is determined by {sources}{exceptions}. {treatment} To fit it apart, set KeepDerivedColumns."
        );
    }
}
