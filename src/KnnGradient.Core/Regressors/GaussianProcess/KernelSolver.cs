namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>A kernel model and what its solve showed.</summary>
/// <param name="Model">The model.</param>
/// <param name="LeftOut">The leave-one-out outputs of the first rows of the problem's order, if they came free; otherwise none.</param>
/// <param name="DegreesOfFreedom">The degrees of freedom in its weights, if it was solved exactly.</param>
internal sealed record KernelFit(KernelModel Model, double[][] LeftOut, double DegreesOfFreedom = double.NaN);

/// <summary>Decides how a tuned kernel is fitted to its rows: exactly, or through inducing points.</summary>
internal static class KernelSolver
{
    /// <summary>An exact fit to this many rows takes a fifth of a second, so every tuned kernel gets one.</summary>
    private const int PilotRows = 2100;

    // With this many inducing points per degree of freedom, they lose nothing.
    private const double PointsPerDegree = 3;

    // The degrees of freedom grow as about this power of the rows.
    private const double DegreesGrowth = 0.3;

    // With more than this many times the rows that an exact fit takes, inducing points over all of them do better.
    private const int MostLeftOut = 4;

    // A covariance that rounding left without a factor is retried with this times the noise.
    private const double NoiseGrowth = 30;

    // By then even the smallest noise is far above rounding.
    private const int MostAttempts = 5;

    /// <summary>An exact fit to the first rows, or null if there is none.</summary>
    public static KernelFit? Pilot(KernelProblem problem, KernelSettings settings, double effort, Workers workers) =>
        Exact(problem, settings, (int)(PilotRows * effort), workers);

    /// <summary>The fits that make use of the rows that a pilot left out, or the pilot itself if it left out none. Each is made when it is asked for, and overwrites the last one's workspace.</summary>
    public static IEnumerable<KernelFit> Enlarge(
        KernelProblem problem,
        KernelSettings settings,
        KernelFit pilot,
        double effort,
        Workers workers
    )
    {
        int rowCount = problem.Data.RowCount;
        int pilotRows = pilot.Model.InducingPoints.Columns;
        if (pilotRows == rowCount)
            return [pilot];
        int exactRows = (int)(ExactFit.MostRows * effort);
        double wanted =
            PointsPerDegree * pilot.DegreesOfFreedom * Math.Pow((double)rowCount / pilotRows, DegreesGrowth);
        int inducingPoints = InducingFit.AffordableCount(rowCount, wanted, effort);

        // A label too intricate for the inducing points may be served better by all the detail in some of the rows.
        bool areEnough = inducingPoints >= wanted;
        IEnumerable<KernelFit?> Fits()
        {
            if (!areEnough && rowCount <= MostLeftOut * exactRows)
                yield return Exact(problem, settings, exactRows, workers);
            if (areEnough || rowCount > exactRows)
                yield return InducingFit.Run(problem, settings, inducingPoints, workers);
        }
        return Fits().OfType<KernelFit>().DefaultIfEmpty(pilot);
    }

    /// <summary>A fit to all the rows for a forest: exact if that leaves out few enough, and otherwise through inducing points.</summary>
    public static KernelFit? ExactOrInducing(
        KernelProblem problem,
        KernelSettings settings,
        int exactRows,
        double inducingEffort,
        Workers workers
    )
    {
        int rowCount = problem.Data.RowCount;
        return rowCount <= MostLeftOut * exactRows
            ? Exact(problem, settings, exactRows, workers, hasFoldWeights: problem.Data.Groups is not null)
            : InducingFit.Run(
                problem,
                settings,
                InducingFit.AffordableCount(rowCount, wanted: double.MaxValue, inducingEffort),
                workers
            );
    }

    private static KernelFit? Exact(
        KernelProblem problem,
        KernelSettings settings,
        int rowCount,
        Workers workers,
        bool hasFoldWeights = true
    ) =>
        Enumerable
            .Range(0, MostAttempts)
            .Select(attempt => settings with { Noise = settings.Noise * Math.Pow(NoiseGrowth, attempt) })
            .Select(noisier => ExactFit.Run(problem, noisier, problem.Sample(rowCount), workers, hasFoldWeights))
            .FirstOrDefault(fit => fit is not null);
}
