using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.ML.Explaining;

/// <summary>
/// Scores rows with a model that may be made of steps, as trees are. Its scores have no noise, so a fit would follow each step. They are
/// therefore averaged over nearby points, and Richardson's extrapolation takes out what the averaging does to a smooth curve.
/// </summary>
internal static class StepSmoothing
{
    // As a share of the distance between the quartiles. It spans several of a tree's steps, and a small part of most bends.
    private const double Spread = 0.2;

    // A move of this share of the spread seldom crosses a step, but changes a smooth model's score in its last digits.
    private const double Nudge = 1e-3;

    /// <summary>The outputs of each row: a smooth model's own, or those of a model of steps after smoothing.</summary>
    public static double[][] Scores(
        RawRows rows,
        TableColumn[] columns,
        Func<float[], double[][]> score,
        SeededRandom random
    )
    {
        float[][] sorted =
        [
            .. Enumerable
                .Range(0, rows.Width)
                .Select(feature => rows.Column(feature).Where(float.IsFinite).Order().ToArray()),
        ];
        double[] spreads = [.. columns.Zip(sorted, (column, values) => column.IsCategory ? 0 : SpreadOf(values))];

        // A move is cut short where it, or its opposite, would leave the column's range.
        double MoveOf(float cell, int feature)
        {
            if (spreads[feature] == 0 || float.IsNaN(cell))
                return 0;
            double room = Math.Min(cell - sorted[feature][0], sorted[feature][^1] - cell) / Math.Sqrt(2);
            return Math.Clamp(spreads[feature] * random.NextGaussian(), -room, room);
        }
        double[] moves = [.. rows.Cells.Select((cell, position) => MoveOf(cell, position % rows.Width))];
        double[][] ScoresAt(double scale) =>
            score([.. rows.Cells.Zip(moves, (cell, move) => (float)(cell + scale * move))]);

        double[][] plain = score(rows.Cells);
        int unchanged = ScoresAt(Nudge).Zip(plain).Count(pair => pair.First.SequenceEqual(pair.Second));
        if (unchanged < plain.Length / 2)
            return plain;

        // Twice the mean of a move and its opposite, less that of moves √2 times as long. That leaves a cubic as it is.
        (double Scale, double Weight)[] points = [(1, 1), (-1, 1), (Math.Sqrt(2), -0.5), (-Math.Sqrt(2), -0.5)];
        double[][] sums = Array.ConvertAll(plain, outputs => new double[outputs.Length]);
        foreach ((double scale, double weight) in points)
        {
            foreach ((int row, double[] outputs) in ScoresAt(scale).Index())
                ShortVectors.AddScaled(outputs, weight, sums[row]);
        }

        // A probability must stay one.
        for (int output = 0; output < plain[0].Length; output++)
        {
            double[] given = [.. plain.Select(outputs => outputs[output]).Where(double.IsFinite).DefaultIfEmpty()];
            double least = given.Min();
            double most = given.Max();
            Array.ForEach(sums, outputs => outputs[output] = Math.Clamp(outputs[output], least, most));
        }
        return sums;
    }

    // A few-valued number has contrasts, and no slope to smooth. Quartiles keep a long tail from setting the spread.
    private static double SpreadOf(float[] sorted)
    {
        if (sorted.Distinct().Count() <= FeatureProfile.MostDiscreteLevels)
            return 0;
        return Spread * (Quantiles.OfSorted<float>(sorted, 0.75) - Quantiles.OfSorted<float>(sorted, 0.25));
    }
}
