using System.Numerics.Tensors;
using KnnGradient.Numerics;
using KnnGradient.Optimization;
using KnnGradient.Testing;

namespace KnnGradient.Benchmarks;

/// <summary>A function to minimise. <c>Peers/optimizers.py</c> has the same functions under the same kinds.</summary>
/// <param name="Name">The title in tables.</param>
/// <param name="Kind">The formula.</param>
/// <param name="Size">The number of variables.</param>
/// <param name="Budget">The number of evaluations.</param>
/// <param name="Noise">The deviation of the Gaussian noise added to each evaluation.</param>
internal sealed record TestProblem(string Name, string Kind, int Size, int Budget, double Noise = 0)
{
    /// <summary>The formula sees this many of the variables, at random positions; 0 for all.</summary>
    public int Hidden { get; init; }

    public bool IsRotated { get; init; }

    public double StartValue { get; init; } = 2;

    /// <summary>For the logistic loss: a column of +1 and -1 labels times the features, per variable.</summary>
    public double[][] Columns { get; init; } = [];

    public double[] Start => [.. Enumerable.Repeat(StartValue, Size)];

    public static TestProblem[] Standard { get; } =
    [
        new("Rosenbrock 50", "rosenbrock", 50, 5000),
        new("Rosenbrock 100", "rosenbrock", 100, 5000),
        new("Rosenbrock 50, noise 1", "rosenbrock", 50, 5000, 1),
        new("Sparse, 10 of 500", "rosenbrock", 500, 2000) { Hidden = 10 },
        new("Sparse, noise 0.1", "rosenbrock", 500, 2000, 0.1) { Hidden = 10 },
        new("Rosenbrock 10 from -1", "rosenbrock", 10, 2000) { StartValue = -1 },
        new("Rosenbrock 5 from -1, noise 0.1", "rosenbrock", 5, 2000, 0.1) { StartValue = -1 },
        new("Rosenbrock 10 from 0, noise 0.1", "rosenbrock", 10, 4000, 0.1) { StartValue = 0 },
        new("Rotated ellipsoid 8, noise 1", "ellipsoid", 8, 3000, 1) { IsRotated = true },
        new("Ellipsoid 20, condition 1e6", "ellipsoid", 20, 3000),
        new("Rotated ellipsoid 20", "ellipsoid", 20, 3000) { IsRotated = true },
        new("Rotated bowl 20, noise 1", "bowl", 20, 3000, 1) { IsRotated = true },
        new("Sparse bowl, 8 of 300, noise 0.5", "bowl", 300, 2000, 0.5) { Hidden = 8 },
        new("Absolute sum 20", "absolute", 20, 3000),
        new("Rotated absolute sum 20", "absolute", 20, 3000) { IsRotated = true },
        new("Largest coordinate 10", "largest", 10, 2000) { IsRotated = true },
        new("Stairs 10", "stairs", 10, 2000) { IsRotated = true },
        new("Rastrigin 10", "rastrigin", 10, 3000) { StartValue = 3.3 },
    ];

    /// <summary>The summed logistic loss on Adult's standardised columns and an intercept, from 0.</summary>
    public static TestProblem Adult(string folder, int budget)
    {
        PaperData data = PaperData.Adult(folder);
        double[][] columns =
        [
            .. Enumerable
                .Range(0, data.FeatureCount + 1)
                .Select(j =>
                {
                    double[] values =
                    [
                        .. Enumerable
                            .Range(0, data.RowCount)
                            .Select(row => j < data.FeatureCount ? data.Features[row * data.FeatureCount + j] : 1.0),
                    ];
                    (double mean, double deviation) =
                        j < data.FeatureCount ? (values.Average(), TensorPrimitives.StdDev<double>(values)) : (0, 1);
                    return values
                        .Select((value, row) => (value - mean) / deviation * (2 * data.Labels[row] - 1))
                        .ToArray();
                }),
        ];
        return new TestProblem($"Adult log-loss, {columns.Length} weights", "logistic", columns.Length, budget)
        {
            StartValue = 0,
            Columns = columns,
        };
    }

    /// <summary>The rows of the linear map from the variables to the formula's arguments.</summary>
    public double[][] Map(int seed)
    {
        int[] positions = Hidden > 0 ? new SeededRandom(seed).Sample(Size, Hidden) : [.. Enumerable.Range(0, Size)];
        var random = new Random(seed);
        return IsRotated
            ? MathNet
                .Numerics.LinearAlgebra.Matrix<double>.Build.Dense(Size, Size, (_, _) => Synthetic.Normal(random))
                .QR()
                .Q.ToRowArrays()
            :
            [
                .. positions.Select(position =>
                    Enumerable.Range(0, Size).Select(j => j == position ? 1.0 : 0).ToArray()
                ),
            ];
    }

    /// <summary>The noise-free function for a seed.</summary>
    public Func<ReadOnlySpan<double>, double> Truth(int seed)
    {
        double[][] map = Map(seed);
        return point =>
        {
            var x = new double[map.Length];
            for (int i = 0; i < x.Length; i++)
                x[i] = TensorPrimitives.Dot(map[i], point);
            return Formula(x);
        };
    }

    public Func<ReadOnlySpan<double>, double> Observed(int seed)
    {
        (Func<ReadOnlySpan<double>, double> truth, Random random) = (Truth(seed), new Random(seed + 1000));
        return point => truth(point) + Noise * Synthetic.Normal(random);
    }

    public ZerothOrderOptions Options(Method method, int seed) =>
        new()
        {
            Method = method,
            MaximumEvaluations = Budget,
            Seed = seed,
            Paper = Kind == "logistic" ? new() { Momentum = 0.3, SamplingDeviation = Math.Sqrt(0.001) } : new(),
        };

    /// <summary>The exact gradient of the paper's two functions.</summary>
    public double[] Gradient(double[] x)
    {
        if (Kind == "logistic")
        {
            double[] pulls = Array.ConvertAll(Margins(x), margin => -1 / (1 + Math.Exp(margin)));
            return Array.ConvertAll(Columns, column => TensorPrimitives.Dot<double>(column, pulls));
        }

        return
        [
            .. x.Select(
                (value, i) =>
                    (i + 1 < Size ? -400 * value * (x[i + 1] - value * value) + 2 * (value - 1) : 0)
                    + (i > 0 ? 200 * (value - x[i - 1] * x[i - 1]) : 0)
            ),
        ];
    }

    private double Formula(double[] x) =>
        Kind switch
        {
            "rosenbrock" => x.Zip(x.Skip(1), (a, b) => 100 * (b - a * a) * (b - a * a) + (a - 1) * (a - 1)).Sum(),
            "ellipsoid" => x.Select((value, i) => Math.Pow(1e6, i / (x.Length - 1.0)) * value * value).Sum(),
            "bowl" => x.Select((value, i) => (i + 1) * value * value).Sum(),
            "absolute" => x.Select((value, i) => (i + 1) * Math.Abs(value - 0.3)).Sum(),
            "largest" => x.Max(Math.Abs),
            "stairs" => x.Sum(value => Math.Pow(Math.Floor(4 * value + 0.5), 2)),
            "rastrigin" => x.Sum(value => value * value + 10 - 10 * Math.Cos(2 * Math.PI * value)),
            _ => Margins(x).Sum(margin => Math.Max(0, -margin) + Math.Log(1 + Math.Exp(-Math.Abs(margin)))),
        };

    private double[] Margins(double[] weights)
    {
        var margins = new double[Columns[0].Length];
        for (int j = 0; j < weights.Length; j++)
            ShortVectors.AddScaled(Columns[j], weights[j], margins);
        return margins;
    }
}
