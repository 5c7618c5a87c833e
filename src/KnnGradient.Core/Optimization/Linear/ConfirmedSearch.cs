using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Optimization.Linear;

/// <summary>
/// Cross-validates each <see cref="LossSearchStep"/> (Stone, 1974), and keeps the one that does best on held-out rows. The
/// result is the mean of the folds' weights, which evens out the chance steps of a loss such as F1 (Breiman, 1996).
/// </summary>
internal static class ConfirmedSearch
{
    /// <summary>Each fold searches on four fifths of the rows.</summary>
    public const int FoldCount = 5;

    // A search of every weight fits the most noise, so it must also gain in this many folds. Chance does that one time in five.
    private const int FewestGainingFolds = 4;

    /// <param name="rows">All the rows.</param>
    /// <param name="loss">The loss.</param>
    /// <param name="startsOf">Fits the starts to some of the rows.</param>
    /// <param name="workers">The threads.</param>
    public static LinearModel Run(
        LinearRows rows,
        UserLoss loss,
        Func<LinearRows, LinearStart[]> startsOf,
        Workers workers
    )
    {
        TrainingData data = rows.Data;
        int[] foldOf = Deal(data, rows.IsClassifier, rows.Options.Seed);
        var byFold = new double[FoldCount][][];
        StopReason stop = StopReason.Converged;
        for (int fold = 0; fold < FoldCount; fold++)
        {
            LinearRows others = rows.Subset([.. Enumerable.Range(0, data.RowCount).Where(row => foldOf[row] != fold)]);
            Workers stage = workers.Stage((double)fold / FoldCount, (fold + 1.0) / FoldCount);
            (byFold[fold], StopReason reason) = Steps(new LossSearch(others, loss), startsOf(others), stage);
            stop = reason == StopReason.Converged ? stop : reason;
        }

        double HeldOutLoss(LossSearchStep step)
        {
            var scores = new double[data.RowCount];
            for (int fold = 0; fold < FoldCount; fold++)
            {
                rows.Score(byFold[fold][(int)step]);
                for (int row = 0; row < scores.Length; row++)
                    scores[row] = foldOf[row] == fold ? rows.Scores[row] : scores[row];
            }
            return loss.Of(LossRows.Of(data, scores, loss.Columns));
        }
        double[] losses = Array.ConvertAll(Enum.GetValues<LossSearchStep>(), HeldOutLoss);
        bool Gains(int fold)
        {
            var heldOut = new LossSearch(
                rows.Subset([.. Enumerable.Range(0, data.RowCount).Where(row => foldOf[row] == fold)]),
                loss
            );
            return heldOut.LossAt(byFold[fold][^1]) < heldOut.LossAt(byFold[fold][^2]);
        }
        bool isSteady = Enumerable.Range(0, FoldCount).Count(Gains) >= FewestGainingFolds;
        int kept = Array.IndexOf(losses, (isSteady ? losses : losses[..^1]).Min());
        var search = new LossSearch(rows, loss);
        double[] weights = search.CutAtHalf(Pooled(search, Array.ConvertAll(byFold, steps => steps[kept])));
        var summary = new LossSearchSummary(losses[kept], losses[0], (LossSearchStep)kept, stop);
        return rows.ToModel(weights, search.LossAt(weights), summary);
    }

    /// <summary>Each row's fold. A sampling key stays together, and each fold has its share of each class.</summary>
    public static int[] Deal(TrainingData data, bool isClassifier, int? seed)
    {
        int[] order = new SeededRandom(seed ?? 0).Sample(data.RowCount, data.RowCount);
        int[] foldOf = RowSplitter.Deal(
            data.RowCount,
            order,
            data.Group,
            FoldCount,
            isClassifier ? row => data.Labels[row] : null
        );
        return foldOf.Max() + 1 == FoldCount
            ? foldOf
            : throw new ArgumentException(
                $"A RowLoss is checked on held-out rows, which takes at least {FoldCount} rows or sampling keys. There are {foldOf.Max() + 1}. Add rows."
            );
    }

    // The weights after each step, and why the last one stopped.
    private static (double[][], StopReason) Steps(LossSearch search, LinearStart[] starts, Workers workers)
    {
        LinearStart unchanged = search.Best(starts.Where(start => start.IsModel));
        LinearStart coarse = search.Best(starts.Select(start => search.ScanBias(start)));
        LinearStart moved = search.ScanBias(coarse, fineness: LossSearch.ScanSteps);
        ZerothOrderResult searched = search.Descend(moved, workers);
        return (
            Array.ConvertAll([unchanged.Weights, moved.Weights, searched.Point], search.CutAtHalf),
            searched.StopReason
        );
    }

    // The mean of weights that lie in different valleys may be worse than any of them.
    private static double[] Pooled(LossSearch search, double[][] byFold)
    {
        var mean = new double[byFold[0].Length];
        foreach (double[] weights in byFold)
            ShortVectors.AddScaled(weights, 1.0 / byFold.Length, mean);
        double[] losses = Array.ConvertAll(byFold, weights => search.LossAt(weights));
        return search.LossAt(mean) <= losses.Max() ? mean : byFold[Array.IndexOf(losses, losses.Min())];
    }
}
