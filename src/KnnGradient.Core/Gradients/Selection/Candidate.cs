using System.Numerics.Tensors;
using KnnGradient.Gradients.Local;

namespace KnnGradient.Gradients.Selection;

/// <summary>A recipe and how it did on the validation rows.</summary>
/// <param name="Recipe">The recipe, with its smoothing chosen.</param>
/// <param name="Errors">The weighted squared leave-one-out error at each validation row.</param>
/// <param name="Slopes">The leave-one-out slopes at the first few, per coordinate of the recipe.</param>
/// <param name="Optimism">The factor by which the errors understate, because the recipe itself was learnt from these labels.</param>
internal sealed record Candidate(LocalRecipe Recipe, double[] Errors, double[] Slopes, double Optimism = 1)
{
    public double Error => TensorPrimitives.Average<double>(Errors) * Optimism;

    /// <summary>The better of the two; this one on a tie.</summary>
    public Candidate OrBetter(Candidate? other) => other?.Error < Error ? other : this;

    /// <summary>By how many standard errors of the paired differences this one beats the other.</summary>
    public double LeadOver(Candidate other)
    {
        double[] gains = [.. other.Errors.Zip(Errors, (theirs, ours) => theirs * other.Optimism - ours * Optimism)];
        double spread = TensorPrimitives.StdDev<double>(gains) / Math.Sqrt(gains.Length);
        return spread > 0 ? gains.Average() / spread : 0;
    }

    /// <summary>The root-mean-square of each scaled slope, around 0 and around its own mean.</summary>
    public (double[] Size, double[] Variation) SlopeSizes()
    {
        int width = Recipe.Projection.Width,
            rows = Slopes.Length / width;
        (double[] sums, double[] squares) = (new double[width], new double[width]);
        for (int i = 0; i < Slopes.Length; i++)
        {
            double scale = Recipe.Scales[i % width],
                slope = scale > 0 ? Slopes[i] / scale : 0;
            sums[i % width] += slope / rows;
            squares[i % width] += slope * slope / rows;
        }

        return (
            [.. squares.Select(Math.Sqrt)],
            [.. squares.Zip(sums, (square, mean) => Math.Sqrt(Math.Max(0, square - mean * mean)))]
        );
    }
}
