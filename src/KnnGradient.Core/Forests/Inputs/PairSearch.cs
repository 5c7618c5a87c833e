using System.Numerics.Tensors;
using KnnGradient.Encoders;
using KnnGradient.Numerics;

namespace KnnGradient.Forests.Inputs;

/// <summary>
/// Finds the few pairs of categories that say more together than apart, which trees could not find among many levels
/// (Prokhorenkova and others, 2018). It is forward selection on the pairs' held-out effects.
/// </summary>
internal static class PairSearch
{
    private const int MostCategories = 10; // The strongest are paired. Time grows with their square.
    private const int MostPairs = 8; // Each adds a table to the model, and later ones add little.
    private const int MostCells = 20_000_000; // Bounds the memory where very many pairs match.
    private const int MostRows = 50_000; // Enough rows to tell which pairs help.

    // A pair must lower the error by this many standard errors, which chance hardly does among so few.
    private const double SmallestScore = 3.5;

    // Matching numbers are rarer still, and may show their worth only together with other columns.
    private const double SmallestMatchScore = 2;

    /// <param name="data">The rows.</param>
    /// <param name="targets">Per output, each row's target.</param>
    /// <param name="singles">The effects of each category alone.</param>
    /// <param name="isSmall">Whether a category has so few levels that trees see each.</param>
    /// <param name="workers">The threads.</param>
    public static LevelEffects[] Run(
        TrainingData data,
        float[][] targets,
        LevelEffects[] singles,
        Predicate<LevelEffects> isSmall,
        Workers workers
    )
    {
        if (singles.Length < 2 || Array.TrueForAll(singles, isSmall))
            return [];
        LevelEffects[] strongest =
        [
            .. singles
                .OrderByDescending(single => single.HeldOut.Sum(effects => TensorPrimitives.SumOfSquares(effects)))
                .Take(MostCategories),
        ];
        int[] rows = [.. new SeededRandom(0).Sample(data.RowCount, MostRows).Order()];
        TrainingData sample = data.Subset(rows);
        float[][] sampled = Array.ConvertAll(targets, target => Array.ConvertAll(rows, row => target[row]));
        LevelEffects[] alone =
            sample == data
                ? strongest
                : Array.ConvertAll(strongest, single => LevelEffects.Of(sample, sampled, single.Feature));
        (int A, int B)[] pairs =
        [
            .. from a in Enumerable.Range(0, alone.Length)
            from b in Enumerable.Range(0, a)
            where !isSmall(strongest[a]) || !isSmall(strongest[b])
            select (a, b),
        ];
        var effects = new float[pairs.Length][];
        workers.For(pairs.Length, p =>
            effects[p] = Joined(LevelEffects.OfPair(alone[pairs[p].A], alone[pairs[p].B]).HeldOut)
        );
        List<int> chosen = Select(
            Joined(sampled),
            Array.ConvertAll(alone, single => Joined(single.HeldOut)),
            effects,
            SmallestScore
        );
        var found = new LevelEffects[chosen.Count];
        workers.For(found.Length, i =>
            found[i] = LevelEffects.OfPair(strongest[pairs[chosen[i]].A], strongest[pairs[chosen[i]].B])
        );
        return found;
    }

    /// <summary>Those of some pairs of numbers, which are sometimes equal, whose being equal predicts the label.</summary>
    public static MatchEncoder[] Run(TrainingData data, float[][] targets, MatchEncoder[] matches)
    {
        int[] rows = new SeededRandom(0).Sample(
            data.RowCount,
            Math.Min(MostRows, MostCells / Math.Max(1, matches.Length))
        );
        float[] Centred(MatchEncoder match)
        {
            float[] column = Array.ConvertAll(rows, row => match.Matches(data.Row(row)) ? 1f : 0);
            TensorPrimitives.Subtract(column, column.Average(), column);
            return column;
        }

        IEnumerable<int> chosen = targets.SelectMany(target =>
            Select(
                Array.ConvertAll(rows, row => target[row]),
                [],
                Array.ConvertAll(matches, Centred),
                SmallestMatchScore
            )
        );
        return [.. chosen.Distinct().Take(MostPairs).Select(position => matches[position])];
    }

    private static float[] Joined(float[][] outputs) => [.. outputs.SelectMany(output => output)];

    // Whatever is taken is projected out of the residuals and of all that remain, as in modified Gram-Schmidt.
    private static List<int> Select(float[] residuals, float[][] singles, float[][] pairs, double smallestScore)
    {
        void Take(float[] taken)
        {
            float[] direction = [.. taken];
            float squares = TensorPrimitives.SumOfSquares(direction);
            foreach (float[] other in squares > 0 ? singles.Concat(pairs).Append(residuals) : [])
                TensorPrimitives.MultiplyAdd(
                    direction,
                    -TensorPrimitives.Dot(direction, other) / squares,
                    other,
                    other
                );
        }

        var products = new float[residuals.Length];
        double Score(int pair)
        {
            TensorPrimitives.Multiply(pairs[pair], residuals, products);
            return float.MaxNumber(0, Math.Abs(TensorPrimitives.Sum(products)) / TensorPrimitives.Norm(products));
        }

        Array.ForEach(singles, Take);
        List<int> chosen = [];
        while (chosen.Count < Math.Min(MostPairs, pairs.Length))
        {
            int best = Enumerable.Range(0, pairs.Length).Except(chosen).MaxBy(Score);
            if (!(Score(best) > smallestScore))
                break;
            chosen.Add(best);
            Take(pairs[best]);
        }

        return chosen;
    }
}
