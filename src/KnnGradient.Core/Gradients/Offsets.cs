using KnnGradient.Data;
using KnnGradient.Regressors.Additive;
using KnnGradient.Storage;

namespace KnnGradient.Gradients;

/// <summary>
/// The partially linear model (Robinson, 1988). What the additive model makes of a row's levels and cycles is its offset. The local
/// and kernel members learn the labels less those offsets, from the numbers, and a query adds its own back.
/// </summary>
/// <param name="Inputs">What those members read.</param>
/// <param name="Source">The position in the blend of the additive model that gives the offsets; -1 if there are none.</param>
/// <param name="Category">The category whose small levels those members leave out whole; -1 if there is none.</param>
/// <param name="SubjectOfLevel">For each of its levels, the subject of all its rows in those members; -1 if they keep their own.</param>
internal sealed record Offsets(MemberInputs Inputs, int Source, int Category, int[] SubjectOfLevel)
{
    // A row's label is in the offsets of its level's other rows. In a larger level than this it is under a twentieth of each.
    private const int MostRowsLeftOut = 20;

    public static Offsets None(LevelContrasts contrasts) => new(new MemberInputs(contrasts, []), -1, -1, []);

    public static Offsets Read(ModelReader reader, LevelContrasts contrasts)
    {
        if (reader.Version < 5)
            return None(contrasts);
        var inputs = new MemberInputs(contrasts, reader.ReadIndexes(contrasts.ResultCount))
        {
            Logarithms =
            [
                .. Enumerable
                    .Range(0, reader.ReadInt32(0, contrasts.Width))
                    .Select(_ => AdditiveInput.Read(reader, contrasts.Width)),
            ],
        };
        ModelReader.Check(inputs.Logarithms.All(input => input.Kind == InputKind.Logarithm), "a logarithm");
        ModelReader.Check(inputs.Indicators.All(result => result >= contrasts.Width), "a level's input");
        return new Offsets(
            inputs,
            reader.Read<int>(),
            reader.ReadInt32(-1, contrasts.Width - 1),
            reader.ReadArray<int>()
        );
    }

    /// <summary>Makes one subject of each small level of a category, unless the rows have groups of their own.</summary>
    public Offsets WithSmallLevels(TrainingData data, int category)
    {
        if (category < 0 || data.Groups is not null)
            return this;
        int first = data.Subjects!.Max() + 1;
        int[] subjects =
        [
            .. data.LevelCounts(category)
                .Select((count, level) => count is > 1 and <= MostRowsLeftOut ? first + level : -1),
        ];
        return subjects.Any(subject => subject >= 0)
            ? this with
            {
                Category = category,
                SubjectOfLevel = subjects,
            }
            : this;
    }

    /// <summary>The subject that the local and kernel members leave out for a row.</summary>
    public int SubjectOf(ReadOnlySpan<float> row, int subject)
    {
        bool hasLevel = subject >= 0 && Category >= 0 && row[Category] >= 0 && row[Category] < SubjectOfLevel.Length;
        return hasLevel && SubjectOfLevel[(int)row[Category]] >= 0 ? SubjectOfLevel[(int)row[Category]] : subject;
    }

    /// <summary>Some rows as those members learn from them.</summary>
    public TrainingData Apply(TrainingData data)
    {
        if (Category < 0)
            return Inputs.Apply(data);
        int[] subjects = [.. data.Subjects!.Select((subject, row) => SubjectOf(data.Row(row), subject))];
        int first = data.Subjects!.Max() + 1;
        int[] groups = [.. subjects.Select((subject, row) => subject >= first ? data.RowCount + subject - first : row)];
        return Inputs.Apply(data).WithGroups(groups, subjects);
    }

    /// <summary>Layout: the indicators, the number of logarithms, those, the source, the category, its levels' subjects.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<int>(Inputs.Indicators);
        writer.Write(Inputs.Logarithms.Length);
        Array.ForEach(Inputs.Logarithms, log => log.Write(writer));
        writer.Write(Source);
        writer.Write(Category);
        writer.WriteArray<int>(SubjectOfLevel);
    }
}
