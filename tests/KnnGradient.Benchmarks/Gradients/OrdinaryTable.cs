using KnnGradient.Testing;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Benchmarks;

/// <summary>
/// A generated table whose true slopes are known, and which follows none of the library's models: its shapes are steps,
/// kinks, ridges and interactions, its links are not logit or log, and its noise is not normal. The seed picks the shape
/// and the label, so 24 seeds make a round of every pair.
/// </summary>
internal sealed class OrdinaryTable
{
    public static readonly string[] Shapes = ["steps", "kinks", "ridges", "interactions"];
    public static readonly string[] Labels = ["heavy-tailed", "proportion", "yes or no", "rare", "count", "spend"];

    private const int QueryCount = 250;
    private const int RowsPerSubject = 6;

    // The deviation of what a subject's rows share, in a table that has subjects.
    private const double SubjectDeviation = 0.4;

    private readonly Random _random;
    private readonly double[] _sizes;
    private readonly double[] _places;
    private readonly double _centre;
    private readonly double _spread = 1;
    private readonly double _offset;

    public OrdinaryTable(int seed)
    {
        _random = new Random(seed);
        (Label, Shape) = (Labels[seed % Labels.Length], Shapes[seed / Labels.Length % Shapes.Length]);
        Width = _random.Next(5, 11);
        int rowCount = Label == "rare" ? _random.Next(2500, 6000) : _random.Next(500, 4000);
        _sizes = Draw(6, () => (_random.Next(2) * 2 - 1) * (0.5 + _random.NextDouble()));
        _places = Draw(6, () => 1.4 * _random.NextDouble() - 0.7);
        double[] raw = [.. Rows(5000).Select(Index)];
        _centre = raw.Average();
        _spread = Math.Sqrt(raw.Average(value => Math.Pow(value - _centre, 2)));

        _offset = _random.Next(4) == 0 ? SubjectDeviation : 0;
        Features = Rows(rowCount);
        Subjects = _offset > 0 ? [.. Enumerable.Range(0, rowCount).Select(row => row / RowsPerSubject)] : [];
        double[] offsets = Draw(rowCount, () => _offset * Synthetic.Normal(_random));
        Values = [.. Features.Select((x, row) => Observe(MeanAt(Index(x) + offsets[row / RowsPerSubject])))];
        Queries = Rows(QueryCount);
    }

    public string Shape { get; }

    public string Label { get; }

    public int Width { get; }

    public double[][] Features { get; }

    public double[] Values { get; }

    public int[] Subjects { get; }

    public double[][] Queries { get; }

    public TrainingData Data =>
        new(Flat(Features), Width, Array.ConvertAll(Values, value => (float)value), samplingKeys: Subjects);

    public static float[] Flat(double[][] rows) => [.. rows.SelectMany(row => row).Select(value => (float)value)];

    /// <summary>The true slopes at the queries, row after row. Every feature has a deviation of about 1.</summary>
    public double[] TrueSlopes() =>
        [
            .. from x in Queries
            from j in Enumerable.Range(0, Width)
            select (Mean(Moved(x, j, 1e-5)) - Mean(Moved(x, j, -1e-5))) / 2e-5,
        ];

    public bool IsBinary => Label is "yes or no" or "rare";

    /// <summary>Each feature's mean slope over the training rows, whether 95% of its slopes go one way, and how far it moves the mean.</summary>
    public (double Mean, bool IsOneWay, double Influence)[] TrueEffects() =>
        [
            .. from j in Enumerable.Range(0, Width)
            let slopes = Array.ConvertAll(Features, x => (Mean(Moved(x, j, 1e-5)) - Mean(Moved(x, j, -1e-5))) / 2e-5)
            let mean = slopes.Average()
            let changes = Features.Zip(Features.Skip(1), (x, other) => Mean(Moved(x, j, other[j] - x[j])) - Mean(x))
            select (
                mean,
                slopes.Count(slope => slope * mean >= 0) > 0.95 * slopes.Length,
                Math.Sqrt(changes.Average(change => change * change) / 2)
            ),
        ];

    /// <summary>The mean change in the label when each training row is moved along one feature.</summary>
    public double TrueChange(int feature, Func<double, double> stepAt) =>
        Features.Average(x => Mean(Moved(x, feature, stepAt(x[feature]))) - Mean(x));

    public double[] TrueMeans() => Array.ConvertAll(Queries, Mean);

