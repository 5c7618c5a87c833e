using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Evolution;

/// <summary>
/// The normal distribution of CMA-ES, which learns its shape and size from the ranks of its draws. The rates are the
/// defaults of Hansen's "The CMA evolution strategy: a tutorial" (2016), with negative weights for the worse half.
/// </summary>
/// <param name="Mean">Its mean.</param>
/// <param name="Size">The factor on its deviations, σ.</param>
/// <param name="Covariance">Its shape, C.</param>
/// <param name="ShapePath">The running sum of the mean's moves, which stretches the shape along them.</param>
/// <param name="SizePath">The same where the shape is a sphere. The size grows if it is longer than a random walk.</param>
internal sealed record SearchDistribution(
    double[] Mean,
    double Size,
    Dense Covariance,
    double[] ShapePath,
    double[] SizePath
)
{
    // Added to each variance, as a share of it, so that rounding cannot leave the covariance without a factor.
    private const double Jitter = 1e-14;

    private readonly Dense _factor = FactorOf(Covariance);

    /// <summary>The number of draws in a generation.</summary>
    public int DrawCount => 4 + (int)(3 * Math.Log(Count));

    /// <summary>How far from the mean, where the shape is a sphere, a draw that the distribution did not make may count.</summary>
    public double LongestDraw => Math.Sqrt(Count) + 2.0 * Count / (Count + 2);

    public bool IsUsable =>
        double.IsNormal(Size)
        && Array.TrueForAll(_factor.Cells, double.IsFinite)
        && Array.TrueForAll(Mean, double.IsFinite);

    private int Count => Mean.Length;

    public static SearchDistribution Sphere(int count, double size) =>
        new(
            new double[count],
            size,
            Dense.Create(count, count, (i, j) => i == j ? 1 : 0),
            new double[count],
            new double[count]
        );

    public static SearchDistribution Read(ModelReader reader, int count)
    {
        double[] mean = reader.ReadArray<double>(count);
        double size = reader.Read<double>();
        Dense covariance = reader.ReadMatrix();
        ModelReader.Check(covariance.Rows == count && covariance.Columns == count, "a covariance");
        return new SearchDistribution(
            mean,
            size,
            covariance,
            reader.ReadArray<double>(count),
            reader.ReadArray<double>(count)
        );
    }

    public double Deviation(int i) => Size * Math.Sqrt(Covariance[i, i]);

    /// <summary>A point as it lies where the distribution is the standard normal one.</summary>
    public double[] Whiten(double[] point)
    {
        double[] offset = [.. point.Zip(Mean, (value, mean) => (value - mean) / Size)];
        DenseCholesky.SolveTransposed(_factor, offset);
        return offset;
    }

    /// <summary>The reverse of <see cref="Whiten"/>.</summary>
    public double[] Colour(double[] white)
    {
        double[] point = [.. Mean];
        for (int i = 0; i < Count; i++)
            ShortVectors.AddScaled(_factor.Row(i)[i..], Size * white[i], point.AsSpan(i));
        return point;
    }

    /// <summary>The next distribution, from a generation's draws, best first.</summary>
    public SearchDistribution After(double[][] ranked)
    {
        int n = Count;
        double[] weights =
        [
            .. Enumerable.Range(1, ranked.Length).Select(rank => Math.Log((ranked.Length + 1) / 2.0 / rank)),
        ];
        double gain = weights.Sum(weight => Math.Max(weight, 0));
        double loss = weights.Sum(weight => Math.Max(-weight, 0));
        double parents = gain * gain / weights.Sum(weight => Math.Pow(Math.Max(weight, 0), 2));
        double sizeRate = (parents + 2) / (n + parents + 5);
        double pathRate = (4 + parents / n) / (n + 4 + 2 * parents / n);
        double rankOne = 2 / (Math.Pow(n + 1.3, 2) + parents);
        double rankMany = Math.Min(1 - rankOne, 2 * (parents - 1.75 + 1 / parents) / (Math.Pow(n + 2, 2) + parents));
        double negativeTotal = Math.Min(1 + rankOne / rankMany, (1 - rankOne - rankMany) / (n * rankMany));

        double[][] whites = Array.ConvertAll(ranked, point => Shortened(Whiten(point)));
        double[][] steps = Array.ConvertAll(whites, white =>
            Colour(white).Zip(Mean, (value, mean) => (value - mean) / Size).ToArray()
        );
        double[] move = new double[n];
        double[] whiteMove = new double[n];
        for (int k = 0; weights[k] > 0; k++)
        {
            ShortVectors.AddScaled(steps[k], weights[k] / gain, move);
            ShortVectors.AddScaled(whites[k], weights[k] / gain, whiteMove);
        }

        // The shape's path pauses while the size is catching up.
        double[] sizePath = Cumulated(SizePath, whiteMove, sizeRate, parents);
        double excess = Steps.Length(sizePath) / (Math.Sqrt(n) * (1 - 1 / (4.0 * n) + 1 / (21.0 * n * n)));
        double[] shapePath = Cumulated(
            ShapePath,
            excess < 1.4 + 2.0 / (n + 1) ? move : new double[n],
            pathRate,
            parents
        );

        Dense covariance = Dense.Create(n, n);
        covariance.AddScaled(Covariance, 1 - rankOne - rankMany * (1 - negativeTotal));
        AddOuterProduct(covariance, shapePath, rankOne);
        for (int k = 0; k < ranked.Length; k++)
        {
            double share =
                weights[k] > 0
                    ? weights[k] / gain
                    : negativeTotal * weights[k] / loss * n / Math.Max(Jitter, ShortVectors.Dot(whites[k], whites[k]));
            AddOuterProduct(covariance, steps[k], rankMany * share);
        }

        double[] next = [.. Mean];
        ShortVectors.AddScaled(move, Size, next);
        return new SearchDistribution(
            next,
            Size * Math.Exp(Math.Min(1, sizeRate / (1 + sizeRate) * (excess - 1))),
            covariance,
            shapePath,
            sizePath
        );
    }

    /// <summary>Layout: the mean, the size, the covariance, the two paths.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<double>(Mean);
        writer.Write(Size);
        writer.WriteMatrix(Covariance);
        writer.WriteArray<double>(ShapePath);
        writer.WriteArray<double>(SizePath);
    }

    /// <summary>A whitened point, brought within <see cref="LongestDraw"/>.</summary>
    private double[] Shortened(double[] white) => Steps.Times(white, Math.Min(1, LongestDraw / Steps.Length(white)));

    private static double[] Cumulated(double[] path, double[] move, double rate, double parents) =>
        [.. path.Zip(move, (old, fresh) => (1 - rate) * old + Math.Sqrt(rate * (2 - rate) * parents) * fresh)];

    private static void AddOuterProduct(Dense matrix, double[] vector, double factor)
    {
        for (int i = 0; i < vector.Length; i++)
            ShortVectors.AddScaled(vector, factor * vector[i], matrix.Row(i));
    }

    private static Dense FactorOf(Dense covariance)
    {
        Dense factor = covariance.Copy();
        for (int i = 0; i < factor.Rows; i++)
            factor[i, i] *= 1 + Jitter;
        factor[0, 0] = DenseCholesky.Factor(factor) ? factor[0, 0] : double.NaN;
        return factor;
    }
}
