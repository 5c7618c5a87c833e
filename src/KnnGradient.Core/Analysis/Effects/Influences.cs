using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// How far each column moves the prediction: the root-mean-square change when a row gets another row's value of it, over √2.
/// That is the root of Sobol's total-effect variance (Jansen, 1999), and for an additive effect its standard deviation.
/// </summary>
internal static class Influences
{
    private const int MostRows = 4000; // The additive model is cheap to read, and rare levels need many rows.
    private const int MostMoves = 200_000; // Bounds the time on wide data.

    // The gradient model is read for this many columns at most, at this many rows each.
    private const int MostDetailed = 12;
    private const int DetailedRows = 200; // With the additive model as a control, enough for a ranking.

    // It is not read at all if the held-out rows bear out less than this share of its detail.
    private const double SmallestDetailShare = 0.25;

    // What the detail adds to a variance counts only beyond this many standard errors.
    private const double ClearScore = 2;

    /// <summary>One for each feature.</summary>
    public static double[] Measure(EffectRows rows, SlopeSizes sizes, Workers workers)
    {
        EffectModel model = rows.Model;
        int count = Math.Min(
            model.Order.Length,
            Math.Clamp(MostMoves / model.Data.FeatureCount, DetailedRows, MostRows)
        );
        int DonorOf(int position) => (position + count / 2) % count;
        double Square(double change) => Math.Min(change * change, rows.LabelRange * rows.LabelRange);
        double MeanSquare(double[] changes) =>
            Standardizer.Of(changes.Length, i => Square(changes[i]), rows.Weight).Mean;

        var changes = new double[model.Data.FeatureCount][];
        workers.For(changes.Length, model.CreateReader, (feature, reader) =>
        {
            int[] moved = rows.Columns.MovingWith(feature);
            changes[feature] = new double[count];
            for (int i = 0; i < count && moved.Any(rows.Columns.IsRead); i++)
            {
                model.MoveTo(reader, i);
                double usual = reader.Mean();
                rows.Swap(moved, DonorOf(i), reader);
                changes[feature][i] = reader.Mean() - usual;
            }
        });
        double[] variances = Array.ConvertAll(changes, MeanSquare);

        if (rows.Surface is { DetailShare: >= SmallestDetailShare } surface)
        {
            int detailed = Math.Min(count, DetailedRows);
            double[] before = surface.ValuesWith([], detailed, DonorOf);
            double SizeOf(int feature) =>
                rows.Columns.MovingWith(feature).SelectMany(rows.Readout.OutputsOf).Sum(sizes.OfSurface);
            foreach (
                int feature in Enumerable
                    .Range(0, changes.Length)
                    .Where(j => SizeOf(j) > 0)
                    .OrderByDescending(SizeOf)
                    .Take(MostDetailed)
            )
            {
                double[] after = surface.ValuesWith(rows.Columns.MovingWith(feature), detailed, DonorOf);
                double[] blended =
                [
                    .. after.Select(
                        (value, i) => double.Lerp(changes[feature][i], value - before[i], surface.DetailShare)
                    ),
                ];
                Standardizer gain = Standardizer.Of(
                    detailed,
                    i => Square(blended[i]) - Square(changes[feature][i]),
                    rows.Weight
                );

                // Breiman's garrote: a few large labels can make the gain mostly chance.
                double kept = double.MaxNumber(
                    0,
                    1 - ClearScore * ClearScore * gain.Variance / detailed / (gain.Mean * gain.Mean)
                );
                variances[feature] = Math.Max(
                    variances[feature] + kept * gain.Mean,
                    Math.Min(variances[feature], MeanSquare(blended)) / 2
                );
            }
        }

        // A column that follows one other is the same quantity.
        return
        [
            .. variances.Select(
                (variance, j) => Math.Sqrt((rows.Columns.SourcesOf(j) is [var only] ? variances[only] : variance) / 2)
            ),
        ];
    }
}
