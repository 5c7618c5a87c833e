using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>Key columns in <c>FeaturizeColumns</c>.</summary>
public class ColumnKeyTests
{
    private readonly MLContext _ml = new(1);

    internal static IDataView Sizes(MLContext ml, params int[] sizes) =>
        ml.Data.LoadFromEnumerable(sizes.Select(size => new Shoe(size)).ToList());

    /// <summary>A column "Size" of keys, which are numbered in the order given.</summary>
    internal static IDataView Keys(MLContext ml, params int[] sizes)
    {
        IDataView raw = Sizes(ml, sizes);
        return ml.Transforms.Conversion.MapValueToKey("Size").Fit(raw).Transform(raw);
    }

    [Fact]
    public void Slots_are_named_and_matched_by_value_also_after_saving()
    {
        IDataView training = Keys(_ml, 40, 38, 44);
        ITransformer model = Load(
            Save(_ml, _ml.Transforms.FeaturizeColumns("Features", "Size").Fit(training), training.Schema)
        );
        VBuffer<ReadOnlyMemory<char>> names = default;
        model.GetOutputSchema(training.Schema)["Features"].GetSlotNames(ref names);

        Assert.Equal(["Size.40", "Size.38", "Size.44"], names.DenseValues().Select(name => name.ToString()));
        Assert.Equal([0, 0, 1, 0, 0, 0, 1, 0, 0], model.Transform(Keys(_ml, 44, 41, 40)).Numbers("Features"));
        Assert.Equal([0, 1, 0], model.Transform(Keys(_ml, 38)).Numbers("Features"));
    }

    [Fact]
    public void Keys_without_values_are_matched_by_position_and_must_be_as_many()
    {
        IDataView raw = _ml.Data.LoadFromEnumerable([new Shoe(40), new Shoe(41)]);
        IDataView Hashed(int bits) =>
            _ml.Transforms.Conversion.Hash("Size", numberOfBits: bits).Fit(raw).Transform(raw);
        ITransformer model = _ml.Transforms.FeaturizeColumns("Features", "Size").Fit(Hashed(3));

        Assert.Equal(
            Hashed(3).GetColumn<uint>("Size").Select(key => (int)key - 1),
            model.Transform(Hashed(3)).GetColumn<float[]>("Features").Select(slots => Array.IndexOf(slots, 1f))
        );
        Assert.Throws<ArgumentOutOfRangeException>(() => model.Transform(Hashed(4)));
    }

    private sealed record Shoe(int Size);
}
