using System.Runtime.CompilerServices;
using KnnGradient.Storage;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// Terms of which a row has at most one, so that any number of them costs little: those of a category's rarer levels, or a rare
/// yes-or-no feature's own. A category's last coefficient stands for a level that training never saw, and stays at 0.
/// </summary>
/// <param name="Term">What each of them is, but for its level and centre.</param>
/// <param name="First">The position of the first among all the sparse coefficients.</param>
/// <param name="Count">The number of coefficients.</param>
internal sealed record SparseTerms(AdditiveTerm Term, int First, int Count)
{
    /// <summary>The position of a row that has none of these terms.</summary>
    public const int None = -1;

    /// <summary>Each level's coefficient, counted from the first; <see cref="None"/> if it has a dense term.</summary>
    public int[] Positions { get; init; } = [];

    /// <summary>For slopes, each level's mean of the number.</summary>
    public float[] Centres { get; init; } = [];

    /// <summary>Whether any training row has one of these terms.</summary>
    public bool HasRows => Term.Kind == TermKind.Level || Count > 1;

    public static SparseTerms OfFlag(int input, int first) =>
        new(new AdditiveTerm(TermKind.Level, input, input), first, 1);

    public static SparseTerms Read(ModelReader reader, int first)
    {
        var terms = new SparseTerms(reader.Read<AdditiveTerm>(), first, reader.ReadInt32(1, reader.Remaining))
        {
            Positions = reader.ReadArray<int>(),
            Centres = reader.ReadFiniteArray<float>(),
        };
        ModelReader.Check(
            terms.Positions.All(position => position >= None && position < terms.Count),
            "a level's position"
        );
        return terms;
    }

    /// <summary>The sparse coefficient that a row has, and the value of its term.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public (int Position, double Value) At(ReadOnlySpan<double> inputs)
    {
        double cell = inputs[Term.Input];
        if (Term.Kind == TermKind.Level)
            return (cell == 0 ? None : First, cell);
        int level = cell >= 0 && cell < Positions.Length ? (int)cell : -1;
        int position = level < 0 ? Count - 1 : Positions[level];
        if (position == None)
            return (None, 0);
        double centre = (uint)level < Centres.Length ? Centres[level] : 0;
        return (First + position, Term.Kind == TermKind.Category ? 1 : inputs[Term.Other] - centre);
    }

    /// <summary>Layout: the term, the count, the positions, the centres.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(Term);
        writer.Write(Count);
        writer.WriteArray<int>(Positions);
        writer.WriteArray<float>(Centres);
    }
}
