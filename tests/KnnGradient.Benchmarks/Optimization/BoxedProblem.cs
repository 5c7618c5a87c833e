using KnnGradient.Optimization;
using static KnnGradient.Optimization.VariableKind;

namespace KnnGradient.Benchmarks;

internal sealed record BoxedVariable(VariableKind Kind, double Low, double High)
{
    public double Draw(Random random) =>
        Kind switch
        {
            Continuous => Low + random.NextDouble() * (High - Low),
            Logarithmic => Low * Math.Pow(High / Low, random.NextDouble()),
            _ => random.Next((int)Low, (int)High + 1),
        };
}

/// <summary>A bounded problem for a small budget. The standard functions are as in Surjanovic and Bingham's library.</summary>
internal sealed record BoxedProblem(string Name, BoxedVariable[] Variables, Func<double[], double> Value)
{
    private static readonly double[] WellDepths = [1, 1.2, 3, 3.2];

    /// <summary>The least value, or NaN if it is not known.</summary>
    public double Least { get; init; } = double.NaN;

    /// <summary>The standard deviation of a reading.</summary>
    public double Noise { get; init; }

    /// <summary>Whether it was written after the optimiser's constants were fixed.</summary>
    public bool IsHeldOut { get; init; }

    public static BoxedProblem[] Formulas =>
        [
            new("Branin", [new(Continuous, -5, 10), new(Continuous, 0, 15)], Branin) { Least = 0.397887 },
            new("Hartmann 6", Cube(6, 0, 1), Hartmann6) { Least = -3.32237 },
            new("Hartmann 3, nine idle", Cube(12, 0, 1), x => Hartmann3([x[2], x[7], x[9]])) { Least = -3.86278 },
            new("Ackley", Cube(5, -6, 14), Ackley) { Least = 0 },
            new("Rosenbrock", Cube(4, -2, 2), Rosenbrock) { Least = 0 },
            new("Levy", Cube(20, -10, 10), Levy) { Least = 0 },
            new("Noisy tilted bowl", Cube(8, -1, 1), TiltedBowl) { Least = 0, Noise = 0.3 },
            new(
                "Mixed bowls",
                [
                    new(Categorical, 0, 4),
                    new(Categorical, 0, 2),
                    new(Integer, 1, 40),
                    new(Logarithmic, 1e-5, 1),
                    new(Continuous, 0, 1),
                ],
                MixedBowls
            )
            {
                Least = 0,
            },
            new("Goldstein and Price", Cube(2, -2, 2), GoldsteinPrice) { Least = 3, IsHeldOut = true },
            new("Styblinski and Tang", Cube(7, -5, 5), x =>
                x.Sum(value => Square(value * value) - 16 * value * value + 5 * value) / 2
            )
            {
                Least = 7 * -39.16617,
                IsHeldOut = true,
            },
            new(
                "Noisy steps, ten idle",
                [.. Enumerable.Repeat(new BoxedVariable(Integer, 0, 30), 5), .. Cube(10, 0, 1)],
                x => x[..5].Select((value, j) => Math.Abs(value - 4 - 5 * j) / 10).Sum()
            )
            {
                Least = 0,
                Noise = 0.15,
                IsHeldOut = true,
            },
            new(
                "Mixed plateau",
                [new(Categorical, 0, 7), new(Logarithmic, 1e-4, 100), new(Integer, 1, 12), .. Cube(3, -3, 3)],
                MixedPlateau
            )
            {
                Least = 0,
                IsHeldOut = true,
            },
        ];

    private static BoxedVariable[] Cube(int count, double low, double high) =>
        [.. Enumerable.Repeat(new BoxedVariable(Continuous, low, high), count)];

    private static double Square(double value) => value * value;

    private static double Branin(double[] x) =>
        Square(x[1] - 5.1 * Square(x[0] / (2 * Math.PI)) + 5 * x[0] / Math.PI - 6)
        + 10 * (1 - 1 / (8 * Math.PI)) * Math.Cos(x[0])
        + 10;

