using KnnGradient.Data;
using KnnGradient.Gradients;
using KnnGradient.Numerics;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Analysis.Results;

/// <summary>Leave-one-out gradients, per standard deviation, at a random sample of the rows.</summary>
/// <param name="Features">The features whose gradient is ever non-zero; the others are not stored.</param>
/// <param name="Gradients">A row per sampled row, and a column for each of <paramref name="Features"/>.</param>
/// <param name="Shares">Each row's part of the total weight.</param>
internal sealed record GradientSample(int[] Features, float[][] Gradients, double[] Shares)
{
    // Bounds the memory of the sample on very wide data.
    private const int MostCells = 8_000_000;

    /// <summary>The gradients at some rows, or at the first of them if the features are very many.</summary>
    public static GradientSample Take(FittedModel fitted, int[] rows, Workers workers)
    {
        TrainingData data = fitted.Data;
        int width = fitted.Model.Readout.Count;
        rows = rows[..Math.Clamp(MostCells / width, 1, rows.Length)];
        float[][] gradients = [.. fitted.HeldOutGradients(rows, workers).Chunk(width)];
        int[] features =
        [
            .. Enumerable.Range(0, width).Where(j => Array.Exists(gradients, gradient => gradient[j] != 0)),
        ];
        double total = rows.Sum(row => (double)data.Weight(row));
        return new GradientSample(
            features,
            Array.ConvertAll(gradients, gradient => Array.ConvertAll(features, j => gradient[j])),
            Array.ConvertAll(rows, row => data.Weight(row) / total)
        );
    }

    /// <summary>The same gradients per standard deviation of other rows.</summary>
    public GradientSample InUnitsOf(FeatureProfile wanted, FeatureProfile current) =>
        this with
        {
            Gradients = Array.ConvertAll(Gradients, gradient =>
                gradient
                    .Select(
                        (slope, i) =>
                            (float)(slope * current.InverseDeviation(Features[i]) * wanted.Deviations[Features[i]])
                    )
                    .ToArray()
            ),
        };

    /// <summary>For each of so many features, the weighted mean of a function of its gradient. The function must be 0 at 0.</summary>
    public double[] Mean(int featureCount, Func<double, double> function)
    {
        var means = new double[featureCount];
        for (int row = 0; row < Gradients.Length; row++)
        {
            for (int i = 0; i < Features.Length; i++)
                means[Features[i]] += Shares[row] * function(Gradients[row][i]);
        }

        return means;
    }

    /// <summary>Across a step the slope is far larger than any change that the label can make, so each is cut at <paramref name="largest"/>.</summary>
    public double[] RootMeanSquares(int featureCount, double largest) =>
        Array.ConvertAll(Mean(featureCount, slope => Math.Min(slope * slope, largest * largest)), Math.Sqrt);

    /// <summary>The leading eigenvalues and eigenvectors of the mean outer product, after each feature's gradient is multiplied by its factor.</summary>
    public (double[] Values, double[][] Vectors) Principal(double[] factors, int count)
    {
        if (Features.Length == 0)
            return ([], []);

        // The decomposition's cost is cubic in the smaller side.
        int rows = Features.Length > 400 ? Math.Min(Gradients.Length, 400) : Gradients.Length;
        double total = Shares.Take(rows).Sum();
        (double[] values, Matrix<double> vectors) = Spectrum.Of(
            Matrix<double>.Build.Dense(rows, Features.Length, (row, i) =>
                Gradients[row][i] * factors[Features[i]] * Math.Sqrt(Shares[row] / total * rows)
            ),
            count
        );
        return (
            values,
            [
                .. vectors
                    .EnumerateColumns()
                    .Select(vector =>
                    {
                        var full = new double[factors.Length];
                        for (int i = 0; i < Features.Length; i++)
                            full[Features[i]] = vector[i];
                        return full;
                    }),
            ]
        );
    }
}
