using static System.Math;

namespace KnnGradient.Benchmarks;

/// <summary>A problem from Moré, Garbow and Hillstrom, "Testing unconstrained optimization software" (1981), with their start.</summary>
/// <param name="Name">Its name there.</param>
/// <param name="Start">The start.</param>
/// <param name="Count">The number of residuals.</param>
/// <param name="Residual">Residual i at a point, with i from 1.</param>
internal sealed record LeastSquaresProblem(string Name, double[] Start, int Count, Func<double[], int, double> Residual)
{
    private static readonly double[] Bard =
    [
        0.14,
        0.18,
        0.22,
        0.25,
        0.29,
        0.32,
        0.35,
        0.39,
        0.37,
        0.58,
        0.73,
        0.96,
        1.34,
        2.10,
        4.39,
    ];
    private static readonly double[] Gaussian = [0.0009, 0.0044, 0.0175, 0.0540, 0.1295, 0.2420, 0.3521, 0.3989];
    private static readonly double[] Meyer =
    [
        34780,
        28610,
        23650,
        19630,
        16370,
        13720,
        11540,
        9744,
        8261,
        7030,
        6005,
        5147,
        4427,
        3820,
        3307,
        2872,
    ];
    private static readonly double[] KowalikY =
    [
        0.1957,
        0.1947,
        0.1735,
        0.1600,
        0.0844,
        0.0627,
        0.0456,
        0.0342,
        0.0323,
        0.0235,
        0.0246,
    ];
    private static readonly double[] KowalikU = [4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625];
    private static readonly double[] Beale = [1.5, 2.25, 2.625];

    private static readonly double[] Osborne =
    [
        0.844,
        0.908,
        0.932,
        0.936,
        0.925,
        0.908,
        0.881,
        0.850,
        0.818,
        0.784,
        0.751,
        0.718,
        0.685,
        0.658,
        0.628,
        0.603,
        0.580,
        0.558,
        0.538,
        0.522,
        0.506,
        0.490,
        0.478,
        0.467,
        0.457,
        0.448,
        0.438,
        0.431,
        0.424,
        0.420,
        0.414,
        0.411,
        0.406,
    ];

