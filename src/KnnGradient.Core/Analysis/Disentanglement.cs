using System.Numerics.Tensors;

namespace KnnGradient.Analysis;

/// <summary>How far one latent axis alone carries an attribute.</summary>
public sealed class Disentanglement
{
    // The dominant axes hold this share of the gradient; the rest is a tail.
    private const double DominantShare = 0.9;

    internal Disentanglement(double[] meanAbsoluteGradient)
    {
        double total = meanAbsoluteGradient.Sum();
        double passed = 0;
        Score = TensorPrimitives.Norm<double>(meanAbsoluteGradient) / total;
        Shares = Array.AsReadOnly(Array.ConvertAll(meanAbsoluteGradient, size => total > 0 ? size / total : 0));
        DominantAxes =
        [
            .. Enumerable
                .Range(0, Shares.Count)
                .OrderByDescending(axis => Shares[axis])
                .TakeWhile(axis => Shares[axis] > 0 && (passed += Shares[axis]) - Shares[axis] < DominantShare),
        ];
    }

    /// <summary>
    /// <c>|g|₂ / |g|₁</c> for the mean absolute gradient g: 1 when one axis carries the attribute, and <c>1 / √D</c> when all D
    /// do equally. NaN when the attribute does not depend on the latents at all.
    /// </summary>
    public double Score { get; }

    /// <summary>Each axis's part of the mean absolute gradient.</summary>
    public IReadOnlyList<double> Shares { get; }

    /// <summary>The fewest axes that make up nine tenths of it, strongest first.</summary>
    public IReadOnlyList<int> DominantAxes { get; }
}
