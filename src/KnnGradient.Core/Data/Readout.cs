using KnnGradient.Data.Sparse;
using KnnGradient.Numerics;

namespace KnnGradient.Data;

/// <summary>The slots of a wide row that get a slope, which are called outputs: each number's, and each reference or listed level's.</summary>
internal sealed class Readout
{
    /// <param name="inputs">The slots that a model reads.</param>
    /// <param name="contrasts">Its contrasts.</param>
    public Readout(SlotMap inputs, LevelContrasts contrasts)
    {
        int SlotOf(int result) => inputs.SlotOf(contrasts.FeatureOf(result), contrasts.LevelOf(result));
        Contrasts = contrasts;

        // Having no level is a reference without a slot.
        Results = [.. Enumerable.Range(0, contrasts.ResultCount).Where(r => contrasts.LevelOf(r) != 0).OrderBy(SlotOf)];
        Slots = inputs.Using(Array.ConvertAll(Results, SlotOf)).With(SlotKinds.None);
    }

    public LevelContrasts Contrasts { get; }

    /// <summary>The slot of each output.</summary>
    public SlotMap Slots { get; }

    /// <summary>Each output's position among a regressor's results.</summary>
    public int[] Results { get; }

    public int Count => Results.Length;

    public int FeatureOf(int output) => Contrasts.FeatureOf(Results[output]);

    /// <summary>The level that an output stands for; NaN for a number's.</summary>
    public float LevelOf(int output) => Contrasts.LevelOf(Results[output]);

    public bool IsLevel(int output) => Contrasts.IsCategory(FeatureOf(output));

    public bool IsReference(int output) => IsLevel(output) && Results[output] < Contrasts.Width;

    public int[] OutputsOf(int feature) =>
        [.. Enumerable.Range(0, Count).Where(output => FeatureOf(output) == feature)];

    /// <summary>What a row has in an output's slot.</summary>
    public float CellIn(ReadOnlySpan<float> row, int output) => Contrasts.CellIn(row, Results[output]);

    /// <summary>An item per output, from one per result.</summary>
    public T[] Gather<T>(T[] byResult) => Array.ConvertAll(Results, result => byResult[result]);

    /// <summary>The rows with a plain number for each output.</summary>
    public TrainingData Expand(TrainingData data)
    {
        Limits.Check(data.RowCount, Count);
        var cells = new float[data.RowCount * Count];
        for (int cell = 0; cell < cells.Length; cell++)
            cells[cell] = CellIn(data.Row(cell / Count), cell % Count);
        return data.WithInputs(cells, Slots.UsedNames);
    }

    /// <summary>What some rows have in each output's slot. Of very many with categories, a sample is read.</summary>
    public FeatureProfile Profile(TrainingData data, Workers workers)
    {
        const int MostCells = 8_000_000; // Bounds the memory.
        if (data.Categories.Any())
            data = Expand(data.Subset([.. new SeededRandom(0).Sample(data.RowCount, MostCells / Count).Order()]));
        return FeatureProfile.Of(data, workers.Silent, isRobust: true);
    }
}
