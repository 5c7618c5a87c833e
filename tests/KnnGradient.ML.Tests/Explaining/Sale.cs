using KnnGradient.Testing;

namespace KnnGradient.ML.Tests;

/// <summary>A row of raw columns whose mean sales are known.</summary>
public sealed record Sale
{
    public static readonly string[] Inputs = ["Price", "Warmth", "Plan", "Member", "Visits", "Idle"];

    public string Customer { get; set; }

    public float Price { get; set; }

    public double Warmth { get; set; }

    public string Plan { get; set; }

    public bool Member { get; set; }

    public int Visits { get; set; }

    public float Idle { get; set; }

    public float Sales { get; set; }

    /// <summary>The price lowers sales, and warmth raises them to a peak at 20.</summary>
    public double Mean() =>
        200
        - 12 * Price
        - 0.15 * Math.Pow(Warmth - 20, 2)
        + (
            Plan == "gold" ? 20
            : Plan == "silver" ? 8
            : 0
        )
        + (Member ? 10 : 0)
        + 2 * Visits;

    public static List<Sale> Draw(int count, int seed = 1, double noise = 4)
    {
        var random = new Random(seed);
        Sale One(int row)
        {
            var sale = new Sale
            {
                Customer = $"customer {row}",
                Price = 2 + 4 * random.NextSingle(),
                Warmth = 35 * random.NextDouble(),
                Plan = random.Next(4) switch
                {
                    0 => "gold",
                    1 => "silver",
                    _ => "basic",
                },
                Member = random.Next(3) == 0,
                Visits = random.Next(1, 20),
                Idle = random.NextSingle() - 0.5f,
            };
            sale.Sales = (float)(sale.Mean() + noise * Synthetic.Normal(random));
            return sale;
        }
        return [.. Enumerable.Range(0, count).Select(One)];
    }
}
