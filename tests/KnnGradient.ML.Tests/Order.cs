using KnnGradient.Testing;

namespace KnnGradient.ML.Tests;

/// <summary>A row of a business table: many shops, a few colours, two amounts that are often equal, and a count.</summary>
internal sealed class Order
{
    public string Shop { get; set; }
    public string Colour { get; set; }
    public float Billed { get; set; }
    public float Paid { get; set; }
    public double Serial { get; set; }
    public bool IsGift { get; set; }
    public float Items { get; set; }
    public bool IsLarge { get; set; }

    public static List<Order> Draw(int count, int seed)
    {
        var random = new Random(seed);
        return [.. Enumerable.Range(0, count).Select(_ => Draw(random))];
    }

    private static Order Draw(Random random)
    {
        (int shop, int colour, float billed) = (
            random.Next(40),
            random.Next(3),
            (float)Math.Exp(0.4 * Synthetic.Normal(random))
        );
        bool isSettled = random.Next(4) == 0;
        double mean = Math.Exp(
            0.6 * billed + 0.5 * Math.Sin(shop) + 0.6 * Math.Cos(7 * shop * (colour + 1)) + (isSettled ? 0.5 : 0)
        );
        float items = MathNet.Numerics.Distributions.Poisson.Sample(random, mean);
        return new Order
        {
            Shop = $"shop {shop}",
            Colour = new[] { "red", "green", "" }[colour],
            Billed = billed,
            Paid = isSettled ? billed : (float)Math.Exp(0.4 * Synthetic.Normal(random)),
            Serial = 7e9 + random.Next(1000),
            IsGift = random.Next(2) == 0,
            Items = items,
            IsLarge = items > 2,
        };
    }
}
