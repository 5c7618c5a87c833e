using KnnGradient.Forests;
using KnnGradient.Optimization.Linear;
using Microsoft.ML;

namespace KnnGradient.ML;

/// <summary>Scores of training rows from models that did not see them, by each row's place in the view. The others are NaN.</summary>
internal static class HeldOutScores
{
    // A forest's own scores serve if they cover this share of the rows,
    private const double EnoughShare = 0.75;

    // or so many rows, and so many of each class, that a threshold would gain little from more.
    private const int EnoughRows = 4000;
    private const int EnoughOfClass = 200;

    /// <summary>Those that a forest computed as it was fitted, or null if they are too few. Forecasts of the latest rows always serve, since folds would see the future.</summary>
    public static double[]? OfForest(Forest forest, TrainingData rows, double[] labels, bool areForecasts)
    {
        (long Row, float Score)[] known = forest.HeldOutScores;
        int positives = known.Count(scored => labels[scored.Row] > 0);
        int rarer = forest.Task == ForestTask.Regression ? known.Length : Math.Min(positives, known.Length - positives);
        bool areEnough =
            known.Length >= EnoughShare * rows.RowCount || (known.Length >= EnoughRows && rarer >= EnoughOfClass);
        if (!areEnough && !(areForecasts && known.Length > 0))
            return null;
        double[] scores = Array.ConvertAll(labels, _ => double.NaN);
        foreach ((long row, float score) in known)
            scores[row] = score;
        return scores;
    }

    /// <summary>Fits a trainer once without each fold.</summary>
    /// <param name="trainer">The trainer.</param>
    /// <param name="input">The view.</param>
    /// <param name="foldOf">Each of its rows' folds. A row in none is always trained on.</param>
    /// <param name="workers">The progress and cancellation.</param>
    public static double[] OfFolds(IEstimator<ITransformer> trainer, IDataView input, int[] foldOf, Workers workers)
    {
        IDataView Where(Predicate<int> keepsFold) =>
            new MLContext().Data.FilterByStatefulCustomPredicate<NoColumns, Place>(
                input,
                (_, place) => !keepsFold(foldOf[place.Row++]),
                place => place.Row = 0
            );
        double[] scores = Array.ConvertAll(foldOf, _ => double.NaN);
        foreach (int fold in Enumerable.Range(0, ConfirmedSearch.FoldCount))
        {
            workers.Report((double)fold / ConfirmedSearch.FoldCount);
            IDataView scored = trainer.Fit(Where(other => other != fold)).Transform(Where(other => other == fold));
            IEnumerable<int> rows = Enumerable.Range(0, foldOf.Length).Where(row => foldOf[row] == fold);
            foreach ((int row, double score) in rows.Zip(LossColumns.Read(scored, ["Score"], workers.Cancellation)[0]))
                scores[row] = score;
        }
        return scores;
    }

    private sealed class NoColumns;

    private sealed class Place
    {
        public int Row { get; set; }
    }
}
