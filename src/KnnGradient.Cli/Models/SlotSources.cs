using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>Which raw column each slot of a model's features comes from.</summary>
/// <param name="Names">The columns.</param>
/// <param name="SourceOf">Gives a slot's position among them.</param>
internal sealed record SlotSources(string[] Names, Func<int, int> SourceOf)
{
    /// <summary>
    /// Those of a pipeline that the tool did not make. ML.NET names a slot after the column that was concatenated, and knows what
    /// that was computed from. A slot that mixes several columns is named after them all. Names cannot tell the level b of a column
    /// a from a column a.b, so the tool's own models go by position, through <see cref="EncodedColumns"/>.
    /// </summary>
    public static SlotSources Trace(IRowToRowMapper model, string featureColumnName)
    {
        DataViewSchema.Column features = model.OutputSchema[featureColumnName];
        Dictionary<string, DataViewSchema.Column[]> inputsOf = model
            .OutputSchema.Where(column => !column.IsHidden)
            .ToDictionary(
                column => column.Name,
                column => model.GetDependencies([column]).OrderBy(input => input.Index).ToArray()
            );
        VBuffer<ReadOnlyMemory<char>> slotNames = new(((VectorDataViewType)features.Type).Size, 0, null, null);
        if (features.HasSlotNames())
            features.GetSlotNames(ref slotNames);

        DataViewSchema.Column[][] sources =
        [
            .. slotNames
                .DenseValues()
                .Select(name => InputsBehind(name.ToString(), inputsOf[featureColumnName], inputsOf)),
        ];
        static string NameOf(DataViewSchema.Column[] inputs) => string.Join("+", inputs.Select(input => input.Name));
        string[] names =
        [
            .. sources.Distinct().OrderBy(inputs => inputs.FirstOrDefault().Index).Select(NameOf).Distinct(),
        ];
        int[] sourceOfSlot = Array.ConvertAll(sources, inputs => Array.IndexOf(names, NameOf(inputs)));
        return new SlotSources(names, slot => sourceOfSlot[slot]);
    }

    /// <summary>Sums a value per slot into one for each of <see cref="Names"/>.</summary>
    public double[] SumByColumn(VBuffer<float> bySlot)
    {
        var sums = new double[Names.Length];
        foreach ((int slot, float value) in bySlot.Items())
            sums[SourceOf(slot)] += value;
        return sums;
    }

    // Each column that the name begins with narrows the inputs, as in "Numbers.price".
    private static DataViewSchema.Column[] InputsBehind(
        string slotName,
        DataViewSchema.Column[] inputs,
        Dictionary<string, DataViewSchema.Column[]> inputsOf
    )
    {
        bool Begins(string column) =>
            $"{slotName}.".StartsWith($"{column}.", StringComparison.Ordinal) && !inputsOf[column].Except(inputs).Any();
        if (inputs.Length == 1 || inputsOf.Keys.Where(Begins).MaxBy(column => column.Length) is not { } first)
            return inputs;
        return InputsBehind(slotName[Math.Min(slotName.Length, first.Length + 1)..], inputsOf[first], inputsOf);
    }
}
