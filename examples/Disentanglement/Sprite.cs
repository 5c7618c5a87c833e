namespace Disentanglement;

/// <summary>A small image of a soft-edged disc, and the factors that made it, each from 0 to 1.</summary>
internal sealed record Sprite(double[] Factors, double[] Pixels)
{
    public const int Side = 16;

    public static string[] FactorNames { get; } = ["Across", "Down", "Size"];

    public static Sprite Draw(Random random)
    {
        double[] factors = [.. FactorNames.Select(_ => random.NextDouble())];
        (double x, double y, double radius) = (4.5 + 6 * factors[0], 4.5 + 6 * factors[1], 1.8 + 2.7 * factors[2]);
        return new Sprite(
            factors,
            [
                .. Enumerable
                    .Range(0, Side * Side)
                    .Select(pixel => Math.Clamp(radius + 0.5 - double.Hypot(pixel % Side - x, pixel / Side - y), 0, 1)),
            ]
        );
    }
}
