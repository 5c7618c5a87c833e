using System.Numerics.Tensors;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.Additive;

/// <summary>The date along which neighbouring rows are most alike in what a fit leaves.</summary>
/// <param name="Feature">The date.</param>
/// <param name="Score">The z-score of the correlation between successive residuals.</param>
internal sealed record SerialDate(int Feature, double Score)
{
    private const double ClearScore = 3; // Chance gives as much once in a thousand tables.

    /// <summary>Null if the fit has no date, or too few rows for <see cref="TimeBlocks"/>.</summary>
    public static SerialDate? Find(PenalizedFit fit)
    {
        TrainingData data = fit.Data;
        int[] dates =
        [
            .. fit
                .Basis.Inputs.Select(input => input.Feature)
                .Distinct()
                .Where(j => j >= 0 && data.KindOf(j).TellsTime),
        ];
        if (dates.Length == 0 || fit.Rows.Length < 2 * TimeBlocks.Count)
            return null;
        double[] means = fit.Working.Means(fit.Coefficients);
        double[] residuals = fit.Working.Residuals(means, fit.Working.Scales(means, dispersion: 1));
        SerialDate Test(int date)
        {
            double[] inOrder =
            [
                .. residuals.Zip(fit.Rows).OrderBy(pair => data.Row(pair.Second)[date]).Select(pair => pair.First),
            ];
            double[] products = [.. inOrder.Zip(inOrder.Skip(1), (earlier, later) => earlier * later)];
            return new SerialDate(date, double.MaxNumber(0, products.Sum() / TensorPrimitives.Norm<double>(products)));
        }
        return dates.Select(Test).MaxBy(date => date.Score);
    }

    /// <summary>Each row's block of this date.</summary>
    public int[] BlocksOf(TrainingData data) =>
        TimeBlocks.Of([.. Enumerable.Range(0, data.RowCount).Select(row => (double)data.Row(row)[Feature])]);

    /// <summary>Those blocks, if neighbours clearly share their noise and the blocks can serve as groups; otherwise null.</summary>
    public int[]? GroupsOf(TrainingData data)
    {
        int[] blocks = BlocksOf(data);
        return Score > ClearScore && TimeBlocks.AreEnough(blocks) ? blocks : null;
    }
}
