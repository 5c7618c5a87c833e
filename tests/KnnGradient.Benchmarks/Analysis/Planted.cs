using KnnGradient.Analysis;
using KnnGradient.Forests;
using KnnGradient.Gradients;
using MathNet.Numerics.Statistics;

namespace KnnGradient.Benchmarks;

/// <summary>What the library says of <see cref="PlantedTable"/>s, beside the truth and a textbook regression.</summary>
internal static class Planted
{
    // Added to both relative errors, so that two fits that are both nearly exact count as equal.
    private const double Floor = 0.05;

    private const double MuchWorse = 1.5;
    private const int FewRows = 150;
    private const int ManyLevels = 12;

    [Experiment(
        "planted",
        "Effects, slopes and the forest on --data FOLDER/designs, under known labels [--first SEED] [--seeds N] [--only NAMES]"
    )]
    public static void Run(Arguments arguments)
    {
        Outcome[] outcomes =
        [
            .. from table in Tables(arguments).AsParallel().AsOrdered() from outcome in Measure(table) select outcome,
        ];
        Report.Table("Planted labels", "Measure", "All", $"Under {FewRows} rows", $"Over {ManyLevels} levels");
        foreach (IGrouping<string, Outcome> measure in outcomes.GroupBy(outcome => outcome.Measure))
            Report.Row(
                measure.Key,
                Summarize(measure),
                Summarize(measure.Where(outcome => outcome.Table.Rows.Length < FewRows)),
                Summarize(measure.Where(outcome => outcome.Table.MostLevels > ManyLevels))
            );
    }

    public static IEnumerable<PlantedTable> Tables(Arguments arguments) =>
        from seed in Enumerable.Range(arguments.Number("first", 0), arguments.Number("seeds", 3))
        from path in Directory.GetFiles(Path.Combine(arguments.DataFolder, "designs"), "*.csv.gz").Order()
        where arguments.Includes(Path.GetFileName(path))
        let table = PlantedTable.Load(path, seed)
        where table.Queries.Length > 0
        select table;

    /// <summary>A model's relative error in the slopes at the queries, and how often each active number's 90% intervals cover.</summary>
    public static (double Error, double[] Coverages) JudgeSlopes(PlantedTable table, GradientModel model)
    {
        float[] points = table.Slots(table.Queries);
        var slopes = new float[points.Length];
        var errors = new float[points.Length];
        model.EstimateWithErrors(points, slopes, errors, numberOfThreads: 1);
        float[] Column(float[] cells, int j) => [.. cells.Chunk(table.Width).Select(row => row[j])];
        IEnumerable<double> coverages =
            from j in Enumerable.Range(0, table.NumberCount)
            where !table.IsIdle(j)
            let truth = table.Slopes(table.Mean, table.Queries, j)
            select Coverage.OfSlopes(Column(slopes, j), Column(errors, j), truth, width: 1);
        double error = SlopeError(table, j => Column(slopes, j).Select(slope => (double)slope));
        return (error, [.. coverages.Where(double.IsFinite)]);
    }

    /// <summary>The error of some predictions at the queries, over the deviation of the true mean.</summary>
    public static double ValueError(PlantedTable table, IEnumerable<double> predictions) =>
        Floor
        + predictions.Zip(table.Queries, (found, query) => found - table.Mean(query)).RootMeanSquare()
            / table.Rows.Select(table.Mean).PopulationStandardDeviation();

    private static IEnumerable<Outcome> Measure(PlantedTable table)
    {
        Func<double[], double> regression = table.FitRegression();
        var analysis = GradientAnalysis.Fit(
            table.Data,
            new AnalysisOptions { NumberOfBootstraps = 0, NumberOfThreads = 1 }
        );
        foreach (FeatureEffect effect in analysis.Effects.Take(table.NumberCount))
            yield return JudgeEffect(table, effect);

        (double slopeError, double[] coverages) = JudgeSlopes(table, analysis.Model);
        foreach (double coverage in coverages)
            yield return new Outcome(table, "A slope's 90% interval covers", coverage);
        double slopeRatio = slopeError / SlopeError(table, j => table.Slopes(regression, table.Queries, j));
        yield return new Outcome(table, "Gradient error over the regression's", slopeRatio, IsRatio: true);
        yield return new Outcome(table, $"Tables where that is over {MuchWorse}", slopeRatio > MuchWorse ? 1 : 0);

        ForestTask task = table.IsYesOrNo ? ForestTask.BinaryClassification : ForestTask.Regression;
        var predictions = new float[table.Queries.Length];
        Forest forest = Forest.Fit(table.Data, task, new ForestOptions { NumberOfThreads = 1 });
        forest.CreateEngine().Predict(table.Slots(table.Queries), predictions);
        double valueRatio =
            ValueError(table, predictions.Select(prediction => (double)prediction))
            / ValueError(table, table.Queries.Select(regression));
        yield return new Outcome(table, "The forest's error over the regression's", valueRatio, IsRatio: true);
        yield return new Outcome(table, $"Forests where that is over {MuchWorse}", valueRatio > MuchWorse ? 1 : 0);
    }

    private static Outcome JudgeEffect(PlantedTable table, FeatureEffect effect)
    {
        if (table.IsIdle(effect.Slot))
        {
            bool hasDirection =
                effect.Direction is EffectDirection.Raises or EffectDirection.Lowers or EffectDirection.Varies;
            return new Outcome(table, "An idle number is given a direction", hasDirection ? 1 : 0);
        }
        double truth = table.Slopes(table.Mean, table.Rows, effect.Slot).Average();
        bool covers = effect.Mean.Low <= truth && truth <= effect.Mean.High;
        return new Outcome(table, "A mean effect's 95% range covers", covers ? 1 : 0);
    }

    // With each slope per standard deviation.
    private static double SlopeError(PlantedTable table, Func<int, IEnumerable<double>> slopesOf)
    {
        double missed = 0;
        double size = 0;
        for (int j = 0; j < table.NumberCount; j++)
        {
            foreach ((double found, double truth) in slopesOf(j).Zip(table.Slopes(table.Mean, table.Queries, j)))
            {
                missed += Math.Pow((found - truth) * table.Deviation(j), 2);
                size += Math.Pow(truth * table.Deviation(j), 2);
            }
        }
        return Floor + Math.Sqrt(missed / size);
    }

    // A share, or a ratio's geometric mean, median and worst.
    private static string Summarize(IEnumerable<Outcome> outcomes)
    {
        double[] values = [.. outcomes.Select(outcome => outcome.Value)];
        return outcomes.Any(outcome => outcome.IsRatio)
            ? $"{values.GeometricMean():F2}; {values.Median():F2}; {values.Max():F2}"
            : $"{values.Mean():F3}";
    }

    private sealed record Outcome(PlantedTable Table, string Measure, double Value, bool IsRatio = false);
}