    private static readonly LeastSquaresProblem[] Published =
    [
        new("Rosenbrock", [-1.2, 1], 2, Rosenbrock),
        new("Freudenstein and Roth", [0.5, -2], 2, (x, i) =>
            i == 1 ? -13 + x[0] + ((5 - x[1]) * x[1] - 2) * x[1] : -29 + x[0] + ((x[1] + 1) * x[1] - 14) * x[1]
        ),
        new("Powell badly scaled", [0, 1], 2, (x, i) =>
            i == 1 ? 1e4 * x[0] * x[1] - 1 : Exp(-x[0]) + Exp(-x[1]) - 1.0001
        ),
        new("Brown badly scaled", [1, 1], 3, (x, i) => i == 1 ? x[0] - 1e6
            : i == 2 ? x[1] - 2e-6
            : x[0] * x[1] - 2),
        new("Beale", [1, 1], 3, (x, i) => Beale[i - 1] - x[0] * (1 - Pow(x[1], i))),
        new("Jennrich and Sampson", [0.3, 0.4], 10, (x, i) => 2 + 2 * i - Exp(i * x[0]) - Exp(i * x[1])),
        new("Helical valley", [-1, 0, 0], 3, (x, i) => i == 1
                ? 10 * (x[2] - 10 * (Atan(x[1] / x[0]) / Tau + (x[0] < 0 ? 0.5 : 0)))
            : i == 2 ? 10 * (double.Hypot(x[0], x[1]) - 1)
            : x[2]),
        new("Bard", [1, 1, 1], 15, (x, i) => Bard[i - 1] - x[0] - i / ((16 - i) * x[1] + Min(i, 16 - i) * x[2])),
        new("Gaussian", [0.4, 1, 0], 15, (x, i) =>
            x[0] * Exp(-x[1] * Pow((8 - i) / 2.0 - x[2], 2) / 2) - Gaussian[Min(i, 16 - i) - 1]
        ),
        new("Meyer", [0.02, 4000, 250], 16, (x, i) => x[0] * Exp(x[1] / (45 + 5 * i + x[2])) - Meyer[i - 1]),
        new("Gulf", [5, 2.5, 0.15], 20, (x, i) =>
            Exp(-Pow(Abs(25 + Pow(-50 * Log(i / 100.0), 2 / 3.0) - x[1]), x[2]) / x[0]) - i / 100.0
        ),
        new("Box", [0, 10, 20], 10, (x, i) =>
            Exp(-0.1 * i * x[0]) - Exp(-0.1 * i * x[1]) - x[2] * (Exp(-0.1 * i) - Exp(-i))
        ),
        new("Powell singular", [3, -1, 0, 1], 4, PowellSingular),
        new("Wood", [-3, -1, -3, -1], 6, Wood),
        new("Kowalik and Osborne", [0.25, 0.39, 0.415, 0.39], 11, (x, i) =>
            KowalikU[i - 1] is var u ? KowalikY[i - 1] - x[0] * u * (u + x[1]) / (u * u + u * x[2] + x[3]) : 0
        ),
        new("Brown and Dennis", [25, 5, -5, -1], 20, (x, i) =>
            Pow(x[0] + i / 5.0 * x[1] - Exp(i / 5.0), 2) + Pow(x[2] + x[3] * Sin(i / 5.0) - Cos(i / 5.0), 2)
        ),
        new("Osborne 1", [0.5, 1.5, -1, 0.01, 0.02], 33, (x, i) =>
            Osborne[i - 1] - x[0] - x[1] * Exp(-10 * (i - 1) * x[3]) - x[2] * Exp(-10 * (i - 1) * x[4])
        ),
        new("Biggs", [1, 2, 1, 1, 1, 1], 13, (x, i) =>
            x[2] * Exp(-0.1 * i * x[0])
            - x[3] * Exp(-0.1 * i * x[1])
            + x[5] * Exp(-0.1 * i * x[4])
            - Exp(-0.1 * i)
            + 5 * Exp(-i)
            - 3 * Exp(-0.4 * i)
        ),
        new("Watson", Fill(6, _ => 0), 31, Watson),
        new("Watson", Fill(9, _ => 0), 31, Watson),
        new("Extended Rosenbrock", Fill(6, j => j % 2 == 1 ? -1.2 : 1), 6, Rosenbrock),
        new("Extended Powell", [3, -1, 0, 1, 3, -1, 0, 1], 8, PowellSingular),
        new("Penalty I", Fill(10, j => j), 11, (x, i) =>
            i <= x.Length ? Sqrt(1e-5) * (x[i - 1] - 1) : x.Sum(value => value * value) - 0.25
        ),
        new("Variably dimensioned", Fill(8, j => 1 - j / 8.0), 10, (x, i) =>
            i <= x.Length ? x[i - 1] - 1 : Pow(Sum(x, j => j * (x[j - 1] - 1)), i - x.Length)
        ),
        new("Trigonometric", Fill(7, _ => 1 / 7.0), 7, (x, i) =>
            x.Length - x.Sum(Cos) + i * (1 - Cos(x[i - 1])) - Sin(x[i - 1])
        ),
        new("Brown almost-linear", Fill(10, _ => 0.5), 10, (x, i) =>
            i < x.Length ? x[i - 1] + x.Sum() - x.Length - 1 : x.Aggregate((a, b) => a * b) - 1
        ),
        new("Discrete boundary value", Fill(8, j => j / 9.0 * (j / 9.0 - 1)), 8, (x, i) =>
            2 * x[i - 1] - At(x, i - 1) - At(x, i + 1) + Pow(x[i - 1] + i / 9.0 + 1, 3) / 162
        ),
        new("Broyden tridiagonal", Fill(12, _ => -1), 12, (x, i) =>
            (3 - 2 * x[i - 1]) * x[i - 1] - At(x, i - 1) - 2 * At(x, i + 1) + 1
        ),
        new("Broyden banded", Fill(10, _ => -1), 10, (x, i) =>
            x[i - 1] * (2 + 5 * x[i - 1] * x[i - 1])
            + 1
            - Sum(x, j => j != i && j >= i - 5 && j <= i + 1 ? x[j - 1] * (1 + x[j - 1]) : 0)
        ),
        new("Linear, full rank", Fill(9, _ => 1), 45, (x, i) => At(x, i) - 2 * x.Sum() / 45 - 1),
        new("Linear, rank 1", Fill(7, _ => 1), 35, (x, i) => i * Sum(x, j => j * x[j - 1]) - 1),
        new("Chebyquad", Fill(6, j => j / 7.0), 6, Chebyquad),
        new("Chebyquad", Fill(9, j => j / 10.0), 9, Chebyquad),
    ];

