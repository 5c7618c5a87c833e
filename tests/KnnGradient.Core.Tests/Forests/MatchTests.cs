using KnnGradient.Encoders;
using KnnGradient.Forests.Inputs;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Forests;

public class MatchTests
{
    [Theory]
    [InlineData(1, 20, 20)]
    [InlineData(0, 0, 3)] // A z over 2 comes by chance in one table of twenty.
    public void Two_columns_that_are_often_equal_become_inputs_only_if_that_predicts_the_label(
        double effect,
        int fewest,
        int most
    )
    {
        bool HasMatch(int seed)
        {
            float[][] rows = [.. Synthetic.Gaussian(400, 3, seed).Chunk(3)];
            float[] cells = [.. rows.SelectMany((x, row) => new[] { x[0], row % 4 == 0 ? x[0] : x[1] })];
            float[] labels = [.. rows.Select((x, row) => (float)(x[0] + x[2] + (row % 4 == 0 ? effect : 0)))];
            EncodedRows encoded = EncodedRows.Of(new TrainingData(cells, 2, labels), false, [], new Workers(1));
            return encoded.Encoding.Encoders.Any(encoder => encoder is MatchEncoder);
        }

        // The effect has a z of 8.7. Chance gives more than 3 matches in 20 tables in under 2% of draws.
        Assert.InRange(Enumerable.Range(1, 20).Count(HasMatch), fewest, most);
    }
}
