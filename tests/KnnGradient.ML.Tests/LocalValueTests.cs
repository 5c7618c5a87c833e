using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Tests;

public class LocalValueTests
{
    private readonly MLContext _ml = new(1);

    [Fact]
    public void The_appended_value_lets_a_linear_trainer_follow_a_wave_after_saving()
    {
        IDataView Wave(int seed)
        {
            float[] features = Synthetic.Uniform(600, 2, seed);
            return Views.Regression(
                _ml,
                features,
                [.. features.Chunk(2).Select(row => MathF.Sin(7 * (row[0] - row[1])))]
            );
        }
        IDataView train = Wave(seed: 1);
        ITransformer model = _ml
            .Transforms.AppendLocalValue()
            .AppendCacheCheckpoint(_ml)
            .Append(_ml.Regression.Trainers.Sdca(maximumNumberOfIterations: 20))
            .Fit(train);
        using var saved = new MemoryStream();
        _ml.Model.Save(model, train.Schema, saved);

        IDataView scored = _ml.Model.Load(saved, out _).Transform(Wave(seed: 2));

        // No plane explains a tenth of this wave, and it has no noise.
        Assert.InRange(_ml.Regression.Evaluate(scored).RSquared, 0.95, 1);
        Assert.Equal(3, ((VectorDataViewType)scored.Schema["Features"].Type).Size);
    }

    [Fact]
    public void A_training_rows_value_does_not_give_its_label_away()
    {
        const int RowCount = 600;
        float[] noise = Synthetic.Uniform(RowCount, 1, seed: 4);
        IDataView train = Views.Regression(_ml, Synthetic.Uniform(RowCount, 2, seed: 3), noise);

        IDataView appended = _ml.Transforms.AppendLocalValue().Fit(train).Transform(train);

        // A leak would bring the value nearer to the label than its mean is. Chance moves that by about 1 / 600.
        float[] values = [.. appended.Numbers("Features").Chunk(3).Select(row => row[2])];
        float mean = noise.Average();
        double leftOver = noise.Zip(values, (label, value) => Math.Pow(label - value, 2)).Sum();
        Assert.InRange(leftOver / noise.Sum(label => Math.Pow(label - mean, 2)), 0.98, 1.1);
    }
}
