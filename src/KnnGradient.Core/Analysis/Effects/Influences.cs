using KnnGradient.Numerics;
using KnnGradient.Regressors.Additive;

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

    public static double[] Measure(EffectRows rows, Workers workers)
    {
        (EffectInputs inputs, EffectModel model) = (rows.Inputs, rows.Model);
        int count = Math.Min(model.Order.Length, Math.Clamp(MostMoves / inputs.Columns.Length, DetailedRows, MostRows));
        int DonorOf(int position) => (position + count / 2) % count;
        int[] Moved(int c) => [.. (inputs.Sources[c].Length > 0 ? inputs.Sources[c] : [c]).SelectMany(inputs.InputsOf)];
        double Square(double change) => Math.Min(change * change, rows.LabelRange * rows.LabelRange);
        double MeanSquare(IEnumerable<double> changes) =>
            changes.Select((change, i) => rows.Weight(i) * Square(change)).Sum()
            / changes.Select((_, i) => rows.Weight(i)).Sum();

        MeanReader own = model.CreateReader();
        double[] usual = Array.ConvertAll(model.Order[..count], row => own.MoveTo(model.Data.Row(row)));
        var changes = new double[inputs.Columns.Length][];
        workers.For(
            changes.Length,
            () => (Reader: model.CreateReader(), Point: new float[model.Data.FeatureCount]),
            (c, scratch) =>
            {
                int[] moved = Moved(c);
                changes[c] = new double[count];
                for (int i = 0; i < count && moved.Any(model.Features.Contains); i++)
                {
                    model.Data.Row(model.Order[i]).CopyTo(scratch.Point);
                    rows.Swap(moved, DonorOf(i), scratch.Point);
                    changes[c][i] = scratch.Reader.MoveTo(scratch.Point) - usual[i];
                }
            }
        );
        double[] variances = Array.ConvertAll(changes, MeanSquare);
        if (rows.Surface is { } surface && model.DetailShare >= SmallestDetailShare)
        {
            int detailed = Math.Min(count, DetailedRows);
            double[] before = surface.ValuesWith([], detailed, DonorOf);
            int[] FeaturesOf(int c) => Array.FindAll(Moved(c), j => j < inputs.ColumnOf.Length);
            double SizeOf(int c) =>
                FeaturesOf(c).All(inputs.IsInSurface) ? FeaturesOf(c).Sum(j => surface.Sizes[j]) : 0;
            foreach (
                int c in Enumerable
                    .Range(0, changes.Length)
                    .Where(c => SizeOf(c) > 0)
                    .OrderByDescending(SizeOf)
                    .Take(MostDetailed)
            )
            {
                double[] after = surface.ValuesWith(Moved(c), detailed, DonorOf);
                double Blended(int i) => double.Lerp(changes[c][i], after[i] - before[i], model.DetailShare);
                Standardizer gain = Standardizer.Of(
                    detailed,
                    i => Square(Blended(i)) - Square(changes[c][i]),
                    rows.Weight
                );

                // Breiman's garrote: a few large labels can make the gain mostly chance.
                double kept = double.MaxNumber(
                    0,
                    1 - ClearScore * ClearScore * gain.Variance / detailed / (gain.Mean * gain.Mean)
                );
                variances[c] = Math.Max(
                    variances[c] + kept * gain.Mean,
                    Math.Min(variances[c], MeanSquare(after.Select((_, i) => Blended(i)))) / 2
                );
            }
        }

        // A column that follows one other is the same quantity.
        return [.. inputs.Sources.Select((sources, c) => Math.Sqrt(variances[sources is [var only] ? only : c] / 2))];
    }
}