    /// <summary>They are all there, and some again from ten times as far, as the authors suggest.</summary>
    public static LeastSquaresProblem[] All { get; } =
    [
        .. Published,
        .. Published
            .Where(problem =>
                problem.Name
                    is "Rosenbrock"
                        or "Freudenstein and Roth"
                        or "Helical valley"
                        or "Bard"
                        or "Powell singular"
                        or "Brown and Dennis"
                        or "Linear, full rank"
            )
            .Select(problem =>
                problem with
                {
                    Name = $"{problem.Name}, far",
                    Start = Array.ConvertAll(problem.Start, value => 10 * value),
                }
            ),
    ];

    /// <summary>The sum of the squared residuals, or of their sizes.</summary>
    public double Value(double[] point, bool isAbsolute) =>
        Enumerable
            .Range(1, Count)
            .Select(i => Residual(point, i))
            .Sum(residual => isAbsolute ? Abs(residual) : residual * residual);

    private static double[] Fill(int count, Func<int, double> valueAt) =>
        [.. Enumerable.Range(1, count).Select(valueAt)];

    private static double Sum(double[] x, Func<int, double> term) => Enumerable.Range(1, x.Length).Sum(term);

    private static double At(double[] x, int j) => x.ElementAtOrDefault(j - 1);

    private static double Rosenbrock(double[] x, int i) =>
        i % 2 == 1 ? 10 * (x[i] - x[i - 1] * x[i - 1]) : 1 - x[i - 2];

    private static double PowellSingular(double[] x, int i) =>
        (i % 4) switch
        {
            1 => x[i - 1] + 10 * x[i],
            2 => Sqrt(5) * (x[i] - x[i + 1]),
            3 => Pow(x[i - 2] - 2 * x[i - 1], 2),
            _ => Sqrt(10) * Pow(x[i - 4] - x[i - 1], 2),
        };

    private static double Wood(double[] x, int i) =>
        i switch
        {
            <= 2 => Rosenbrock(x, i),
            3 => Sqrt(90) * (x[3] - x[2] * x[2]),
            4 => 1 - x[2],
            5 => Sqrt(10) * (x[1] + x[3] - 2),
            _ => (x[1] - x[3]) / Sqrt(10),
        };

    private static double Watson(double[] x, int i) =>
        i == 30 ? x[0]
        : i == 31 ? x[1] - x[0] * x[0] - 1
        : Sum(x, j => (j - 1) * x[j - 1] * Pow(i / 29.0, j - 2))
            - Pow(Sum(x, j => x[j - 1] * Pow(i / 29.0, j - 1)), 2)
            - 1;

    private static double Chebyquad(double[] x, int i) =>
        x.Average(value => Chebyshev(2 * value - 1, i)) + (i % 2 == 0 ? 1.0 / (i * i - 1) : 0);

    private static double Chebyshev(double t, int degree)
    {
        (double before, double now) = (1, t);
        for (int d = 1; d < degree; d++)
            (before, now) = (now, 2 * t * now - before);
        return now;
    }
}
