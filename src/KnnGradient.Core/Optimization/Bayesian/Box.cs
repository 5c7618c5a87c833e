using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;

namespace KnnGradient.Optimization.Bayesian;

/// <summary>A bounded domain as a Bayesian search sees it: random points in it, and their coordinates in the unit cube.</summary>
/// <param name="domain">The domain as it is searched.</param>
/// <param name="seen">The points so far. Only the levels that they have get coordinates of their own.</param>
internal sealed class Box(Domain domain, IEnumerable<double[]> seen)
{
    // Two levels of a category lie as far apart as this share of a number's range.
    private const double LevelDistance = 0.5;

    // A move changes about this many variables. Among many, changing all at once nearly always does harm.
    private const double MovedVariables = 5;

    private readonly (int Input, int Variable, double Level)[] _coordinates =
    [
        .. domain.Free.SelectMany(
            (j, input) =>
                domain.IsCategorical(j)
                    ? seen.Select(point => point[j]).Distinct().Append(double.NaN).Select(level => (input, j, level))
                    : [(input, j, 0)]
        ),
    ];

    public Domain Domain => domain;

    /// <summary>The variables that have room to move. A position among them is an input.</summary>
    public int[] Free { get; } = domain.Free;

    /// <summary>The input that a coordinate belongs to.</summary>
    public int InputOf(int coordinate) => _coordinates[coordinate].Input;

    /// <summary>The coordinates of some points, one per column, each times its input's scale.</summary>
    public Dense Embed(IReadOnlyList<double[]> points, double[] scales)
    {
        Dense cells = Dense.Create(_coordinates.Length, points.Count);
        for (int c = 0; c < _coordinates.Length; c++)
        {
            (int input, int j, double level) = _coordinates[c];
            bool isCategorical = domain.IsCategorical(j);

            // The last coordinate of a category stands for all the levels that have none.
            HashSet<double>? known = double.IsNaN(level)
                ?
                [
                    .. _coordinates
                        .Where(coordinate => coordinate.Input == input)
                        .Select(coordinate => coordinate.Level),
                ]
                : null;
            for (int i = 0; i < points.Count; i++)
            {
                double value = points[i][j];
                cells[c, i] =
                    scales[input]
                    * (
                        !isCategorical ? ShareOf(value, j) - 0.5
                        : value == level || known?.Contains(value) == false ? LevelDistance / Math.Sqrt(2)
                        : 0
                    );
            }
        }

        return cells;
    }

    /// <summary>The point that lies a given share of the way along each input's range.</summary>
    public double[] At(Func<int, double> shareOf)
    {
        double[] point = [.. domain.Start];
        foreach ((int input, int j) in Free.Index())
        {
            double share = shareOf(input);
            double value =
                domain.IsLogarithmicInteger(j)
                    ? Math.Floor(domain.Lower[j] * Math.Pow((domain.Upper[j] + 1) / domain.Lower[j], share))
                : domain.IsInteger(j) ? domain.Lower[j] + Math.Floor(share * (Width(j) + 1))
                : domain.Lower[j] + share * Width(j);
            point[j] = Math.Min(value, domain.Upper[j]);
        }

        return point;
    }

    /// <summary>A Latin hypercube (McKay, Beckman and Conover, 1979): each input has one point in each of that many slices.</summary>
    public double[][] LatinHypercube(int count, SeededRandom random)
    {
        int[][] slices = Array.ConvertAll(Free, _ => random.Sample(count, count));
        return
        [
            .. Enumerable.Range(0, count).Select(i => At(input => (slices[input][i] + random.NextDouble()) / count)),
        ];
    }

    /// <summary>Of some random points, the one that lies farthest from some others (Mitchell's best candidate, 1991).</summary>
    public double[] FarFrom(double[][] others, SeededRandom random)
    {
        // Enough to come near any gap, the corners included.
        const int Draws = 100;
        double Apart(double[] a, double[] b, int j) =>
            domain.IsCategorical(j) ? (a[j] == b[j] ? 0 : LevelDistance) : ShareOf(a[j], j) - ShareOf(b[j], j);
        return LatinHypercube(Draws, random)
            .MaxBy(draw => others.Min(other => Free.Sum(j => Math.Pow(Apart(draw, other, j), 2))))!;
    }

    /// <summary>A point with a few variables moved at random, each by about a share of its range.</summary>
    public double[] Near(double[] from, Func<int, double> shareOf, SeededRandom random)
    {
        double[] point = [.. from];
        int surelyMoved = random.Next(Free.Length);
        for (int input = 0; input < Free.Length; input++)
        {
            int j = Free[input];
            if (
                input != surelyMoved
                && random.NextDouble() * Free.Length >= (domain.IsCategorical(j) ? 1 : MovedVariables)
            )
                continue;
            double range = domain.IsLogarithmicInteger(j) ? point[j] * LogWidth(j) : Width(j);
            double deviation = Math.Max(shareOf(input) * range, domain.IsInteger(j) ? 0.5 : 0);
            point[j] = domain.IsCategorical(j)
                ? domain.Lower[j] + Math.Floor(random.NextDouble() * (Width(j) + 1))
                : domain.Step(point[j], j, deviation * random.NextGaussian() / domain.Scales[j]);
        }

        return point;
    }

    private double ShareOf(double value, int j) =>
        domain.IsLogarithmicInteger(j)
            ? Math.Log(value / domain.Lower[j]) / LogWidth(j)
            : (value - domain.Lower[j]) / Width(j);

    private double LogWidth(int j) => Math.Log(domain.Upper[j] / domain.Lower[j]);

    private double Width(int j) => domain.Upper[j] - domain.Lower[j];
}
