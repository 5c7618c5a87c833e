using KnnGradient.Numerics;
using KnnGradient.Storage;
using MathNet.Numerics;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>
/// A small process that stands in for a large one's slope variances, whose time and memory grow with the square of its centres.
/// Its variance has two parts (Titsias, 2009): what its few inducing points cannot resolve, which grows away from the rows, and
/// what the rows leave unknown about those points. Each part is scaled, per input, to match the large process at some probes.
/// </summary>
/// <param name="Coarse">The small process.</param>
/// <param name="Factors">For each input, the factors on the two parts.</param>
internal sealed record VarianceSketch(KernelModel Coarse, double[][] Factors)
{
    private const int PointCount = 128; // Their variances take about as long as a slope of the large process.
    private const int FewestCentres = 400; // A smaller process is quick enough.
    private const int MostRows = 8192; // More rows would only scale the second part.

    // Every fourth probe mixes the cells of two rows, and so may lie in a gap.
    private const int ProbeCount = 64;
    private const int ProbesPerMixed = 4;

    // The root-mean-square logarithm of the ratio of standard errors. At this much, a 90% interval loses 0.01 of its coverage.
    private const double LargestUsualMiss = 0.15;

    // No probe's standard error may be understated by more than this factor.
    private const double LargestUnderstatement = 1.6;

    /// <summary>The sketch, or null if the process is small or no sketch matches it.</summary>
    public static VarianceSketch? Of(KernelModel model, KernelProblem problem, KernelSettings settings, Workers workers)
    {
        if (model.InducingPoints.Columns < FewestCentres)
            return null;
        if (InducingFit.Run(problem.First(MostRows), settings, PointCount, workers)?.Model is not { } coarse)
            return null;
        float[][] probes = Probes(problem);
        Posterior posterior = model.Posterior!.FactoredIn(problem.Workspace(model.InducingPoints.Columns), workers);
        (double[] unresolved, double[] unknown) = PartsAt(probes, model, posterior, workers);
        double[] exact = [.. unresolved.Zip(unknown, (first, second) => (first + second) * posterior.SignalVariance)];
        if (!exact.All(variance => variance > 0))
            return null;

        (unresolved, unknown) = PartsAt(probes, coarse, coarse.Posterior!, workers);
        var factors = new double[model.Embedding.Inputs.Length][];
        List<double> logRatios = [];
        for (int input = 0; input < factors.Length; input++)
        {
            double[][] shares =
            [
                .. Enumerable
                    .Range(0, probes.Length)
                    .Select(probe => probe * factors.Length + input)
                    .Select(cell => new[] { Math.Max(0, unresolved[cell]) / exact[cell], unknown[cell] / exact[cell] }),
            ];
            double[] matched = factors[input] = Match(shares);
            logRatios.AddRange(shares.Select(parts => Math.Log(ShortVectors.Dot(parts, matched)) / 2));
        }
        double usualMiss = Math.Sqrt(logRatios.Average(miss => miss * miss));
        bool matches = usualMiss <= LargestUsualMiss && -logRatios.Min() <= Math.Log(LargestUnderstatement);
        return matches ? new VarianceSketch(coarse, factors) : null;
    }

    public static VarianceSketch Read(ModelReader reader, int featureCount)
    {
        KernelModel coarse = KernelModel.Read(reader, featureCount);
        double[][] factors = reader.ReadVectors(length: 2);
        ModelReader.Check(coarse.Posterior is not null && factors.Length == coarse.Embedding.Inputs.Length, "a sketch");
        return new VarianceSketch(coarse, factors);
    }

    /// <summary>Layout: the small process, the factors.</summary>
    public void Write(ModelWriter writer)
    {
        Coarse.Write(writer);
        writer.WriteVectors(Factors);
    }

    private static float[][] Probes(KernelProblem problem)
    {
        int[] rows = problem.Sample(2 * ProbeCount);
        var random = new SeededRandom(0);
        float[] Probe(int probe)
        {
            float[] cells = [.. problem.Data.Row(rows[probe])];
            for (int feature = 0; feature < cells.Length && probe % ProbesPerMixed == 0; feature++)
                cells[feature] = float.Lerp(
                    cells[feature],
                    problem.Data.Row(rows[^(probe + 1)])[feature],
                    random.Next(3) / 2f
                );
            return cells;
        }
        return [.. Enumerable.Range(0, ProbeCount).Select(Probe)];
    }

    // The two parts of each input's variance, probe after probe.
    private static (double[] Unresolved, double[] Unknown) PartsAt(
        float[][] probes,
        KernelModel model,
        Posterior posterior,
        Workers workers
    )
    {
        var engine = new KernelEngine(model);
        int width = model.Embedding.Inputs.Length;
        Dense covariances = Dense.Create(model.InducingPoints.Columns, probes.Length * width);
        double[] unresolved = new double[covariances.Columns];
        double[] unknown = new double[covariances.Columns];
        foreach ((int probe, float[] cells) in probes.Index())
        {
            engine.MoveTo(cells);
            engine.DescribeSlopes(covariances.ColumnRange(probe * width, width), unresolved.AsSpan(probe * width));
        }
        posterior.Reduce(covariances, unresolved, unknown, workers);
        return (unresolved, unknown);
    }

    // The factors, neither negative, that bring each probe's two shares nearest to a sum of 1. The misses then average 0 in logarithm.
    private static double[] Match(double[][] shares)
    {
        const int Steps = 32;
        double[] typical = [.. Enumerable.Range(0, 2).Select(part => shares.Average(parts => parts[part]))];
        double[] Mixed(double weight) => [weight / typical[0], (1 - weight) / typical[1]];
        Standardizer LogSums(double[] factors) =>
            Standardizer.Of([.. shares.Select(parts => Math.Log(ShortVectors.Dot(parts, factors)))]);
        double[] best = Generate
            .LinearSpaced(Steps, 1.0 / Steps, 1 - 1.0 / Steps)
            .Select(Mixed)
            .MinBy(factors => LogSums(factors).Variance)!;
        return Array.ConvertAll(best, factor => factor / Math.Exp(LogSums(best).Mean));
    }
}
