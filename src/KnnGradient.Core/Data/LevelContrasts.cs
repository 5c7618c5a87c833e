using KnnGradient.Data.Sparse;
using KnnGradient.Storage;

namespace KnnGradient.Data;

/// <summary>
/// Which levels of each category are compared with its reference level. A regressor's results have an entry per feature, which
/// for a category stands for its reference and is 0, and after those an entry for each level that is listed here.
/// </summary>
/// <param name="References">Each category's reference level, and NaN for any other feature.</param>
/// <param name="Features">The category of each listed level, ascending.</param>
/// <param name="Levels">The listed levels.</param>
internal sealed record LevelContrasts(float[] References, int[] Features, float[] Levels)
{
    /// <summary>The levels of a category that are listed by default, with its reference. Each costs time at every row.</summary>
    public const int UsualCount = 64;

    /// <summary>The number of features.</summary>
    public int Width => References.Length;

    public int ResultCount => Width + Levels.Length;

    public static LevelContrasts None(int width) => new([.. Enumerable.Repeat(float.NaN, width)], [], []);

    /// <summary>The commonest levels. The reference is having no level, if any row has none, and otherwise the commonest.</summary>
    public static LevelContrasts Of(TrainingData data, int count)
    {
        float[] references = None(data.FeatureCount).References;
        List<(int Feature, float Level)> listed = [];
        foreach (int feature in data.Categories)
        {
            int[] commonest = data.CommonestLevels(feature);
            int reference = commonest.Contains(0) ? 0 : commonest[0];
            references[feature] = reference;
            foreach (int level in commonest.Except([reference]).Take(count - 1).Order())
                listed.Add((feature, level));
        }
        return new(
            references,
            [.. listed.Select(contrast => contrast.Feature)],
            [.. listed.Select(contrast => contrast.Level)]
        );
    }

    public static LevelContrasts Read(ModelReader reader, SlotMap slots)
    {
        float[] references = reader.ReadArray<float>(slots.Width);
        int[] features = reader.ReadIndexes(slots.Width);
        var contrasts = new LevelContrasts(references, features, reader.ReadArray<float>(features.Length));
        bool IsValid(int result) =>
            slots.KindAt(contrasts.FeatureOf(result)) is { IsCategory: true } kind
                ? contrasts.LevelOf(result) >= 0 && contrasts.LevelOf(result) <= kind.Levels
                : result < slots.Width && float.IsNaN(references[result]);
        ModelReader.Check(Enumerable.Range(0, contrasts.ResultCount).All(IsValid), "a category's contrasts");
        return contrasts;
    }

    public bool IsCategory(int feature) => !float.IsNaN(References[feature]);

    public int FeatureOf(int result) => result < Width ? result : Features[result - Width];

    /// <summary>The level that a result stands for; NaN for a number's.</summary>
    public float LevelOf(int result) => result < Width ? References[result] : Levels[result - Width];

    /// <summary>What a row has in a result's slot: a number as it is, and for a level 0 or 1.</summary>
    public float CellIn(ReadOnlySpan<float> row, int result)
    {
        int feature = FeatureOf(result);
        if (!IsCategory(feature))
            return row[feature];
        return row[feature] == LevelOf(result) ? 1 : 0;
    }

    /// <summary>Layout: the references, the features, the levels.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<float>(References);
        writer.WriteArray<int>(Features);
        writer.WriteArray<float>(Levels);
    }
}
