using System.Numerics.Tensors;
using KnnGradient.Gradients.Local;
using KnnGradient.Gradients.Selection;
using KnnGradient.Neighbors;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Analysis;

/// <summary>
/// Tests each feature against the noise: give every row another row's value of it, and see whether the leave-one-out
/// error rises by more than chance allows. Rows are added only while the answer is in doubt.
/// </summary>
internal static class RelevanceTest
{
    // The chance of keeping any feature that does not matter.
    private const double FalseAlarm = 0.02;

    // Features are tested from the most important down, until this many in a row have failed.
    private const int MostFailures = 12;

    private static readonly int[] RowCounts = [250, 1000, 4000];

    public static int[] Run(SelectionContext context, LocalModel model, int[] candidates)
    {
        TrainingData data = context.Data;
        if (data.RowCount < 3)
            return [];
        int[] rows = context.Random(4).Sample(data.RowCount, RowCounts[^1]);
        double threshold = Normal.InvCDF(0, 1, 1 - FalseAlarm / data.FeatureCount);
        var relevant = new List<int>();
        double[] baseline = [];
        for (int c = 0, failures = 0; c < candidates.Length && failures < MostFailures; c++)
        {
            (double[] errors, double evidence) = ([], 0);
            foreach (int count in RowCounts.Select(count => Math.Min(count, rows.Length)).Distinct())
            {
                baseline = [.. baseline, .. Errors(context, model, rows, baseline.Length, count, shuffled: -1)];
                errors = [.. errors, .. Errors(context, model, rows, errors.Length, count, candidates[c])];
                double[] rises = [.. errors.Zip(baseline, (error, usual) => error - usual)];
                evidence = rises.Average() / TensorPrimitives.StdDev<double>(rises) * Math.Sqrt(count);
                if (evidence > threshold + 1 || !(evidence > threshold * Math.Sqrt((double)count / rows.Length) - 1))
                    break;
            }

            failures = evidence > threshold ? 0 : failures + 1;
            if (failures == 0)
                relevant.Add(candidates[c]);
        }

        return [.. relevant.Order()];
    }

    // Few rows get several shuffles each, which steadies the result at no great cost.
    private static double[] Errors(
        SelectionContext context,
        LocalModel model,
        int[] rows,
        int from,
        int to,
        int shuffled
    )
    {
        TrainingData data = context.Data;
        int shuffles = shuffled < 0 ? 1 : Math.Clamp(1000 / rows.Length, 1, Math.Min(8, rows.Length - 1)),
            needed = LocalEngine.NeighborsNeeded(model.Recipe, Wanted.Value);
        var errors = new double[Math.Max(0, to - from)];
        context.Workers.Silent.For(
            errors.Length,
            () =>
                (Engine: new LocalEngine(model), Query: new NeighborQuery(model.Space), Point: new float[model.Width]),
            (i, own) =>
            {
                int row = rows[from + i];
                float[] features = data.Row(row).ToArray();
                for (int shuffle = 1; shuffle <= shuffles; shuffle++)
                {
                    if (shuffled >= 0)
                        features[shuffled] = data.Row(rows[(from + i + shuffle) % rows.Length])[shuffled];
                    model.Recipe.Projection.Apply(features, own.Point);
                    own.Query.Start(own.Point, needed, row);
                    model.Index.Search(own.Query);
                    errors[i] +=
                        data.Weight(row)
                        * Math.Pow((double)own.Engine.Estimate(own.Query, Wanted.Value).Value - data.Labels[row], 2)
                        / shuffles;
                }
            }
        );
        return errors;
    }
}
