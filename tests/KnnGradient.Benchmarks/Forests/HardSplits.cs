using KnnGradient.Testing;
using MathNet.Numerics.Statistics;

namespace KnnGradient.Benchmarks;

/// <summary>The default forest against FastTree where the test rows are unlike the training rows, and a smooth model may go wild.</summary>
internal static class HardSplits
{
    private const int MostRows = 2000;
    private const double EndShare = 0.1; // Of the rows, at each end of a feature.
    private const float TypoFactor = 100;
    private const int FewestValues = 20; // A feature with fewer has no ends to speak of.

    // Added to both sides of a ratio, so that near-exact fits do not dominate.
    private const double ErrorFloor = 0.001;

    [Experiment(
        "hard-splits",
        "The forest against FastTree far from the training rows, on --data FOLDER/tables and FOLDER/arena [--seeds N] [--only NAMES]"
    )]
    public static void Run(Arguments arguments)
    {
        int[] seeds = [.. Enumerable.Range(1, arguments.Number("seeds", 3))];
        Report.Table("Root mean squared error, or log-loss, over FastTree's", "Table", "Split", "Ratio", "Worst seed");
        List<(string Split, double Ratio)> results = [];
        void Measure(string name, string split, Func<Random, (PaperData Train, PaperData Test)> make)
        {
            double[] ratios = Array.ConvertAll(seeds, seed => Ratio(make(new Random(seed)), seed));
            results.Add((split, ratios.GeometricMean()));
            Report.Row(name, split, $"{results[^1].Ratio:F2}", $"{ratios.Max():F2}");
        }

        foreach (PaperData table in PaperData.AllTables(arguments).Where(table => Numbers(table).Length > 0))
        {
            Measure(table.Name, "Ends", random => Ends(table.Sample(MostRows, random), Numbers(table), random));
            Measure(table.Name, "Typos", random => Typos(table.Sample(MostRows, random), Numbers(table), random));
        }
        foreach (double tail in new[] { 0.5, 1, 1.5 }.Where(_ => arguments.Includes("sales")))
        {
            foreach (int days in new[] { 200, 1000 })
                Measure($"Sales of {days} days, tail {tail}", "Lags", random => Sales(days, tail, random));
        }

        Report.Table("Over the tables", "Split", "Tables", "Geometric mean", "Median", "Worst");
        foreach (var ratios in results.GroupBy(result => result.Split, result => result.Ratio))
            Report.Row(
                ratios.Key,
                $"{ratios.Count()}",
                $"{ratios.GeometricMean():F2}",
                $"{ratios.Median():F2}",
                $"{ratios.Max():F2}"
            );
    }

    private static double Ratio((PaperData Train, PaperData Test) split, int seed)
    {
        // Scores are by class number, so every class must be among the training rows.
        float[] classes = split.Train.ClassCount > 0 ? [.. split.Train.Labels.Distinct().Order()] : [];
        PaperData Renumbered(PaperData part)
        {
            part = part.Where(row => classes.Contains(part.Labels[row]));
            float[] labels = Array.ConvertAll(part.Labels, label => (float)Array.IndexOf(classes, label));
            return part with { Labels = labels, ClassCount = classes.Length };
        }
        if (classes.Length > 0)
            split = (Renumbered(split.Train), Renumbered(split.Test));
        double ErrorOf(string trainer) => ForestTables.Score(split.Train, [split], trainer, seed).Error + ErrorFloor;
        double ratio = ErrorOf("Default") / ErrorOf("FastTree");
        return classes.Length > 0 ? ratio : Math.Sqrt(ratio);
    }

    private static int[] Numbers(PaperData table) =>
        [.. Enumerable.Range(0, table.FeatureCount).Where(j => table.Column(j).Distinct().Skip(FewestValues).Any())];

    // Trains on the middle of one feature's range, and tests on both ends.
    private static (PaperData, PaperData) Ends(PaperData table, int[] numbers, Random random)
    {
        float[] column = table.Column(numbers[random.Next(numbers.Length)]);
        int[] order = [.. Enumerable.Range(0, column.Length).OrderBy(row => column[row])];
        int count = (int)(EndShare * order.Length);
        HashSet<int> ends = [.. order[..count], .. order[^count..]];
        return (table.Where(row => !ends.Contains(row)), table.Where(ends.Contains));
    }

    // One cell of each test row is mistyped.
    private static (PaperData, PaperData) Typos(PaperData table, int[] numbers, Random random)
    {
        (PaperData train, PaperData test) = table.Fold(0, foldCount: 4);
        for (int row = 0; row < test.RowCount; row++)
            test.Features[row * test.FeatureCount + numbers[random.Next(numbers.Length)]] *= TypoFactor;
        return (train, test);
    }

    // Daily sales with a slow level, promotions and rare big orders, predicted from their own last days. The later half is the test.
    private static (PaperData, PaperData) Sales(int days, double tail, Random random)
    {
        const int Week = 7;
        List<float> sales = [];
        List<float> features = [];
        double level = 0;
        for (int day = -Week; day < 2 * days; day++)
        {
            float promotion = random.NextDouble() < 0.2 ? 1 : 0;
            if (day >= 0)
                features.AddRange(promotion, sales[^1], sales[^2], sales[^Week], sales[^Week..].Average());
            level = 0.9 * level + 0.3 * Synthetic.Normal(random);
            double bigOrder = random.NextDouble() < 0.01 ? 2 * tail : 0;
            sales.Add(
                (float)(100 * Math.Exp(level + 0.5 * promotion + 0.4 * tail * Synthetic.Normal(random) + bigOrder))
            );
        }
        string[] names = ["promotion", "yesterday", "the day before", "a week ago", "the week's mean"];
        var table = new PaperData("sales", [.. features], names, [.. sales[Week..]]);
        return (table.Where(row => row < days), table.Where(row => row >= days));
    }
}
