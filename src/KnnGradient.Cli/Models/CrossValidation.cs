using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using KnnGradient.Validation;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>
/// Runs every trainer on the same folds. The held-out predictions are pooled and evaluated once, so that a small fold
/// without some class cannot leave a metric undefined.
/// </summary>
internal sealed class CrossValidation(TrainingRows rows, (int[] Training, int[] HeldOut)[] folds)
{
    /// <summary>The labels of the rows that are held out.</summary>
    public Target Target => rows.Target.Take(Assessed);

    private int[] Assessed => field ??= [.. folds.SelectMany(fold => fold.HeldOut).Order()];

    public static CrossValidation Split(TrainingRows rows, int foldCount, int seed)
    {
        Dataset data = rows.Data;
        int[] groups = data.Inseparable(rows.Target.Values);
        int parts = data.Time is null ? foldCount : foldCount + 1;
        int distinct = groups.Distinct().Count();
        if (data.Time is null && distinct < parts)
            throw new InputException(
                $"{data.Path} has {distinct} rows that are not copies, too few for {foldCount} folds. Pass fewer --folds, or more rows."
            );
        if (data.Time?.Values.Distinct().Count() < parts)
            throw new InputException(
                $"{data.Path} has too few different times for {foldCount} folds, which take {parts}. Pass fewer --folds."
            );
        int[] all = [.. Enumerable.Range(0, data.RowCount)];
        int[] order = [.. all];
        new Random(seed).Shuffle(order);
        Func<int, double>? classOf =
            rows.Target.Task == LearningTask.Regression ? null : row => rows.Target.Values[row];
        int[] partOf = data.Time is { } time
            ? RowSplitter.InTimeOrder(time.Values, SameTimes(time), parts)
            : RowSplitter.Deal(order.Length, order, row => groups[row], parts, classOf);

        // In time order, a part is predicted from the earlier ones alone, so the first is never held out.
        (int[] Training, int[] HeldOut)[] folds =
        [
            .. from part in all.GroupBy(row => partOf[row])
            let training = Array.FindAll(all, row =>
                data.Time is null ? partOf[row] != part.Key : partOf[row] < part.Key
            )
            where training.Length > 0
            select (training, part.ToArray()),
        ];
        return new CrossValidation(rows, folds);
    }

    /// <param name="name">The trainer's name.</param>
    /// <param name="create">Makes the trainer, given where to report one fit's progress.</param>
    /// <param name="progress">Receives the share of all folds that is done.</param>
    public Assessment Assess(
        string name,
        Func<IProgress<double>, IEstimator<ITransformer>> create,
        IProgress<double> progress
    )
    {
        var results = new (float Score, float[] Prediction)[rows.Data.RowCount];
        foreach ((int f, (int[] training, int[] fold)) in folds.Index())
        {
            IEstimator<ITransformer> trainer = create(
                new Reporter(share => progress.Report((f + share) / folds.Length))
            );
            IDataView scored = trainer.Fit(rows.View(training)).Transform(rows.View(fold));

            foreach ((int row, var result) in fold.Zip(Assessment.Read(scored, rows.Target.Task)))
                results[row] = result;
        }

        // ML.NET's metrics pass over such rows, and are all 0 if none is left.
        if (Assessed.Any(row => !results[row].Prediction.All(float.IsFinite)))
            throw new InvalidOperationException(
                "it gives no score for some rows, as when a fold has too few to split."
            );
        return Assessment.Of(name, Target, Array.ConvertAll(Assessed, row => results[row]));
    }

    private static Func<int, int> SameTimes(Column time)
    {
        double[] distinct = [.. time.Values.Distinct().Order()];
        return row => Array.BinarySearch(distinct, time.Values[row]);
    }
}