    private static double Wells(double[] x, double[][] widths, double[][] centres) =>
        -WellDepths
            .Select(
                (depth, i) =>
                    depth * Math.Exp(-x.Select((value, j) => widths[i][j] * Square(value - centres[i][j] / 1e4)).Sum())
            )
            .Sum();

    private static double Hartmann3(double[] x) =>
        Wells(
            x,
            [
                [3, 10, 30],
                [0.1, 10, 35],
                [3, 10, 30],
                [0.1, 10, 35],
            ],
            [
                [3689, 1170, 2673],
                [4699, 4387, 7470],
                [1091, 8732, 5547],
                [381, 5743, 8828],
            ]
        );

    private static double Hartmann6(double[] x) =>
        Wells(
            x,
            [
                [10, 3, 17, 3.5, 1.7, 8],
                [0.05, 10, 17, 0.1, 8, 14],
                [3, 3.5, 1.7, 10, 17, 8],
                [17, 8, 0.05, 10, 0.1, 14],
            ],
            [
                [1312, 1696, 5569, 124, 8283, 5886],
                [2329, 4135, 8307, 3736, 1004, 9991],
                [2348, 1451, 3522, 2883, 3047, 6650],
                [4047, 8828, 8732, 5743, 1091, 381],
            ]
        );

    private static double Ackley(double[] x) =>
        20
        + Math.E
        - 20 * Math.Exp(-0.2 * Math.Sqrt(x.Average(Square)))
        - Math.Exp(x.Average(value => Math.Cos(2 * Math.PI * value)));

    private static double Rosenbrock(double[] x) =>
        x.Zip(x.Skip(1), (a, b) => 100 * Square(b - a * a) + Square(a - 1)).Sum();

    // Its minimum is moved away from the middle of the box.
    private static double Levy(double[] x)
    {
        double[] w = [.. x.Select((value, j) => 1 + (value - 6 * Math.Sin(2.0 * j + 1)) / 4)];
        return Square(Math.Sin(Math.PI * w[0]))
            + w[..^1].Sum(value => Square(value - 1) * (1 + 10 * Square(Math.Sin(Math.PI * value + 1))))
            + Square(w[^1] - 1) * (1 + Square(Math.Sin(2 * Math.PI * w[^1])));
    }

    private static double TiltedBowl(double[] x)
    {
        double[] offsets = [.. x.Select((value, j) => value - 0.6 * Math.Cos(3.0 * j))];
        return offsets.Select((offset, j) => Square(offset + 0.6 * offsets[(j + 1) % x.Length]) * 2 / (1 + j)).Sum();
    }

    private static double GoldsteinPrice(double[] x) =>
        (
            1
            + Square(x[0] + x[1] + 1)
                * (19 - 14 * x[0] + 3 * x[0] * x[0] - 14 * x[1] + 6 * x[0] * x[1] + 3 * x[1] * x[1])
        )
        * (
            30
            + Square(2 * x[0] - 3 * x[1])
                * (18 - 32 * x[0] + 12 * x[0] * x[0] + 48 * x[1] - 36 * x[0] * x[1] + 27 * x[1] * x[1])
        );

    // Most of the box is near 1.
    private static double MixedPlateau(double[] x) =>
        Math.Tanh(
            0.12 * ((5 * x[0] + 2) % 8)
                + Square(Math.Log10(x[1]) + 2) / 3
                + Math.Abs(x[2] - 9) / 12
                + Square(x[3] - x[4] - 1) / 6
                + Square(x[4] + x[5]) / 20
        );

    // Each level has a floor of its own, and moves the best place for the numbers.
    private static double MixedBowls(double[] x) =>
        0.3 * ((x[0] * 3 + 1) % 5)
        + 0.2 * ((x[1] + 2) % 3)
        + Square((x[2] - 12 - 5 * x[1]) / 15)
        + Square((Math.Log10(x[3]) + 3.5 - 0.4 * x[0]) / 1.5)
        + 2 * Math.Abs(x[4] - 0.7);
}