    /// <summary>The means and slopes at the queries of a linear, logistic or Poisson regression, fitted by Fisher scoring; and its z-scores.</summary>
    public (double[] Means, double[] Slopes, double[] Scores) Regression()
    {
        bool isLogistic = IsBinary;
        bool isLog = Label is "count" or "spend";
        double MeanOf(double sum) =>
            isLogistic ? 1 / (1 + Math.Exp(-sum))
            : isLog ? Math.Exp(sum)
            : sum;
        double SlopeOf(double sum) =>
            isLogistic ? MeanOf(sum) * MeanOf(-sum)
            : isLog ? Math.Exp(sum)
            : 1;

        Matrix<double> design = Matrix<double>.Build.DenseOfRows(Features.Select(x => x.Append(1)));
        Vector<double> beta = Vector<double>.Build.Dense(Width + 1, j =>
            j == Width && isLog ? Math.Log(Values.Average()) : 0
        );
        for (int step = 0; step < 25; step++)
        {
            Vector<double> sums = design * beta;
            Matrix<double> information = design
                .MapIndexed((row, _, cell) => cell * SlopeOf(sums[row]))
                .TransposeThisAndMultiply(design);
            beta += information.Solve(
                design.TransposeThisAndMultiply(sums.MapIndexed((row, sum) => Values[row] - MeanOf(sum)))
            );
        }

        double[] atQueries = Array.ConvertAll(Queries, x => x.Append(1).Zip(beta, (a, b) => a * b).Sum());

        // Sandwich errors, with a subject's rows as one draw.
        Vector<double> fitted = design * beta;
        Matrix<double> bread = design
            .MapIndexed((row, _, cell) => cell * SlopeOf(fitted[row]))
            .TransposeThisAndMultiply(design)
            .Inverse();
        Matrix<double> influences =
            bread
            * Matrix<double>.Build.DenseOfColumnVectors(
                Enumerable
                    .Range(0, Values.Length)
                    .GroupBy(row => Subjects.Length > 0 ? Subjects[row] : row)
                    .Select(rows =>
                        rows.Select(row => design.Row(row) * (Values[row] - MeanOf(fitted[row])))
                            .Aggregate((sum, next) => sum + next)
                    )
            );
        return (
            Array.ConvertAll(atQueries, MeanOf),
            [.. atQueries.SelectMany(sum => beta.Take(Width).Select(slope => slope * SlopeOf(sum)))],
            [.. beta.Take(Width).Select((slope, j) => slope / influences.Row(j).L2Norm())]
        );
    }

    private static double[] Draw(int count, Func<double> next) => [.. Enumerable.Range(0, count).Select(_ => next())];

    private static double[] Moved(double[] x, int feature, double step) =>
        [.. x.Select((value, j) => j == feature ? value + step : value)];

    // Each feature follows the one before it, and is then made flat, bell-shaped or lopsided.
    private double[][] Rows(int count) =>
        [
            .. Enumerable
                .Range(0, count)
                .Select(_ =>
                {
                    double z = Synthetic.Normal(_random);
                    return Draw(Width, () => z = 0.4 * z + Math.Sqrt(0.84) * Synthetic.Normal(_random))
                        .Select(
                            (normal, j) =>
                                j % 3 == 0 ? normal
                                : j % 3 == 1 ? 3.46 * (Normal.CDF(0, 1, normal) - 0.5)
                                : 2.2 * (Math.Exp(0.4 * normal) - 1)
                        )
                        .ToArray();
                }),
        ];

    private double Index(double[] x)
    {
        (double[] a, double[] c) = (_sizes, _places);
        double raw = Shape switch
        {
            // A step rises over about half a deviation, so that its slope can be measured at all.
            "steps" => a[0] * Math.Tanh(4 * (x[0] - c[0]))
                + a[1] * Math.Tanh(4 * (x[1] - c[1]))
                + 0.6 * a[2] * x[2]
                + 0.4 * a[3] * x[3],
            "kinks" => a[0] * Math.Abs(x[0] - c[0])
                + a[1] * Math.Max(x[1], x[2] + c[1])
                + a[2] * Math.Min(x[3], c[2])
                + 0.4 * a[3] * x[4],
            "ridges" => 1.5 * Math.Sin(0.7 * (a[0] * x[0] + a[1] * x[2] + a[2] * x[4]) + c[0])
                + Math.Log(1 + Math.Exp(a[3] * x[1] + a[4] * x[3])),
            _ => a[0] * x[0] * (1 + Math.Tanh(x[1] - c[0]))
                + 0.5 * a[1] * x[2] * x[3]
                + a[2] * x[4] / (1 + x[1] * x[1])
                + 0.5 * a[3] * x[3],
        };
        return (raw - _centre) / _spread;
    }

    private double MeanAt(double index) =>
        Label switch
        {
            "heavy-tailed" => index,
            "proportion" => Normal.CDF(0, 1, 0.6 * index),
            "yes or no" => 0.08 + 0.8 * Normal.CDF(0, 1, index),
            "rare" => 0.005 + 0.25 * (1 - Math.Exp(-Math.Exp(index - 2.5))),
            "count" => Math.Pow(Math.Log(1 + Math.Exp(1 + index)), 2),
            _ => 20 * Math.Log(1 + Math.Exp(1 + 1.2 * index)),
        };

    // Over the subjects' offsets, by three-point Gauss-Hermite quadrature.
    private double Mean(double[] x) =>
        Index(x) is var index
            ? (4 * MeanAt(index) + MeanAt(index - Math.Sqrt(3) * _offset) + MeanAt(index + Math.Sqrt(3) * _offset)) / 6
            : 0;

    private double Observe(double mean) =>
        Label switch
        {
            "heavy-tailed" => mean + 0.6 * StudentT.Sample(_random, 0, 1, 2.5),
            "proportion" => Binomial.Sample(_random, mean, 12) / 12.0,
            "yes or no" or "rare" => _random.NextDouble() < mean ? 1 : 0,
            "count" => Poisson.Sample(_random, 1e-9 + mean * Gamma.Sample(_random, 3, 3)),
            _ => _random.NextDouble() < 0.4 ? 0 : mean / 0.6 * Math.Exp(0.8 * Synthetic.Normal(_random) - 0.32),
        };
}
