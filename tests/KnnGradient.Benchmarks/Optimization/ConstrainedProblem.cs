using static System.Math;

namespace KnnGradient.Benchmarks;

/// <summary>A published problem with constraints. Those named G are from the CEC 2006 set.</summary>
/// <param name="Name">Its name.</param>
/// <param name="Low">The lower bounds.</param>
/// <param name="High">The upper bounds.</param>
/// <param name="Least">The least feasible value that is known.</param>
/// <param name="Solution">Where that is, by which the formula is checked.</param>
/// <param name="Outputs">The value and then the constraints, which hold at 0 or below.</param>
internal sealed record ConstrainedProblem(
    string Name,
    double[] Low,
    double[] High,
    double Least,
    double[] Solution,
    Func<double[], double[]> Outputs
)
{
    /// <summary>Whether it was added after the method had stopped changing.</summary>
    public bool IsHeldOut { get; init; }

    public int ConstraintCount => Outputs(Solution).Length - 1;

    public static ConstrainedProblem[] All { get; } =
    [
        new("Spring", [0.05, 0.25, 2], [2, 1.3, 15], 0.012665232788, [0.0516890609, 0.3567177362, 11.28896595], Spring),
        new("Truss", [0.001, 0.001], [1, 1], 263.8958433765, [0.7886751346, 0.4082482905], Truss),
        new("G6", [13, 0], [100, 100], -6961.81387558, [14.095, 0.8429607892], G6),
        new("G24", [0, 0], [3, 4], -5.50801327160, [2.3295201975, 3.1784930741], G24),
        new(
            "Pressure vessel",
            [0.0625, 0.0625, 10, 10],
            [6.1875, 6.1875, 200, 200],
            5885.3327736,
            [0.7781686414, 0.3846491626, 40.3196187241, 200],
            Vessel
        ),
        new(
            "G4",
            [78, 33, 27, 27, 27],
            [102, 45, 45, 45, 45],
            -30665.5386718,
            [78, 33, 29.9952560257, 45, 36.7758129058],
            G4
        ),
        new(
            "G9",
            Same(7, -10),
            Same(7, 10),
            680.630057374,
            [2.3304993515, 1.9513723685, -0.4775413995, 4.3657262492, -0.6244869591, 1.0381309941, 1.5942266781],
            G9
        ),
        new(
            "G7",
            Same(10, -10),
            Same(10, 10),
            24.3062090682,
            [
                2.1719963414,
                2.3636830416,
                8.7739257391,
                5.0959844375,
                0.9906547566,
                1.4305739285,
                1.3216441536,
                9.8287257652,
                8.2800915887,
                8.3759266477,
            ],
            G7
        ),
        new(
            "Welded beam",
            Same(4, 0.1),
            [2, 10, 10, 2],
            1.724852309,
            [0.2057296398, 3.4704886656, 9.0366239104, 0.2057296398],
            WeldedBeam
        )
        {
            IsHeldOut = true,
        },
        new("Rosen-Suzuki", Same(4, -5), Same(4, 5), -44, [0, 1, 2, -1], RosenSuzuki) { IsHeldOut = true },
        new(
            "Cantilever",
            Same(5, 0.01),
            Same(5, 100),
            1.339956361,
            [6.0160159, 5.3091739, 4.4943296, 3.5014750, 2.1526653],
            Cantilever
        )
        {
            IsHeldOut = true,
        },
        new(
            "G10",
            [100, 1000, 1000, 10, 10, 10, 10, 10],
            [10_000, 10_000, 10_000, 1000, 1000, 1000, 1000, 1000],
            7049.24802053,
            [
                579.3066850180,
                1359.9706780794,
                5109.9706574313,
                182.0176996306,
                295.6011737027,
                217.9823003694,
                286.4165259279,
                395.6011737027,
            ],
            G10
        )
        {
            IsHeldOut = true,
        },
    ];

    /// <summary>Throws unless the formula gives the published value at the published solution, on the edge of a constraint.</summary>
    public void Check()
    {
        double[] outputs = Outputs(Solution);
        if (Abs(outputs[0] / Least - 1) > 1e-7 || Abs(outputs[1..].Max()) > 1e-4)
            throw new InvalidOperationException($"{Name} gives {string.Join(", ", outputs)} at its solution.");
    }

    public double[] At(IEnumerable<double> shares) =>
        [.. shares.Select((share, j) => Low[j] + share * (High[j] - Low[j]))];

    private static double[] Same(int count, double value) => [.. Enumerable.Repeat(value, count)];

    private static double Square(double value) => value * value;

    private static double[] Spring(double[] x) =>
        [
            (x[2] + 2) * x[1] * Square(x[0]),
            1 - Pow(x[1], 3) * x[2] / (71785 * Pow(x[0], 4)),
            (4 * Square(x[1]) - x[0] * x[1]) / (12566 * Pow(x[0], 3) * (x[1] - x[0])) + 1 / (5108 * Square(x[0])) - 1,
            1 - 140.45 * x[0] / (Square(x[1]) * x[2]),
            (x[0] + x[1]) / 1.5 - 1,
        ];

    private static double[] Truss(double[] x)
    {
        double stiffness = Sqrt(2) * Square(x[0]) + 2 * x[0] * x[1];
        return
        [
            100 * (2 * Sqrt(2) * x[0] + x[1]),
            2 * (Sqrt(2) * x[0] + x[1]) / stiffness - 2,
            2 * x[1] / stiffness - 2,
            2 / (x[0] + Sqrt(2) * x[1]) - 2,
        ];
    }

    private static double[] G6(double[] x) =>
        [
            Pow(x[0] - 10, 3) + Pow(x[1] - 20, 3),
            100 - Square(x[0] - 5) - Square(x[1] - 5),
            Square(x[0] - 6) + Square(x[1] - 5) - 82.81,
        ];

    private static double[] G24(double[] x) =>
        [-x[0] - x[1], x[1] - 2 - 2 * Square(x[0] * (x[0] - 2)), x[1] - 4 * Square((x[0] - 1) * (x[0] - 3))];

    private static double[] Vessel(double[] x) =>
        [
            0.6224 * x[0] * x[2] * x[3] + 1.7781 * x[1] * Square(x[2]) + Square(x[0]) * (3.1661 * x[3] + 19.84 * x[2]),
            0.0193 * x[2] - x[0],
            0.00954 * x[2] - x[1],
            1 - PI * Square(x[2]) * (x[3] + 4 * x[2] / 3) / 1_296_000,
        ];

    private static double[] G4(double[] x)
    {
        double u = 85.334407 + 0.0056858 * x[1] * x[4] + 0.0006262 * x[0] * x[3] - 0.0022053 * x[2] * x[4];
        double v = 80.51249 + 0.0071317 * x[1] * x[4] + 0.0029955 * x[0] * x[1] + 0.0021813 * Square(x[2]);
        double w = 9.300961 + 0.0047026 * x[2] * x[4] + 0.0012547 * x[0] * x[2] + 0.0019085 * x[2] * x[3];
        double value = 5.3578547 * Square(x[2]) + 0.8356891 * x[0] * x[4] + 37.293239 * x[0] - 40792.141;
        return [value, u - 92, -u, v - 110, 90 - v, w - 25, 20 - w];
    }

    private static double[] G9(double[] x) =>
        [
            Square(x[0] - 10)
                + 5 * Square(x[1] - 12)
                + Pow(x[2], 4)
                + 3 * Square(x[3] - 11)
                + 10 * Pow(x[4], 6)
                + 7 * Square(x[5])
                + Pow(x[6], 4)
                - 4 * x[5] * x[6]
                - 10 * x[5]
                - 8 * x[6],
            2 * Square(x[0]) + 3 * Pow(x[1], 4) + x[2] + 4 * Square(x[3]) + 5 * x[4] - 127,
            7 * x[0] + 3 * x[1] + 10 * Square(x[2]) + x[3] - x[4] - 282,
            23 * x[0] + Square(x[1]) + 6 * Square(x[5]) - 8 * x[6] - 196,
            4 * Square(x[0]) + Square(x[1]) - 3 * x[0] * x[1] + 2 * Square(x[2]) + 5 * x[5] - 11 * x[6],
        ];

    private static double[] G7(double[] x)
    {
        double coupled = Square(x[0]) + Square(x[1]) + x[0] * x[1] - 14 * x[0] - 16 * x[1] + 45;
        double[] weights = [1, 4, 1, 2, 5, 7, 2, 1];
        double[] centres = [10, 5, 3, 1, 0, 11, 10, 7];
        return
        [
            coupled + weights.Select((weight, j) => weight * Square(x[j + 2] - centres[j])).Sum(),
            4 * x[0] + 5 * x[1] - 3 * x[6] + 9 * x[7] - 105,
            10 * x[0] - 8 * x[1] - 17 * x[6] + 2 * x[7],
            -8 * x[0] + 2 * x[1] + 5 * x[8] - 2 * x[9] - 12,
            3 * Square(x[0] - 2) + 4 * Square(x[1] - 3) + 2 * Square(x[2]) - 7 * x[3] - 120,
            5 * Square(x[0]) + 8 * x[1] + Square(x[2] - 6) - 2 * x[3] - 40,
            Square(x[0]) + 2 * Square(x[1] - 2) - 2 * x[0] * x[1] + 14 * x[4] - 6 * x[5],
            0.5 * Square(x[0] - 8) + 2 * Square(x[1] - 4) + 3 * Square(x[4]) - x[5] - 30,
            -3 * x[0] + 6 * x[1] + 12 * Square(x[8] - 8) - 7 * x[9],
        ];
    }

    private static double[] WeldedBeam(double[] x)
    {
        const double Load = 6000;
        const double Span = 14;
        const double Young = 30e6;
        const double Shear = 12e6;
        (double weld, double length, double height, double width) = (x[0], x[1], x[2], x[3]);
        double arm = Sqrt(Square(length) + Square(weld + height)) / 2;
        double inertia = 2 * Sqrt(2) * weld * length * (Square(length) / 12 + Square(weld + height) / 4);
        double direct = Load / (Sqrt(2) * weld * length);
        double twisting = Load * (Span + length / 2) * arm / inertia;
        double buckling =
            4.013
            * Young
            * height
            * Pow(width, 3)
            / (6 * Square(Span))
            * (1 - height / (2 * Span) * Sqrt(Young / (4 * Shear)));
        return
        [
            1.10471 * Square(weld) * length + 0.04811 * height * width * (Span + length),
            Sqrt(Square(direct) + direct * twisting * length / arm + Square(twisting)) / 13_600 - 1,
            6 * Load * Span / (width * Square(height)) / 30_000 - 1,
            weld - width,
            0.125 - weld,
            4 * Load * Pow(Span, 3) / (Young * Pow(height, 3) * width) / 0.25 - 1,
            1 - buckling / Load,
        ];
    }

    private static double[] RosenSuzuki(double[] x)
    {
        double squares = x.Sum(Square);
        return
        [
            squares + Square(x[2]) - 5 * x[0] - 5 * x[1] - 21 * x[2] + 7 * x[3],
            squares + x[0] - x[1] + x[2] - x[3] - 8,
            squares + Square(x[1]) + Square(x[3]) - x[0] - x[3] - 10,
            squares + Square(x[0]) - Square(x[3]) + 2 * x[0] - x[1] - x[3] - 5,
        ];
    }

    private static double[] Cantilever(double[] x) =>
        [0.0624 * x.Sum(), x.Zip([61, 37, 19, 7, 1], (side, load) => load / Pow(side, 3)).Sum() - 1];

    private static double[] G10(double[] x) =>
        [
            x[0] + x[1] + x[2],
            0.0025 * (x[3] + x[5]) - 1,
            0.0025 * (x[4] + x[6] - x[3]) - 1,
            0.01 * (x[7] - x[4]) - 1,
            833.33252 * x[3] + 100 * x[0] - x[0] * x[5] - 83333.333,
            1250 * (x[4] - x[3]) + x[1] * (x[3] - x[6]),
            1_250_000 + x[2] * (x[4] - x[7]) - 2500 * x[4],
        ];
}
