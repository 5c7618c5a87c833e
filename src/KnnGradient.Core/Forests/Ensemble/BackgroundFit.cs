using System.Numerics.Tensors;
using KnnGradient.Data;
using KnnGradient.Forests.Inputs;
using KnnGradient.Forests.Scoring;
using KnnGradient.Numerics;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// Makes the <see cref="Background"/> as a Latin hypercube with the ranks of some training rows (Iman and Conover, 1982).
/// Each feature then has its own quantiles, features that go together still do, and no training row is stored.
/// </summary>
internal static class BackgroundFit
{
    // Trees have not learnt what a gap or an unseen level means if it is in less than this share of the rows.
    private const double RareGaps = 0.01;

    // So few rows correlate by chance, so the best of this many draws is taken.
    private const int Draws = 40;

    // Draws are judged by the correlations among this many features, which bounds the time.
    private const int MostJudged = 32;

    /// <param name="data">The rows, before they are encoded.</param>
    /// <param name="categories">What was learnt about their categories.</param>
    /// <param name="importances">How much each feature matters.</param>
    public static Background Run(TrainingData data, LevelEffects[] categories, double[] importances)
    {
        int[] sample = [.. new ColumnSample(data).Rows];
        int width = data.FeatureCount;
        Dictionary<int, LevelEffects> effectsOf = categories.ToDictionary(category => category.Feature);

        // A category's levels are in the order of their effects. Missing values come first.
        int[] Ascending(int j)
        {
            int[] positions = [.. Enumerable.Range(0, sample.Length)];
            Array.Sort(
                Array.ConvertAll(sample, row => effectsOf.GetValueOrDefault(j)?.EffectAt(row) ?? data.Row(row)[j]),
                positions
            );
            return positions;
        }

        int[] drawn = Draw([
            .. Enumerable
                .Range(0, width)
                .OrderByDescending(j => importances[j])
                .Take(MostJudged)
                .Select(j => RanksOf(Ascending(j))),
        ]);
        var background = new Background(
            new float[drawn.Length * width],
            new bool[width],
            [.. Enumerable.Range(0, width).Select(j => KnownLevels(data, j, effectsOf.GetValueOrDefault(j)))]
        );
        for (int j = 0; j < width; j++)
        {
            int[] ascending = Ascending(j);
            foreach ((int row, int rank) in RanksAmong(RanksOf(ascending), drawn).Index())
                background.Rows[row * width + j] = data.Row(
                    sample[Quantiles.OfSorted<int>(ascending, (rank + 0.5) / drawn.Length)]
                )[j];
            background.Fills[j] = sample.Count(row => float.IsNaN(data.Row(row)[j])) <= RareGaps * sample.Length;
        }

        return background;
    }

    private static float[] KnownLevels(TrainingData data, int feature, LevelEffects? effects) =>
        !data.KindOf(feature).IsCategory || (effects is { UnseenShare: >= RareGaps } && !EncodedRows.IsSmall(effects))
            ? []
            : [.. Enumerable.Range(0, data.RowCount).Select(row => data.Row(row)[feature]).Distinct().Order()];

    // The positions in the sample whose rank correlations are most like those of the whole.
    private static int[] Draw(int[][] ranks)
    {
        var random = new SeededRandom(0);
        double[] whole = Correlations(ranks);
        return Enumerable
            .Range(0, Draws)
            .Select(_ => Enumerable.Range(0, Background.UsualCount).Select(_ => random.Next(ranks[0].Length)).ToArray())
            .MinBy(drawn =>
                TensorPrimitives.Distance<double>(
                    whole,
                    Correlations(Array.ConvertAll(ranks, ofFeature => RanksAmong(ofFeature, drawn)))
                )
            )!;
    }

    private static double[] Correlations(int[][] ranks)
    {
        int count = ranks[0].Length;
        return Dense.Create(count, ranks.Length, (i, j) => (ranks[j][i] + 0.5) / count - 0.5).Gram(1.0 / count).Cells;
    }

    private static int[] RanksAmong(int[] ranks, int[] drawn) =>
        RanksOf([.. Enumerable.Range(0, drawn.Length).OrderBy(i => ranks[drawn[i]])]);

    private static int[] RanksOf(int[] ascending)
    {
        var ranks = new int[ascending.Length];
        for (int rank = 0; rank < ranks.Length; rank++)
            ranks[ascending[rank]] = rank;
        return ranks;
    }
}
